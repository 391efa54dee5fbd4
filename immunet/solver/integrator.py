"""The Python side of the compiled loop: its memory, and control between bursts of steps."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from immunet.model.timeline import Segment, Timeline
from immunet.native.dispatching import typed_once
from immunet.native.team import helpers
from immunet.solver import arrays, recording, stepping
from immunet.solver.bdf import POINTS, new_stencil
from immunet.solver.inocula import CLEARED_DAY, FATES, PEAK_DAY
from immunet.solver.layout import Layout
from immunet.solver.member import Member, Setup
from immunet.solver.multirate import Multirate
from immunet.solver.problem import STEPPER, Problem, workspace
from immunet.solver.vectors import Vectors
from immunet.support.progress import Progress

# Compiled code does not hear Ctrl-C, so it hands back after about this many entries of J and of
# the state: some tens of milliseconds.
_WORK_PER_BURST = 10_000_000
_NO_TIMES = np.empty(0)
# Whatever the graph, the kinetics and the events, `new_problem` gives arrays of the same types.
advance_state = typed_once(stepping.advance)


def new_problem(
    setup: Setup,
    layout: Layout,
    selection: recording.Selection,
    tables: int,
    times: np.ndarray,
    members: int = 1,
) -> Problem:
    """Allocate for a run like this one, or for one in each lane, and for so many tables each."""
    inocula = setup.timeline.size - setup.timeline.variables
    fates = np.zeros((inocula, len(FATES)))
    if inocula:
        fates[:, PEAK_DAY] = fates[:, CLEARED_DAY] = np.nan
    spare = setup.coupling.spare.pop(setup.loops, None) if members == 1 else None
    system, history, stencil, work = spare or _new_memory(setup, layout, members)
    output = recording.recorder(selection, tables, np.empty((members, times.size)), inocula)
    return Problem(system, history, stencil, work, output, fates, np.zeros(members, STEPPER))


def _new_memory(setup: Setup, layout: Layout, members: int) -> tuple:
    timeline = setup.timeline
    system = arrays.new_system(timeline, layout, setup.by_clone, setup.loops, members)
    work = workspace(system, len(timeline.model.kinetics.variables), setup.multirate)
    return system, np.empty((POINTS + 1, members * timeline.size)), new_stencil(), work


def burst_of(setup: Setup, problem: Problem, vectors: Vectors | None = None) -> Callable[[], bool]:
    """A function that steps on for a moment, and says whether all members have stopped."""
    edges = problem.system.sources.size * problem.system.layout.slices.indices.size
    work = edges + 2 * problem.work.r.size + 100 + (vectors.work if vectors else 0)
    attempts = max(1, _WORK_PER_BURST // work)
    if vectors:
        return functools.partial(stepping.advance, problem, vectors.tangents, attempts)
    if setup.multirate:
        return Multirate(setup, problem, advance_state, attempts).advance
    return functools.partial(advance_state, problem, None, attempts)


class Integrator(Member):
    """Integrates one timeline from event to event, on as many threads as pay."""

    def __init__(
        self,
        timeline: Timeline,
        rtol: float,
        atol: float,
        selection: recording.Selection | None = None,
        times: np.ndarray = _NO_TIMES,
        vectors: Vectors | None = None,
    ) -> None:
        setup, form = Setup.of(timeline, rtol, atol, bool(vectors)), timeline.model.kinetics.form
        recorded = selection or setup.coupling.nothing, len(form.variables) + len(form.fields)
        problem = new_problem(setup, setup.coupling.layout, *recorded, times)
        super().__init__(setup, problem, 0, times)
        self._vectors, self._burst = vectors, burst_of(setup, problem, vectors)

    def release(self) -> None:
        """Leave a small forest's work arrays to its next run, and use them no more."""
        problem, setup = self.problem, self.setup
        if setup.coupling.small_forest and not self.timeline.inocula:
            memory = problem.system, problem.history, problem.stencil, problem.work
            setup.coupling.spare[setup.loops] = memory

    def follow(
        self,
        y: np.ndarray,
        segments: Iterable[Segment],
        description: str,
        pauses: np.ndarray = _NO_TIMES,
    ) -> Iterator[int | None]:
        """Go from `y` through the segments, and raise `Failed` if that cannot be done.

        It yields the position of each of the days `pauses` as it reaches it, and None at the end
        of each segment.
        """
        pauses = self.timeline.on_moments(pauses)
        with Progress(description, self.timeline.days) as progress:
            for segment in segments:
                if self._vectors:
                    self._vectors.restart(segment, y, self.problem.stencil.rows[0])
                self.restart(segment, y)
                if pauses.size:
                    for k in range(pauses.size)[self.timeline.rows(segment, pauses)]:
                        self._advance(pauses[k], progress)
                        yield k
                y = self._advance(segment.stop, progress)
                yield None

    def _advance(self, day: float, progress: Progress) -> np.ndarray:
        work = self.problem.work
        self.head_for(day)
        with helpers(work.team, work.antigen.size):
            while not self._burst():
                progress.update(self.day)
        progress.update(self.day)
        return self.arrive()
