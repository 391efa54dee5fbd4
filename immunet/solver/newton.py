"""One implicit step, and its error in the worst clone.

The BDF is solved by a single Newton step from the prediction, with the exact Jacobian. That is
enough: a step passes only if its correction is of the size of the tolerance, and what Newton's
method leaves undone is of the size of its square.
"""

import numpy as np

from immunet.native.calling import WIDTH, addresses
from immunet.native.compiling import inlined, subroutine
from immunet.native.team import share
from immunet.solver import bdf, inocula
from immunet.solver.bdf import (
    AHEAD,
    ERROR_CONSTANT,
    ORDER,
    POINTS,
    TRACE_LIMIT,
    C,
    past,
    polynomial,
)
from immunet.solver.loops import ABSOLUTE, RATIO, RELATIVE, TRACE_SPEED, UNDERSHOOT
from immunet.solver.norms import (
    EXTINCT,
    from_ordered_bits,
    ordered_bits,
    take_sample,
    upper_quantile,
)
from immunet.solver.problem import (
    AT_ORIGIN,
    CROWDING,
    NOW,
    SLOPE,
    STEP,
    TRIAL,
    Problem,
    System,
    Workspace,
)

_NOTICED = 0.01  # of the absolute tolerance: a smaller step below zero is not looked into
# In a multirate run, the step aims to leave this share of the clones behind, and is rejected if it
# leaves more than the second. Even they must be predicted to within `_ROUGH` of themselves, or
# their neighbours' errors would mean nothing.
_FAST_SHARE, _MOST_FAST = 0.01, 0.04
_ROUGH = 0.1


@subroutine
def set_rates(rates: np.ndarray, steppers: np.ndarray, part: float) -> None:
    """Move the parameters along their ramps, to the newest state plus a `part` of the step."""
    for member in range(len(steppers)):
        elapsed = steppers[member].elapsed + part * steppers[member].length
        for row in range(rates.shape[1] if steppers[member].ramping else 0):
            for i in range(member, rates.shape[2], len(steppers)):
                rates[NOW, row, i] = rates[AT_ORIGIN, row, i] + rates[SLOPE, row, i] * elapsed


@inlined
def set_time(problem: Problem, part: float) -> None:
    """Bring all that depends on time to the newest state plus a `part` of the step."""
    set_rates(problem.system.rates, problem.steppers, part)
    inflow, stepper = problem.system.inflow, problem.steppers[0]
    if inflow.values.size:
        day = stepper.origin + stepper.elapsed + part * stepper.length
        bdf.aim(inflow.stencil, 0, 1, inflow.order, day)
        bdf.set_weights(inflow.stencil)
        values = inflow.values
        bdf.predict(problem.work.team, inflow.history, inflow.stencil, values[0], values[1])


@inlined
def equations(system: System, work: Workspace, y: np.ndarray, antigen: np.ndarray) -> tuple:
    """The first arrays of the loops that evaluate the kinetics."""
    J = system.layout.slices
    return (
        J.starts,
        J.indices,
        J.weights,
        y,
        antigen,
        system.inflow.values,
        system.rates[NOW],
        work.r,
    )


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
    set_time(problem, 0.0)
    add_inocula(system, work, y, system.antigen)
    arrays = equations(system, work, y, work.antigen)
    share(work.team, system.loops.rhs, work.antigen.size, addresses(arrays))
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        rate = inocula.net_growth(system.inocula, j, y[first + j], y[system.binding :])
        work.r[first + j] = y[first + j] * rate


@inlined
def linearize(problem: Problem) -> None:
    """Set up the Newton system at the guess."""
    system, work, table, y = problem.system, problem.work, problem.stencil.table, problem.work.guess
    if work.g_inocula.size:  # otherwise the antigen stays as `set_rhs` left it
        add_inocula(system, work, y, system.antigen)
    step = table, work.g, work.history_term, work.tolerances
    arrays = equations(system, work, y, work.antigen) + step
    share(work.team, system.loops.newton, work.antigen.size, addresses(arrays))
    for member in range(len(problem.steppers)):
        problem.steppers[member].trace_speed = _greatest(problem, TRACE_SPEED, member)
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
    """Put the corrected guess into the history's free row, and note the error ratios."""
    work, y = problem.work, problem.history[problem.stencil.rows[POINTS]]
    table = problem.stencil.table
    arrays = table, work.guess, work.r, work.g, work.u, y, work.tolerances, work.ratios[STEP]
    share(work.team, problem.system.loops.correct, work.antigen.size, addresses(arrays))
    for member in range(len(problem.steppers)):
        problem.steppers[member].undershoot = _greatest(problem, UNDERSHOOT, member)
    _note_ratios(problem, STEP)
    for i in range(y.size - work.g_inocula.size, y.size):
        y[i] = max(work.guess[i] + work.r[i], 0.0)
        _note_inoculum(problem, work.r[i], y[i])


