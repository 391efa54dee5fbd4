"""Hidden modes and comparisons under other kinetics, and under what events leave."""

import math

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import immunet as im
from immunet.analysis.steady import Equilibrium
from immunet.topologies import cayley_levels, cayley_tree
from tests.analysis.reduction.planted import planted
from tests.analysis.reduction.protocols import FOREIGN, KINETICS, LONE, protocol

STAR = cayley_tree(3, 2)


def assert_same_polynomial(one, other):
    """Repeated eigenvalues can be defective, so the characteristic polynomials are compared."""
    assert len(one) == len(other)
    for point in (0.003j, 0.1j, 1 + 3j):
        assert np.prod((point - one) / (point - other)) == pytest.approx(1, rel=1e-6)


def dense_spectrum(model, state):
    return np.linalg.eigvals(model.jacobian(0, model.vector(state)).toarray())


def steady(model):
    start = model.state(**dict.fromkeys(model.kinetics.variables, 50))
    return im.equilibrium(model, im.simulate(model, 1000, start, record=[]).final)


@pytest.mark.parametrize("kinetics", KINETICS)
def test_tree_spectrum_is_that_of_the_full_jacobian(kinetics):
    """The blocks hold at any state that is even on the levels, and a random one tests more."""
    collapsed = im.Model(cayley_levels(3, 4), kinetics=KINETICS[kinetics])
    y = 10 ** np.random.default_rng(0).uniform(0, 3, len(collapsed.state().y))
    modes = im.tree_spectrum(Equilibrium(collapsed, collapsed.label(y)))
    full = im.Model(cayley_tree(3, 4), kinetics=collapsed.kinetics)
    repeated = np.repeat(modes.eigenvalue.to_numpy(), modes.multiplicity)
    assert_same_polynomial(repeated, dense_spectrum(full, collapsed.label(y)))


@pytest.mark.parametrize("kinetics", KINETICS)
def test_transverse_modes_complete_the_spectrum_and_give_the_exponent(kinetics):
    reduction = im.reduce(planted(0, True, KINETICS[kinetics])[0])
    found = steady(reduction.model)
    hidden = im.transverse_eigenvalues(reduction, found, count=1000)
    full = dense_spectrum(reduction.full, reduction.lift(found.state))
    assert_same_polynomial(np.concatenate([hidden, found.eigenvalues]), full)
    assert found.stable
    exponent = im.transverse_lyapunov(reduction, found.state, 4000, discard=2000).exponent
    assert exponent == pytest.approx(hidden[0].real, abs=3e-4)


def activation(h):
    return h / (100 + h) * 1e4 / (1e4 + h)


@pytest.mark.parametrize("graph", [STAR, nx.complete_bipartite_graph(2, 3)], ids=["tree", "mesh"])
@pytest.mark.parametrize(
    "exposure",
    [
        lambda leaves: im.Antigen(dict.fromkeys(leaves, 0.5), 2e5, start=3),
        lambda leaves: im.Inoculum(leaves, 5e4, clearance=0, every=2, count=2),
        lambda leaves: im.Inoculum(leaves, 10, growth=9, clearance=1e-12, capacity=1e5),
    ],
    ids=["antigen", "inert inoculum", "chronic infection"],
)
def test_hidden_modes_feel_all_that_events_leave(graph, exposure):
    """With their partners gone, leaves differ as their B cells do: at p f - d_B."""
    model = im.Model(graph, kinetics="b_cell")
    hubs, leaves = model.clones[:-3], model.clones[-3:]
    events = [exposure(leaves), im.Knockout(hubs, 1), im.Change({"d_B": 0.7}, 2, 9, clones=leaves)]
    found = im.compare(model, 20, events=events, times=3)
    reduction, end = found.reduction, found.reduced_attractor
    expected = activation(1e5) - 0.7
    assert found.hidden.exponent == pytest.approx(expected, rel=1e-6)
    for modes in (
        im.transverse_eigenvalues(reduction, end),
        im.transverse_eigenvalues(reduction, found.full_attractor),
        im.transverse_eigenvalues(reduction, end.state, events=reduction.events),
    ):
        assert_allclose(modes, [expected] * 2, rtol=1e-6)
    along = im.transverse_lyapunov(reduction, reduction.start, 200, events=reduction.events)
    assert along.exponent == pytest.approx(expected, rel=1e-3)
    with pytest.raises(im.ImmunetError, match=r"not steady.*give the events"):
        im.transverse_eigenvalues(reduction, end.state)


