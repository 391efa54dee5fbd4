"""The error test, and the choice of the next step and order.

With E the estimated local error over the tolerance, in the worst population, a step of order q is
accepted if E <= 1. Either way the next is ``step * (SAFETY / E) ** (1 / (q + 1))``, within limits.
Every few steps, E is also estimated for the orders q - 1 and q + 1, from the distance between the
new state and the polynomial of that order, and the order that allows the longest step is taken
(Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, 2nd ed., section III.7).
"""

import numpy as np

from immunet.native.compiling import inlined
from immunet.solver.bdf import formula, newton, variational
from immunet.solver.bdf.formula import ERROR_CONSTANT, MAX_ORDER
from immunet.solver.bdf.problem import RUNNING, Control, Problem
from immunet.solver.bdf.variational import Tangents

SAFETY = 0.3
MIN_FACTOR = 0.2
# By order. Under steps that keep growing, a BDF stays zero-stable only below these ratios.
MAX_FACTOR = (0.0, 5.0, 2.2, 1.55, 1.26, 1.12, 1.04)
# At order q, the neighbouring orders are tried every `_TRIAL_PERIOD[q]` attempts. The periods must
# be powers of two, because they are tested with a bit mask. Each then divides the later ones,
# so that runs in neighbouring lanes make their trials in the same pass over the clones.
_TRIAL_PERIOD = (0, 2, 4, 4, 8, 8, 8)
TRIAL_CYCLE = 40  # a multiple of them all, and the period of the test for ringing
_DAMPING_STEPS = 200
_LOWER, _HIGHER, _A_STABLE = range(3)  # the kinds of trial


@inlined
def error_test(problem: Problem, tangents: Tangents | None) -> bool:
    """Accept or reject each member's step, and choose its next. Says whether any was accepted."""
    any_accepted = any_due = False
    for member in range(len(problem.controls)):
        control = problem.controls[member]
        control.accepted = control.order_due = False
        if control.status == RUNNING:
            error_norm = _error_norm(problem, member)
            control.attempts += 1
            if error_norm <= 1:
                _accept(control, error_norm)
            else:
                _reject(control, error_norm)
        any_accepted |= control.accepted
        any_due |= control.order_due
    if any_due:
        for kind in range(_A_STABLE + 1):
            _try_orders(problem, tangents, kind)
    return any_accepted


@inlined
def _error_norm(problem: Problem, member: int) -> float:
    """E, from the distance between the new state and the stencil's polynomial."""
    constant = problem.stencil.table[ERROR_CONSTANT, member]
    return float(constant * problem.controls[member].correction_norm)


@inlined
def _step_for(control: Control, order: int, error_norm: float) -> float:
    """The step at which a formula of this order would have E = SAFETY."""
    # Single precision is ample for an estimate, and its power takes half the time.
    factor = np.float32(SAFETY / error_norm) ** (np.float32(1) / np.float32(order + 1))
    return control.step * min(np.float64(factor), MAX_FACTOR[order])


@inlined
def _accept(control: Control, error_norm: float) -> None:
    control.accepted, control.last_order, control.failures = True, control.order, 0
    control.next_step = _step_for(control, control.order, error_norm)
    control.steps_at_order += 1
    on_period = control.attempts & (_TRIAL_PERIOD[control.order] - 1) == 0
    control.order_due = on_period and control.steps_at_order > control.order


@inlined
def _reject(control: Control, error_norm: float) -> None:
    control.rejected += 1
    control.failures += 1
    step, least = _step_for(control, control.order, error_norm), MIN_FACTOR * control.step
    control.next_step = step if step > least else least  # also where the estimate is NaN
    if control.failures > 1:  # the distant past no longer describes the present
        control.order = max(control.order - 1, 1)
        control.steps_at_order = 0
    if control.history_length == 2:  # the first step: start anew, with a past to suit the new step
        control.history_length = 1


@inlined
def _try_orders(problem: Problem, tangents: Tangents | None, kind: int) -> None:
    """Estimate the error that the step would have had at another order, and compare."""
    controls, wanted = problem.controls, False
    for member in range(len(controls)):
        order = _trial_order(controls[member], kind)
        formula.select(problem.stencil, member, len(controls), order, controls[member].step)
        wanted |= order > 0
    if not wanted:
        return
    formula.set_weights(problem.stencil)
    newton.distance_from_polynomial(problem)
    if tangents is not None:
        norm = variational.distance_from_polynomial(tangents, problem.stencil)
        controls[0].correction_norm = max(controls[0].correction_norm, norm)
    for member in range(len(controls)):
        _take_better_order(problem, member, kind)


@inlined
def _take_better_order(problem: Problem, member: int, kind: int) -> None:
    control = problem.controls[member]
    order = _trial_order(control, kind)
    if order > 0:
        step = _step_for(control, order, _error_norm(problem, member))
        if kind == _A_STABLE:
            _damp_ringing(control, step)
        elif step > control.next_step:
            control.next_step, control.order, control.steps_at_order = step, order, 0


@inlined
def _trial_order(control: Control, kind: int) -> int:
    """The order to try, or 0 for none."""
    if not control.order_due:
        return 0
    order = control.last_order
    if kind == _LOWER:
        return order - 1
    if kind == _HIGHER:
        damped = control.steps < control.damp_until
        highest = 2 if damped else min(MAX_ORDER, control.history_length - 1)
        return order + 1 if order < highest else 0
    return 2 if order > 2 and control.attempts % TRIAL_CYCLE == 0 else 0


@inlined
def _damp_ringing(control: Control, step_at_order_2: float) -> None:
    """Fall back to order 2, which is A-stable, if stability and not accuracy limits the step.

    Above order 2, a band of step lengths amplifies a weakly damped oscillation, such as that about
    the immune state. The step then hovers at the band's edge for good. The sign of it is that
    order 2 could take a third as long a step or more, three times in a row. CVODE's stability limit
    detection has the same purpose (Hindmarsh, Appl. Numer. Math. 17, 311, 1995).
    """
    control.ringing = control.ringing + 1 if step_at_order_2 > 0.35 * control.next_step else 0
    if control.ringing == 3:
        control.next_step, control.order = step_at_order_2, 2
        control.steps_at_order = control.ringing = 0
        control.damp_until = control.steps + _DAMPING_STEPS
