"""The compiled loop: attempt a step, keep it or not, and record what is due.

It steps one run, or four members side by side, each with its own step and order. Those are one
network of four unconnected copies, whose clones take turns, so each has a lane of every vector.
"""

from typing import Any

import numpy as np

from immunet.native.calling import WIDTH
from immunet.native.compiling import inlined, kernel
from immunet.native.references import reference_to
from immunet.solver import bdf, control, coupled, inocula, linear, newton, variational
from immunet.solver.bdf import AGES, POINTS
from immunet.solver.loops import RELATIVE
from immunet.solver.problem import ARRIVED, BELOW_ZERO, RUNNING, STALLED, Problem
from immunet.solver.recording import record
from immunet.solver.variational import Tangents

FIRST_STEP = 1e-5
_SHORTEST_STEP = 1e-280
_MOST_CREEPING = 10_000  # attempts in a row, at steps too short to move the date
_LINEAR_TOLERANCE = 0.02  # of the tolerance; predictions amplify what the iteration leaves
_KRYLOV_STEPS = 16  # once Jacobi's iteration has failed, it is not worth trying for a while
_STEPS_PER_ORTHONORMALIZATION = 8


@kernel
def advance(problem: Problem, tangents: Tangents | None, attempts: int) -> bool:
    """Step on, for `attempts` at most, and say whether all members have arrived or failed.

    It also returns soon after one member of several has stopped, so that its lane can be given
    new work, and at once after a step that some clones must repeat in shorter ones. Where
    `tangents` is None, the compiler leaves out all that concerns them.
    """
    return _advance(reference_to(problem), reference_to(tangents), attempts)


@inlined
def _advance(problem: Problem, tangents: Tangents | None, attempts: int) -> bool:
    steppers = problem.steppers
    at_first = _count_running(steppers)
    for attempt in range(attempts):
        if attempt % control.TRIAL_CYCLE == 0 and _count_running(steppers) < at_first:
            return False
        running = False
        for member in range(len(steppers)):
            running |= steppers[member].status == RUNNING and _prepare(problem, member)
        if not running:
            return True
        for member in range(len(steppers)):
            stepper = steppers[member]
            bdf.aim(problem.stencil, member, len(steppers), stepper.order, stepper.length)
        _attempt(problem, tangents)
        if control.judge(problem, tangents):
            _keep(problem, tangents)
            if steppers[0].outrun:
                break
    return False


@inlined
def _count_running(steppers: np.ndarray) -> int:
    count = 0
    for member in range(len(steppers)):
        count += steppers[member].status == RUNNING
    return count


@inlined
def _prepare(problem: Problem, member: int) -> bool:
    """Record what is due, and settle the length of the member's next step, if there is one."""
    stepper, times = problem.steppers[member], problem.output.times[member]
    if stepper.known == 1:
        _begin(problem, member)
    while stepper.output < times.size and times[stepper.output] - stepper.origin <= stepper.elapsed:
        record(problem, member, None)
    remaining = stepper.span - stepper.elapsed
    stepper.creeping = stepper.creeping + 1 if stepper.step < 1e-15 * stepper.elapsed else 0
    if remaining <= stepper.slack:
        stepper.status = ARRIVED
    elif stepper.step < _SHORTEST_STEP or stepper.creeping > _MOST_CREEPING:
        stepper.status = STALLED
    else:  # two even steps at the end leave no sliver
        stepper.length = (
            remaining if remaining <= stepper.step else min(stepper.step, remaining / 2)
        )
    return bool(stepper.status == RUNNING)


@inlined
def _begin(problem: Problem, member: int) -> None:
    """Invent a state one step earlier, on the tangent, for the first prediction."""
    stepper, members = problem.steppers[member], len(problem.steppers)
    for lane in range(member, WIDTH, members):
        for j in range(POINTS):
            problem.stencil.table[AGES + j, lane] = j * stepper.step
    y, earlier = problem.history[problem.stencil.rows[0]], problem.history[problem.stencil.rows[1]]
    newton.set_rhs(problem, y)
    for i in range(member, y.size, members):
        earlier[i] = y[i] - stepper.step * problem.work.r[i]
    stepper.order, stepper.known, stepper.settled, stepper.failures = 1, 2, 0, 0
    stepper.ringing = stepper.damp_until = stepper.krylov_until = 0


@inlined
def _attempt(problem: Problem, tangents: Tangents | None) -> None:
    """Compute the next state in the history's free row, and each member's error ratios."""
    system, work, history, stencil = problem.system, problem.work, problem.history, problem.stencil
    bdf.set_weights(stencil)
    bdf.predict(work.team, history, stencil, work.guess, work.history_term)
    newton.set_time(problem, 1.0)
    newton.linearize(problem)
    first = problem.steppers[0]  # members that go side by side need no iteration
    jacobi_first = first.steps >= first.krylov_until
    allowed = _LINEAR_TOLERANCE * work.tolerances[RELATIVE, 0]
    outcome = coupled.solve(system, work, work.guess, allowed, jacobi_first)
    if jacobi_first and outcome != linear.SOLVED:
        first.krylov_until = first.steps + _KRYLOV_STEPS
    first.krylov_solves += outcome != linear.SOLVED
    if outcome == linear.UNSOLVED:
        first.ratio = np.inf
        return
    newton.correct(problem)
    if tangents is not None:
        variational.set_rates(tangents, problem.steppers)
        ratio = variational.step_tangents(tangents, problem, _LINEAR_TOLERANCE)
        first.ratio = max(first.ratio, ratio)


@inlined
def _keep(problem: Problem, tangents: Tangents | None) -> None:
    """Move on by the steps that have been accepted."""
    steppers, stencil = problem.steppers, problem.stencil
    for member in range(len(steppers)):
        stepper = steppers[member]
        bdf.aim(stencil, member, len(steppers), stepper.used, stepper.length * stepper.accepted)
    bdf.shift(stencil)
    for member in range(len(steppers)):
        stepper = steppers[member]
        if stepper.accepted:
            _count_step(stepper)
        else:
            bdf.hold_back(problem.history, stencil.rows, member)
    if len(problem.fates):
        inocula.follow(problem)
    for member in range(len(steppers)):
        stepper = steppers[member]
        if (
            stepper.accepted
            and stepper.undershoot > 0
            and newton.driven_below_zero(problem, member)
        ):
            stepper.status = BELOW_ZERO
    if tangents is not None:
        first = steppers[0]
        if first.elapsed == first.span or first.steps % _STEPS_PER_ORTHONORMALIZATION == 0:
            variational.orthonormalize(tangents, stencil.rows[0])


@inlined
def _count_step(stepper: Any) -> None:
    last = stepper.length == stepper.span - stepper.elapsed
    stepper.elapsed = stepper.span if last else stepper.elapsed + stepper.length
    stepper.known = min(stepper.known + 1, POINTS + 1)
    stepper.steps += 1