def test_differences_do_not_move_an_inoculum_that_they_clear():
    """Siblings that differ with zero sum clear as much as before, so it acts as an antigen."""
    model = im.Model(cayley_levels(3, 3), kinetics="b_cell")
    germ = im.Inoculum(["Ab1", "Ab3"], 1e5, growth=1, clearance=0.01, capacity=1e5)
    run = im.simulate(model, 500, events=germ, times=2)
    left = run.inocula.iloc[-1, 0]
    assert 1e4 < left < 0.9e5
    exact = im.transverse_eigenvalues(model, run.final, events=im.Antigen(germ.clones, left))
    assert_allclose(im.transverse_eigenvalues(model, run.final, events=germ), exact, rtol=1e-5)
    found = im.transverse_lyapunov(model, model.state(), 2000, events=germ)
    assert found.exponent == pytest.approx(exact[0].real, abs=1e-3)


@pytest.mark.parametrize("start", [0, 5])
def test_a_knockout_leaves_no_differences(start):
    found = im.compare(im.Model(STAR), 20, events=im.Knockout("Ab2", start), times=3)
    assert "cannot arise" in found.verdict
    reduction = found.reduction
    along = im.transverse_lyapunov(reduction, reduction.start, 50, events=reduction.events)
    assert (found.hidden.exponent, along.exponent, along.trend) == (-math.inf, -math.inf, "fade")
    with pytest.warns(im.ImmunetWarning, match="erases.*after day 9"):
        im.transverse_lyapunov(reduction, reduction.start, 50, events=im.Knockout(1, start, 9))


@pytest.mark.parametrize("kinetics", KINETICS)
def test_a_symmetric_network_follows_its_reduction_through_any_protocol(kinetics):
    model, groups = planted(2, False, KINETICS[kinetics])
    events = protocol(np.random.default_rng(2), groups, model.kinetics, 20)
    found = im.compare(model, 20, events=events, attractors=False, times=21)
    assert found.variable == (model.kinetics.binding or "n")
    assert max(found.gap.max(axis=None), found.spread.max(axis=None)) < 1e-5
    assert_allclose(found.full.inocula, found.reduced.inocula, rtol=1e-5)
    assert_allclose(found.to_frame()["mean"], found.to_frame().reduced, rtol=1e-5, atol=1e-7)


def test_disorder_reaches_every_variable_and_every_parameter_but_the_thresholds():
    def varied(kinetics):
        model = im.Model(cayley_tree(3, 3), kinetics=kinetics)
        start = model.state(**dict.fromkeys(kinetics.variables, 5))
        amounts = {"rate_disorder": 0.1, "perturbation": 0.1, "degree_disorder": 0.1}
        run = im.compare(model, 1, start, attractors=False, affinity_disorder=0.1, **amounts).full
        assert run.model.kinetics == kinetics and (run.start.y != 5).all()
        return [name for name, rate in run.model.rates._asdict().items() if np.ndim(rate)]

    assert varied(FOREIGN) == ["lambda", "gain", "net"]
    assert varied(KINETICS["b_cell"]) == ["m", "p", "d_B"]


def test_a_scaled_field_changes_no_gap():
    """In units a thousand times larger, all the B cells would pass for traces of theta_1."""
    scaled = im.Kinetics(
        """
        h = 1000 * field(b) + antigen
        db/dt = m / 1000 + (p * h / (theta_1 + h) * theta_2 / (theta_2 + h) - d_B) * b
        """,
        KINETICS["b_cell"].parameters,
    )
    options = {"events": im.Antigen("Ab1", 300), "perturbation": 0.3, "attractors": False}
    one, other = (im.compare(im.Model(STAR, kinetics=k), 9, **options) for k in ("b_cell", scaled))
    assert one.scattered == other.scattered == 0
    assert_allclose(one.spread, other.spread, rtol=1e-5)


@pytest.mark.parametrize(("disorder", "same"), [(0.01, True), (1.0, False)])
def test_without_thresholds_attractors_are_compared_by_their_levels(disorder, same):
    found = im.compare(im.Model(STAR, kinetics=LONE), 50, rate_disorder={"m": disorder})
    assert found.same_attractor is same
    assert found.hidden.exponent == pytest.approx(-0.3)
    assert found.verdict.startswith("The reduction can be" if same else "Do not trust")
