"""The default step stays on its own branch where others nearly touch it."""

import networkx as nx
import numpy as np
import pytest

import immunet as im

# Steady states are the hyperbola (x - 2)^2 - (r - 2)^2 = gap^2, whose arms are 2 gap apart.
HYPERBOLA = im.Kinetics("dx/dt = gap^2 + (r - 2)^2 - (x - 2)^2", {"r": 1, "gap": 1})


def values(branch, kind):
    return sorted(point.value for point in branch.bifurcations if point.kind == kind)


@pytest.mark.parametrize("kinetics", ["ab", "gearing_up"])
def test_a_ring_at_the_peak_of_proliferation(kinetics):
    """Gearing up changes no steady state, and so no fold."""
    model = im.Model(nx.cycle_graph(5), kinetics=kinetics)
    branch = im.continuation(model, "d_B", im.localized_state(model, 0), (0.3, 0.9))
    folds = [0.309379, 0.820954, 0.826526, 0.826604]
    assert branch.closed and values(branch, "fold") == pytest.approx(folds, abs=2e-6)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
@pytest.mark.parametrize("twins, others", [(1, 0), (2, 0), (2, 100)])
def test_any_number_of_modes_may_come_near_at_once(gap, twins, others):
    """With two like clones a determinant keeps its sign across the gap."""
    graph = nx.empty_graph(twins)
    graph.add_nodes_from(range(twins, twins + others), r=1.0)
    model = im.Model(graph, {"gap": gap}, HYPERBOLA)
    branch = im.continuation(model, "r", model.state(x=3), (1, 3))
    r = branch.points["r"]
    assert [r.min(), r.max()] == [1, 3] and not branch.bifurcations
    np.testing.assert_allclose(branch["x"][0], 2 + np.hypot(r - 2, gap), atol=1e-7)


@pytest.mark.parametrize("others", [0, 100])
def test_modes_that_trade_their_stability_leave_no_trace_in_the_count(others):
    graph = nx.empty_graph(2)
    graph.add_nodes_from(range(2, 2 + others), r=1.0)
    model = im.Model(graph, {"gap": 1e-3}, HYPERBOLA)
    start = model.state(x=[1, 3, *[3] * others])
    branch = im.continuation(model, "r", start, (1, 2.9))
    assert branch.points["r"].max() == 2.9 and (branch["x"][0] < 2).all()


def test_branches_that_truly_cross_are_passed():
    model = im.Model(nx.empty_graph(2), {"gap": 0}, HYPERBOLA)
    branch = im.continuation(model, "r", model.state(x=3), (1, 3))
    (point,) = branch.bifurcations
    assert (point.kind, point.value, point.multiplicity) == ("branch", pytest.approx(2), 2)
    np.testing.assert_allclose(branch["x"][0], 4 - branch.points["r"], atol=1e-6)


def test_a_curve_of_folds_keeps_to_its_arm_too():
    kinetics = im.Kinetics(
        "dx/dt = 1e-6 + (r - 2)^2 - (x - 2)^2\ndy/dt = q - 1 - (y - 2)^2", {"r": 1, "q": 1.5}
    )
    model = im.Model(nx.empty_graph(1), kinetics=kinetics)
    (fold,) = im.continuation(model, "q", model.state(x=3, y=2.7), (0.5, 2)).bifurcations
    curve = im.bifurcation_curve(fold, "r", (1, 3))
    assert curve.points["r"].max() == 3 and (curve["x"][0] > 2).all()


@pytest.mark.parametrize(
    "clones, kinetics",
    [
        (3, "ab"),
        *(
            pytest.param(clones, kinetics, marks=pytest.mark.slow)
            for clones in (5, 6, 7)
            for kinetics in ("ab", "b_cell", "gearing_up", "crowding", "compartments")
        ),
    ],
)
def test_a_finer_step_finds_the_same_folds(clones, kinetics):
    model = im.Model(nx.cycle_graph(clones), kinetics=kinetics)
    start = im.localized_state(model, 0)
    coarse, fine = (im.continuation(model, "d_B", start, (0.3, 0.9), step=s) for s in (0.25, 0.06))
    assert values(coarse, "fold") == pytest.approx(values(fine, "fold"), abs=1e-6)
    assert coarse.stopped == fine.stopped


def test_the_sharp_turns_that_slight_disorder_leaves_are_no_corners():
    graph = nx.cycle_graph(3)
    for edge, offset in zip(graph.edges, np.random.default_rng(42).normal(size=3), strict=True):
        graph.edges[edge]["weight"] = 1 + 1e-4 * offset
    model = im.Model(graph)
    branch = im.continuation(model, "d_B", im.localized_state(model, 0), (0.3, 0.9), step=0.06)
    assert not any(reason.startswith("stalled") for reason in branch.stopped)
