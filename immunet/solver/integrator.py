"""The Python side of the compiled loop: its memory, and control between bursts of steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from immunet.model.timeline import Stretch, Timeline
from immunet.solver import arrays, loops, recording, stepping
from immunet.solver.bdf import POINTS, new_stencil
from immunet.solver.inocula import CLEARED_DAY, FATES, FINAL, PEAK, PEAK_DAY
from immunet.solver.problem import STEPPER, Problem, workspace
from immunet.solver.vectors import Vectors
from immunet.support.progress import Progress

# Compiled code does not hear Ctrl-C, so it hands back after about this many entries of J and of
# the state: some tens of milliseconds.
_WORK_PER_BURST = 5_000_000
_NO_TIMES = np.empty(0)


class Failed(Exception):
    """The integrator cannot go on."""

    def __init__(self, below_zero: bool) -> None:
        self.below_zero = below_zero  # or else the step shrank to nothing


class Integrator:
    """Integrates a timeline from event to event. It takes and gives arrays in the model's order.

    Attributes
    ----------
    stretch : Stretch
        The one that is under way.
    """

    stretch: Stretch

    def __init__(
        self,
        timeline: Timeline,
        rtol: float,
        atol: float,
        selection: recording.Selection | None = None,
        times: np.ndarray = _NO_TIMES,
        vectors: Vectors | None = None,
    ) -> None:
        model, inocula = timeline.model, timeline.size - timeline.variables
        form, coupling = model.kinetics.form, arrays.coupling_of(model)
        self.timeline, self.times, self._vectors = timeline, timeline.on_moments(times), vectors
        self._entries = arrays.entries_of(timeline, coupling.layout.clone)
        work = len(form.fields) * model.J.nnz + 2 * timeline.size + 100
        self._burst = max(1, _WORK_PER_BURST // (work + (vectors.work if vectors else 0)))
        by_clone = arrays.is_by_clone(timeline)
        absolute, traced = arrays.absolute_tolerances(timeline, atol)
        fields = len(form.fields) + (inocula > 0)
        self._loops = (
            loops.newton_loop(form, by_clone, inocula > 0, traced),
            loops.rhs_loop(form, by_clone),
            loops.correct_loop(fields, form.sources[0] if fields == 1 else None, traced),
        )
        system = arrays.new_system(timeline, coupling.layout, by_clone, self._loops)
        tables = len(form.variables) + len(form.fields)
        self.problem = Problem(
            system=system,
            traced=np.array(traced),
            history=np.empty((POINTS + 1, timeline.size)),
            stencil=new_stencil(),
            work=workspace(system, len(form.variables)),
            output=recording.recorder(selection or coupling.nothing, tables, times.size, inocula),
            fates=np.zeros((inocula, len(FATES))),
            stepper=np.zeros(1, STEPPER),
        )
        self.problem.work.scalars[loops.RADIUS :] = coupling.layout.radius, rtol, *absolute
        self.problem.fates[:, PEAK_DAY] = self.problem.fates[:, CLEARED_DAY] = np.nan
        self.stepper = self.problem.stepper[0]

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
                self._restart(stretch, y)
                for k in range(pauses.size)[self.timeline.rows(stretch, pauses)]:
                    self._advance(pauses[k], progress)
                    yield k
                self._advance(stretch.stop, progress)
                y = self.y
                yield None

    def _restart(self, stretch: Stretch, before: np.ndarray) -> None:
        """Make the stretch's jump and forget the past, which the event has made useless."""
        self.stretch, problem, stepper = stretch, self.problem, self.stepper
        y, clone = self.timeline.after_jump(stretch, before), problem.system.layout.clone
        if self._vectors:
            self._vectors.restart(stretch, before, problem.stencil.rows[0])
        problem.history[:] = y[self._entries]
        problem.system.antigen[:] = problem.work.fields[-1] = arrays.in_order(
            stretch.antigen, clone
        )
        arrays.load_rates(problem.system.rates, stretch, clone)
        if self.timeline.inocula:
            self._note_doses(
                y[self.timeline.variables :], np.broadcast_to(stretch.doses, y.shape) > 0
            )
        stepper["origin"], stepper["elapsed"], stepper["known"] = stretch.start, 0.0, 1
        stepper["step"], stepper["ramping"] = stepping.FIRST_STEP, bool(stretch.slopes)
        # An output on the day of an event is taken again, after it.
        stepper["output"] = self.times.searchsorted(stretch.start)
        self._due = self.times - stretch.start

    def _note_doses(self, amounts: np.ndarray, given: np.ndarray) -> None:
        fates, day = self.problem.fates, self.stretch.start
        given, higher = given[self.timeline.variables :], amounts > fates[:, PEAK]
        fates[higher, PEAK], fates[higher, PEAK_DAY] = amounts[higher], day
        fates[given, CLEARED_DAY] = np.where(amounts[given] > 0, np.nan, day)

    def _advance(self, day: float, progress: Progress) -> None:
        tangents = self._vectors.tangents if self._vectors else None
        span, status = float(day - self.stretch.start), stepping.PAUSED
        while status == stepping.PAUSED:
            status = stepping.advance(self.problem, tangents, span, self._due, self._burst)
            progress.update(self.day)
        if status != stepping.ARRIVED:
            raise Failed(status == stepping.BELOW_ZERO)

    @property
    def day(self) -> float:
        """The day of the newest state."""
        return self.stretch.start + float(self.stepper["elapsed"])

    @property
    def y(self) -> np.ndarray:
        """The newest state, with the inocula."""
        y = np.empty(self._entries.size)
        y[self._entries] = self.problem.history[self.problem.stencil.rows[0]]
        return y

    @property
    def fates(self) -> np.ndarray:
        """A row for each inoculum, with the columns `FATES`."""
        fates, newest = self.problem.fates, self.problem.history[self.problem.stencil.rows[0]]
        fates[:, FINAL] = newest[self.timeline.variables :]
        return fates
