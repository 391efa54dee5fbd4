"""Reductions by chosen groups and to a tolerance, against runs of the full network."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.cli import main
from immunet.topologies import cayley_levels, cayley_tree, uneven_tree, with_disorder

ANTIGEN = im.Antigen(0, 200, stop=38)


def error_of(found, days, events=ANTIGEN):
    """By the definition, on other days than those of the search."""
    times = np.linspace(0, days, 523)
    full = im.simulate(found.full, days, events=events, times=times).a.to_numpy()
    run = im.simulate(found.model, days, found.start, events=found.events, times=times)
    return (abs(found.lift(run).a.to_numpy() - full) / (full + 100)).max()


@pytest.fixture(scope="module")
def tree():
    return im.Model(with_disorder(cayley_tree(10, 5), 0.02, seed=1))


def test_a_group_has_its_members_mean_affinity_rates_and_start():
    graph = nx.Graph([(0, 1, {"weight": 2}), (0, 2, {"weight": 4}), (1, 3, {"weight": 5})])
    graph.nodes[1]["m"] = 3.0
    model = im.Model(graph)
    found = im.reduce(model, model.state(a={1: 10}), by={0: "root", 1: "x", 2: "x", 3: "leaf"})
    order = found.model.positions([0, 1, 3])
    assert found.model.J[order][:, order].toarray().tolist() == [[0, 6, 0], [3, 0, 2.5], [0, 5, 0]]
    assert (found.model.rates.m[order[1]], found.start.a[1]) == (2, 5)
    assert (found.exact, found.error, found.cells[1]) == (False, None, [1, 2])
    assert "not been measured" in repr(found)


@pytest.mark.parametrize("by", ["level", "role", "distance"])
def test_equitable_groups_give_the_exact_reduction(by):
    found = im.reduce(im.Model(cayley_tree(4, 4)), events=ANTIGEN, by=by, days=50)
    assert found.exact and found.error < 1e-4
    assert (found.model.J != im.Model(cayley_levels(4, 4)).J).nnz == 0


def test_clones_that_events_tell_apart_never_merge_but_their_own_rates_do_not_part_them():
    graph = cayley_tree(4, 3)
    nx.set_node_attributes(graph, {k: 1 + k / 100 for k in graph}, "m")
    events = [im.Injection(2, 50), im.Change({"p": 0.9}, day=5), im.Knockout(7, start=3)]
    found = im.reduce(im.Model(graph), events=events, by="level")
    assert sorted(map(len, found.cells.values())) == [1, 1, 1, 3, 11]
    assert found.cells[2] == [2] and found.cells[7] == [7]


@pytest.mark.parametrize(
    ("keep", "groups", "low", "high"),
    [(None, 5, 0.1, 0.5), (1, 41, 5e-4, 0.05), (2, 281, 1e-4, 1e-3)],
)
def test_the_reference_values_on_a_disordered_tree(tree, keep, groups, low, high):
    found = im.reduce(tree, events=ANTIGEN, by="distance", keep=keep, days=365)
    assert len(found.model.clones) == groups and low < found.error < high


def test_the_reference_values_on_a_graph_with_loops():
    model = im.Model(with_disorder(nx.random_regular_graph(8, 5000, seed=0), 0.02, seed=0))
    rough, kept = (
        im.reduce(model, events=ANTIGEN, by="distance", keep=k, days=365) for k in (None, 1)
    )
    assert len(rough.cells) == 7 and 0.1 < rough.error < 0.5
    assert 35 < len(kept.cells) < 50 and kept.error < 0.11
    found = im.reduce(model, events=ANTIGEN, tolerance=0.01)
    assert len(found.cells) <= 40 and error_of(found, 365) <= 0.01


def test_a_tolerance_is_met_with_few_groups(tree):
    found = im.reduce(tree, events=ANTIGEN, tolerance=0.01, days=365)
    assert len(found.cells) <= 40 and found.error <= 0.01
    assert error_of(found, 365) == pytest.approx(found.error, rel=0.1)
    assert found.trials.iloc[-1] == found.error and "365 days of this experiment" in repr(found)
    assert im.plots.reduction_error(found).lines[0].get_xdata().tolist() == list(found.trials.index)


def test_where_activity_spreads_no_small_model_is_claimed():
    model = im.Model(with_disorder(nx.random_regular_graph(8, 120, seed=0), 0.1), {"d_C": 0.001})
    with pytest.raises(im.ConvergenceError, match="No small model follows these 120 clones"):
        im.reduce(model, events=ANTIGEN, tolerance=0.01, days=200)


def test_other_equations_in_other_units():
    kinetics = im.Kinetics("dx/dt = antigen + 0.05 * field(x) - x", {})
    model = im.Model(with_disorder(cayley_tree(5, 4), 0.2), kinetics=kinetics)
    small, large = (
        im.reduce(model, events=im.Antigen(0, size), tolerance=0.05, days=9) for size in (1e-3, 1e9)
    )
    assert small.cells == large.cells and 4 < len(small.cells) < 30


@pytest.mark.parametrize(("z", "keep"), [(3, 0), (3, 1), (4, 2), (2, 1), (1, 0)])
def test_a_partly_collapsed_tree_is_the_reduction_of_the_full_one(z, keep):
    found = im.reduce(im.Model(cayley_tree(z, 5)), by="level", keep=keep)
    built = im.Model(cayley_tree(z, 5, keep=keep))
    assert found.exact and built.clones == found.model.clones
    assert (built.J != found.model.J).nnz == 0
    assert built.multiplicity.tolist() == found.model.multiplicity.tolist()


def test_the_papers_tree_in_731_nodes():
    model = im.Model(cayley_tree(10, 10, keep=2))
    assert (len(model.clones), model.multiplicity.sum()) == (731, 484_275_611)
    assert im.localized_state(model, 0).state.a[0] == pytest.approx(9796.938, rel=1e-6)


def test_clones_that_no_path_reaches_form_one_group():
    graph = nx.Graph([(0, 1), (1, 2), (3, 4), (5, 5)])
    for keep in (None, 1):
        found = im.reduce(im.Model(graph), events=ANTIGEN, by="distance", keep=keep)
        assert found.cells[3] == [3, 4, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": {0: "x", 1: "x", 9: "y"}}, "no clone 9"),
        ({"by": {0: "x", 1: "x"}}, "have no group: 2"),
        ({"by": "side"}, "have no 'side': 1"),
        ({"by": "sid"}, "nearest: 'side'"),
        ({"by": [0, 1]}, "mapping from each clone"),
        ({"by": "distance"}, "no event singles any out"),
        ({"by": "side", "keep": 1}, "keep counts steps"),
        ({"keep": -1}, "keep must be"),
        ({"tolerance": 0}, "tolerance must be"),
    ],
)
def test_refusals(options, message):
    graph = nx.path_graph(3)
    graph.nodes[0]["side"] = "left"
    with pytest.raises(im.ImmunetError, match=message):
        im.reduce(im.Model(graph), **options)


def test_the_reduced_model_is_an_ordinary_one(tmp_path):
    found = im.reduce(im.Model(uneven_tree(10, 4, spread=0.2)), events=ANTIGEN, by="level")
    im.simulate(found.model, 9, events=found.events).save(tmp_path / "run.nc")
    assert (im.load(tmp_path / "run.nc").model.J != found.model.J).nnz == 0
    im.write_sbml(found.model, tmp_path / "model.xml", events=found.events)
    memory = im.localized_state(found.model, "Ab1")
    assert im.continuation(found.model, "mu", memory, (10, 25)).bifurcations[0].kind == "hopf"
    with pytest.raises(im.ImmunetError, match="not equitable"):
        im.transverse_eigenvalues(found, memory)


def test_compare_judges_the_outcome():
    germ = im.Inoculum(0, 100, day=120, growth=1, clearance=0.001, capacity=5000)
    model = im.Model(with_disorder(cayley_tree(10, 3), 0.02, seed=1))
    found = im.compare(model, 150, events=[ANTIGEN, germ], keep=1)
    assert list(found.outcomes.index) == ["attractor", "response", "peak[1]", "cleared_day[1]"]
    assert found.same_outcome and found.reduction.error < 0.05
    assert "peak of inoculum 1 agrees" in found.verdict
    assert "The outcome agrees" in found.plot().get_suptitle()
    legend = im.plots.network(found.reduction).get_legend()
    assert "single clones" in [text.get_text() for text in legend.get_texts()]


def test_compare_tells_when_an_inoculum_fares_differently():
    # One of two clones has all the antibody, and only its cells make more.
    kinetics = im.Kinetics("da/dt = 0.001 * (field(a) + antigen) * a^2 / (1 + a) - a^2 / 50", {})
    model, germ = im.Model(nx.empty_graph(2), kinetics=kinetics), im.Inoculum([0, 1], 1, 0, 1, 0.1)
    options = {"events": germ, "by": {0: "x", 1: "x"}, "attractors": False}
    assert im.compare(model, 9, model.state(a=5), **options).same_outcome
    found = im.compare(model, 9, model.state(a={0: 10}), **options)
    assert found.same_outcome is False and "an inoculum's fate differs" in found.verdict


def test_flags_and_study_files(tmp_path, capsys):
    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    (study := tmp_path / "study.toml").write_text(
        'days = 60\ntopology = {builder = "uneven_tree", z = 6, levels = 4, spread = 0.2}\n'
        'antigen = {clones = 0, amount = 200, stop = 38}\nreduce = {by = "level"}'
    )
    assert "Reduced it to 4 groups" in run("simulate", study, "--record", 3, "-o", tmp_path / "a")
    assert im.load(tmp_path / "a" / "run.nc").clones.tolist() == [1]
    run("convert", study, tmp_path / "levels.graphml")
    assert len(im.read_topology(tmp_path / "levels.graphml")) == 4
    run("compare", study, "--tolerance", 0.1, "--no-attractors", "-o", tmp_path / "b")
    assert {"groups.png", "errors.png"} < {path.name for path in (tmp_path / "b").iterdir()}
