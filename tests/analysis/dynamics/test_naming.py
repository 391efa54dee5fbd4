import pickle

import networkx as nx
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
    found = im.attractor(model, start, antigen="Ab1")
    assert (found.name, found.high) == (name, high)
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


def test_endless_growth_is_no_attractor():
    found = im.attractor(im.Model(nx.empty_graph(1)), events=im.Antigen(0, 1000))
    assert found.dynamics == "undecided" and "without limit" in found.caveat
