"""The compiled loop: attempt a step, keep it or not, and record what is due."""

from typing import Any

import numpy as np

from immunet.solver import control, formula, linear, replicators, step, variational
from immunet.solver.formula import POINTS
from immunet.solver.problem import Problem
from immunet.solver.recording import record
from immunet.solver.variational import Tangents
from immunet.support.compiling import inlined, kernel

ARRIVED, PAUSED, STALLED = range(3)

_FIRST_STEP = 1e-5
_SHORTEST_STEP = 1e-30
_LINEAR_TOLERANCE = 0.02  # of the tolerance; predictions amplify what the iteration leaves
_KRYLOV_STEPS = 16  # once relaxation has failed, it is not worth trying for a while
_STEPS_PER_ORTHONORMALIZATION = 8


@kernel
def advance(
    problem: Problem, tangents: Tangents | None, span: float, times: np.ndarray, attempts: int
) -> int:
    """Step on until `span` days have elapsed, recording at `times`, for `attempts` at most.

    Where `tangents` is None, the compiler leaves out all that concerns them.
    """
    clock, stencil = problem.clock[0], problem.stencil
    if clock.known == 1:
        _begin(problem, clock)
    for _ in range(attempts):
        _record_due(problem, clock, times)
        remaining = span - clock.elapsed
        if remaining <= 0:
            return ARRIVED
        if clock.step < max(_SHORTEST_STEP, 1e-15 * clock.elapsed):
            return STALLED
        # Two even steps at the end leave no sliver.
        length = remaining if remaining <= clock.step else min(clock.step, remaining / 2)
        error = _attempt(problem, tangents, clock, length)
        if error > 1:
            control.retreat(clock, length, error)
            continue
        control.plan_next(problem, tangents, clock, length, error)
        formula.shift(stencil, length)
        replicators.clear(problem.equations.replicators, problem.history, stencil)
        clock.elapsed = span if length == remaining else clock.elapsed + length
        clock.known = min(clock.known + 1, POINTS)
        clock.steps += 1
        due = length == remaining or clock.steps % _STEPS_PER_ORTHONORMALIZATION == 0
        if tangents is not None and due:
            variational.orthonormalize(tangents, stencil.rows[0])
    return PAUSED


@inlined
def _begin(problem: Problem, clock: Any) -> None:
    history, rows = problem.history, problem.stencil.rows
    for j in range(POINTS):
        problem.stencil.ages[j] = j * _FIRST_STEP
    step.extend_backward(
        problem.equations, history[rows[0]], _FIRST_STEP, problem.work.h, history[rows[1]]
    )
    clock.step, clock.order, clock.known, clock.settled, clock.failures = _FIRST_STEP, 1, 2, 0, 0
    clock.ringing = clock.damp_until = clock.krylov_until = 0


@inlined
def _record_due(problem: Problem, clock: Any, times: np.ndarray) -> None:
    while clock.output < times.size and times[clock.output] <= clock.elapsed:
        ahead = times[clock.output] - clock.elapsed
        record(
            problem.output,
            clock.output,
            problem.history,
            problem.stencil,
            clock.order,
            ahead,
            problem.equations.antigen,
        )
        clock.output += 1


@inlined
def _attempt(problem: Problem, tangents: Tangents | None, clock: Any, length: float) -> float:
    """Compute the next state in the history's free row. Returns its error over the tolerance."""
    equations, tolerances, history, stencil, work = problem[:5]
    y = history[stencil.rows[POINTS]]
    c = formula.set_formula(stencil, clock.order, length)
    formula.predict(history, stencil, y, work.lag)
    step.set_field(equations, y, work.h)
    trace = tolerances.absolute_a / tolerances.relative
    clock.trace_speed = step.linearize(equations, y, c, trace, work)
    allowed = _LINEAR_TOLERANCE * tolerances.relative
    relax_first = clock.steps >= clock.krylov_until
    outcome = linear.solve(equations.layout, work.linear, y[work.h.size :], allowed, relax_first)
    if relax_first and outcome != linear.RELAXED:
        clock.krylov_until = clock.steps + _KRYLOV_STEPS
    clock.krylov_solves += outcome != linear.RELAXED
    if outcome == linear.UNSOLVED:
        return np.inf
    misfit, trace_misfit = step.correct(y, work, tolerances)
    if tangents is not None:
        followed = variational.step_tangents(
            tangents, equations, y, work, stencil, c, _LINEAR_TOLERANCE
        )
        misfit = max(misfit, followed)
    return control.local_error(problem, clock, clock.order, length, misfit, trace_misfit)
