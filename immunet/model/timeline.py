"""The one loop over events: an experiment as segments of smooth change, with jumps between.

Events that fall on one day act in this order, whatever their order in the list:

1. What ends on that day ends: antigen, knockouts and ramps.
2. Parameters change, those that do so at once before a ramp sets out from them.
3. Depletions remove their share.
4. Injections and inocula are added.
5. Antigen and knockouts begin. Clones that are knocked out are 0, whatever they were given.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from immunet.errors import ImmunetError
from immunet.model.conditions import Conditions
from immunet.model.days import ROUNDING, before, same_day
from immunet.model.event_base import kind_of
from immunet.model.events import (
    CLEARED,
    Antigen,
    Change,
    Event,
    Knockout,
    as_events,
)
from immunet.model.network import Model
from immunet.model.ramps import Ramps
from immunet.model.rates import Rates
from immunet.model.targets import Inocula, Target, inocula_of, target_of

_FIRST_DAY = np.broadcast_to(0.0, 1)  # read-only


class Segment(NamedTuple):
    """From `start` to `stop` nothing begins or ends. The state first jumps to ``kept y + doses``.

    There ``y`` holds the variables, one after another, and then the inocula.
    """

    start: float
    stop: float
    kept: Any  # an array like y, or 1
    doses: Any  # an array like y, or 0
    antigen: Any  # by clone, or 0; without the inocula
    present: Any  # a mask of the clones that are not knocked out, or True
    rates: Rates  # on the day `start`
    slopes: dict[str, Any]  # per day, of the rates that are on a ramp

    def rates_on(self, day: Any) -> Rates:
        """The rates on a day of the segment, or on each of a column of days."""
        if not self.slopes:
            return self.rates
        moved = {k: self.rates[k] + slope * (day - self.start) for k, slope in self.slopes.items()}
        return self.rates._replace(**moved)


class _Occurrence(NamedTuple):
    position: int  # of its event in the list
    event: Event
    end: float


class Timeline:
    """The events of a run of so many `days`, checked against a model.

    Days that differ by rounding alone are one day. Later doses of a series, the end of an antigen
    and the rest of a ramp may lie beyond the run, but no event may begin there.

    Attributes
    ----------
    targets : list of Target
        What each event acts on.
    inocula : Inocula or None
    ramps : Ramps
        The course of the parameters.
    moments : numpy.ndarray
        The days on which a segment begins: 0, and each on which something begins or ends.
    """

    targets: Sequence[Target] = ()
    inocula: Inocula | None = None
    moments = _FIRST_DAY
    knocks_out = False

    def __init__(self, model: Model, days: float, events: Event | Iterable[Event] | None) -> None:
        self.model, self.days, self.events = model, days, as_events(events)
        self._shape = len(model.kinetics.form.variables), len(model.clones)
        self.size = self.variables = self._shape[0] * self._shape[1]
        if self.events:
            self._schedule()
        else:
            self.ramps = Ramps(model, ())

    def _schedule(self) -> None:
        model, days = self.model, self.days
        self.targets = [target_of(model, event) for event in self.events]
        self.inocula = inocula_of(model, self.events, self.targets)
        self.size += len(self.inocula.labels) if self.inocula else 0
        each = [(k, once) for k, event in enumerate(self.events) for once in event.occurrences()]
        day_of = _merged([day for _, e in each for day in (e.first_day, e.end_day)], days)
        self.moments = np.array(sorted({day for day in day_of.values() if day <= days} | {0.0}))
        self._beginning: dict[float, list[_Occurrence]] = defaultdict(list)
        for k, once in each:
            self._beginning[day_of[once.first_day]].append(
                _Occurrence(k, once, day_of[once.end_day])
            )
        for event in self.events:
            _check_begins(event, days)
        changes = [
            (once, day_of[once.day], day_of[once.end_day], self.targets[k].clones)
            for k, once in each
            if isinstance(once, Change)
        ]
        self.ramps = Ramps(model, changes)
        self.knocks_out = any(isinstance(once, Knockout) for _, once in each)

    def segments(self) -> Iterator[Segment]:
        """The run from event to event. One on the last day gives a segment of no length."""
        if not self.events:
            yield Segment(0.0, self.days, 1.0, 0.0, 0.0, True, self.model.rates, {})
            return
        lasting: list[_Occurrence] = []
        for start, stop in itertools.pairwise([*self.moments.tolist(), self.days]):
            lasting = [each for each in lasting if each.end > start] + self._beginning.get(
                start, []
            )
            effects = _Effects(self)
            for effects.position, event, end in lasting:
                if end > start or event.end_day == event.first_day:
                    event.apply(effects)
            yield effects.segment(start, stop)

    def with_inocula(self, y: np.ndarray) -> np.ndarray:
        """A copy of the clones' ``y``, followed by the inocula, which are not yet given."""
        return np.concatenate([y, np.zeros(self.size - y.size)]) if self.inocula else y.copy()

    def after_jump(self, segment: Segment, y: np.ndarray) -> np.ndarray:
        """The state with which a segment begins, from that with which the one before ended."""
        if type(segment.kept) is type(segment.doses) is float and not self.inocula:
            return y
        y = segment.kept * y + segment.doses
        if self.inocula:
            amounts = y[self.variables :]
            amounts[amounts < CLEARED] = 0.0
        return y

    def conditions(self, segment: Segment, day: float, y: np.ndarray) -> Conditions:
        """The rates and the antigen on a day of a segment, on which the state is `y`."""
        antigen = segment.antigen
        if self.inocula:
            antigen = antigen + y[self.variables :] @ self.inocula.affinities
        return Conditions(self.model.kinetics, self.model.J, segment.rates_on(day), antigen)

    def on_moments(self, times: np.ndarray) -> np.ndarray:
        """Output days, with those that miss an event by rounding moved onto it."""
        return snap(times, self.moments) if self.events else times

    def rows(self, segment: Segment, times: np.ndarray) -> slice:
        """Which of the sorted `times` belong to a segment. A day's events count on that day."""
        last = not before(segment.start, self.moments[-1])
        first, end = times.searchsorted([segment.start, np.inf if last else segment.stop])
        return slice(int(first), int(end))

    def antigen_on(self, times: np.ndarray, amounts: np.ndarray, clones: np.ndarray) -> np.ndarray:
        """What some clones feel on the sorted `times`, given the inocula's amounts then."""
        antigen = np.zeros((times.size, clones.size))
        for segment in self.segments():
            if np.ndim(segment.antigen):
                antigen[self.rows(segment, times)] = segment.antigen[clones]
        return antigen + amounts @ self.inocula.affinities[:, clones] if self.inocula else antigen


