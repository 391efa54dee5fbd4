"""Judging a step's error, and choosing the next length and order."""

from typing import Any

from immunet.solver import bdf, newton, variational
from immunet.solver.bdf import MAX_ORDER
from immunet.solver.loops import RELATIVE, TRACE_SPEED
from immunet.solver.problem import Problem
from immunet.solver.variational import Tangents
from immunet.support.compiling import inlined

_AIM = 0.3  # of the tolerance
# By order. A BDF stays stable under steps that keep growing only below these ratios.
_MOST_GROWTH = (0.0, 5.0, 2.2, 1.55, 1.26, 1.12, 1.04)
_STEPS_PER_RINGING_TEST = 40
_DAMPING_STEPS = 200


@inlined
def local_error(
    problem: Problem, order: int, length: float, ratio: float, trace_ratio: float
) -> float:
    """The local error of a formula, from the error ratios of the result against its prediction.

    A trace of antibody is under the absolute tolerance, yet may grow to decide the outcome. So its
    relative error counts too, but only up to the error that the fastest possible exponential
    would cause. Without that cap, antibody that rises from exactly 0, like a high power of t,
    would hold the step at nothing.
    """
    scalars = problem.work.scalars
    cap = (scalars[TRACE_SPEED] * length) ** (order + 1) / scalars[RELATIVE]
    return bdf.error_constant(problem.stencil, order, length) * max(ratio, min(trace_ratio, cap))


@inlined
def _error_at(problem: Problem, tangents: Tangents | None, order: int, length: float) -> float:
    """The error that the step just taken would have had at another order."""
    stencil = problem.stencil
    bdf.set_polynomial(stencil, order, length)
    ratio, trace_ratio = newton.distance_from_polynomial(problem)
    if tangents is not None:
        ratio = max(ratio, variational.distance_from_polynomial(tangents, stencil))
    return local_error(problem, order, length, ratio, trace_ratio)


@inlined
def _growth(order: int, error: float) -> float:
    """By how much the step can change, for a formula of this order to meet the aim."""
    return min((_AIM / error) ** (1.0 / (order + 1)), _MOST_GROWTH[order])


@inlined
def reject_step(stepper: Any, length: float, error: float) -> None:
    """Choose the next step after a rejected one."""
    stepper.rejected += 1
    stepper.failures += 1
    stepper.step = length * max(_growth(stepper.order, error), 0.2)
    if stepper.failures > 1:  # the distant past no longer describes the present
        stepper.order = max(stepper.order - 1, 1)
        stepper.settled = 0
    if stepper.known == 2:  # the first step: its invented past must shrink with it
        stepper.known = 1


@inlined
def plan_next(
    problem: Problem, tangents: Tangents | None, stepper: Any, length: float, error: float
) -> None:
    """Choose the next step; every few steps, see whether a neighbouring order allows a longer."""
    present = stepper.order
    best = _growth(present, error)
    stepper.settled += 1
    stepper.failures = 0
    if stepper.settled > present:
        stepper.settled = 0
        highest = 2 if stepper.steps < stepper.damp_until else min(MAX_ORDER, stepper.known - 1)
        for order in (present - 1, present + 1):
            if 1 <= order <= highest:
                growth = _growth(order, _error_at(problem, tangents, order, length))
                if growth > best:
                    best, stepper.order = growth, order
    stepper.step = length * best
    if present > 2 and stepper.steps % _STEPS_PER_RINGING_TEST == 0:
        _damp_ringing(problem, tangents, stepper, length)


@inlined
def _damp_ringing(problem: Problem, tangents: Tangents | None, stepper: Any, length: float) -> None:
    """Fall back to order 2, which is A-stable, if stability and not accuracy holds the step.

    Above order 2, a band of step lengths amplifies a weakly damped oscillation, such as that about
    the immune state. The step then hovers at the band's edge for good. The sign of it is that
    order 2 could take nearly as long a step, time after time.
    """
    stable_step = length * _growth(2, _error_at(problem, tangents, 2, length))
    stepper.ringing = stepper.ringing + 1 if stable_step > 0.35 * stepper.step else 0
    if stepper.ringing == 3:
        stepper.step, stepper.order, stepper.settled, stepper.ringing = stable_step, 2, 0, 0
        stepper.damp_until = stepper.steps + _DAMPING_STEPS
