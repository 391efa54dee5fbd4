"""One implicit step, and its error in the worst clone.

The BDF is solved by a single Newton step from the prediction, with the exact Jacobian. That is
enough: a step passes only if its correction is of the size of the tolerance, and what Newton's
method leaves undone is of the size of its square.
"""

from typing import Any

import numpy as np

from immunet.kinetics.compiler import run_loop
from immunet.solver import inocula
from immunet.solver.bdf import POINTS, departure, fixed
from immunet.solver.loops import TRACES, C
from immunet.solver.norms import EXTINCT, from_ordered_bits, ordered_bits
from immunet.solver.problem import (
    AT_ORIGIN,
    CROWDING,
    NOW,
    SLOPE,
    Problem,
    System,
    Tolerances,
    Workspace,
)
from immunet.solver.products import add_field
from immunet.support.compiling import inlined, subroutine

_NOTICED = 0.01  # of the absolute tolerance: a smaller step below zero is not looked into


@subroutine
def set_rates(rates: np.ndarray, elapsed: float) -> None:
    """Move the parameters along their ramps."""
    for row in range(rates.shape[1]):
        now, origin, slope = rates[NOW, row], rates[AT_ORIGIN, row], rates[SLOPE, row]
        for i in range(now.size):
            now[i] = origin[i] + slope[i] * elapsed


@subroutine
def set_fields(system: System, y: np.ndarray, antigen: np.ndarray, work: Workspace) -> None:
    """Each field ``J x`` (Eq. 2.1), and the antigen with that of the inocula (Eq. 2.6)."""
    size, count = antigen.size, system.sources.size
    for s in range(count):
        field, v = work.fields[s], system.sources[s]
        for i in range(size):
            field[i] = 0.0
        add_field(system.layout, y[v * size : (v + 1) * size], field)
    if work.g_inocula.size:  # otherwise the antigen stays as the last event left it
        for i in range(size):
            work.fields[count, i] = antigen[i]
        inocula.add_antigen(system.inocula, y[len(work.g) * size :], work.fields[count])


@subroutine
def set_rhs(system: System, y: np.ndarray, work: Workspace) -> None:
    """Put dy/dt into ``work.r``."""
    set_fields(system, y, system.antigen, work)
    arrays = work.scalars, y, work.fields, system.rates[NOW], work.r
    run_loop(system.rhs_loop, system.antigen.size, arrays)
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        amount = y[first + j]
        work.r[first + j] = amount * inocula.net_growth(
            system.inocula, j, amount, y[system.binding :]
        )


@inlined
def linearize(system: System, y: np.ndarray, c: float, work: Workspace) -> float:
    """Set up the Newton system at the guess `y`. Returns how fast any trace can grow or fade."""
    set_fields(system, y, system.antigen, work)
    work.scalars[C] = c
    arrays = work.scalars, y, work.fields, system.rates[NOW], work.r, work.g, work.history_term
    speed = run_loop(system.newton_loop, system.antigen.size, arrays)
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        amount = y[first + j]
        rate = inocula.net_growth(system.inocula, j, amount, y[system.binding :])
        linearize_inoculum(system, work, j, amount, rate, rate * amount)
    return from_ordered_bits(ordered_bits(speed))


@subroutine
def linearize_inoculum(
    system: System, work: Workspace, j: int, amount: float, rate: float, rhs: float
) -> None:
    """Write its correction as r plus g times the correction to its clearance."""
    c, entry = work.scalars[C], work.r.size - work.g_inocula.size + j
    slope = rate - system.inocula.rates[CROWDING, j] * amount
    inverse = 1.0 / (1.0 - c * slope) if amount else 0.0
    work.r[entry] = (work.history_term[entry] + c * rhs) * inverse
    work.g_inocula[j] = -c * amount * inverse


@subroutine
def correct(problem: Problem, stepper: Any) -> tuple[float, float]:
    """Apply the correction to the guess, and return its `_error_ratios`."""
    y, correction = problem.history[problem.stencil.rows[POINTS]], problem.work.r
    lowest = 0
    for i in range(y.size):
        new = y[i] + correction[i]
        y[i] = 0.0 if new < EXTINCT else new
        lowest = max(lowest, ordered_bits(new if new < 0 else 0.0))
    stepper.undershoot = from_ordered_bits(lowest)
    return _error_ratios(correction, y, problem.work, problem.tolerances)


@subroutine
def distance_from_polynomial(problem: Problem) -> tuple[float, float]:
    """What `correct` would have returned, had the stencil's polynomial made the prediction."""
    history, stencil, gap = problem.history, problem.stencil, problem.work.r
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    newest, y = history[rows[0]], history[stencil.rows[POINTS]]
    for i in range(y.size):
        gap[i] = y[i] - newest[i] - departure(history, rows, weights, i)
    return _error_ratios(gap, y, problem.work, problem.tolerances)


@subroutine
def _error_ratios(
    gap: np.ndarray, y: np.ndarray, work: Workspace, tolerances: Tolerances
) -> tuple[float, float]:
    """The largest gap over its tolerance; and, where traces count, over a purely relative one."""
    relative, size, variables = tolerances.relative, work.fields.shape[1], len(work.g)
    worst = worst_trace = 0
    for v in range(variables):
        gaps, values = gap[v * size : (v + 1) * size], y[v * size : (v + 1) * size]
        worst = max(worst, _largest_ratio(gaps, values, relative, tolerances.absolute[v]))
        if work.scalars[TRACES + v] > 0:
            worst_trace = max(worst_trace, _largest_ratio(gaps, values, relative, 1e3 * EXTINCT))
    for i in range(variables * size, y.size):
        worst = max(worst, ordered_bits(gap[i] / (relative * y[i] + EXTINCT)))
    return from_ordered_bits(worst), from_ordered_bits(worst_trace)


@inlined
def _largest_ratio(gaps: np.ndarray, values: np.ndarray, relative: float, absolute: float) -> int:
    largest = 0
    for i in range(gaps.size):
        largest = max(largest, ordered_bits(gaps[i] / (relative * values[i] + absolute)))
    return largest


@subroutine
def driven_below_zero(problem: Problem, stepper: Any, length: float) -> bool:
    """Whether a population of the newest state is 0, and its equation takes it lower still.

    The exact solution of sound equations never goes below 0, though a step may by its tolerance.
    """
    absolute, work = problem.tolerances.absolute, problem.work
    suspect = False
    for v in range(absolute.size):
        suspect |= stepper.undershoot > _NOTICED * absolute[v]
    if not suspect:
        return False
    y, size = problem.history[problem.stencil.rows[0]], work.fields.shape[1]
    set_rhs(problem.system, y, work)
    for v in range(absolute.size):
        for i in range(v * size, (v + 1) * size):
            if y[i] == 0 and -work.r[i] * length > 0.1 * _NOTICED * absolute[v]:
                return True
    return False
