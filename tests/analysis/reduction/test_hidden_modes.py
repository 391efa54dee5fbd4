"""`tree_spectrum` and the transverse modes, against the full network's own Jacobian."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment

import immunet as im
from examples.paper.captions import caption
from immunet.topologies import cayley_levels, cayley_tree, internal_image_levels
from tests.analysis.reduction.planted import planted


def dense_spectrum(model, state):
    return np.linalg.eigvals(model.jacobian(0, model.vector(state)).toarray())


def assert_same_values(one, other):
    assert len(one) == len(other)
    rows, columns = linear_sum_assignment(abs(np.subtract.outer(one, other)))
    assert_allclose(one[rows], other[columns], rtol=1e-6, atol=1e-7)


def memory(z, levels=10, high="Ab1"):
    return im.localized_state(im.Model(cayley_levels(z, levels)), high)


def some_steady_state(model):
    return im.equilibrium(model, im.simulate(model, 1000, model.state(a=1), record=[]).final)


@pytest.mark.parametrize(
    ("z", "levels", "high"), [(2, 7, 1), (3, 6, 1), (4, 5, 2), (10, 3, 1), (7, 2, 1), (5, 4, None)]
)
def test_tree_spectrum_is_the_dense_spectrum_of_the_full_tree(z, levels, high):
    collapsed = memory(z, levels, f"Ab{high}" if high else [])
    full = im.Model(cayley_tree(z, levels))
    level = [level - 1 for _, level in full.graph.nodes(data="level")]
    state = full.state(*collapsed.state.y.reshape(2, -1)[:, level])
    modes = im.tree_spectrum(collapsed)
    repeated = np.repeat(modes.eigenvalue.to_numpy(), modes.multiplicity)
    assert_same_values(repeated, dense_spectrum(full, state))
    assert (modes.multiplicity > 0).all()


def test_the_immune_state_hides_a_mode_47_times_slower():
    modes = im.tree_spectrum(memory(10))
    slowest, shown = modes.eigenvalue[0], modes.query("level == 1").eigenvalue.iloc[0]
    assert slowest == pytest.approx(-0.00060, abs=5e-6)
    assert shown == pytest.approx(-0.0282490, abs=1e-7)
    assert round(shown.real / slowest.real) == 47
    assert (modes.level[0], modes.multiplicity[0]) == (2, 9)
    assert modes.multiplicity.sum() == 2 * 484_275_611


def test_a_fractional_z_gives_fractional_multiplicities():
    counts = im.tree_spectrum(memory(2.5, 3)).groupby("level").multiplicity.first()
    assert counts.to_dict() == {1: 1, 2: 1.5, 3: 1.25}


def test_what_is_not_a_collapsed_tree_is_refused():
    # Each of these two has one parent's worth of affinity, but from two parents.
    meshed = nx.star_graph(2)
    meshed.add_weighted_edges_from((i, j, 0.5) for i in (1, 2) for j in (3, 4, 5, 6))
    models = [
        im.reduce(im.Model(meshed)).model,
        im.Model(cayley_tree(3, 3)),
        im.Model(cayley_levels(1.5)),
        im.Model(internal_image_levels(10, 0.2)),
    ]
    assert (models[0].J != im.Model.from_matrix([[0, 2, 0], [1, 0, 2], [0, 1, 0]]).J).nnz == 0
    for model in models:
        with pytest.raises(im.ImmunetError, match="not a collapsed tree"):
            im.tree_spectrum(im.equilibrium(model))
    with pytest.raises(im.ImmunetError, match="takes an Equilibrium"):
        im.tree_spectrum(memory(10).state)


@given(st.integers(0, 10**6), st.booleans())
def test_transverse_and_reduced_eigenvalues_make_up_the_full_spectrum(seed, directed):
    reduction = im.reduce(planted(seed, directed)[0])
    try:
        steady = some_steady_state(reduction.model)
    except im.ConvergenceError:
        reject()
    hidden = im.transverse_eigenvalues(reduction, steady, count=1000)
    full = dense_spectrum(reduction.full, reduction.lift(steady.state))
    found = np.concatenate([hidden, steady.eigenvalues])
    assert len(found) == len(full)
    # Repeated eigenvalues can be defective, so the characteristic polynomials are compared.
    for point in (0.003j, 0.1j, 1 + 3j, 100j):
        assert np.prod(point - found) == pytest.approx(np.prod(point - full), rel=1e-7, abs=0)


def test_a_large_network_takes_the_sparse_route_to_the_same_eigenvalues():
    """On a hypercube at a uniform state, each Walsh pattern gives a closed pair of equations."""
    reduction = im.reduce(im.Model(nx.hypercube_graph(9)))
    steady = im.localized_state(reduction.model, high=[])
    b_b, b_h, a_b, a_a, a_h = (slope.item() for slope in steady.slopes)
    pairs = [[[b_b, b_h * gain], [a_b, a_a + a_h * gain]] for gain in range(-9, 9, 2)]
    expected = np.linalg.eigvals(pairs).real.max()
    found = im.transverse_eigenvalues(reduction, reduction.lift(steady.state), count=2)
    assert_allclose(found.real, [expected] * 2, rtol=1e-6)


def test_a_tree_gives_the_same_eigenvalues_whole_or_collapsed():
    reduction, collapsed = im.reduce(im.Model(cayley_tree(10, 4))), memory(10, 4)
    found = im.transverse_eigenvalues(reduction, im.localized_state(reduction.model, 0), count=10)
    assert_allclose(found, im.transverse_eigenvalues(collapsed.model, collapsed.state, count=10))
    assert found[0] == found[8] != found[9]


def test_an_equilibrium_brings_its_own_parameters():
    changed = im.localized_state(memory(10).model.with_parameters(m=0.5), "Ab1")
    found = im.transverse_eigenvalues(memory(10).model, changed, count=1)
    assert found[0] == im.tree_spectrum(changed).eigenvalue[0]


def test_a_state_that_moves_has_no_transverse_eigenvalues():
    model, start, _ = caption("10e")
    with pytest.raises(im.ImmunetError, match=r"not steady.*transverse_lyapunov"):
        im.transverse_eigenvalues(model, start)


def test_without_merged_clones_nothing_is_hidden():
    reduction = im.reduce(im.Model(nx.DiGraph([(0, 1)])))
    assert im.transverse_eigenvalues(reduction, reduction.start).size == 0
    with pytest.raises(im.ImmunetError, match="No clones are merged"):
        im.transverse_lyapunov(reduction, reduction.start, 100)


@pytest.mark.parametrize(("seed", "directed"), [(0, True), (1, True), (2, False), (3, False)])
def test_at_a_steady_state_the_exponent_is_the_rightmost_eigenvalue(seed, directed):
    reduction = im.reduce(planted(seed, directed)[0])
    steady = some_steady_state(reduction.model)
    assert steady.stable
    expected = im.transverse_eigenvalues(reduction, steady)[0].real
    found = im.transverse_lyapunov(reduction, steady.state, 4000, discard=2000)
    assert found.exponent == pytest.approx(expected, abs=2e-4)
    assert (found.trend, found.levels) == ("grow" if expected > 0 else "fade", None)


def test_each_levels_exponent_is_its_rightmost_eigenvalue():
    steady = memory(10, 5)
    modes = im.tree_spectrum(steady).query("level > 1")
    found = im.transverse_lyapunov(steady.model, steady.state, 4000)
    expected = modes.drop_duplicates("level").sort_values("level").eigenvalue
    assert list(found.levels.index) == [2, 3, 4, 5]
    assert_allclose(found.levels.exponent, expected.to_numpy().real, atol=2e-5, rtol=1e-2)
    assert found.exponent == found.levels.exponent[2]


@pytest.mark.parametrize(("panel", "exponent"), [("10e", 0.034), ("10g", 0.019)])
def test_in_chaos_differences_between_siblings_grow(panel, exponent):
    model, start, _ = caption(panel)
    found = im.transverse_lyapunov(model, start, 6000)
    assert found.trend == "grow"
    assert found.levels.exponent[2] == pytest.approx(exponent, abs=4 * found.levels.error[2])
    assert found.error < exponent / 5


def test_leaves_differ_as_their_b_cells_do():
    """Nothing feeds a difference between leaves, so it fades at the mean of p f - d_B = -m / b.

    While the leaves rest, it is far outweighed by the difference in antibody, and must not be lost.
    """
    model, start, _ = caption("10e")
    leaves = im.simulate(model, 4000, start, record="Ab10").b.loc[2000:]
    found = im.transverse_lyapunov(model, start, 4000, discard=2000).levels.exponent[10]
    assert found == pytest.approx(-(1 / leaves).mean(axis=None), abs=0.03)


def floquet_exponent(model, start, period, rows):
    """The largest, for these rows and columns of the Jacobian, by SciPy in log b and log a."""
    size = len(start.y)

    def change(_, u):
        y = np.exp(u[:size])
        growth = model.rhs(0, y) / y
        slopes = (model.jacobian(0, y).toarray() * y / y[:, None] - np.diag(growth))[rows][:, rows]
        return np.append(growth, slopes @ u[size:].reshape(len(rows), -1))

    begin = np.append(np.log(start.y), np.eye(len(rows)))
    end = solve_ivp(change, (0, period), begin, "LSODA", rtol=1e-7, atol=1e-9).y[size:, -1]
    return np.log(abs(np.linalg.eigvals(end.reshape(len(rows), -1))).max()) / period


def test_on_the_localized_cycle_level_2_slowly_parts_and_level_3_fades():
    model, start, _ = caption("12a", cayley_levels(100, 4))
    on_cycle = im.simulate(model, 5000, start, record=[], rtol=1e-9, atol=1e-30).final
    levels = im.transverse_lyapunov(model, on_cycle, 10_000).levels
    expected = floquet_exponent(model, on_cycle, 87.681, [1, 2, 3, 5, 6, 7])
    assert levels.exponent[2] == pytest.approx(expected, abs=3 * levels.error[2])
    assert 0 < 10 * levels.error[2] < levels.exponent[2] < 0.001
    assert levels.exponent[3] == pytest.approx(-0.050, abs=0.0005)


def test_an_inoculum_acts_on_differences_through_the_field_alone():
    """One that is never cleared is a constant antigen."""
    reduction = im.reduce(im.Model(nx.hypercube_graph(3)), events=im.Antigen((0, 0, 0), 1))
    corner, start = reduction.model.clones[0], reduction.model.state(a=1)
    antigen, inoculum, without = (
        im.transverse_lyapunov(reduction, start, 2000, events=events).exponent
        for events in (im.Antigen(corner, 5e4), im.Inoculum(corner, 5e4, clearance=0), ())
    )
    assert inoculum == pytest.approx(antigen, rel=1e-3)
    assert without != pytest.approx(antigen, rel=0.1)


def test_clones_that_only_look_like_a_collapsed_tree_hide_nothing():
    reduction = im.reduce(im.Model.from_matrix([[0, 3], [1, 0]]))
    assert im.transverse_eigenvalues(reduction, reduction.start).size == 0
