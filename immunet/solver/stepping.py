"""The compiled loop: attempt a step, judge it, and choose the next length and order."""

from typing import Any, NamedTuple

import numpy as np

from immunet.solver import formula, linear, step, variational
from immunet.solver.formula import MAX_ORDER, POINTS, Stencil
from immunet.solver.recording import Recorder, record
from immunet.solver.step import Equations, Tolerances, Workspace
from immunet.solver.variational import Tangents
from immunet.support.compiling import inlined, kernel

ARRIVED, PAUSED, STALLED = range(3)

# What the loop remembers between calls. `elapsed` counts from the last event, so that the short
# steps after an event are not lost in the rounding of a late date.
CLOCK = np.dtype(
    [(name, np.float64) for name in ("elapsed", "step", "trace_speed")]
    + [(name, np.int64) for name in ("order", "known", "settled", "failures", "output")]
    + [(name, np.int64) for name in ("steps", "rejected", "krylov_solves")]
)

_FIRST_STEP = 1e-5
_SHORTEST_STEP = 1e-30
_AIM = 0.3  # of the tolerance
_LINEAR_TOLERANCE = 0.02  # of the tolerance; predictions amplify what the iteration leaves
# By order. A BDF stays stable under steps that keep growing only below these ratios.
_MOST_GROWTH = (0.0, 5.0, 2.2, 1.55, 1.26, 1.12, 1.04)
_STEPS_PER_ORTHONORMALIZATION = 8


class Problem(NamedTuple):
    """All that the loop works on."""

    equations: Equations
    tolerances: Tolerances
    history: np.ndarray
    stencil: Stencil
    work: Workspace
    output: Recorder
    clock: np.ndarray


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
            _retreat(clock, length, error)
            continue
        _plan_next(problem, tangents, clock, length, error)
        formula.shift(stencil, length)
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
    outcome = linear.solve(
        equations.layout, work.linear, y[work.h.size :], _LINEAR_TOLERANCE * tolerances.relative
    )
    clock.krylov_solves += outcome != linear.RELAXED
    if outcome == linear.UNSOLVED:
        return np.inf
    misfit, trace_misfit = step.correct(y, work, tolerances)
    if tangents is not None:
        followed = variational.step_tangents(
            tangents, equations, y, work, stencil, c, _LINEAR_TOLERANCE
        )
        misfit = max(misfit, followed)
    return _error(problem, clock, clock.order, length, misfit, trace_misfit)


@inlined
def _error(
    problem: Problem, clock: Any, order: int, length: float, misfit: float, trace_misfit: float
) -> float:
    """The local error of a formula, from the distances between result and prediction.

    A trace of antibody is under the absolute tolerance, yet may grow to decide the outcome. So its
    relative error counts too, but only up to the error that the fastest possible exponential
    would cause. Without that cap, antibody that rises from exactly 0, like a high power of t,
    would hold the step at nothing.
    """
    cap = (clock.trace_speed * length) ** (order + 1) / problem.tolerances.relative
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
    return _error(problem, clock, order, length, misfit, trace_misfit)


@inlined
def _growth(order: int, error: float) -> float:
    """By how much the step can change, for a formula of this order to meet the aim."""
    return min((_AIM / error) ** (1.0 / (order + 1)), _MOST_GROWTH[order])


@inlined
def _retreat(clock: Any, length: float, error: float) -> None:
    clock.rejected += 1
    clock.failures += 1
    clock.step = length * max(_growth(clock.order, error), 0.2)
    if clock.failures > 1:  # the distant past no longer describes the present
        clock.order = max(clock.order - 1, 1)
        clock.settled = 0


@inlined
def _plan_next(
    problem: Problem, tangents: Tangents | None, clock: Any, length: float, error: float
) -> None:
    """Choose the next step; every few steps, see whether a neighbouring order allows a longer."""
    present = clock.order
    best = _growth(present, error)
    clock.settled += 1
    clock.failures = 0
    if clock.settled > present:
        clock.settled = 0
        for order in (present - 1, present + 1):
            if 1 <= order <= min(MAX_ORDER, clock.known - 1):
                growth = _growth(order, _error_at(problem, tangents, clock, order, length))
                if growth > best:
                    best, clock.order = growth, order
    clock.step = length * best
