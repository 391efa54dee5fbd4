import warnings

import numpy as np
import pytest

import immunet as im
from examples.paper.captions import caption
from immunet.topologies import cayley_levels


def test_at_a_steady_state_they_are_the_real_parts_of_the_eigenvalues():
    immune = im.localized_state(im.Model(cayley_levels(10)), "Ab1")
    found = im.lyapunov(immune.model, immune.state, 10_000, count=5)
    np.testing.assert_allclose(found.exponents, immune.eigenvalues[:5].real, atol=3e-4)


def test_on_the_limit_cycle_the_largest_is_zero():
    model, start, _ = caption("12a")
    found = im.lyapunov(model, start, 20_000, count=2)
    assert abs(found.exponents[0]) < min(3 * found.errors[0], 3e-4)
    assert found.exponents[1] < -3 * found.errors[1]


def test_their_sum_is_the_mean_trace():
    model = im.Model(cayley_levels(3, 3), {"d_C": 0.001})
    start = model.state(b=[1300, 400, 3], a=[9800, 30, 3])
    run = im.simulate(model, 100, start, times=20_001, rtol=1e-9)
    f = run.h / (100 + run.h) * 1e4 / (1e4 + run.h)
    trace = (f - 0.5 - 0.05 - 0.001 * run.h).sum(axis=1).loc[20:]
    found = im.lyapunov(model, start, 100, count=6)
    # Volumes are measured relative to the populations, which shows in so short a run.
    volume = np.log((run.b + 0.01) * (run.a + 0.01)).sum(axis=1).loc[20:]
    expected = (np.trapezoid(trace, trace.index) - volume.iloc[-1] + volume.iloc[0]) / 80
    assert found.exponents.sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("panel, value", [("10e", 0.033), ("10g", 0.018), ("12e", 0.045)])
def test_chaos_has_the_reference_exponent(panel, value):
    model, start, _ = caption(panel)
    # The chaos of Fig. 12e ends at last, on a day that rounding decides: take a run that lasts.
    for seed in range(5):
        with warnings.catch_warnings(record=True, action="always") as regime_changed:
            found = im.lyapunov(model, start, 30_000, seed=seed)
        if not regime_changed and found.final.a.max() > 1:
            break
    assert 0 < found.errors[0] < 0.002
    assert found.exponents[0] == pytest.approx(value, abs=3 * np.hypot(found.errors[0], 0.001))


def test_a_change_of_regime_is_not_averaged_silently():
    model, start, _ = caption("10e")
    suppression = im.Antigen(model.clones, 1e6, start=3000)
    with pytest.warns(im.ImmunetWarning, match="mix two regimes"):
        im.lyapunov(model, start, 5000, events=suppression)


@pytest.mark.parametrize(
    "options, message", [({"count": 21}, "only 20 exponents"), ({"discard": 100}, "below the run")]
)
def test_refusals(options, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.lyapunov(im.Model(cayley_levels(10)), None, 100, **options)


def test_a_cleared_inoculum_leaves_no_exponent_behind():
    model = im.Model(cayley_levels(10))
    germ = im.Inoculum("Ab1", 100, growth=0.5, capacity=5000)
    end = im.attractor(model, events=germ)
    assert end.dynamics == "steady"
    found = im.lyapunov(model, None, 10_000, events=germ)
    assert found.exponents[0] == pytest.approx(end.exponent, abs=3e-4)
