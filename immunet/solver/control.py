"""Judging a step's error, and choosing the next length and order."""

from typing import Any

from immunet.solver import formula, replicators, step, variational
from immunet.solver.formula import MAX_ORDER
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
    problem: Problem, clock: Any, order: int, length: float, misfit: float, trace_misfit: float
) -> float:
    """The local error of a formula, from the distances between result and prediction.

    A trace of antibody is under the absolute tolerance, yet may grow to decide the outcome. So its
    relative error counts too, but only up to the error that the fastest possible exponential
    would cause. Without that cap, antibody that rises from exactly 0, like a high power of t,
    would hold the step at nothing.
    """
    rtol, entries = problem.tolerances.relative, problem.equations.replicators
    misfit = max(misfit, replicators.misfit(entries, problem.history, problem.stencil, rtol))
    cap = (clock.trace_speed * length) ** (order + 1) / rtol
    return formula.error_constant(problem.stencil, order, length) * max(
        misfit, min(trace_misfit, cap)
    )


@inlined
def _error_at(
    problem: Problem, tangents: Tangents | None, clock: Any, order: int, length: float
) -> float:
    """The error that the step just taken would have had at another order."""
    stencil = problem.stencil
    formula.set_polynomial(stencil, order, length)
    misfit, trace_misfit = step.distance_from_polynomial(
        problem.history, stencil, problem.tolerances
    )
    if tangents is not None:
        misfit = max(misfit, variational.distance_from_polynomial(tangents, stencil))
    return local_error(problem, clock, order, length, misfit, trace_misfit)


@inlined
def _growth(order: int, error: float) -> float:
    """By how much the step can change, for a formula of this order to meet the aim."""
    return min((_AIM / error) ** (1.0 / (order + 1)), _MOST_GROWTH[order])


@inlined
def retreat(clock: Any, length: float, error: float) -> None:
    """Choose the next step after a rejected one."""
    clock.rejected += 1
    clock.failures += 1
    clock.step = length * max(_growth(clock.order, error), 0.2)
    if clock.failures > 1:  # the distant past no longer describes the present
        clock.order = max(clock.order - 1, 1)
        clock.settled = 0


@inlined
def plan_next(
    problem: Problem, tangents: Tangents | None, clock: Any, length: float, error: float
) -> None:
    """Choose the next step; every few steps, see whether a neighbouring order allows a longer."""
    present = clock.order
    best = _growth(present, error)
    clock.settled += 1
    clock.failures = 0
    if clock.settled > present:
        clock.settled = 0
        highest = 2 if clock.steps < clock.damp_until else min(MAX_ORDER, clock.known - 1)
        for order in (present - 1, present + 1):
            if 1 <= order <= highest:
                growth = _growth(order, _error_at(problem, tangents, clock, order, length))
                if growth > best:
                    best, clock.order = growth, order
    clock.step = length * best
    if present > 2 and clock.steps % _STEPS_PER_RINGING_TEST == 0:
        _damp_ringing(problem, tangents, clock, length)


@inlined
def _damp_ringing(problem: Problem, tangents: Tangents | None, clock: Any, length: float) -> None:
    """Fall back to order 2, which is A-stable, if stability and not accuracy holds the step.

    Above order 2, a band of step lengths amplifies a weakly damped oscillation, such as that about
    the immune state. The step then hovers at the band's edge for good. The sign of it is that
    order 2 could take nearly as long a step, time after time.
    """
    stable_step = length * _growth(2, _error_at(problem, tangents, clock, 2, length))
    clock.ringing = clock.ringing + 1 if stable_step > 0.35 * clock.step else 0
    if clock.ringing == 3:
        clock.step, clock.order, clock.settled, clock.ringing = stable_step, 2, 0, 0
        clock.damp_until = clock.steps + _DAMPING_STEPS
