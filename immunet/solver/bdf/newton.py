"""One implicit step, and the size of its correction in the worst clone.

The BDF is solved by a single Newton step from the prediction, with the exact Jacobian. That is
enough: a step passes only if its correction is of the size of the tolerance, and what Newton's
method leaves undone is of the size of its square. Such methods are called linearly implicit.
"""

import numpy as np

from immunet.native.addresses import WIDTH, addresses
from immunet.native.compiling import inlined, subroutine
from immunet.native.team import share
from immunet.solver.bdf import inocula
from immunet.solver.bdf.formula import (
    AHEAD,
    ORDER,
    POINTS,
    TRACE_LIMIT,
    C,
    past,
    polynomial,
)
from immunet.solver.bdf.loops import ABSOLUTE, NORM, RELATIVE, TRACE_SPEED, UNDERSHOOT
from immunet.solver.bdf.problem import (
    AT_ORIGIN,
    CROWDING,
    NOW,
    SLOPE,
    Problem,
    System,
    Workspace,
)
from immunet.solver.linear.norms import EXTINCT, from_ordered_bits, ordered_bits

_NOTICED = 0.01  # of the absolute tolerance: a smaller step below zero is not looked into


@subroutine
def set_rates(rates: np.ndarray, controls: np.ndarray, part: float) -> None:
    """Move the parameters along their ramps, to the newest state plus a `part` of the step."""
    for member in range(len(controls)):
        elapsed = controls[member].elapsed + part * controls[member].step
        for row in range(rates.shape[1] if controls[member].ramping else 0):
            for i in range(member, rates.shape[2], len(controls)):
                rates[NOW, row, i] = rates[AT_ORIGIN, row, i] + rates[SLOPE, row, i] * elapsed


@inlined
def equations(system: System, work: Workspace, y: np.ndarray, antigen: np.ndarray) -> tuple:
    """The first arrays of the loops that evaluate the kinetics."""
    J = system.layout.slices
    return J.starts, J.indices, J.weights, y, antigen, system.rates[NOW], work.r


@subroutine
def add_inocula(system: System, work: Workspace, y: np.ndarray, antigen: np.ndarray) -> None:
    """Put the antigen, with that of the inocula (Eq. 2.6), into the workspace."""
    for i in range(antigen.size):
        work.antigen[i] = antigen[i]
    inocula.add_antigen(system.inocula, y[len(work.g) * antigen.size :], work.antigen)


@subroutine
def set_rhs(problem: Problem, y: np.ndarray) -> None:
    """Put dy/dt, on the day of the newest state, into the workspace's r."""
    system, work = problem.system, problem.work
    set_rates(system.rates, problem.controls, 0.0)
    add_inocula(system, work, y, system.antigen)
    arrays = equations(system, work, y, work.antigen)
    share(work.team, system.loops.rhs, work.antigen.size, addresses(arrays))
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        rate = inocula.net_growth(system.inocula, j, y[first + j], y[system.binding :])
        work.r[first + j] = y[first + j] * rate


@inlined
def linearize(problem: Problem) -> None:
    """Compute r and g, each clone's part of the Newton system, at the prediction."""
    system, work, table, y = (
        problem.system,
        problem.work,
        problem.stencil.table,
        problem.work.prediction,
    )
    if work.g_inocula.size:  # otherwise the antigen stays as `set_rhs` left it
        add_inocula(system, work, y, system.antigen)
    step = table, work.g, work.history_term, work.tolerances
    arrays = equations(system, work, y, work.antigen) + step
    share(work.team, system.loops.newton, work.antigen.size, addresses(arrays))
    for member in range(len(problem.controls)):
        problem.controls[member].trace_speed = _greatest(problem, TRACE_SPEED, member)
    _limit_traces(problem)
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        amount = y[first + j]
        rate = inocula.net_growth(system.inocula, j, amount, y[system.binding :])
        linearize_inoculum(system, work, table[C, 0], j, amount, rate, rate * amount)


