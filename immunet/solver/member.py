"""One run's part of the arrays that the compiled loop works on."""

from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop
from immunet.model.timeline import Segment, Timeline
from immunet.solver import arrays, loops, stepping
from immunet.solver.inocula import CLEARED_DAY, FINAL, PEAK, PEAK_DAY
from immunet.solver.problem import ARRIVED, BELOW_ZERO, RUNNING, Problem

MULTIRATE_FROM = 400_000  # clones; on fewer, parting the fast from the slow costs what it saves
# One step for all keeps most clones far within the tolerance, and multirate steps do not. At this
# part of it, a multirate run ends about as close to the truth.
MULTIRATE_MARGIN = 0.1


class Failed(Exception):
    """The integrator cannot go on."""

    def __init__(self, below_zero: bool) -> None:
        self.below_zero = below_zero  # or else the step shrank to nothing


class Setup(NamedTuple):
    """A run, with the generated code and the tolerances that it needs."""

    timeline: Timeline
    coupling: arrays.Coupling
    by_clone: bool
    traced: tuple[bool, ...]
    loops: tuple[Loop, ...]  # as in `problem.Loops`; their code lives only as long as they do
    tolerances: tuple[float, ...]  # as in `loops`
    multirate: bool

    @classmethod
    def of(cls, timeline: Timeline, rtol: float, atol: float, tangents: bool = False) -> "Setup":
        coupling, by_clone = arrays.coupling_of(timeline.model), arrays.is_by_clone(timeline)
        multirate = not tangents and coupling.J.shape[0] >= MULTIRATE_FROM
        margin = max(MULTIRATE_MARGIN, arrays.TIGHTEST / rtol) if multirate else 1.0
        traced, absolute = arrays.absolute_tolerances(arrays.lowest_rest(timeline), margin * atol)
        form = timeline.model.kinetics.form
        inocula = timeline.size > timeline.variables
        code = loops.step_loops(form, by_clone, inocula, traced, multirate)
        tolerances = coupling.layout.radius, margin * rtol, *absolute
        return cls(timeline, coupling, by_clone, traced, code, tolerances, multirate)


class Member:
    """A run that is alone or has a lane. It takes and gives arrays in the model's order.

    Attributes
    ----------
    segment : Segment
        The one that is under way.
    arrived : numpy.ndarray
        The state on the latest arrival.
    peak : tuple
        The largest of the clones' values on any arrival, and its entry.
    """

    segment: Segment
    arrived: np.ndarray
    peak = 0.0, 0

    def __init__(self, setup: Setup, problem: Problem, lane: int, times: np.ndarray) -> None:
        self.setup, self.timeline, self.problem = setup, setup.timeline, problem
        self.stepper, self.times = problem.steppers[lane], setup.timeline.on_moments(times)
        self._own = slice(lane, None, len(problem.steppers))
        self._entries = setup.coupling.entries(setup.timeline)
        problem.output.times[lane] = self.times
        problem.work.tolerances.T[self._own] = setup.tolerances

    def restart(self, segment: Segment, before: np.ndarray) -> None:
        """Make the segment's jump and forget the past, which the event has made useless."""
        self.segment, system, stepper = segment, self.problem.system, self.stepper
        y, clone = self.timeline.after_jump(segment, before), system.layout.clone
        self.problem.history[:, self._own] = y[self._entries]
        system.antigen[self._own] = arrays.in_order(segment.antigen, clone)
        arrays.load_rates(system.rates[:, :, self._own], segment, clone)
        if self.timeline.inocula:
            self._note_doses(
                y[self.timeline.variables :], np.broadcast_to(segment.doses, y.shape) > 0
            )
        stepper["origin"], stepper["elapsed"], stepper["known"] = segment.start, 0.0, 1
        stepper["step"], stepper["ramping"] = stepping.FIRST_STEP, bool(segment.slopes)
        # An output on the day of an event is taken again, after it.
        stepper["output"] = self.times.searchsorted(segment.start) if segment.start else 0
        stepper["attempts"] = 0

    def head_for(self, day: float) -> None:
        """Let the compiled loop take it as far as a day of its segment."""
        self.stepper["span"], self.stepper["status"] = day - self.segment.start, RUNNING

    def arrive(self) -> np.ndarray:
        """The state that the loop has reached. Raises `Failed` if it has given up on the way."""
        if (status := int(self.stepper["status"])) != ARRIVED:
            raise Failed(status == BELOW_ZERO)
        self.arrived = y = self.y
        entry = int(y[: self.timeline.variables].argmax())
        self.peak = max(self.peak, (y.item(entry), entry))
        return y

    def _note_doses(self, amounts: np.ndarray, given: np.ndarray) -> None:
        fates, day = self.problem.fates, self.segment.start
        given, higher = given[self.timeline.variables :], amounts > fates[:, PEAK]
        fates[higher, PEAK], fates[higher, PEAK_DAY] = amounts[higher], day
        fates[given, CLEARED_DAY] = np.where(amounts[given] > 0, np.nan, day)

    @property
    def day(self) -> float:
        """The day of the newest state."""
        return self.segment.start + float(self.stepper["elapsed"])

    @property
    def y(self) -> np.ndarray:
        """The newest state, with the inocula."""
        y = np.empty(self._entries.size)
        y[self._entries] = self.problem.history[self.problem.stencil.rows.item(0), self._own]
        return y

    @property
    def fates(self) -> np.ndarray:
        """A row for each inoculum, with the columns `FATES`."""
        if len(fates := self.problem.fates):
            fates[:, FINAL] = self.y[self.timeline.variables :]
        return fates
