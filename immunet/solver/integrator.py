"""The Python side of the compiled loop: its memory, and control between bursts of steps."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop
from immunet.model.timeline import Stretch, Timeline
from immunet.solver import arrays, loops, recording, stepping
from immunet.solver.bdf import POINTS, new_stencil
from immunet.solver.inocula import CLEARED_DAY, FATES, PEAK_DAY
from immunet.solver.layout import Layout
from immunet.solver.member import Member
from immunet.solver.problem import STEPPER, Problem, workspace
from immunet.solver.vectors import Vectors
from immunet.support.progress import Progress
from immunet.support.team import helpers

# Compiled code does not hear Ctrl-C, so it hands back after about this many entries of J and of
# the state: some tens of milliseconds.
_WORK_PER_BURST = 10_000_000
_NO_TIMES = np.empty(0)


class Setup(NamedTuple):
    """A run, with the generated code and the tolerances that it needs."""

    timeline: Timeline
    by_clone: bool
    traced: tuple[bool, ...]
    loops: tuple[Loop, ...]  # as in `problem.Loops`; their code lives only as long as they do
    tolerances: tuple[float, ...]  # as in `loops`

    @classmethod
    def of(cls, timeline: Timeline, rtol: float, atol: float) -> "Setup":
        form, by_clone = timeline.model.kinetics.form, arrays.is_by_clone(timeline)
        levels = arrays.lowest_rest(timeline)
        absolute = [arrays.absolute_tolerance(rest, atol) for rest in levels]
        traced = tuple(not rest > 0 for rest in levels)
        code = loops.step_loops(form, by_clone, timeline.size > timeline.variables, traced)
        radius = arrays.coupling_of(timeline.model).layout.radius
        return cls(timeline, by_clone, traced, code, (radius, rtol, *absolute))


def new_problem(
    setups: Sequence[Setup],
    layout: Layout,
    selection: recording.Selection,
    tables: int,
    times: np.ndarray,
) -> Problem:
    """Allocate for one run, or for one in each lane of the layout, and for so many tables each."""
    timeline, by_clone, _, code, _ = setups[0]
    inocula, members = timeline.size - timeline.variables, len(setups)
    system = arrays.new_system(timeline, layout, by_clone, code, members)
    work = workspace(system, len(timeline.model.kinetics.variables))
    work.tolerances.T[:] = [setup.tolerances for setup in setups]
    days = np.array([setup.timeline.on_moments(times) for setup in setups])
    fates = np.zeros((inocula, len(FATES)))
    if inocula:
        fates[:, PEAK_DAY] = fates[:, CLEARED_DAY] = np.nan
    return Problem(
        system=system,
        history=np.empty((POINTS + 1, members * timeline.size)),
        stencil=new_stencil(),
        work=work,
        output=recording.recorder(selection, tables, days, inocula),
        fates=fates,
        steppers=np.zeros(members, STEPPER),
    )


def burst_for(problem: Problem, other_work: int = 0) -> int:
    """How many steps the compiled loop may attempt in one call."""
    edges = problem.system.sources.size * problem.system.layout.slices.indices.size
    return max(1, _WORK_PER_BURST // (edges + 2 * problem.work.r.size + 100 + other_work))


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
        form, coupling = timeline.model.kinetics.form, arrays.coupling_of(timeline.model)
        self._setup, self._vectors = Setup.of(timeline, rtol, atol), vectors
        recorded = selection or coupling.nothing, len(form.variables) + len(form.fields), times
        super().__init__(timeline, new_problem([self._setup], coupling.layout, *recorded), 0)
        self._burst = burst_for(self.problem, vectors.work if vectors else 0)

    def follow(
        self,
        y: np.ndarray,
        stretches: Iterable[Stretch],
        description: str,
        pauses: np.ndarray = _NO_TIMES,
    ) -> Iterator[int | None]:
        """Go from `y` through the stretches, and raise `Failed` if that cannot be done.

        It yields the position of each of the days `pauses` as it reaches it, and None at the end
        of each stretch.
        """
        pauses = self.timeline.on_moments(pauses)
        with Progress(description, self.timeline.days) as progress:
            for stretch in stretches:
                if self._vectors:
                    self._vectors.restart(stretch, y, self.problem.stencil.rows[0])
                self.restart(stretch, y)
                if pauses.size:
                    for k in range(pauses.size)[self.timeline.rows(stretch, pauses)]:
                        self._advance(pauses[k], progress)
                        yield k
                y = self._advance(stretch.stop, progress)
                yield None

    def _advance(self, day: float, progress: Progress) -> np.ndarray:
        tangents, work = self._vectors.tangents if self._vectors else None, self.problem.work
        self.head_for(day)
        with helpers(work.team, work.antigen.size):
            while not stepping.advance(self.problem, tangents, self._burst):
                progress.update(self.day)
        progress.update(self.day)
        return self.arrive()
