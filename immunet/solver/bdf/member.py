"""One run's part of the arrays that the compiled loop works on."""

from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop
from immunet.model.timeline import Segment, Timeline
from immunet.solver.bdf import arrays, loops, stepping
from immunet.solver.bdf.problem import ARRIVED, BELOW_ZERO, RUNNING, Problem
from immunet.solver.stepper import Failed, note_doses


class Prepared(NamedTuple):
    """A timeline, with the generated code and the tolerances that it needs."""

    timeline: Timeline
    coupling: arrays.Coupling
    by_clone: bool  # whether the rates need a column for each clone
    traced: tuple[bool, ...]  # for each variable, whether it has traces; see `loops`
    loops: tuple[Loop, ...]  # as in `problem.Loops`; their code lives only as long as they do
    tolerances: tuple[float, ...]  # as in `loops`

    @classmethod
    def of(cls, timeline: Timeline, rtol: float, atol: float) -> "Prepared":
        coupling, by_clone = arrays.coupling_of(timeline.model), arrays.is_by_clone(timeline)
        traced, absolute = arrays.absolute_tolerances(arrays.lowest_rest(timeline), atol)
        inocula = timeline.size > timeline.variables
        code = loops.step_loops(timeline.model.kinetics.form, by_clone, inocula, traced)
        tolerances = coupling.layout.radius, rtol, *absolute
        return cls(timeline, coupling, by_clone, traced, code, tolerances)


class Member:
    """A run that is alone or has a lane. It takes and gives arrays in the model's order."""

    segment: Segment  # the one that is under way

    def __init__(self, prepared: Prepared, problem: Problem, lane: int, times: np.ndarray) -> None:
        self.prepared, self.timeline, self.problem = prepared, prepared.timeline, problem
        self.control, self.times = problem.controls[lane], prepared.timeline.on_moments(times)
        self._own = slice(lane, None, len(problem.controls))
        self._entries = prepared.coupling.entries(prepared.timeline)
        problem.output.times[lane] = self.times
        problem.work.tolerances.T[self._own] = prepared.tolerances

    def restart(self, segment: Segment, y: np.ndarray) -> None:
        """Make the segment's jump and forget the past, which the event has made useless."""
        self.segment, system, control = segment, self.problem.system, self.control
        y, clone = self.timeline.after_jump(segment, y), system.layout.clone
        self.problem.history[:, self._own] = y[self._entries]
        system.antigen[self._own] = arrays.in_order(segment.antigen, clone)
        arrays.load_rates(system.rates[:, :, self._own], segment, clone)
        note_doses(self.problem.summary, segment, y)
        control["origin"], control["elapsed"], control["attempts"] = segment.start, 0.0, 0
        control["history_length"] = 1
        control["next_step"] = min(stepping.FIRST_STEP, (segment.stop - segment.start) / 100 or 1.0)
        control["ramping"] = bool(segment.slopes)
        # An output on the day of an event is taken again, after it.
        control["next_output"] = self.times.searchsorted(segment.start) if segment.start else 0

    def head_for(self, day: float) -> None:
        """Let the compiled loop take it as far as a day of its segment."""
        self.control["span"], self.control["status"] = day - self.segment.start, RUNNING

    def arrive(self) -> np.ndarray:
        """The state that the loop has reached. Raises `Failed` if it has given up on the way."""
        if (status := int(self.control["status"])) != ARRIVED:
            raise Failed(status == BELOW_ZERO)
        return self.y

    @property
    def day(self) -> float:
        """The day of the newest state."""
        return self.segment.start + float(self.control["elapsed"])

    @property
    def y(self) -> np.ndarray:
        """The newest state, with the inocula."""
        y = np.empty(self._entries.size)
        y[self._entries] = self.problem.history[self.problem.stencil.rows.item(0), self._own]
        return y
