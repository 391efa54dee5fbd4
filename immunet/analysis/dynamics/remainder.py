"""What is left of an experiment after some day, as an experiment of its own."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from immunet.model import Change, Event, Inoculum
from immunet.model.days import before
from immunet.model.timeline import Timeline


def events_after(timeline: Timeline, day: float, amounts: np.ndarray) -> tuple[Event, ...]:
    """The events that go on from the end of `day`, when the inocula have these `amounts`.

    Their days are counted from that one.
    """
    events: list[Event] = [*_changes(timeline, day)]
    left = dict(enumerate(amounts.tolist()))
    for k, event in enumerate(timeline.events):
        if isinstance(event, Change):
            continue
        if isinstance(event, Inoculum) and timeline.inocula:
            if event.count and not event.name:  # only a name keeps separate doses one inoculum
                event = dataclasses.replace(event, name=f"inoculum {k}")
            if dose := left.pop(timeline.inocula.of_event[k], 0.0):
                events.append(dataclasses.replace(event, dose=dose, day=0, every=None, count=None))
        due = (once for once in event.occurrences() if before(day, once.end_day))
        events += [once.counted_from(day) for once in due]
    return tuple(events)


def exposed_clones(timeline: Timeline) -> list[Any] | None:
    """Those that bind an antigen or an inoculum, and so give the response; None if none does."""
    pairs = zip(timeline.events, timeline.targets, strict=True)
    bound = [i for event, x in pairs if event._BINDS for i in x.clones[x.affinities > 0]]
    return [timeline.model.clones[i] for i in dict.fromkeys(bound)] or None


def _changes(timeline: Timeline, day: float) -> Iterator[Change]:
    """The rates in force on `day`, and then the ramps that are not over."""
    ramps, index = timeline.ramps.ramps, timeline.model.index
    rates, _ = timeline.ramps.on(day)
    for name in dict.fromkeys(ramp.name for ramp in ramps if ramp.day <= day):
        if not np.ndim(values := rates[name]):
            yield Change({name: values})
            continue
        changed = values != timeline.model.rates[name]
        for value in np.unique(values[changed]):
            yield Change({name: value}, clones=index[changed & (values == value)])
    for ramp in ramps:
        if before(day, ramp.until):
            clones = None if ramp.clones is None else index[ramp.clones]
            yield Change({ramp.name: ramp.value}, max(ramp.day - day, 0), ramp.until - day, clones)
