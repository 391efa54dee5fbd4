"""A limit cycle's period, and one lap of it, from a run that may be on it."""

import copy

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.rhythm import clock_variable, liveliest, repeat_time
from immunet.analysis.dynamics.trajectory import Trajectory, Window

_SAMPLING = 0.1  # lifetimes
_MOST_SAMPLES = 50_000
_SHARP = 0.01  # fall of a logarithm beside an extreme; a parabola's top is an eighth of it higher
_REFINEMENTS = 6


def find_period(path: Trajectory, window: Window, days: float) -> float | None:
    """Go on for `days`, and give the period, if the run repeats. `window` shows what moves."""
    scales = path.scales
    logs = scales.logarithm(window.y)
    variable = clock_variable(np.ptp(logs, axis=0).max(axis=1), scales)
    times = np.linspace(0, days, min(_MOST_SAMPLES, round(days / scales.lifetime / _SAMPLING)))
    values = path.follow(times, liveliest(logs[:, variable])).y[:, variable]
    return repeat_time(pd.DataFrame(values + scales.trace[variable], times))


def lap(path: Trajectory, period: float) -> Window:
    """One cycle from where the run stands, sampled until every peak and trough is resolved.

    A long cycle spends nearly all of its time between brief bursts, which even samples miss.
    """
    wanted = np.clip(period / path.scales.lifetime / _SAMPLING, 256, _MOST_SAMPLES)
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
