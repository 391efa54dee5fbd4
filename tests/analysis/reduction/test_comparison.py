"""`compare`: its numbers, its disorder, its verdicts and its figure."""

import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import immunet as im
from examples.paper.captions import caption
from immunet.cli import main
from immunet.topologies import cayley_levels, cayley_tree, uneven_tree, with_disorder

TREE = cayley_tree(10, 4)
PULSE = im.Antigen(0, 200, 0, 40)


def from_memory(days=365, **options):
    reduction = im.reduce(im.Model(TREE))
    start = reduction.lift(im.localized_state(reduction.model, high=0).state)
    return im.compare(reduction.full, days, start, times=74, **options)


def briefly(graph, **options):
    return im.compare(im.Model(graph), 50, attractors=False, times=11, **options)


@pytest.fixture(scope="module")
def perturbed():
    return from_memory(perturbation=1e-3)


def test_an_exactly_symmetric_network_follows_its_reduction():
    found = im.compare(im.Model(TREE), events=PULSE, times=74)
    assert found.gap.max(axis=None) < 1e-3
    assert found.spread.max(axis=None) < 1e-6
    assert (found.parted, found.scattered, found.same_attractor) == (None, None, True)
    assert found.sides.clones.tolist() == [4, 911]
    assert found.sides.attractor.tolist() == ["steady, localized, immune"] * 2
    assert found.verdict.startswith("The reduction can be trusted here.")


def test_perturbed_memory_relaxes_at_the_hidden_rate(perturbed):
    band = perturbed.band("b")
    width = (band.greatest - band.least)[1]
    rate = np.log(width.iloc[-1] / width.iloc[-21]) / 100
    assert rate == pytest.approx(perturbed.hidden.exponent, rel=0.01)
    assert "halve every 1,100 days (-0.00062 per day)" in perturbed.verdict


def test_gap_and_spread_are_as_documented(perturbed):
    level_2, reduced = perturbed.full.a[list(range(1, 11))], perturbed.reduced.a[1]
    mean, greatest = level_2.mean(axis=1), level_2.max(axis=1)
    gap = abs(mean - reduced) / (np.maximum(mean, reduced) + 1)
    assert_allclose(perturbed.gap[1], gap, rtol=0, atol=1e-14)  # the rounding of the means
    assert_allclose(perturbed.spread[1], (greatest - level_2.min(axis=1)) / (greatest + 1))


def test_in_chaos_the_full_tree_leaves_the_collapsed_trajectory():
    model, start, _ = caption("10g", cayley_tree(3, 6))
    found = im.compare(model, 1500, start, perturbation=1e-6, attractors=False)
    assert found.spread.loc[:100].max(axis=None) < 0.01
    assert 100 < found.scattered < 1000
    assert found.gap.loc[1000:].max(axis=None) > 0.9
    assert found.verdict.startswith(f"Trust the reduction only until day {found.parted:g}.")
    assert found.same_attractor is found.hidden is None


@pytest.mark.slow
def test_chaos_keeps_its_kind_but_not_its_course():
    model, start, _ = caption("10g", cayley_tree(3, 6))
    found = im.compare(model, 1500, start, perturbation=1e-6)
    assert found.hidden.trend == "grow"
    assert "for the kind of attractor, but not for the time course" in found.verdict


@pytest.mark.parametrize(
    ("disorder", "advice"),
    [(0.0005, "for the means of its groups, but not"), (0.1, "Do not trust the reduction here")],
)
def test_disorder_in_affinities_first_scatters_memory_and_then_destroys_it(disorder, advice):
    found = from_memory(2000, affinity_disorder=disorder)
    assert advice in found.verdict
    assert found.same_attractor == (found.full_attractor.high == [0])


def test_an_unstable_symmetry_is_reported_before_it_breaks():
    """Two like clones that bind each other sit at a saddle, from which one of them wins."""
    model = im.Model(nx.path_graph(2), {"d_C": 0.01})
    start = im.equilibrium(model, model.state(b=2e4, a=100)).state
    found = im.compare(model, 0.1, start)
    assert found.scattered is None
    assert found.hidden.trend == "grow"
    assert found.verdict.startswith("Do not trust")


