"""Judging a step's error, and choosing the next length and order."""

from typing import Any

import numpy as np

from immunet.native.compiling import inlined
from immunet.solver import bdf, newton, variational
from immunet.solver.bdf import ERROR_CONSTANT, MAX_ORDER
from immunet.solver.problem import RUNNING, Problem
from immunet.solver.variational import Tangents

_AIM = 0.3  # of the tolerance
# By order. A BDF stays stable under steps that keep growing only below these ratios.
_MOST_GROWTH = (0.0, 5.0, 2.2, 1.55, 1.26, 1.12, 1.04)
# By order, the attempts from one trial of other orders to the next. Each divides the later ones,
# so that members hold their trials together.
_PERIOD = (0, 2, 4, 4, 8, 8, 8)
_RINGING_PERIOD = 40
TRIAL_CYCLE = _RINGING_PERIOD  # a member that sets out so many attempts later joins those trials
_DAMPING_STEPS = 200
_LOWER, _HIGHER, _A_STABLE = range(3)  # the kinds of trial


@inlined
def judge(problem: Problem, tangents: Tangents | None) -> bool:
    """Accept or reject each member's step, and choose its next. Says whether any was accepted."""
    any_accepted = any_due = False
    for member in range(len(problem.steppers)):
        stepper = problem.steppers[member]
        stepper.accepted = stepper.due = False
        if stepper.status == RUNNING:
            error = _local_error(problem, member)
            stepper.attempts += 1
            if error <= 1:
                _accept(stepper, error)
            else:
                _reject(stepper, error)
        any_accepted |= stepper.accepted
        any_due |= stepper.due
    if problem.work.ratios.size:
        _mark_off_fast_clones(problem.steppers[0], problem.stencil.table[ERROR_CONSTANT, 0])
    if any_due:
        for kind in range(_A_STABLE + 1):
            _try_orders(problem, tangents, kind)
    return any_accepted


@inlined
def _local_error(problem: Problem, member: int) -> float:
    """The formula's error over the tolerance, from the result's distance to its prediction."""
    return float(problem.stencil.table[ERROR_CONSTANT, member] * problem.steppers[member].ratio)


@inlined
def _mark_off_fast_clones(stepper: Any, error_constant: float) -> None:
    """They are those beyond both the aim and the ratio by which the step was judged."""
    stepper.cutoff = max(stepper.ratio, _AIM / error_constant)
    stepper.outrun = stepper.accepted and error_constant * stepper.worst_ratio > 1


@inlined
def _step_for(stepper: Any, order: int, error: float) -> float:
    """The step at which a formula of this order would meet the aim."""
    # Single precision is ample for an estimate, and its power takes half the time.
    growth = np.float32(_AIM / error) ** (np.float32(1) / np.float32(order + 1))
    return float(stepper.length * min(growth, _MOST_GROWTH[order]))


@inlined
def _accept(stepper: Any, error: float) -> None:
    stepper.accepted, stepper.used, stepper.failures = True, stepper.order, 0
    stepper.step = _step_for(stepper, stepper.order, error)
    stepper.settled += 1
    on_time = stepper.attempts & (_PERIOD[stepper.order] - 1) == 0
    stepper.due = on_time and stepper.settled > stepper.order


@inlined
def _reject(stepper: Any, error: float) -> None:
    stepper.rejected += 1
    stepper.failures += 1
    step = _step_for(stepper, stepper.order, error)
    stepper.step = step if step > 0.2 * stepper.length else 0.2 * stepper.length
    if stepper.failures > 1:  # the distant past no longer describes the present
        stepper.order = max(stepper.order - 1, 1)
        stepper.settled = 0
    if stepper.known == 2:  # the first step: its invented past must shrink with it
        stepper.known = 1


@inlined
def _try_orders(problem: Problem, tangents: Tangents | None, kind: int) -> None:
    """Find the error that the step would have had at another order, and see what that allows."""
    steppers, wanted = problem.steppers, False
    for member in range(len(steppers)):
        order = _trial_order(steppers[member], kind)
        bdf.aim(problem.stencil, member, len(steppers), order, steppers[member].length)
        wanted |= order > 0
    if not wanted:
        return
    bdf.set_weights(problem.stencil)
    newton.distance_from_polynomial(problem)
    if tangents is not None:
        ratio = variational.distance_from_polynomial(tangents, problem.stencil)
        steppers[0].ratio = max(steppers[0].ratio, ratio)
    for member in range(len(steppers)):
        _weigh_trial(problem, member, kind)


@inlined
def _weigh_trial(problem: Problem, member: int, kind: int) -> None:
    stepper = problem.steppers[member]
    order = _trial_order(stepper, kind)
    if order > 0:
        step = _step_for(stepper, order, _local_error(problem, member))
        if kind == _A_STABLE:
            _damp_ringing(stepper, step)
        elif step > stepper.step:
            stepper.step, stepper.order, stepper.settled = step, order, 0


@inlined
def _trial_order(stepper: Any, kind: int) -> int:
    """The order to try, or 0 for none."""
    if not stepper.due:
        return 0
    if kind == _LOWER:
        return int(stepper.used - 1)
    if kind == _HIGHER:
        highest = 2 if stepper.steps < stepper.damp_until else min(MAX_ORDER, stepper.known - 1)
        return stepper.used + 1 if stepper.used < highest else 0
    return 2 if stepper.used > 2 and stepper.attempts % _RINGING_PERIOD == 0 else 0


@inlined
def _damp_ringing(stepper: Any, stable_step: float) -> None:
    """Fall back to order 2, which is A-stable, if stability and not accuracy holds the step.

    Above order 2, a band of step lengths amplifies a weakly damped oscillation, such as that about
    the immune state. The step then hovers at the band's edge for good. The sign of it is that
    order 2 could take nearly as long a step, time after time.
    """
    stepper.ringing = stepper.ringing + 1 if stable_step > 0.35 * stepper.step else 0
    if stepper.ringing == 3:
        stepper.step, stepper.order, stepper.settled, stepper.ringing = stable_step, 2, 0, 0
        stepper.damp_until = stepper.steps + _DAMPING_STEPS
