"""The BDF as a `Stepper`: the compiled loop's memory, and control between bursts of steps."""

import functools
from collections.abc import Callable

import numpy as np

from immunet.model.timeline import Segment
from immunet.native.team import helpers
from immunet.solver.bdf import arrays, recording, stepping
from immunet.solver.bdf.formula import POINTS, new_stencil
from immunet.solver.bdf.member import Member, Prepared
from immunet.solver.bdf.problem import CONTROL, Problem, workspace
from immunet.solver.bdf.vectors import Vectors
from immunet.solver.linear.layout import Layout
from immunet.solver.stepper import Record
from immunet.support.progress import Progress

# Compiled code does not hear Ctrl-C, so it hands back after about this many entries of J and of
# the state: some tens of milliseconds.
_WORK_PER_BURST = 10_000_000
# Whatever the graph, the kinetics and the events, `new_problem` gives arrays of the same types.


def new_problem(
    prepared: Prepared,
    layout: Layout,
    selection: recording.Selection,
    tables: int,
    times: np.ndarray,
    summary: np.ndarray,
    members: int = 1,
) -> Problem:
    """Allocate for a run like this one, or for one in each lane, and for so many tables each."""
    spare = prepared.coupling.spare.pop(prepared.loops, None) if members == 1 else None
    system, history, stencil, work = spare or _new_memory(prepared, layout, members)
    output = recording.recorder(selection, tables, np.empty((members, times.size)), len(summary))
    return Problem(system, history, stencil, work, output, summary, np.zeros(members, CONTROL))


def _new_memory(prepared: Prepared, layout: Layout, members: int) -> tuple:
    timeline = prepared.timeline
    system = arrays.new_system(timeline, layout, prepared.by_clone, prepared.loops, members)
    work = workspace(system, len(timeline.model.kinetics.variables))
    return system, np.empty((POINTS + 1, members * timeline.size)), new_stencil(), work


def burst_of(problem: Problem, vectors: Vectors | None = None) -> Callable[[], bool]:
    """A function that steps on for a moment, and says whether all members have stopped."""
    edges = problem.system.sources.size * problem.system.layout.slices.indices.size
    work = edges + 2 * problem.work.r.size + 100 + (vectors.work if vectors else 0)
    attempts = max(1, _WORK_PER_BURST // work)
    if vectors:
        return functools.partial(stepping.advance, problem, vectors.tangents, attempts)
    return functools.partial(stepping.advance, problem, None, attempts)


class Integrator(Member):
    """Integrates one run, with any tangent `vectors`, on as many threads as pay.

    It records the clones at the positions `recorded`, or all, and keeps the inocula's `summary`.
    """

    def __init__(
        self,
        prepared: Prepared,
        times: np.ndarray,
        recorded: np.ndarray | None,
        summary: np.ndarray,
        vectors: Vectors | None = None,
    ) -> None:
        coupling, form = prepared.coupling, prepared.timeline.model.kinetics.form
        selection = coupling.everything if recorded is None else coupling.watching(recorded)
        tables = len(form.variables) + len(form.fields)
        problem = new_problem(prepared, coupling.layout, selection, tables, times, summary)
        super().__init__(prepared, problem, 0, times)
        self._vectors, self._burst = vectors, burst_of(problem, vectors)
        if vectors:
            vectors.rows = problem.stencil.rows

    def restart(self, segment: Segment, y: np.ndarray) -> None:
        if self._vectors:
            self._vectors.restart(segment, y)
        super().restart(segment, y)

    def advance(self, day: float, progress: Progress) -> np.ndarray:
        work = self.problem.work
        self.head_for(day)
        with helpers(work.team, work.antigen.size):
            while not self._burst():
                progress.update(self.day)
        progress.update(self.day)
        return self.arrive()

    def finish(self) -> Record:
        """Also leave a small forest's work arrays to its next run."""
        problem, prepared, control = self.problem, self.prepared, self.control
        rows, output = int(control["next_output"]), problem.output
        costs = int(control["steps"]), int(control["rejected"]), int(control["krylov_solves"])
        if prepared.coupling.small_forest and not (self.timeline.inocula or self._vectors):
            memory = problem.system, problem.history, problem.stencil, problem.work
            prepared.coupling.spare[prepared.loops] = memory
        return Record(output.tables[0, :, :rows], output.inocula[:rows], *costs)