@pytest.mark.parametrize(
    "event", [im.Antigen([1, 2, 3], 1e6, start=5), im.Inoculum([1, 2, 3], 1e6, 5, clearance=0)]
)
def test_the_hidden_modes_feel_antigen_that_stays(event):
    """Suppressed so deeply, the leaves of a star differ only by B cells that die at d_B - p f."""
    found = im.compare(im.Model(cayley_tree(3, 2)), 50, events=event)
    f = 1e6 / (100 + 1e6) * 1e4 / (1e4 + 1e6)
    assert found.hidden.exponent == pytest.approx(f - 0.5, rel=1e-3)


def test_an_inoculum_that_is_cleared_after_the_last_day_leaves_no_trace():
    found = im.compare(im.Model(cayley_tree(10, 3)), 1, events=im.Inoculum(0, 200))
    assert found.reduced.inocula.iloc[-1, 0] > 100
    exact = im.transverse_eigenvalues(found.reduction, found.reduced_attractor.state)
    assert found.hidden.exponent == exact[0].real


@pytest.mark.parametrize("graph", [cayley_tree(3, 4), nx.DiGraph(nx.petersen_graph())])
def test_affinities_are_those_of_with_disorder(graph):
    found = briefly(graph, affinity_disorder=0.2, seed=5)
    assert (found.full.model.J != im.Model(with_disorder(graph, 0.2, seed=5)).J).nnz == 0


def test_a_regrown_tree_takes_start_rates_and_events_from_its_levels():
    graph = cayley_tree(4, 4)
    nx.set_node_attributes(graph, dict.fromkeys(range(1, 5), 0.07), "d_A")
    found = briefly(graph, degree_disorder=0.5, seed=3, events=im.Injection(range(1, 5), 9))
    expected = im.Model(uneven_tree(4, 4, spread=0.5, seed=3))
    level_2 = np.isin(expected.clones, expected.select(level=2))
    assert (found.full.model.J != expected.J).nnz == 0
    assert found.members[1] == level_2.sum() != 4
    assert np.array_equal(found.full.model.rates.d_A, np.where(level_2, 0.07, 0.05))
    assert np.array_equal(found.full.a.iloc[0], 9 * level_2)
    assert np.array_equal(found.cell_by_clone == 1, level_2)


def test_a_regrown_tree_may_die_out():
    seed = next(k for k in range(99) if len(uneven_tree(2, 6, spread=2, seed=k)) == 2)
    found = briefly(cayley_tree(2, 6), degree_disorder=2, seed=seed, events=PULSE)
    assert list(found.gap) == list(found.to_frame().cell.unique()) == [0, 1]


def test_rewiring_changes_degrees_but_not_the_edges_between_cells():
    found = briefly(nx.hypercube_graph(6), degree_disorder=0.3, events=im.Antigen((0,) * 6, 9))
    J, before = found.full.model.J.toarray(), found.reduction.full.J.toarray()
    cells = np.eye(7)[found.reduction.labels]
    assert np.array_equal(cells.T @ J @ cells, cells.T @ before @ cells)
    assert np.array_equal(J, J.T)
    assert set(J.flat) == {0, 1}
    assert J.sum(axis=1).std() > 0.5


