"""Many runs on one graph: four at a time, each in a lane of the processor's vectors.

A member meets the same arithmetic in a lane as alone, so its result depends on no other member.
An iteration would tie them together, as all would go on until the last had converged. So lanes
are for runs whose linear equations are solved exactly: on a forest, with one field and no inocula.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from immunet.model.rates import Rates
from immunet.model.resting import resting_levels_of_each
from immunet.model.timeline import Segment
from immunet.native.addresses import WIDTH
from immunet.native.team import helpers
from immunet.solver import failures
from immunet.solver.bdf import arrays
from immunet.solver.bdf.integrator import burst_of, new_problem
from immunet.solver.bdf.loops import ABSOLUTE
from immunet.solver.bdf.member import Member, Prepared
from immunet.solver.bdf.problem import CONTROL, RUNNING, Problem
from immunet.solver.failures import Peak
from immunet.solver.linear.layout import Layout, interleave
from immunet.solver.stepper import FINAL, Failed, new_summary

_NO_STEPS = np.zeros(1, CONTROL)[0]


class Task(NamedTuple):
    """A run from the clones' `y`. Any `rates` take the place of those in its timeline."""

    number: int
    prepared: Prepared
    y: np.ndarray
    rates: Rates | None = None

    def segments(self) -> Iterator[Segment]:
        for segment in self.prepared.timeline.segments():
            yield segment if self.rates is None else segment._replace(rates=self.rates)


class Result(NamedTuple):
    """One run's courses, which are incomplete if it has a `failure`."""

    number: int
    tables: np.ndarray  # variables by days by recorded clones
    inocula: np.ndarray
    summary: np.ndarray
    failure: str | None = None
    peak: Peak = Peak()


def takes_rates(prepared: Prepared) -> bool:
    """Whether all clones share their rates throughout, so that a task may bring its own."""
    return not prepared.by_clone and not prepared.timeline.ramps.ramps


def under_rates(
    prepared: Prepared, atol: float, rates: dict[int, Rates], given: np.ndarray
) -> Iterator[Task]:
    """One run under each of the numbered `rates`, with no model or timeline made for any.

    Entries of `given` that are NaN start at rest. Those that have no rest, or whose traces need
    other loops, are left out.
    """
    model, table = prepared.timeline.model, np.array(list(map(tuple, rates.values())))
    resting = resting_levels_of_each(model.kinetics.form, table.T).T
    starts = np.where(np.isnan(given), resting.repeat(len(model.clones), axis=1), given)
    sound = np.all(np.isfinite(starts), axis=1)
    for row, (number, levels) in enumerate(zip(rates, resting.tolist(), strict=True)):
        traced, absolute = arrays.absolute_tolerances(levels, atol)
        if sound[row] and traced == prepared.traced:
            own = prepared._replace(tolerances=(*prepared.tolerances[:ABSOLUTE], *absolute))
            yield Task(number, own, starts[row], rates[number])


def integrate_all(
    tasks: Iterable[Task], times: np.ndarray, recorded: np.ndarray
) -> Iterator[Result]:
    """Do the tasks, and yield their results in any order."""
    alike: dict[Hashable, list[Task]] = defaultdict(list)
    for task in tasks:
        alike[_shape(task.prepared) or task.number].append(task)
    for group in alike.values():
        for queue, layout in _queues(group):
            yield from _work_off(queue, layout, times, recorded)


def _shape(prepared: Prepared) -> Hashable:
    """What runs must have in common to go side by side, or None if this one cannot."""
    timeline, coupling = prepared.timeline, prepared.coupling
    exact = len(timeline.model.kinetics.form.fields) <= 1 and not timeline.inocula
    # A run of fewer clones than lanes has a loop of its own, which might round differently.
    if not (exact and coupling.small_forest and len(timeline.model.clones) >= WIDTH):
        return None
    layout = coupling.layout
    return prepared.loops, layout.clone.tobytes(), layout.parent.tobytes(), layout.own.size


def _queues(tasks: list[Task]) -> Iterator[tuple[list[Task], Layout]]:
    """Those of one shape, in sets that can share a layout. Each lane keeps its affinities."""
    coupling = tasks[0].prepared.coupling
    if all(task.prepared.coupling is coupling for task in tasks):
        yield tasks, coupling.in_lanes if len(tasks) > 1 else coupling.layout
        return
    for first in range(0, len(tasks), WIDTH):
        some = tasks[first : first + WIDTH]
        layouts = [task.prepared.coupling.layout for task in some]
        yield some, interleave((layouts * 2)[:WIDTH]) if len(some) > 1 else layouts[0]


def _work_off(
    tasks: list[Task], layout: Layout, times: np.ndarray, recorded: np.ndarray
) -> list[Result]:
    """Let each lane take the next task as soon as it is free."""
    prepared, width = tasks[0].prepared, WIDTH if len(tasks) > 1 else 1
    tables = len(prepared.timeline.model.kinetics.variables)
    selection, summary = prepared.coupling.only(recorded), new_summary(prepared.timeline)
    problem = new_problem(prepared, layout, selection, tables, times, summary, width)
    if len(tasks) < width:  # stray bits in an empty lane could be slow to compute with
        problem.history[:] = problem.system.rates[:] = 0.0
    waiting, done, burst = deque(tasks), list[Result](), burst_of(problem)
    lanes = [_lane(problem, lane, waiting, done, times, recorded) for lane in range(width)]
    with helpers(problem.work.team, problem.work.antigen.size):
        while lanes := [lane for lane in lanes if next(lane, False)]:
            burst()
    return done


def _lane(
    problem: Problem,
    lane: int,
    waiting: deque[Task],
    done: list[Result],
    times: np.ndarray,
    recorded: np.ndarray,
) -> Iterator[bool]:
    """Take one task after another through a lane. Yields whenever the compiled loop must go on."""
    while waiting:
        task, tables = waiting.popleft(), problem.output.tables[lane]
        problem.controls[lane] = _NO_STEPS
        member = Member(task.prepared, problem, lane, times)
        timeline, failure, peak = member.timeline, None, Peak()
        y = timeline.with_inocula(task.y)
        try:
            for segment in task.segments():
                member.restart(segment, y)
                member.head_for(segment.stop)
                while int(member.control["status"]) == RUNNING:
                    yield True
                y = member.arrive()
                peak = max(peak, failures.peak_in_state(timeline, y))
            peak = max(peak, failures.peak_in_tables(timeline.model, tables, recorded))
        except Failed as failed:
            y = member.y
            failure = str(failures.explain(timeline, segment, member.day, y, failed))
        own, summary = tables.copy() if waiting else tables, problem.summary
        summary[:, FINAL] = y[timeline.variables :]
        done.append(Result(task.number, own, problem.output.inocula, summary, failure, peak))
