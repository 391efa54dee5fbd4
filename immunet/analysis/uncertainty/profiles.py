"""The ends of an interval from the profile likelihood (Bates and Watts 1988, chapter 6).

One unknown is moved and the others are fitted again, until the deviance has risen by the square of
the quantile. For a linear model, that is where the curvature puts the end. For a rate that is only
one of several losses, the curvature alone would rule out small values that fit well.
"""

import math

import numpy as np

from immunet.analysis.uncertainty.descent import Descent, Effort, descend
from immunet.analysis.uncertainty.objective import Objective
from immunet.errors import ConvergenceError

_MOST_STEPS, _MOST_TRIALS = 10, 20
_CLOSE = 0.01  # of the quantile; and the gain of deviance at which a descent ends
_LONGEST_STRIDE = 3.0  # the factor by which the distance grows in one step
_SHORT = 1 - 1e-6  # of the way to a bound, where the equations may fail


def profile_end(
    objective: Objective,
    best: Descent,
    spread: float,
    quantile: float,
    k: int,
    step: np.ndarray,
    furthest: float,
) -> float:
    """The coordinate at which unknown `k`'s interval ends, sought up to the coordinate `furthest`.

    `step` leads from the `best` fit to where the curvature puts that end. Distances are in steps.
    """
    lowest = objective.deviance(best.predicted, spread)
    effort = Effort(_CLOSE / (lowest + quantile**2), _MOST_TRIALS)
    room, bounds = (furthest - best.x[k]) / step[k], objective.bounds()
    inside, outside = (0.0, 0.0), None  # a distance, and its rise as a share of the quantile
    distance, origin, direction = 1.0, best.x, step
    for _ in range(_MOST_STEPS):
        distance = min(distance, _SHORT * room)
        x = origin + (distance - inside[0]) * direction
        x = np.clip(x, *(best.x + _SHORT * (bounds - best.x)))
        try:
            end = Descent(x, *objective.predict(x))
        except ConvergenceError:  # nothing is known out there, so nothing is ruled out
            return furthest
        if x.size > 1:
            end = descend(objective, end, spread, effort, held=k)
        rise = math.sqrt(max(objective.deviance(end.predicted, spread) - lowest, 0.0)) / quantile
        if abs(rise - 1) < _CLOSE:
            return float(best.x[k] + distance / rise * step[k])
        if rise > 1:
            outside = distance, rise
        elif distance >= _SHORT * room:
            return furthest
        else:
            direction = (end.x - origin) / (distance - inside[0])
            inside, origin = (distance, rise), end.x
        if outside:
            share = (1 - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + min(max(share, 0.1), 0.9) * (outside[0] - inside[0])
        else:
            distance /= max(rise**2, 1 / _LONGEST_STRIDE)
    return float(best.x[k] + outside[0] * step[k]) if outside else furthest