@inlined
def distance_from_polynomial(problem: Problem) -> None:
    """Note the ratios that `correct` would have, had the stencil's polynomial predicted."""
    history, stencil, work = problem.history, problem.stencil, problem.work
    _limit_traces(problem)
    arrays = past(history, stencil) + (work.tolerances, work.ratios[TRIAL])  # noqa: RUF005
    share(work.team, problem.system.loops.distance, work.antigen.size, addresses(arrays))
    _note_ratios(problem, TRIAL)
    y = history[stencil.rows[POINTS]]
    for i in range(y.size - work.g_inocula.size, y.size):
        _note_inoculum(problem, y[i] - polynomial(history, stencil, 0, i), y[i])


@inlined
def _greatest(problem: Problem, result: int, member: int) -> float:
    """One of the last loop's maxima, in a member's lane. A run that is alone has all lanes."""
    lanes = problem.work.team.maxima[0, result]
    greatest = lanes[member]
    if len(problem.steppers) == 1:
        for lane in range(1, WIDTH):
            greatest = max(greatest, lanes[lane])
    return float(greatest)


@inlined
def _limit_traces(problem: Problem) -> None:
    """Enter in the stencil's table how far the fastest trace could be from the polynomial."""
    table, members = problem.stencil.table, len(problem.steppers)
    for member in range(members):
        limit = growth = problem.steppers[member].trace_speed * table[AHEAD, member]
        for _ in range(int(table[ORDER, member]) if growth else 0):
            limit *= growth
        for lane in range(WIDTH):
            if members == 1 or lane == member:
                table[TRACE_LIMIT, lane] = limit


@inlined
def _note_ratios(problem: Problem, row: int) -> None:
    """Note the worst clone's ratio, and the one by which the step is to be judged."""
    for member in range(len(problem.steppers)):
        stepper = problem.steppers[member]
        stepper.ratio = stepper.worst_ratio = _greatest(problem, RATIO, member)
    if problem.work.ratios.size:
        problem.steppers[0].ratio = _ratio_of_slow_clones(problem, row)


@subroutine
def _ratio_of_slow_clones(problem: Problem, row: int) -> float:
    work, worst = problem.work, problem.steppers[0].worst_ratio
    sample = take_sample(work.ratios[row], work.ratios[TRIAL])
    ratio = upper_quantile(work.ratios[TRIAL, :sample], _FAST_SHARE)
    if row == STEP:
        passing = 0.99 / problem.stencil.table[ERROR_CONSTANT, 0]
        ratio = max(min(ratio, passing), upper_quantile(work.ratios[TRIAL, :sample], _MOST_FAST))
    return float(max(worst * work.tolerances[RELATIVE, 0] / _ROUGH, ratio))


@inlined
def _note_inoculum(problem: Problem, gap: float, amount: float) -> None:
    ratio = gap / (problem.work.tolerances[RELATIVE, 0] * amount + EXTINCT)
    stepper = problem.steppers[0]
    stepper.ratio = max(stepper.ratio, from_ordered_bits(ordered_bits(ratio)))


@subroutine
def driven_below_zero(problem: Problem, member: int) -> bool:
    """Whether a population of the newest state is 0, and its equation takes it lower still.

    The exact solution of sound equations never goes below 0, though a step may by its tolerance.
    """
    stepper, work = problem.steppers[member], problem.work
    suspect = False
    for v in range(len(work.g)):
        suspect |= stepper.undershoot > _NOTICED * work.tolerances[ABSOLUTE + v, member]
    if not suspect:
        return False
    y, size = problem.history[problem.stencil.rows[0]], work.antigen.size
    set_rhs(problem, y)
    for v in range(len(work.g)):
        noticed = 0.1 * _NOTICED * work.tolerances[ABSOLUTE + v, member]
        for i in range(v * size + member, (v + 1) * size, len(problem.steppers)):
            if y[i] == 0 and -work.r[i] * stepper.length > noticed:
                return True
    return False