class _Effects:
    """Gathers what events do to one segment. Each acts on the target of its `position`."""

    position = 0

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._clones = timeline, len(timeline.model.clones)
        # They stay plain numbers for as long as no event touches them.
        self._parts: dict[str, Any] = {"kept": 1.0, "doses": 0.0, "antigen": 0.0, "present": True}

    def keep(self, share: float) -> None:
        self._array("kept", self._timeline.size)[self._entries()] *= share

    def add(self, dose: float) -> None:
        self._array("doses", self._timeline.size)[self._entries()] += dose

    def expose(self, amount: float) -> None:
        clones, affinities, _ = self._timeline.targets[self.position]
        self._array("antigen", self._clones)[clones] += amount * affinities

    def knock_out(self) -> None:
        self._array("present", self._clones)[self._timeline.targets[self.position].clones] = False

    def segment(self, start: float, stop: float) -> Segment:
        timeline, (kept, doses, antigen, present) = self._timeline, self._parts.values()
        if present is not True:
            there = np.ones(timeline.size)
            there[: timeline.variables] = np.resize(present, timeline.variables)
            kept, doses = kept * there, doses * there
        return Segment(start, stop, kept, doses, antigen, present, *timeline.ramps.on(start))

    def _entries(self) -> Any:
        """Those of the state that hold the event's variable."""
        timeline, (clones, _, variable) = self._timeline, self._timeline.targets[self.position]
        if variable is None and timeline.inocula:
            return timeline.variables + timeline.inocula.of_event[self.position]
        return (variable or 0) * self._clones + clones

    def _array(self, name: str, size: int) -> np.ndarray:
        if not isinstance(self._parts[name], np.ndarray):
            self._parts[name] = np.full(size, self._parts[name])
        return self._parts[name]


def snap(days: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """`days`, with any that is the same day as one of the sorted `marks` moved onto it."""
    following = np.searchsorted(marks, days * (1 - ROUNDING))
    nearest = marks[np.minimum(following, marks.size - 1)]
    return np.where(abs(nearest - days) <= ROUNDING * nearest, nearest, days)


def _merged(days: list[float], last: float) -> dict[float, float]:
    """For each day, the one that stands for all that differ from it by rounding."""
    merged, leader = {}, 0.0
    for day in sorted(days):
        if not same_day(day, leader):
            leader = last if same_day(day, last) else day
        merged[day] = leader
    return merged


def begins_in(event: Event, days: float) -> bool:
    """Whether an event acts within a run. Antigen from the last day on does not."""
    day = event.first_day
    return before(day, days) if isinstance(event, Antigen) else not before(days, day)


def _check_begins(event: Event, days: float) -> None:
    day = event.first_day
    if not begins_in(event, days) and getattr(event, "count", None) != 0:
        raise ImmunetError(
            f"{kind_of(event).replace('a', 'A', 1)} begins on day {day:g}, but the run ends on day "
            f"{days:g}. Run for longer, or move the event: every run counts its days from 0, "
            "unless it extends another."
        )
