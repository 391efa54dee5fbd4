"""A limit cycle's period, and one lap of it, from a run that may be on it."""

import copy

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.rhythm import clocks, liveliest, repeat_time, rises
from immunet.analysis.dynamics.trajectory import Trajectory, Window

_SAMPLING = 0.1  # lifetimes between samples, at most
_STEPS_PER_SAMPLE = 2  # of the integrator, at most; so samples follow the motion
CLOSED = 0.02  # the relative change within which a run has returned
_MOST_LAPS = 6
_MOST_SAMPLES = 50_000
_SHARP = 0.01  # fall of a logarithm beside an extreme; a parabola's top is an eighth of it higher
_REFINEMENTS = 6


def find_period(path: Trajectory, window: Window, days: float) -> float | None:
    """Go on for `days`, and give the period, if the run repeats. `window` shows what moves."""
    scales = path.scales
    logs = scales.logarithm(window.y)
    variables = clocks(np.ptp(logs, axis=0).max(axis=1), scales)
    gap = _gap(path)
    count = min(_MOST_SAMPLES, round(days / gap))
    times = np.linspace(max(days - count * gap, 0.0), days, count)
    values = path.follow(times, liveliest(logs[:, variables[0]])).y + scales.trace
    guesses = filter(None, (repeat_time(pd.DataFrame(values[:, v], times)) for v in variables))
    return next(filter(None, (_least_return(path, guess) for guess in guesses)), None)


def drift(path: Trajectory, y: np.ndarray, orbit: Window) -> np.ndarray:
    """How far each of the states `y` is from where the run stands, on this orbit."""
    logarithm = path.scales.logarithm
    # What swings widely may do so in spikes, where a slight error of phase looms large.
    allowance = np.maximum(np.ptp(logarithm(orbit.y), axis=0), 1.0)
    allowance[path.scales.cells] = 1.0
    return (abs(logarithm(y) - logarithm(path.y)) / allowance).max(axis=(-2, -1))


def _least_return(path: Trajectory, guess: float) -> float | None:
    """The period, if the whole state is seen to return after it, and after no fraction of it.

    The `guess` is from one variable, which may repeat several times in each cycle of the others,
    and from samples, which may line up only after many cycles.
    """
    orbit = lap(path, guess)
    logs = path.scales.logarithm(orbit.y).reshape(len(orbit.y), -1)
    swing = np.ptp(logs, axis=0).max()

    def returns(days: np.ndarray) -> np.ndarray:
        return drift(path, copy.copy(path).follow(days).y, orbit) < CLOSED * min(swing, 1.0)

    laps = returns(guess * np.arange(1, _MOST_LAPS + 1))
    if not laps.any():
        return None
    guesses = 1 + int(laps.argmax())
    period, parts = guess * guesses, np.arange((rises(logs) + 1) * guesses, 1, -1)
    for count in parts[returns(period / parts)] if parts.size else ():
        if returns(period * np.arange(1, count) / count).all():
            return period / int(count)
    return period


def _gap(path: Trajectory) -> float:
    return min(_SAMPLING * path.scales.lifetime, _STEPS_PER_SAMPLE * path.mean_step)


def lap(path: Trajectory, period: float) -> Window:
    """One cycle from where the run stands, sampled until every peak and trough is resolved.

    A long cycle spends nearly all of its time between brief bursts, which even samples miss.
    """
    wanted = np.clip(period / _gap(path), 256, _MOST_SAMPLES)
    times, most = np.linspace(0, period, path.samples(wanted)), 8 * path.samples(_MOST_SAMPLES)
    for _ in range(_REFINEMENTS):
        window = copy.copy(path).follow(times)
        steps = np.diff(path.scales.logarithm(window.y), axis=0)
        turns = steps[:-1] * steps[1:] < 0
        sharp = (turns & (abs(np.diff(steps, axis=0)) > _SHARP)).any(axis=(1, 2))
        coarse = np.flatnonzero(np.append(sharp, False) | np.append(False, sharp))
        if not coarse.size or times.size + 3 * coarse.size > most:
            break
        quarters = times[coarse] + np.outer([0.25, 0.5, 0.75], np.diff(times)[coarse])
        times = np.union1d(times, quarters)
    return window
