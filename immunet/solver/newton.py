"""One implicit step, and its error in the worst clone.

The BDF is solved by a single Newton step from the prediction, with the exact Jacobian. That is
enough: a step passes only if its correction is of the size of the tolerance, and what Newton's
method leaves undone is of the size of its square.
"""

import numpy as np

from immunet.kinetics.compiler import run_loop
from immunet.solver import inocula
from immunet.solver.bdf import POINTS, departure, fixed
from immunet.solver.loops import ABSOLUTE, FAINT, RATIO, RELATIVE, TRACE_RATIO, UNDERSHOOT, C
from immunet.solver.norms import EXTINCT, from_ordered_bits, ordered_bits
from immunet.solver.problem import (
    AT_ORIGIN,
    CROWDING,
    NOW,
    SLOPE,
    Problem,
    System,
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
def linearize(system: System, y: np.ndarray, c: float, work: Workspace) -> None:
    """Set up the Newton system at the guess `y`."""
    set_fields(system, y, system.antigen, work)
    work.scalars[C] = c
    arrays = work.scalars, y, work.fields, system.rates[NOW], work.r, work.g, work.history_term
    run_loop(system.newton_loop, system.antigen.size, arrays)
    first = y.size - work.g_inocula.size
    for j in range(work.g_inocula.size):
        amount = y[first + j]
        rate = inocula.net_growth(system.inocula, j, amount, y[system.binding :])
        linearize_inoculum(system, work, j, amount, rate, rate * amount)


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


@inlined
def correct(system: System, y: np.ndarray, work: Workspace) -> tuple[float, float]:
    """Put the corrected guess into `y`, and return the error ratios of `loops.correct_loop`."""
    scalars = work.scalars
    run_loop(
        system.correct_loop, system.antigen.size, (scalars, work.guess, work.u, y, work.r, work.g)
    )
    worst = ordered_bits(scalars[RATIO])
    for i in range(y.size - work.g_inocula.size, y.size):
        y[i] = max(work.guess[i] + work.r[i], 0.0)
        worst = max(worst, ordered_bits(work.r[i] / (scalars[RELATIVE] * y[i] + EXTINCT)))
    return from_ordered_bits(worst), scalars[TRACE_RATIO]


@subroutine
def distance_from_polynomial(problem: Problem) -> tuple[float, float]:
    """What `correct` would have returned, had the stencil's polynomial made the prediction."""
    history, stencil, work = problem.history, problem.stencil, problem.work
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    newest, y = history[rows[0]], history[stencil.rows[POINTS]]
    size, variables, relative = work.fields.shape[1], len(work.g), work.scalars[RELATIVE]
    worst = worst_trace = 0
    for v in range(variables + 1):  # the inocula come last
        absolute = work.scalars[ABSOLUTE + v] if v < variables else EXTINCT
        traced = v < variables and problem.traced[v]
        for k in range(size if v < variables else work.g_inocula.size):
            i = np.uint64(v * size + k)
            gap = y[i] - newest[i] - departure(history, rows, weights, i)
            worst = max(worst, ordered_bits(gap / (relative * y[i] + absolute)))
            if traced:
                worst_trace = max(worst_trace, ordered_bits(gap / (relative * y[i] + FAINT)))
    return from_ordered_bits(worst), from_ordered_bits(worst_trace)


@subroutine
def driven_below_zero(problem: Problem, length: float) -> bool:
    """Whether a population of the newest state is 0, and its equation takes it lower still.

    The exact solution of sound equations never goes below 0, though a step may by its tolerance.
    """
    absolute, work = problem.work.scalars[ABSOLUTE:], problem.work
    suspect = False
    for v in range(absolute.size):
        suspect |= work.scalars[UNDERSHOOT] > _NOTICED * absolute[v]
    if not suspect:
        return False
    y, size = problem.history[problem.stencil.rows[0]], work.fields.shape[1]
    set_rhs(problem.system, y, work)
    for v in range(absolute.size):
        for i in range(v * size, (v + 1) * size):
            if y[i] == 0 and -work.r[i] * length > 0.1 * _NOTICED * absolute[v]:
                return True
    return False
