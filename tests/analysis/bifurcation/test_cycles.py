import numpy as np
import pytest
from scipy.integrate import solve_ivp

import immunet as im
from examples.paper.captions import caption


@pytest.fixture(scope="module")
def cycles(along_mu):
    return im.periodic_branch(along_mu.bifurcations[0], (5, 14.99968))


def test_the_orbits_of_fig_7_are_unstable_and_lie_toward_larger_mu(cycles):
    points = cycles.points
    assert not points["stable"].any() and points["mu"].is_monotonic_increasing
    assert points["period"].iloc[0] == pytest.approx(2 * np.pi / 0.413012, rel=1e-3)
    assert points["mu"].iloc[-1] == 14.99968
    assert points["period"].iloc[-1] / 2 == pytest.approx(7.24427, rel=2e-6)
    assert points["trivial_error"].max() < 1e-6


def test_scipy_closes_the_orbit_and_finds_its_extremes_and_multipliers(along_mu, cycles):
    model, y = along_mu.bifurcations[0].model.with_parameters(mu=14.99968), cycles.state(-1).y

    def change(t, v):
        tangents = model.jacobian(t, v[:20]) @ v[20:].reshape(20, 20)
        return np.append(model.rhs(t, v[:20]), tangents)

    times = np.linspace(0, cycles.points["period"].iloc[-1], 2001)
    lap = solve_ivp(change, times[[0, -1]], np.append(y, np.eye(20)), "DOP853", times, rtol=1e-9).y
    np.testing.assert_allclose(lap[:20, -1], y, rtol=1e-4)
    np.testing.assert_allclose(cycles.b_max.iloc[-1], lap[:10].max(axis=1), rtol=1e-4)
    np.testing.assert_allclose(cycles.a_min.iloc[-1], lap[10:20].min(axis=1), rtol=1e-4)
    sizes = np.sort(abs(np.linalg.eigvals(lap[20:, -1].reshape(20, 20))))[::-1]
    others = np.delete(sizes, abs(sizes - 1).argmin())
    np.testing.assert_allclose(abs(cycles.multipliers.iloc[-1, :3]), others[:3], rtol=1e-3)


def test_a_simulated_cycle_is_made_exact_and_followed():
    model, start, _ = caption("12a", im.topologies.cayley_levels(100, 4))
    run = im.simulate(model, 3000, start)
    found = im.periodic_branch(run, (9e-5, 9.2e-5), parameter="d_C")
    row = found.points["d_C"].idxmin()
    assert found.points["period"][row] == pytest.approx(87.681, abs=1e-3)
    extremes = [found.a_min["Ab1"][row], found.a_max["Ab1"][row]]
    assert extremes == pytest.approx([16.38, 16488], rel=4e-4)
    assert found.points["stable"].all() and found.points["d_C"].max() == 9.2e-5


@pytest.mark.parametrize("point, criticality", [(0, "subcritical"), (1, "supercritical")])
def test_criticality_tells_on_which_side_the_cycles_lie(point, criticality):
    model = im.Model(im.topologies.cayley_levels(z=1), {"m": 30})
    branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (0.01, 30))
    hopf = branch.bifurcations[point]
    assert hopf.criticality == criticality
    first = im.periodic_branch(hopf, (0.01, 30), max_steps=1).points.iloc[0]
    beside = im.equilibrium(model.with_parameters(mu=first["mu"]), hopf.state)
    assert (hopf.criticality == "supercritical") == first["stable"] == (not beside.stable)


def test_refusals(along_mu):
    with pytest.raises(im.ImmunetError, match="not from a fold"):
        im.periodic_branch(along_mu.bifurcations[1], (5, 25))
    model, start, _ = caption("10a")
    with pytest.raises(im.ConvergenceError, match="steady and not periodic"):
        im.periodic_branch(im.simulate(model, 10, start), (5, 25), parameter="mu")
