"""The error of a reduction, measured against the full run; and groups that make it small."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from immunet.analysis.dynamics.scales import time_scale
from immunet.analysis.reduction.partition import Partition, leading_variable
from immunet.kinetics.expressions import differentiate
from immunet.model import Event, Model, State
from immunet.model.timeline import Timeline
from immunet.solver import Run, simulate

_FEWEST_DAYS, _MOST_DAYS = 200, 2000
_SHARE_OF_PEAK = 0.01
_GROWTH = 1.4  # of the number of groups, from one trial to the next
_PASSES = 200  # over all clones' courses, after which the search gives up


def lower_threshold(run: Run) -> np.ndarray:
    """For each clone, the amount of the variable that binds whose field starts to activate it.

    Without thresholds, it is a hundredth of the largest amount in the run.
    """
    model = run.model
    peak = run.tables.array(run.variables[leading_variable(model)]).max()
    amounts = np.full(len(model.clones), max(_SHARE_OF_PEAK * peak, 100 * run.atol, 1e-300))
    if model.thresholds is not None:
        # A field may be scaled, as h = K * field(a) is, and its thresholds with it.
        form, arguments = model.kinetics.form, model.conditions.arguments(run.start.y)
        assert form.felt is not None
        gain = form.evaluate(differentiate([form.felt], form.h[0])[0], *arguments)
        np.divide(model.thresholds[0], gain, out=amounts, where=np.isfinite(gain) & (gain > 0))
    return amounts


class FullRun:
    """The course of the variable that binds, in every clone of the full network."""

    def __init__(self, run: Run) -> None:
        self.times, self.days, self.rtol = run.times.to_numpy(), run.days, run.rtol
        self._variable = run.variables[leading_variable(run.model)]
        self._courses = np.ascontiguousarray(run.tables.array(self._variable).T)
        self._threshold = lower_threshold(run)[:, None]

    @classmethod
    def of(
        cls, model: Model, days: float, start: State, events: tuple[Event, ...], rtol: float
    ) -> "FullRun":
        """Run it, recording twice in each of the model's time scales, and at every event."""
        moments = Timeline(model, days, events).moments
        count = int(np.clip(2 * days / time_scale(model), _FEWEST_DAYS, _MOST_DAYS))
        times = np.union1d(np.linspace(0, days, count + 1), moments)
        return cls(simulate(model, days, start, events=events, times=times, rtol=rtol))

    def error(self, reduced: Run, partition: Partition) -> float:
        """The largest ``abs(reduced - full) / (full + lower threshold)`` of any clone and day."""
        courses, worst = reduced.tables.array(self._variable).T.copy(), 0.0
        for first in range(0, len(self._courses), 128):  # in blocks that stay in the cache
            block = slice(first, first + 128)
            full = self._courses[block]
            gaps = abs(courses[partition.labels[block]] - full)
            worst = max(worst, (gaps / (abs(full) + self._threshold[block])).max())
        return float(worst)

    def halvings(self, labels: np.ndarray, most: int) -> Iterator[np.ndarray]:
        """Ever finer labels, up to `most` groups, by divisive clustering of the courses.

        The distance between two clones is the largest difference of ``log(amount + threshold)``.
        The widest group is cut in the middle, on the day on which it is widest.
        """
        logs = np.log((abs(self._courses) + self._threshold).astype(np.float32, copy=False))
        if not np.isfinite(logs).all():  # units beyond the range of single precision
            logs = np.log(abs(self._courses) + self._threshold)
        labels, work = labels.copy(), 0
        widest: list[tuple[float, int, np.ndarray, np.ndarray]] = []

        def enter(label: int, members: np.ndarray) -> None:
            labels[members], courses = label, logs[members]
            low, high = courses.min(axis=0), courses.max(axis=0)
            day = (high - low).argmax()
            upper = courses[:, day] > (low[day] + high[day]) / 2
            if 0 < upper.sum() < len(members):
                heapq.heappush(widest, (low[day] - high[day], label, members, upper))

        order = np.argsort(labels, kind="stable")
        for label, members in enumerate(np.split(order, np.bincount(labels).cumsum()[:-1])):
            enter(label, members)
        count = labels.max() + 1
        while widest and count < most and work < _PASSES * len(labels):
            goal = min(math.ceil(_GROWTH * count), most)
            while widest and count < goal:
                _, label, members, upper = heapq.heappop(widest)
                enter(label, members[~upper])
                enter(count, members[upper])
                count, work = count + 1, work + len(members)
            yield labels.copy()
