"""One run's part of the arrays that the compiled loop works on."""

from typing import Any

import numpy as np

from immunet.model.timeline import Stretch, Timeline
from immunet.solver import arrays, stepping
from immunet.solver.inocula import CLEARED_DAY, FINAL, PEAK, PEAK_DAY
from immunet.solver.problem import ARRIVED, BELOW_ZERO, RUNNING, Problem


class Failed(Exception):
    """The integrator cannot go on."""

    def __init__(self, below_zero: bool) -> None:
        self.below_zero = below_zero  # or else the step shrank to nothing


def set_out(stepper: Any, stretch: Stretch, times: np.ndarray) -> None:
    """Put one stepper, or several, at the start of a stretch."""
    stepper["origin"], stepper["elapsed"], stepper["known"] = stretch.start, 0.0, 1
    stepper["step"], stepper["ramping"] = stepping.FIRST_STEP, bool(stretch.slopes)
    # An output on the day of an event is taken again, after it.
    stepper["output"], stepper["attempts"] = times.searchsorted(stretch.start), 0
    stepper["span"], stepper["status"] = stretch.stop - stretch.start, RUNNING


class Member:
    """A run that is alone or has a lane. It takes and gives arrays in the model's order.

    Attributes
    ----------
    stretch : Stretch
        The one that is under way.
    peak : tuple
        The largest of the clones' values on any arrival, and its entry.
    """

    stretch: Stretch
    peak = 0.0, 0

    def __init__(self, timeline: Timeline, problem: Problem, member: int) -> None:
        self.timeline, self.problem = timeline, problem
        self.stepper, self.times = problem.steppers[member], problem.output.times[member]
        self._own = slice(member, None, len(problem.steppers))
        self._entries = arrays.coupling_of(timeline.model).entries(timeline)

    def restart(self, stretch: Stretch, before: np.ndarray) -> None:
        """Make the stretch's jump and forget the past, which the event has made useless."""
        self.stretch, problem = stretch, self.problem
        y, clone = self.timeline.after_jump(stretch, before), problem.system.layout.clone
        problem.history[:, self._own] = y[self._entries]
        problem.system.antigen[self._own] = arrays.in_order(stretch.antigen, clone)
        arrays.load_rates(problem.system.rates[..., self._own], stretch, clone)
        if self.timeline.inocula:
            self._note_doses(
                y[self.timeline.variables :], np.broadcast_to(stretch.doses, y.shape) > 0
            )
        set_out(self.stepper, stretch, self.times)

    def head_for(self, day: float) -> None:
        """Let the compiled loop take it as far as a day of its stretch."""
        self.stepper["span"], self.stepper["status"] = day - self.stretch.start, RUNNING

    def arrive(self) -> np.ndarray:
        """The state that the loop has reached. Raises `Failed` if it has given up on the way."""
        if (status := self.stepper["status"]) != ARRIVED:
            raise Failed(status == BELOW_ZERO)
        y = self.y
        entry = int(y[: self.timeline.variables].argmax())
        self.peak = max(self.peak, (float(y[entry]), entry))
        return y

    def _note_doses(self, amounts: np.ndarray, given: np.ndarray) -> None:
        fates, day = self.problem.fates, self.stretch.start
        given, higher = given[self.timeline.variables :], amounts > fates[:, PEAK]
        fates[higher, PEAK], fates[higher, PEAK_DAY] = amounts[higher], day
        fates[given, CLEARED_DAY] = np.where(amounts[given] > 0, np.nan, day)

    @property
    def day(self) -> float:
        """The day of the newest state."""
        return self.stretch.start + float(self.stepper["elapsed"])

    @property
    def y(self) -> np.ndarray:
        """The newest state, with the inocula."""
        y = np.empty(self._entries.size)
        y[self._entries] = self.problem.history[self.problem.stencil.rows[0], self._own]
        return y

    @property
    def fates(self) -> np.ndarray:
        """A row for each inoculum, with the columns `FATES`."""
        if len(fates := self.problem.fates):
            fates[:, FINAL] = self.y[self.timeline.variables :]
        return fates
