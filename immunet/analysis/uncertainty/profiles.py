"""The ends of intervals from the profile likelihood (Bates and Watts 1988, chapter 6).

One unknown is moved and the others are fitted again, until the deviance has risen by the square of
the quantile. For a linear model, that is where the curvature puts the end. For a rate that is only
one of several losses, the curvature alone would rule out small values that fit well.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from immunet.analysis.uncertainty.descent import Descent, Effort, descend
from immunet.analysis.uncertainty.objective import Objective
from immunet.errors import ConvergenceError
from immunet.support.progress import Progress

_MOST_STEPS, _MOST_TRIALS = 30, 100
_CLOSE = 0.01  # of the quantile; and the gain of deviance at which a descent ends
_LONGEST_STRIDE = 3.0  # the factor by which the distance grows in one step
_SHORT = 1 - 1e-6  # of the way to a bound, where the equations may fail
_FURTHEST = 30.0  # in a coordinate, where no bound comes first
_STRAIGHT = 1e-4  # over so short a reach a model is linear, and a profile shows the solver's errors
_RIDGE = 2.0  # the highest rise that is crossed in search of a second valley
_LOOSE = 0.5  # a width in a coordinate, over which the model may change its character


class End(NamedTuple):
    """The last point of a profile, and whether the deviance there has `reached` its level."""

    x: np.ndarray
    reached: bool
    flat: bool = False  # whether it never rose at all, with no other unknown making up for it


class Profiles:
    """The profiles about the `best` fit. `lowest` is the best point that they have come upon."""

    def __init__(self, objective: Objective, best: Descent, spread: float, quantile: float) -> None:
        self._objective, self._best = objective, best
        self._spread, self._quantile = spread, quantile
        self._within = [best]  # every point that was seen to fit better than the level
        self.lowest, self._level = best, objective.deviance(best.predicted, spread)
        self._effort = Effort(max(_CLOSE / (self._level + quantile**2), 1e-15), _MOST_TRIALS)
        reach = _FURTHEST * np.maximum(abs(best.x), 1.0)
        self._bounds = best.x + _SHORT * np.clip(objective.bounds() - best.x, -reach, reach)

    def ends(self, errors: np.ndarray, covariance: np.ndarray) -> list[list[End]]:
        """The ends of the first unknowns, whose standard `errors` say only where to look first.

        A descent cannot leave a plateau, such as that of a rate too fast to be seen. So the profile
        of a loosely determined unknown is followed past its ends, in case it falls again; and each
        end is tried again, with the others starting from the ends of the loose ones.
        """
        found = []
        with Progress("Finding the intervals", total=errors.size) as progress:
            for k, error in enumerate(errors):
                slope = covariance[k] / error**2 if error < math.inf else np.eye(len(covariance))[k]
                reach = min(self._quantile * error, 1.0)
                found.append([self._end(k, sign * slope, reach) for sign in (-1, 1)])
                progress.update(k + 1)
            loose = [k for k, (low, high) in enumerate(found) if high.x[k] - low.x[k] > _LOOSE]
            for k in loose:
                found[k] = [self._beyond_ridge(k, end) for end in found[k]]
            for k, own in enumerate(found):
                starts = [end.x for j in loose if j != k for end in found[j] if end.reached]
                own[:] = [self._tried_again(k, end, starts) for end in own]
        return found

    def _end(self, k: int, direction: np.ndarray, reach: float) -> End:
        if reach < _STRAIGHT:  # that it is so short is seen a little further out
            probe = self._fitted(k, [self._best.x + 10 * _STRAIGHT * direction])
            if probe and self._rise(probe) > 1:
                return End(self._best.x + reach * direction, True)
        return self._follow(k, self._best, direction, max(reach, _STRAIGHT))

    def _beyond_ridge(self, k: int, end: End) -> End:
        outward = np.sign(end.x[k] - self._best.x[k]) * np.eye(end.x.size)[k]
        x, stride = end.x, min(abs(end.x[k] - self._best.x[k]) / 2, _LOOSE / 2)
        for _ in range(_MOST_STEPS if end.reached else 0):
            found = self._fitted(k, [x + stride * outward])
            if found is None or self._rise(found) > _RIDGE or found.x[k] == x[k]:
                break
            if self._rise(found) < 1 - 3 * _CLOSE:
                return self._follow(k, found, outward, abs(found.x[k] - self._best.x[k]) + stride)
            x = found.x
        return end

    def _tried_again(self, k: int, end: End, starts: list[np.ndarray]) -> End:
        """The end, moved outward if a good fit is known beyond it, or found from other starts."""
        way = end.x[k] - self._best.x[k]
        if not end.reached or abs(way) <= _STRAIGHT:
            return end
        for start in starts:
            self._fitted(k, [np.where(np.arange(start.size) == k, end.x, start)])
        furthest = max(self._within, key=lambda each: each.x[k] / way)
        if (distance := (furthest.x[k] - self._best.x[k]) / way) < 1 - 1e-9:
            return end
        outward = np.sign(way) * np.eye(end.x.size)[k]
        return self._follow(k, furthest, outward, 1.1 * distance * abs(way))

    def _follow(self, k: int, inside: Descent, direction: np.ndarray, distance: float) -> End:
        """Go outward from a point within the interval, and close in on the level once it is passed.

        `direction` is how all unknowns move for each unit of `distance` from the best fit.
        """
        origin, sign, outside = self._best.x[k], direction[k], None
        room, flat = abs(self._bounds[int(sign > 0), k] - origin), True
        for _ in range(_MOST_STEPS):
            near, distance = abs(inside.x[k] - origin), min(distance, room)
            if not distance > near + 1e-9:
                break
            ahead = inside.x + (distance - near) * direction
            alone = np.where(np.arange(ahead.size) == k, ahead, inside.x)
            if (end := self._fitted(k, [ahead, alone])) is None:
                return End(inside.x, False)  # nothing is known out there, so nothing is ruled out
            rise = self._rise(end)
            flat = flat and self._unchanged(alone)
            if abs(rise - 1) < _CLOSE:
                return End(self._best.x + (end.x - self._best.x) / rise, True)
            if rise > 1:
                outside = end
            else:
                direction, inside = (end.x - inside.x) / (distance - near), end
            if outside:
                near, far = (abs(each.x[k] - origin) for each in (inside, outside))
                if far - near < _CLOSE * far / 10:
                    # The descent out there began further off, and may have been caught.
                    alone = np.where(np.arange(ahead.size) == k, outside.x, inside.x)
                    if (again := self._fitted(k, [alone])) is None or self._rise(again) > 1:
                        return End(outside.x, True)
                    inside, outside, distance = again, None, 1.2 * far
                    continue
                share = (1 - self._rise(inside)) / (self._rise(outside) - self._rise(inside))
                distance = near + min(max(share, 0.2), 0.8) * (far - near)
            else:
                distance /= max(rise**2, 1 / _LONGEST_STRIDE)
        return End(outside.x, True) if outside else End(inside.x, False, bool(flat))

    def _fitted(self, k: int, starts: list[np.ndarray]) -> Descent | None:
        """The best fit with unknown k held, from the first start or else from a better one."""
        objective, found = self._objective, None
        for x in starts[: 1 + (not np.array_equal(starts[0], starts[-1]))]:
            with contextlib.suppress(ConvergenceError):
                x = np.clip(x, *self._bounds)
                end = Descent(x, *objective.predict(x))
                if x.size > 1:
                    end = descend(objective, end, self._spread, self._effort, held=k)
                found = min(filter(None, (found, end)), key=self._deviance)
            if found and self._rise(found) < 1.5:
                break
        if found and self._rise(found) < 1 - 3 * _CLOSE:
            self._within.append(found)
            self.lowest = min(self.lowest, found, key=self._deviance)
        return found

    def _unchanged(self, x: np.ndarray) -> bool:
        """Whether the model gives the same values at x as at the best fit."""
        try:
            return np.allclose(self._objective.predict(x)[0], self._best.predicted, 1e-6, 0)
        except ConvergenceError:
            return False

    def _deviance(self, end: Descent) -> float:
        return self._objective.deviance(end.predicted, self._spread)

    def _rise(self, end: Descent) -> float:
        """The root of the deviance beyond the best fit's, as a share of the quantile."""
        return math.sqrt(max(self._deviance(end) - self._level, 0.0)) / self._quantile
