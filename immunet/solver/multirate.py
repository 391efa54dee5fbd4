"""Short steps for the few clones that need them, within the long steps of a very large network.

This is the compound-fast multirate BDF of Verhoeven and others (2008), with the fast part chosen
anew in each step, as by Savcenco, Hundsdorfer and Verwer (2007). All clones take a step that suits
most of them. Those for which it was too long then cross it again, as a network of their own and in
the same stepping code, while the others' past is interpolated.

A clone's correction includes what its neighbours' corrections do to it. So if a fast neighbour's
poor result would matter to it, it is found to be fast itself.
"""

from collections.abc import Callable

import numpy as np

from immunet.native.dispatching import typed_once
from immunet.solver import bdf, loops
from immunet.solver.fast_clones import FastClones, entries
from immunet.solver.jacobi import allow_for_rough_corrections
from immunet.solver.member import Setup
from immunet.solver.problem import ARRIVED, RUNNING, STEP, Problem
from immunet.solver.recording import Refined, record_refined

# Of a correction. The formula's own error is a seventh of it or more, and chasing the large
# corrections of fast clones any further would take most of the time.
_ITERATION_ERROR = 0.04
_FAST_ATTEMPTS = 50  # in one call, for each that the whole network is allowed
_NONE = np.empty(0, np.int64)
_record = typed_once(record_refined)


class Multirate:
    """Steps the problem of one run with `advance`, so many `attempts` at a time."""

    def __init__(
        self, setup: Setup, problem: Problem, advance: Callable[..., bool], attempts: int
    ) -> None:
        form = setup.timeline.model.kinetics.form
        inflows = len(form.fields) + bool(problem.fates.size)
        self._loops = loops.step_loops(form, setup.by_clone, False, setup.traced, False, inflows)
        self._whole, self._stepper, self._by_clone = problem, problem.steppers[0], setup.by_clone
        self._advance, self._attempts = advance, attempts
        self._fast: FastClones | None = None
        self._beyond_cutoff = _NONE
        if not problem.work.x.size:  # sweeps over several fields need all to be solved alike
            allow_for_rough_corrections(problem.work.room.worklist, _ITERATION_ERROR)

    def advance(self) -> bool:
        """Step on for a moment, and say whether the run has arrived or failed."""
        stepper, steps = self._stepper, self._stepper["steps"]
        if stepper["known"] == 1:  # there has been an event
            self._fast, self._beyond_cutoff = None, _NONE
        stopped = self._advance(self._whole, None, 1 if self._fast else self._attempts)
        if stepper["outrun"] or (self._fast and stepper["steps"] > steps):
            clones, before, self._fast = self._choose(), self._fast, None
            if clones.size:
                self._fast = FastClones(self._whole, clones, before, self._loops, self._by_clone)
                self._cross(self._fast)
        return stopped

    def _choose(self) -> np.ndarray:
        """The fast clones of the last step.

        An estimate of the error may be passing through zero, so it must be small twice in a row
        before a clone is slow again.
        """
        ratios, cutoff = self._whole.work.ratios[STEP], self._stepper["cutoff"]
        clones = self._beyond_cutoff
        if self._stepper["outrun"]:
            fast, self._stepper["outrun"] = ratios > cutoff, False
            fast[clones] = True
            clones = np.flatnonzero(fast)
        self._beyond_cutoff = clones[ratios[clones] > cutoff]
        return clones

    def _cross(self, fast: FastClones) -> None:
        """Take the fast clones across the step, record what is due in it, and correct its end."""
        whole, stepper = self._whole, self._stepper
        for day in whole.output.times[0, stepper["output"] :]:
            ahead = day - stepper["origin"] - stepper["elapsed"]
            if ahead > 0:
                break
            if not self._reach(fast, ahead):
                return
            _record(whole, Refined(fast.place, fast.state(ahead)))
        if self._reach(fast, 0.0):
            self._end_at(fast, 0.0)

    def _reach(self, fast: FastClones, day: float) -> bool:
        """Step them to a day or beyond. If they fail, the run ends where they did."""
        own, whole = fast.problem.steppers[0], self._whole
        own["slack"], own["status"] = own["origin"] + own["span"] - day, RUNNING
        while not self._advance(fast.problem, None, _FAST_ATTEMPTS * self._attempts):
            pass
        if own["status"] != ARRIVED:
            day = min(fast.day, 0.0)
            whole.history[whole.stencil.rows[0]] = bdf.state_on(
                whole.history, whole.stencil, int(self._stepper["used"]), day
            )
            self._end_at(fast, day)
            self._stepper["status"] = own["status"]
        return bool(own["status"] == ARRIVED)

    def _end_at(self, fast: FastClones, day: float) -> None:
        newest = self._whole.history[self._whole.stencil.rows[0]]
        newest[entries(self._whole, fast.clones)] = fast.state(day).ravel()
        self._stepper["elapsed"] += day