@subroutine
def linearize_inoculum(
    system: System, work: Workspace, c: float, j: int, amount: float, rate: float, rhs: float
) -> None:
    """Write its correction as r plus g times the correction to its clearance."""
    entry = work.r.size - work.g_inocula.size + j
    slope = rate - system.inocula.rates[CROWDING, j] * amount
    inverse = 1.0 / (1.0 - c * slope) if amount else 0.0
    work.r[entry] = (work.history_term[entry] + c * rhs) * inverse
    work.g_inocula[j] = -c * amount * inverse


@inlined
def correct(problem: Problem) -> None:
    """Put the corrected prediction into the history's free row, and set `correction_norm`."""
    work, y = problem.work, problem.history[problem.stencil.rows[POINTS]]
    table = problem.stencil.table
    arrays = table, work.prediction, work.r, work.g, work.u, y, work.tolerances
    share(work.team, problem.system.loops.correct, work.antigen.size, addresses(arrays))
    for member in range(len(problem.controls)):
        problem.controls[member].undershoot = _greatest(problem, UNDERSHOOT, member)
    _note_norms(problem)
    for i in range(y.size - work.g_inocula.size, y.size):
        y[i] = max(work.prediction[i] + work.r[i], 0.0)
        _note_inoculum(problem, work.r[i], y[i])


@inlined
def distance_from_polynomial(problem: Problem) -> None:
    """Set `correction_norm` as it would be, had the stencil's polynomial been the prediction."""
    history, stencil, work = problem.history, problem.stencil, problem.work
    _limit_traces(problem)
    arrays = past(history, stencil) + (work.tolerances,)  # noqa: RUF005
    share(work.team, problem.system.loops.distance, work.antigen.size, addresses(arrays))
    _note_norms(problem)
    y = history[stencil.rows[POINTS]]
    for i in range(y.size - work.g_inocula.size, y.size):
        _note_inoculum(problem, y[i] - polynomial(history, stencil, 0, i), y[i])


@inlined
def _greatest(problem: Problem, result: int, member: int) -> float:
    """One of the last loop's maxima, in a member's lane. A run that is alone has all lanes."""
    lanes = problem.work.team.maxima[0, result]
    greatest = lanes[member]
    if len(problem.controls) == 1:
        for lane in range(1, WIDTH):
            greatest = max(greatest, lanes[lane])
    return float(greatest)


@inlined
def _limit_traces(problem: Problem) -> None:
    """Set TRACE_LIMIT to ``(speed * step) ** (order + 1)``, the error of the fastest trace."""
    table, members = problem.stencil.table, len(problem.controls)
    for member in range(members):
        limit = growth = problem.controls[member].trace_speed * table[AHEAD, member]
        for _ in range(int(table[ORDER, member]) if growth else 0):
            limit *= growth
        for lane in range(WIDTH):
            if members == 1 or lane == member:
                table[TRACE_LIMIT, lane] = limit


@inlined
def _note_norms(problem: Problem) -> None:
    for member in range(len(problem.controls)):
        problem.controls[member].correction_norm = _greatest(problem, NORM, member)


@inlined
def _note_inoculum(problem: Problem, gap: float, amount: float) -> None:
    ratio = gap / (problem.work.tolerances[RELATIVE, 0] * amount + EXTINCT)
    control = problem.controls[0]
    control.correction_norm = max(control.correction_norm, from_ordered_bits(ordered_bits(ratio)))


@subroutine
def driven_below_zero(problem: Problem, member: int) -> bool:
    """Whether a population of the newest state is 0, and its equation takes it lower still.

    The exact solution of sound equations never goes below 0, though a step may by its tolerance.
    """
    control, work = problem.controls[member], problem.work
    suspect = False
    for v in range(len(work.g)):
        suspect |= control.undershoot > _NOTICED * work.tolerances[ABSOLUTE + v, member]
    if not suspect:
        return False
    y, size = problem.history[problem.stencil.rows[0]], work.antigen.size
    set_rhs(problem, y)
    for v in range(len(work.g)):
        noticed = 0.1 * _NOTICED * work.tolerances[ABSOLUTE + v, member]
        for i in range(v * size + member, (v + 1) * size, len(problem.controls)):
            if y[i] == 0 and -work.r[i] * control.step > noticed:
                return True
    return False
