"""Going through the segments of a timeline, and gathering what is recorded on the way."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from immunet.model.conditions import Conditions
from immunet.model.timeline import Segment, Timeline
from immunet.solver.bdf.integrator import Integrator
from immunet.solver.bdf.member import Prepared
from immunet.solver.bdf.vectors import Vectors
from immunet.solver.failures import Failure, Peak, explain, peak_in_state, peak_in_tables
from immunet.solver.noise import Noise
from immunet.solver.stepper import FINAL, SUMMARY, Failed, Stepper, new_summary
from immunet.support.progress import Progress

NO_TIMES, NO_CLONES = np.empty(0), np.empty(0, int)


@dataclasses.dataclass(frozen=True)
class Stats:
    """What a run cost, and why it ended.

    Attributes
    ----------
    steps, rejected : int
        The steps that the integrator took, and those that it tried and found too long.
    krylov_solves : int
        How often its linear equations needed GMRES, the slower of its iterations.
    seconds : float
        The time spent.
    stopped : str
        Why the run ended.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200))
    >>> run.stats.steps > run.stats.rejected
    True
    """

    steps: int
    rejected: int
    krylov_solves: int
    seconds: float
    stopped: str


class Solution(NamedTuple):
    """What was computed, up to the `day` that was reached."""

    times: np.ndarray
    tables: np.ndarray  # the variables and then the fields, by days by recorded clones
    inocula: np.ndarray  # days by inocula
    summary: np.ndarray  # inocula by `SUMMARY`
    day: float
    y: np.ndarray  # on that day, with the inocula
    conditions: Conditions  # on that day
    peak: Peak
    stats: Stats
    failure: Failure | None


def summary_columns(labels: Iterable[Any], summary: np.ndarray) -> dict[str, float]:
    """The inocula's summary as part of one row, in columns such as ``load[virus]``."""
    names = [label if isinstance(label, str) else f"inoculum {label}" for label in labels]
    return {
        f"{measure}[{name}]": value
        for name, row in zip(names, summary.tolist(), strict=True)
        for measure, value in zip(SUMMARY, row, strict=True)
    }


def integrate(
    timeline: Timeline,
    y: np.ndarray,
    tolerances: tuple[float, float],
    times: np.ndarray = NO_TIMES,
    recorded: np.ndarray | None = NO_CLONES,
    *,
    segments: Iterable[Segment] | None = None,
    summary: np.ndarray | None = None,
    vectors: Vectors | None = None,
    visit: Callable[[np.ndarray], None] | None = None,
    noise: Noise | None = None,
) -> Solution:
    """Go from the state `y`, which ends with the inocula, through a timeline.

    Parameters
    ----------
    times, recorded
        The days on which to record, and the positions of the clones, or None for all.
    segments, summary
        Some segments in place of all the timeline's, and the inocula's summary before them.
    vectors
        Tangent vectors that go along.
    visit
        If given, a step ends on each of `times`, and this is called with the state there.
    noise
        If given, cells are whole.
    """
    began, peak, failure = time.perf_counter(), Peak(), None
    summary = new_summary(timeline) if summary is None else summary
    stepper: Stepper
    if noise:
        from immunet.solver.jumps.stepper import Jumps

        stepper = Jumps(timeline, tolerances, noise, times, recorded, summary)
    else:
        stepper = Integrator(Prepared.of(timeline, *tolerances), times, recorded, summary, vectors)
    with Progress("Following disturbances" if vectors else "Simulating", timeline.days) as progress:
        try:
            for segment in timeline.segments() if segments is None else segments:
                stepper.restart(segment, y)
                if visit:
                    stops = timeline.on_moments(times)
                    for day in stops[timeline.rows(segment, stops)]:
                        visit(stepper.advance(day, progress))
                y = stepper.advance(segment.stop, progress)
                peak = max(peak, peak_in_state(timeline, y))
        except Failed as failed:
            y = stepper.y
            failure = explain(timeline, segment, stepper.day, y, failed)
    day, (tables, inocula, *costs) = stepper.day, stepper.finish()
    summary[:, FINAL] = y[timeline.variables :]
    peak = max(peak, peak_in_tables(timeline.model, tables, recorded))
    stopped = f"failed on day {day:.6g}" if failure else "finished"
    stats = Stats(*costs, time.perf_counter() - began, stopped)  # type: ignore[call-arg, arg-type]
    reached = day, y, timeline.conditions(segment, day, y)
    return Solution(times[: len(inocula)], tables, inocula, summary, *reached, peak, stats, failure)