def test_rates_vary_by_the_amount_asked_for_and_by_the_seed():
    one, again, other = (briefly(TREE, rate_disorder=0.1, seed=k).full.model for k in (1, 1, 2))
    assert np.log(one.rates.d_C).std() == pytest.approx(0.1, rel=0.1)
    assert one.rates.p.mean() == pytest.approx(1, rel=0.02)
    assert one.rates.theta_1 == 100
    assert np.array_equal(one.rates.s, again.rates.s)
    assert not np.array_equal(one.rates.s, other.rates.s)
    only = briefly(TREE, rate_disorder={"theta_1": 0.1}).full.model.rates
    assert [name for name, rate in only._asdict().items() if np.ndim(rate)] == ["theta_1"]


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (cayley_levels(10), {}, "collapsed already"),
        (with_disorder(cayley_tree(3, 3), 0.1), {}, "let compare add"),
        (TREE, {"perturbation": -1}, "perturbation must be 0 or more"),
        (TREE, {"rate_disorder": {"dC": 0.1}}, "nearest: 'd_C'"),
        (TREE, {"threshold": 10}, "below 1"),
        (nx.cycle_graph(5), {"degree_disorder": 2}, "share of edges"),
    ],
)
def test_bad_input_is_explained(graph, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        briefly(graph, **options)


def test_a_comparison_pickles(perturbed):
    assert str(pickle.loads(pickle.dumps(perturbed))) == perturbed.verdict


def test_the_figure_draws_the_reduced_course_over_the_band(perturbed):
    figure = perturbed.plot(cells=1, quantity="b")
    cell, _ = figure.axes
    heights = cell.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == perturbed.full.b[list(range(1, 11))].max(axis=None)
    assert np.array_equal(cell.lines[-1].get_ydata(), perturbed.reduced.b[1])
    assert cell.get_title("left").endswith("10 clones")
    plt.close(figure)


def test_the_command_prints_the_verdict_and_writes_its_files(tmp_path, capsys):
    arguments = ["compare", "cayley_tree:z=3,levels=3", "--antigen", "0:amount=200,stop=40"]
    arguments += ["--days", "60", "--affinity-disorder", "0.1", "--seed", "2", "--no-attractors"]
    assert main([*arguments, "--out", str(tmp_path)]) == 0
    model = im.Model(cayley_tree(3, 3))
    found = im.compare(model, 60, events=PULSE, affinity_disorder=0.1, seed=2, attractors=False)
    assert found.verdict in capsys.readouterr().out
    assert (tmp_path / "verdict.txt").read_text().strip() == found.verdict
    assert_allclose(pd.read_csv(tmp_path / "comparison.csv"), found.to_frame())
    assert pd.read_csv(tmp_path / "cells.csv").cell.tolist() == [0, 1, 1, 1, 4, 4, 4, 4, 4, 4]
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert main([*arguments, "--out", str(tmp_path)]) != 0


def test_loops_that_the_reduction_hides_do_not_change_the_name():
    model = im.Model(nx.cycle_graph(6), {"d_C": 0.02})
    found = im.compare(model, 500, model.state(b=1e4, a=[5000, 50] * 3))
    assert found.parted is None and found.same_attractor
    assert str(found.reduced_attractor).startswith(found.full_attractor.name)
    assert "loops" in im.attractor(found.reduction.model, found.reduction.start).caveat


@pytest.mark.parametrize(
    ("graph", "clone", "title"),
    [
        (cayley_tree(6, 2), 0, "Ab2 (6 clones)"),
        (cayley_tree(6, 2), 1, "the Ab2 group of clone 2 (5 clones)"),
        (nx.star_graph(6), 0, "the group of clone 1 (6 clones)"),
    ],
)
def test_a_verdict_names_a_group_as_the_user_does(graph, clone, title):
    model = im.Model(graph)
    options = {"events": im.Injection(clone, 1), "perturbation": 0.5, "attractors": False}
    verdict = im.compare(model, 1, model.state(a=100), **options).verdict
    assert f"differ by over 10% on day 0, first in {title};" in verdict
    assert "cell" not in verdict


@pytest.mark.parametrize("disorder", [0, 1e-9])
def test_the_response_is_that_of_the_clones_asked_for(disorder):
    start = im.localized_state(im.Model(cayley_levels(10, 3)), "Ab1").state
    model = im.Model(cayley_tree(10, 3))
    found = im.compare(model, 1, start, response_of=15, degree_disorder=disorder)
    assert found.reduced_attractor.response == found.full_attractor.response == "neither"
    assert "The full network ends steady, localized: Ab1 high" in found.verdict
