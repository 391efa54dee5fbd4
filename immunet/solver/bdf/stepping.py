"""The compiled loop: attempt a step, keep it or not, and record what is due.

It steps one run, or four independent runs called members, each with its own step and order. The
members are stored as one network of four unconnected copies. Their entries are interleaved in
memory, so each member occupies one SIMD lane.
"""

import numpy as np

from immunet.native.addresses import WIDTH
from immunet.native.compiling import inlined, kernel
from immunet.native.references import reference_to
from immunet.solver.bdf import controller, coupled, formula, inocula, newton, variational
from immunet.solver.bdf.formula import AGES, POINTS
from immunet.solver.bdf.loops import RELATIVE
from immunet.solver.bdf.problem import ARRIVED, BELOW_ZERO, RUNNING, STALLED, Control, Problem
from immunet.solver.bdf.recording import record
from immunet.solver.bdf.variational import Tangents
from immunet.solver.linear import trees

FIRST_STEP = 1e-5
_SHORTEST_STEP = 1e-280
_MOST_CREEPING = 10_000  # attempts in a row, at steps too short to move the date
# The linear solve must reach this fraction of the tolerance. It is small because later predictions
# extrapolate, and so amplify, the error that the solve leaves.
_LINEAR_TOLERANCE = 0.02
_KRYLOV_STEPS = 16  # accepted steps for which Jacobi's iteration is skipped, once it has failed
_STEPS_PER_ORTHONORMALIZATION = 8


@kernel
def advance(problem: Problem, tangents: Tangents | None, attempts: int) -> bool:
    """Step on, for `attempts` at most, and say whether all members have arrived or failed.

    It also returns soon after one member of several has stopped, so that its lane can be given
    new work. Where `tangents` is None, the compiler leaves out all that concerns them.
    """
    return _advance(reference_to(problem), reference_to(tangents), attempts)


@inlined
def _advance(problem: Problem, tangents: Tangents | None, attempts: int) -> bool:
    controls = problem.controls
    at_first = _count_running(controls)
    for attempt in range(attempts):
        if attempt % controller.TRIAL_CYCLE == 0 and _count_running(controls) < at_first:
            return False
        running = False
        for member in range(len(controls)):
            running |= controls[member].status == RUNNING and _prepare(problem, member)
        if not running:
            return True
        for member in range(len(controls)):
            control = controls[member]
            formula.select(problem.stencil, member, len(controls), control.order, control.step)
        _attempt(problem, tangents)
        if controller.error_test(problem, tangents):
            _keep(problem, tangents)
    return False


@inlined
def _count_running(controls: np.ndarray) -> int:
    count = 0
    for member in range(len(controls)):
        count += controls[member].status == RUNNING
    return count


@inlined
def _prepare(problem: Problem, member: int) -> bool:
    """Record what is due, and fix the length of the member's next step, if there is one."""
    control, times = problem.controls[member], problem.output.times[member]
    if control.history_length == 1:
        _begin(problem, member)
    while (
        control.next_output < times.size
        and times[control.next_output] - control.origin <= control.elapsed
    ):
        record(problem, member)
    remaining = control.span - control.elapsed
    control.creeping = control.creeping + 1 if control.next_step < 1e-15 * control.elapsed else 0
    if remaining <= 0:
        control.status = ARRIVED
    elif control.next_step < _SHORTEST_STEP or control.creeping > _MOST_CREEPING:
        control.status = STALLED
    else:  # two even steps at the end leave no sliver
        control.step = (
            remaining if remaining <= control.next_step else min(control.next_step, remaining / 2)
        )
    return bool(control.status == RUNNING)


@inlined
def _begin(problem: Problem, member: int) -> None:
    """Start at order 1. An Euler step backward gives the second state that a prediction needs."""
    control, members = problem.controls[member], len(problem.controls)
    for lane in range(member, WIDTH, members):
        for j in range(POINTS):
            problem.stencil.table[AGES + j, lane] = j * control.next_step
    y, earlier = problem.history[problem.stencil.rows[0]], problem.history[problem.stencil.rows[1]]
    newton.set_rhs(problem, y)
    for i in range(member, y.size, members):
        earlier[i] = y[i] - control.next_step * problem.work.r[i]
    control.order, control.history_length, control.steps_at_order, control.failures = 1, 2, 0, 0
    control.ringing = control.damp_until = control.krylov_until = 0


@inlined
def _attempt(problem: Problem, tangents: Tangents | None) -> None:
    """Compute the next state in the history's free row, and each member's `correction_norm`."""
    system, work, history, stencil = problem.system, problem.work, problem.history, problem.stencil
    formula.set_weights(stencil)
    formula.predict(work.team, history, stencil, work.prediction, work.history_term)
    newton.set_rates(system.rates, problem.controls, 1.0)
    newton.linearize(problem)
    first = problem.controls[0]  # members that go side by side need no iteration
    jacobi_first = first.steps >= first.krylov_until
    allowed = _LINEAR_TOLERANCE * work.tolerances[RELATIVE, 0]
    outcome = coupled.solve(system, work, work.prediction, allowed, jacobi_first)
    if jacobi_first and outcome != trees.SOLVED:
        first.krylov_until = first.steps + _KRYLOV_STEPS
    first.krylov_solves += outcome != trees.SOLVED
    if outcome == trees.UNSOLVED:
        first.correction_norm = np.inf
        return
    newton.correct(problem)
    if tangents is not None:
        variational.set_rates(tangents, problem.controls)
        norm = variational.step_tangents(tangents, problem, _LINEAR_TOLERANCE)
        first.correction_norm = max(first.correction_norm, norm)


@inlined
def _keep(problem: Problem, tangents: Tangents | None) -> None:
    """Move on by the steps that have been accepted."""
    controls, stencil = problem.controls, problem.stencil
    for member in range(len(controls)):
        control = controls[member]
        formula.select(
            stencil, member, len(controls), control.last_order, control.step * control.accepted
        )
    formula.shift(stencil)
    for member in range(len(controls)):
        control = controls[member]
        if control.accepted:
            _count_step(control)
        else:
            formula.hold_back(problem.history, stencil.rows, member)
    if len(problem.summary):
        inocula.follow(problem)
    for member in range(len(controls)):
        control = controls[member]
        if (
            control.accepted
            and control.undershoot > 0
            and newton.driven_below_zero(problem, member)
        ):
            control.status = BELOW_ZERO
    if tangents is not None:
        first = controls[0]
        if first.elapsed == first.span or first.steps % _STEPS_PER_ORTHONORMALIZATION == 0:
            variational.orthonormalize(tangents, stencil.rows[0])


@inlined
def _count_step(control: Control) -> None:
    last = control.step == control.span - control.elapsed
    control.elapsed = control.span if last else control.elapsed + control.step
    control.history_length = min(control.history_length + 1, POINTS + 1)
    control.steps += 1
