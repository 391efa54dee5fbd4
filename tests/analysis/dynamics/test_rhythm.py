import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im
from examples.paper.captions import caption
from immunet.analysis.dynamics.rhythm import repeat_time

DAYS = np.linspace(0, 1000, 8001)


def cells(*logs):
    return pd.DataFrame(np.exp(np.column_stack(logs)), DAYS)


def wave(period):
    return np.sin(2 * np.pi * DAYS / period)


@pytest.fixture(scope="module")
def cycle():
    model, start, _ = caption("12a")
    return im.simulate(model, 6000, start, times=24_001)


def test_the_cycle_of_fig_12a(cycle):
    assert im.cycle_period(cycle, discard=4000) == pytest.approx(87.681, abs=0.001)
    late = cycle.a.loc[4000:, "Ab1"]
    assert (late.min(), late.max()) == pytest.approx((16.38, 16488), rel=1e-3)


def test_the_spectrum_of_a_cycle_peaks_at_its_frequency(cycle):
    power = im.power_spectrum(cycle, "Ab1", discard=1000)
    assert list(power.columns) == ["Ab1"]
    assert power["Ab1"].idxmax() == pytest.approx(1 / 87.681, abs=power.index[1])


def test_the_spectrum_of_a_sine_holds_its_variance(cycle):
    run = dataclasses.replace(cycle, h=pd.DataFrame({"Ab1": 50 + 3 * wave(12.5)}, DAYS))
    power = im.power_spectrum(run, variable="h")["Ab1"]
    assert power.idxmax() == pytest.approx(1 / 12.5)
    assert np.trapezoid(power, power.index) == pytest.approx(3**2 / 2, rel=1e-3)


@given(period=st.floats(15, 200), overtone=st.floats(0, 2))
def test_overtones_do_not_shorten_the_period(period, overtone):
    course = wave(period) + overtone * wave(period / 3)
    assert repeat_time(cells(course)) == pytest.approx(period, rel=1e-4)


def test_a_doubled_period_is_seen_in_a_quieter_clone():
    assert repeat_time(cells(wave(20), 0.1 * np.roll(wave(40), 50))) == pytest.approx(40, rel=1e-5)


@pytest.mark.parametrize(
    "table",
    [
        cells(0 * DAYS),
        cells(DAYS / 1000),
        cells(wave(20) * np.exp(-DAYS / 10_000)),
        cells(wave(20) + 0.5 * wave(20 * (1 + 5**0.5) / 2)),
        cells(wave(20), DAYS / 10_000),
        cells(wave(400)),
    ],
    ids=["flat", "creeping", "damped", "two rhythms", "one clone drifts", "too few cycles"],
)
def test_what_does_not_repeat_has_no_period(table):
    assert repeat_time(table) is None


@pytest.mark.parametrize("panel", ["10a", "10g", "12e"])
def test_steady_and_chaotic_runs_have_no_period(panel):
    model, start, _ = caption(panel)
    with pytest.raises(im.ConvergenceError, match="does not repeat"):
        im.cycle_period(im.simulate(model, 2000, start), discard=1000)


def test_default_output_days_serve_even_if_the_last_gap_is_short():
    model, start, _ = caption("12a")
    run = im.simulate(model, 4321.3, start)
    power = im.power_spectrum(run, discard=500)
    assert power["Ab1"].idxmax() == pytest.approx(1 / 87.681, abs=power.index[1])


def test_bad_requests_name_their_fix(cycle):
    model = cycle.model
    with pytest.raises(im.ImmunetError, match="evenly spaced"):
        im.power_spectrum(im.simulate(model, 100, times=np.geomspace(1, 100, 50)))
    with pytest.raises(im.ImmunetError, match="no recorded clone 'Ab2'"):
        im.cycle_period(im.simulate(model, 100, record="Ab1"), "Ab2")
    with pytest.raises(im.ImmunetError, match="discard less"):
        im.power_spectrum(cycle, discard=6000)
    with pytest.raises(im.ImmunetError, match="no variable 'c'"):
        im.power_spectrum(cycle, variable="c")
    with pytest.raises(im.ImmunetError, match="Expected a Run"):
        im.cycle_period(cycle.a)
