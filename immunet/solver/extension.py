"""Going on from the end of a run, on its own clock."""

import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from immunet.errors import ImmunetError
from immunet.kinetics.names import field_name
from immunet.model import Event
from immunet.model.days import before, later, same_day
from immunet.model.event_base import kind_of
from immunet.model.events import as_events
from immunet.model.timeline import Segment, Timeline
from immunet.solver.solution import Solution, Stats, integrate
from immunet.solver.stepper import FINAL, new_summary
from immunet.solver.times import output_times
from immunet.support.checks import number


def go_on(
    run: Any, days: float, events: Event | Iterable[Event], times: Any
) -> tuple[Timeline, Solution]:
    """The timeline and the whole solution of a `Run` that lasts `days` longer."""
    model, seam, new = run.model, run.days, as_events(events)
    if run.stats.stopped != "finished":
        raise ImmunetError(f"The run {run.stats.stopped}, so it cannot go on. Mend that first.")
    for event in new:
        if before(event.first_day, seam):
            raise ImmunetError(
                f"{kind_of(event).replace('a', 'A', 1)} begins on day {event.first_day:g}, but "
                f"the run has reached day {seam:g}. Date new events from the run's own day 0."
            )
    end = later(seam, number("days", days, strict=True))
    timeline = Timeline(model, end, (*run.events, *new))
    recorded, tolerances = model.positions(run.clones.tolist()), (run.rtol, run.atol)
    every_day = np.concatenate([run.times, _further_times(times, run, end)])
    if any(same_day(event.first_day, seam) for event in new) and _jumps_at_end(run):
        if run.noise:
            raise ImmunetError(
                f"The run in whole cells ended with events on day {seam:g}, which cannot be done "
                "again with new ones. Date those a moment later."
            )
        # That day's events have an order, which the old and the new must keep between them.
        y = timeline.with_inocula(model.vector(run.start))
        return timeline, integrate(timeline, y, tolerances, every_day, recorded)

    summary = new_summary(timeline)
    summary[: run.inocula.shape[1]] = run.inoculum_summary
    y = np.concatenate([model.vector(run.final), summary[:, FINAL]])
    kept = sum(before(day, seam) for day in run.times)
    segments = _from(timeline, seam, jump=not _jumps_at_end(run))
    again = np.maximum(every_day[kept:], seam)
    options: dict[str, Any] = {"segments": segments, "summary": summary, "noise": run.noise}
    rest = integrate(timeline, y, tolerances, again, recorded, **options)
    names = *run.variables, *map(field_name, model.kinetics.fields)
    tables = np.array([run[name].iloc[:kept] for name in names])
    inocula = np.zeros((kept, len(summary)))
    inocula[:, : run.inocula.shape[1]] = run.inocula.iloc[:kept]
    costs: dict[str, Any] = {k: vars(run.stats)[k] + more for k, more in vars(rest.stats).items()}
    costs["stopped"] = rest.stats.stopped
    return timeline, rest._replace(
        times=every_day[: kept + rest.times.size],
        tables=np.concatenate([tables, rest.tables], axis=1),
        inocula=np.vstack([inocula, rest.inocula]),
        stats=Stats(**costs),
    )


def _further_times(times: Any, run: Any, end: float) -> np.ndarray:
    seam, tables = run.days, len(run.tables)
    if isinstance(times, numbers.Real):
        days = seam + output_times(times, end - seam, len(run.clones), tables)
        days[-1] = end
    else:
        days = output_times(times, end, len(run.clones), tables)
        if times is not None and before(days[0], seam):
            raise ImmunetError(
                f"times holds {days[0]:g}, but the run has reached day {seam:g}. Date them from "
                "the run's own day 0."
            )
    last = run.times[-1]
    return days[[not before(day, seam) and before(last, day) for day in days]]


def _jumps_at_end(run: Any) -> bool:
    """Whether the run's final state is one after events of its last day."""
    begun = (once.first_day for event in run.events for once in event.occurrences())
    return any(same_day(day, run.days) for day in begun)


def _from(timeline: Timeline, day: float, jump: bool) -> Iterator[Segment]:
    """The segments from `day` on. The events of that day itself act only if `jump`."""
    for segment in timeline.segments():
        if before(day, segment.start):
            yield segment
        elif before(day, segment.stop):
            if not (jump and same_day(day, segment.start)):
                segment = segment._replace(kept=1.0, doses=0.0)
            yield segment._replace(start=day, rates=segment.rates_on(day))
