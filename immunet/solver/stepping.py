"""The compiled loop: attempt a step, keep it or not, and record what is due."""

from typing import Any

import numpy as np

from immunet.solver import bdf, control, coupled, inocula, linear, newton, variational
from immunet.solver.bdf import POINTS
from immunet.solver.loops import RELATIVE, UNDERSHOOT
from immunet.solver.problem import Problem
from immunet.solver.recording import record
from immunet.solver.variational import Tangents
from immunet.support.compiling import inlined, kernel
from immunet.support.references import reference_to

ARRIVED, PAUSED, STALLED, BELOW_ZERO = range(4)

FIRST_STEP = 1e-5
_SHORTEST_STEP = 1e-280
_MOST_CREEPING = 10_000  # attempts in a row, at steps too short to move the date
_LINEAR_TOLERANCE = 0.02  # of the tolerance; predictions amplify what the iteration leaves
_KRYLOV_STEPS = 16  # once Jacobi's iteration has failed, it is not worth trying for a while
_STEPS_PER_ORTHONORMALIZATION = 8


@kernel
def advance(
    problem: Problem, tangents: Tangents | None, span: float, times: np.ndarray, attempts: int
) -> int:
    """Step on until `span` days have elapsed, recording at `times`, for `attempts` at most.

    Where `tangents` is None, the compiler leaves out all that concerns them.
    """
    return _advance(reference_to(problem), reference_to(tangents), span, times, attempts)


@inlined
def _advance(
    problem: Problem, tangents: Tangents | None, span: float, times: np.ndarray, attempts: int
) -> int:
    stepper, stencil = problem.stepper[0], problem.stencil
    for _ in range(attempts):
        if stepper.known == 1:
            _begin(problem, stepper)
        _record_due(problem, stepper, times)
        remaining = span - stepper.elapsed
        if remaining <= 0:
            return ARRIVED
        stepper.creeping = stepper.creeping + 1 if stepper.step < 1e-15 * stepper.elapsed else 0
        if stepper.step < _SHORTEST_STEP or stepper.creeping > _MOST_CREEPING:
            return STALLED
        # Two even steps at the end leave no sliver.
        length = remaining if remaining <= stepper.step else min(stepper.step, remaining / 2)
        error, order = _attempt(problem, tangents, stepper, length), stepper.order
        if not error <= 1:
            control.reject_step(stepper, length, error)
            continue
        control.plan_next(problem, tangents, stepper, length, error)
        bdf.shift(stencil, length)
        stepper.elapsed = span if length == remaining else stepper.elapsed + length
        stepper.known = min(stepper.known + 1, POINTS)
        stepper.steps += 1
        if len(problem.fates):
            inocula.follow(problem, stepper, order, length)
        if problem.work.scalars[UNDERSHOOT] > 0 and newton.driven_below_zero(problem, length):
            return BELOW_ZERO
        due = length == remaining or stepper.steps % _STEPS_PER_ORTHONORMALIZATION == 0
        if tangents is not None and due:
            variational.orthonormalize(tangents, stencil.rows[0])
    return PAUSED


@inlined
def _begin(problem: Problem, stepper: Any) -> None:
    """Invent a state one step earlier, on the tangent, for the first prediction."""
    history, rows, work = problem.history, problem.stencil.rows, problem.work
    for j in range(POINTS):
        problem.stencil.ages[j] = j * stepper.step
    if stepper.ramping:
        newton.set_rates(problem.system.rates, 0.0)
    y, earlier = history[rows[0]], history[rows[1]]
    newton.set_rhs(problem.system, y, work)
    for i in range(y.size):
        earlier[i] = y[i] - stepper.step * work.r[i]
    stepper.order, stepper.known, stepper.settled, stepper.failures = 1, 2, 0, 0
    stepper.ringing = stepper.damp_until = stepper.krylov_until = 0


@inlined
def _record_due(problem: Problem, stepper: Any, times: np.ndarray) -> None:
    while stepper.output < times.size and times[stepper.output] <= stepper.elapsed:
        ahead = times[stepper.output] - stepper.elapsed
        record(
            problem.output,
            stepper.output,
            problem.history,
            problem.stencil,
            stepper.order if ahead else 0,
            ahead,
            problem.system.sources,
        )
        stepper.output += 1


@inlined
def _attempt(problem: Problem, tangents: Tangents | None, stepper: Any, length: float) -> float:
    """Compute the next state in the history's free row. Returns its error over the tolerance."""
    system, work, history, stencil = problem.system, problem.work, problem.history, problem.stencil
    c = bdf.set_formula(stencil, stepper.order, length)
    bdf.predict(history, stencil, work.guess, work.history_term)
    if stepper.ramping:
        newton.set_rates(system.rates, stepper.elapsed + length)
    newton.linearize(system, work.guess, c, work)
    jacobi_first = stepper.steps >= stepper.krylov_until
    allowed = _LINEAR_TOLERANCE * work.scalars[RELATIVE]
    outcome = coupled.solve(system, work, work.guess, allowed, jacobi_first)
    if jacobi_first and outcome != linear.SOLVED:
        stepper.krylov_until = stepper.steps + _KRYLOV_STEPS
    stepper.krylov_solves += outcome != linear.SOLVED
    if outcome == linear.UNSOLVED:
        return np.inf
    ratio, trace_ratio = newton.correct(system, history[stencil.rows[POINTS]], work)
    if tangents is not None:
        if stepper.ramping:
            variational.set_rates(tangents, stepper.elapsed + length)
        ratio = max(ratio, variational.step_tangents(tangents, problem, _LINEAR_TOLERANCE))
    return control.local_error(problem, stepper.order, length, ratio, trace_ratio)
