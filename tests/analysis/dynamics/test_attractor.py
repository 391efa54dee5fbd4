import pickle

import networkx as nx
import numpy as np
import pytest

import immunet as im
from examples.paper.captions import caption
from immunet.topologies import cayley_levels, cayley_tree

TREE = im.Model(cayley_levels(10))


@pytest.mark.parametrize(
    "panel, name, high",
    [
        ("2", "steady, localized, tolerant", ["Ab2"]),
        ("5", "steady, extended, immune", ["Ab1", "Ab4"]),
        ("10a", "steady, localized, immune", ["Ab1"]),
        ("10c", "steady, localized, immune", ["Ab1"]),
        ("10e", "chaotic, percolating", TREE.clones),
        ("10g", "chaotic, percolating", TREE.clones),
        ("12a", "periodic, localized", ["Ab1", "Ab2"]),
        ("12c", "steady, virgin", []),
        ("12e", "chaotic, localized", ["Ab1", "Ab2"]),
    ],
)
def test_the_regimes_of_the_figures(panel, name, high):
    model, start, _ = caption(panel)
    found = im.attractor(model, start, response_of="Ab1")
    assert (found.name, found.high) == (name, high)
    assert found.sensitive == (panel == "12c") or panel == "12e"  # whose chaos may be seen to end
    assert (found.period is not None) == (panel == "12a")
    if found.period:
        assert found.period == pytest.approx(87.681, abs=0.002)


def test_the_end_of_fig_5():
    model, start, _ = caption("5")
    found = im.attractor(model, start)
    assert found.state.b[["Ab1", "Ab4"]].tolist() == pytest.approx([21046.8, 20933.5], abs=0.1)
    assert found.response is None
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_levels_1_4_and_7_are_percolation():
    model = im.Model(cayley_levels(20))
    found = im.attractor(model, im.localized_state(model, ["Ab1", "Ab4", "Ab7"]).state)
    assert found.name == "steady, percolating"


@pytest.mark.parametrize(
    "days, response", [(20, "neither"), (38, "immune"), (40, "immune"), (42, "tolerant")]
)
def test_the_response_to_antigen(days, response):
    assert im.attractor(TREE, events=im.Antigen("Ab1", 200, stop=days)).response == response


@pytest.mark.parametrize("days", [20, 38, 44])
def test_a_full_tree_gets_the_name_of_its_collapsed_form(days):
    graph = nx.Graph(cayley_tree(10, 4).edges)  # without its levels
    full = im.attractor(im.Model(graph), events=im.Antigen(0, 200, stop=days))
    collapsed = im.attractor(
        im.Model(cayley_levels(10, 4)), events=im.Antigen("Ab1", 200, stop=days)
    )
    assert not (full.caveat or collapsed.caveat)
    assert (full.name, full.patches) == (collapsed.name, collapsed.patches)


@pytest.mark.parametrize("panel, days", [("5", 150), ("10e", 3000), ("12c", 1000)])
def test_short_evidence_is_undecided(panel, days):
    model, start, _ = caption(panel)
    found = im.attractor(model, start, max_days=days)
    assert found.dynamics == "undecided" and "max_days" in found.evidence


def test_an_unstable_state_is_not_an_attractor():
    found = im.attractor(TREE)
    assert found.name == "steady, virgin" and "nudged" in found.caveat
    assert found.state.a["Ab1"] == pytest.approx(1.988225, rel=1e-6)


def test_the_names_do_not_depend_on_the_units():
    scaled = im.Model(TREE.graph, TREE.parameters.nondimensional())
    found = im.attractor(scaled, events=im.Antigen("Ab1", 0.2, stop=20))
    assert found.name == "steady, localized, immune"


@pytest.mark.parametrize("weight", [0.01, 100])
def test_the_names_do_not_depend_on_the_unit_of_antibody(weight):
    graph = cayley_tree(10, 3)
    nx.set_edge_attributes(graph, weight, "weight")
    model = im.Model(graph, {"s": 1 / weight})
    immune = im.localized_state(model, 0)
    plain = im.localized_state(im.Model(cayley_tree(10, 3)), 0)
    assert immune.state.b[0] == pytest.approx(plain.state.b[0])
    assert str(im.attractor(model, immune)) == "steady, localized: Ab1 high"


@pytest.mark.parametrize("fraction", [0, 0.25, 0.5])
def test_images_join_the_memories_of_all_ab1(fraction):
    full = im.Model(im.topologies.internal_image_network(4, fraction, 3))
    collapsed = im.Model(im.topologies.internal_image_levels(4, fraction, 3))
    one, other = (
        im.attractor(model, im.localized_state(model, model.select(role="Ab1")))
        for model in (full, collapsed)
    )
    assert (one.name, one.patches) == (other.name, other.patches)
    assert one.patches == (1 if fraction else 4)


def test_a_run_that_only_creeps_is_followed_to_its_end():
    model = im.Model(nx.watts_strogatz_graph(200, 6, 0.1, seed=0))
    antigen = im.Antigen(0, 200, stop=38)
    assert im.attractor(model, events=antigen).dynamics == "steady"


def test_a_very_slow_cycle_is_named():
    model = im.Model(nx.path_graph(2), {"d_C": 0})
    found = im.attractor(model, events=im.Antigen(0, 200, stop=40))
    run = im.simulate(model, 5 * found.period, found.state, times=5001)
    assert found.period == pytest.approx(im.cycle_period(run), rel=1e-3)


def test_a_full_tree_is_asked_and_answers_by_role():
    model = im.Model(cayley_tree(6, 3))
    found = im.attractor(model, im.localized_state(model, "Ab2"), response_of="Ab1")
    assert str(found) == "steady, localized, tolerant: Ab2 (6 clones) high"


def test_a_long_cycle_has_its_peaks():
    model = im.Model(nx.path_graph(3), {"mu": 0.3})
    found = im.attractor(model, model.state(b=[50, 1, 3], a=[30, 75, 5]))
    assert found.period == pytest.approx(1393, abs=1)
    assert found.clones.b_max[1] == pytest.approx(19_712, rel=2e-3)
    lap = im.simulate(model, found.period, found.state, times=200_001)
    for name in "ba":
        np.testing.assert_allclose(found.clones[f"{name}_max"], lap[name].max(), rtol=3e-3)
        np.testing.assert_allclose(found.clones[f"{name}_min"], lap[name].min(), 3e-3, 1e-6)


def test_a_slow_saddle_is_left_for_where_the_partners_part():
    model = im.Model(nx.complete_graph(3), {"p": 5, "theta_2": 1e5})
    found = im.attractor(model, im.localized_state(model, 0))
    partners = found.state.b.drop(0)
    assert found.dynamics == "steady" and partners.max() > 1.5 * partners.min()
    assert np.linalg.eigvals(model.jacobian(0, found.state.y).toarray()).real.max() < 0


@pytest.mark.parametrize(
    "options, message",
    [
        ({"rtol": 0}, "rtol must be"),
        ({"max_days": -1}, "max_days must be"),
        ({"response_of": "Ab0"}, "no clone 'Ab0'"),
        ({"events": im.Depletion("Ab1", 0.5, 1e9, "g")}, "no variable 'g'"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.attractor(TREE, **options)
