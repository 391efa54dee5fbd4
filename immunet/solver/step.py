"""One implicit step, and its error in the worst clone.

The BDF is solved by a single Newton step from the prediction, with the exact Jacobian. That is
enough: a step passes only if its correction is of the size of the tolerance, and what Newton's
method leaves undone is of the size of its square.
"""

from typing import NamedTuple

import numpy as np

from immunet.model import kinetics
from immunet.model.kinetics import Rates, Slopes
from immunet.solver.formula import POINTS, Stencil, departure, fixed
from immunet.solver.layout import Layout
from immunet.solver.linear import LinearSystem, linear_system
from immunet.solver.norms import EXTINCT, rank, unrank
from immunet.solver.products import add_field
from immunet.support.compiling import inlined, subroutine

for _function in (kinetics.activation, kinetics.change, kinetics.slopes):
    inlined(_function)


class Equations(NamedTuple):
    """A model as the kernels see it, in the layout's order of clones."""

    layout: Layout
    rates: np.ndarray  # a row for each parameter; a column for each clone, or one for all
    antigen: np.ndarray
    replicators: np.ndarray  # where in y the replicating inocula stand


class Tolerances(NamedTuple):
    """A step may err by ``relative * y + absolute``, in every single population."""

    relative: float
    absolute_b: float
    absolute_a: float


class Workspace(NamedTuple):
    """The arrays of a step. The correction to b is ``b_r + b_g u``; `linear` has that to a."""

    lag: np.ndarray
    h: np.ndarray
    b_r: np.ndarray
    b_g: np.ndarray
    linear: LinearSystem


def workspace(layout: Layout) -> Workspace:
    """Allocate for a layout."""
    size = layout.clone.size
    h, b_r, b_g = np.empty((3, size))
    return Workspace(np.empty(2 * size), h, b_r, b_g, linear_system(layout))


@inlined
def rates_of(table: np.ndarray, i: int) -> Rates:
    """Column i of the table."""
    own = table[:, i]
    return Rates(own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7])


@subroutine
def set_field(equations: Equations, y: np.ndarray, h: np.ndarray) -> None:
    """h = J a + antigen (Eqs. 2.1 and 2.6)."""
    for i in range(h.size):
        h[i] = equations.antigen[i]
    add_field(equations.layout, y[h.size :], h)


@inlined
def eliminate_b(slopes: Slopes, c: float, residual_b: float, residual_a: float) -> tuple:
    """Solve one clone's two Newton equations, for any correction u to its field.

    Returns r and g of the correction ``r + g u``, first for b and then for a.
    """
    inverse_b = 1.0 / (1.0 - c * slopes.b_b)
    inverse_a = 1.0 / (1.0 - c * slopes.a_a)
    b_r = residual_b * inverse_b
    b_g = c * slopes.b_h * inverse_b
    a_r = (residual_a + c * slopes.a_b * b_r) * inverse_a
    a_g = c * (slopes.a_h + slopes.a_b * b_g) * inverse_a
    return b_r, b_g, a_r, a_g


@subroutine
def linearize(
    equations: Equations, y: np.ndarray, c: float, trace: float, work: Workspace
) -> float:
    """Set up the Newton system at the guess `y`.

    Returns a bound on how fast any antibody below `trace` can grow or fade of its own accord.
    """
    table, radius = equations.rates, equations.layout.radius
    fastest = 0
    if table.shape[1] == 1:
        shared = rates_of(table, 0)
        for i in range(work.h.size):
            fastest = max(fastest, _linearize_clone(i, shared, y, c, trace, radius, work))
    else:
        for i in range(work.h.size):
            own = rates_of(table, i)
            fastest = max(fastest, _linearize_clone(i, own, y, c, trace, radius, work))
    return unrank(fastest)


@inlined
def _linearize_clone(
    i: int, rates: Rates, y: np.ndarray, c: float, trace: float, radius: float, work: Workspace
) -> int:
    j = np.uint64(work.h.size + i)
    # A guess can undershoot zero, and a negative field leads toward the pole of f.
    b, a, h = y[i], y[j], max(work.h[i], 0.0)
    change_b, change_a = kinetics.change(b, a, h, rates)
    slopes = kinetics.slopes(b, a, h, rates)
    work.b_r[i], work.b_g[i], work.linear.r[i], work.linear.g[i] = eliminate_b(
        slopes, c, work.lag[i] + c * change_b, work.lag[j] + c * change_a
    )
    speed = abs(slopes.a_h) * radius + abs(rates.d_A)
    return rank(speed if (a != 0) & (a < trace) else 0.0)


@subroutine
def correct(y: np.ndarray, work: Workspace, tolerances: Tolerances) -> tuple[float, float]:
    """Apply the corrections to `y`, and return their sizes as `_misfit` measures them."""
    size = work.h.size
    b, a = y[:size], y[size:]
    worst = worst_trace = 0
    for i in range(size):
        change_b = work.b_r[i] + work.b_g[i] * work.linear.u[i]
        change_a = work.linear.r[i]
        new_b, new_a = b[i] + change_b, a[i] + change_a
        b[i] = 0.0 if new_b < EXTINCT else new_b
        a[i] = 0.0 if new_a < EXTINCT else new_a
        misfit, trace_misfit = _misfit(change_b, change_a, new_b, new_a, tolerances)
        worst, worst_trace = max(worst, misfit), max(worst_trace, trace_misfit)
    return unrank(worst), unrank(worst_trace)


@subroutine
def distance_from_polynomial(
    history: np.ndarray, stencil: Stencil, tolerances: Tolerances
) -> tuple[float, float]:
    """What `correct` would have returned, had the stencil's polynomial made the prediction."""
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    newest, y = history[rows[0]], history[stencil.rows[POINTS]]
    size = y.size // 2
    worst = worst_trace = 0
    for i in range(size):
        j = np.uint64(size + i)
        gap_b = y[i] - newest[i] - departure(history, rows, weights, i)
        gap_a = y[j] - newest[j] - departure(history, rows, weights, j)
        misfit, trace_misfit = _misfit(gap_b, gap_a, y[i], y[j], tolerances)
        worst, worst_trace = max(worst, misfit), max(worst_trace, trace_misfit)
    return unrank(worst), unrank(worst_trace)


@inlined
def _misfit(gap_b: float, gap_a: float, b: float, a: float, tolerances: Tolerances) -> tuple:
    """Ranks of a clone's larger gap over its tolerance, and of a's over a purely relative one."""
    relative = tolerances.relative
    misfit_b = gap_b / (relative * max(b, 0.0) + tolerances.absolute_b)
    misfit_a = gap_a / (relative * max(a, 0.0) + tolerances.absolute_a)
    trace_misfit = gap_a / (relative * abs(a) + 1e3 * EXTINCT)
    return max(rank(misfit_b), rank(misfit_a)), rank(trace_misfit)


@subroutine
def extend_backward(
    equations: Equations, y: np.ndarray, step: float, h: np.ndarray, earlier: np.ndarray
) -> None:
    """Invent a state `step` days before `y`, on its tangent, for the first prediction."""
    set_field(equations, y, h)
    size = h.size
    for i in range(size):
        rates = rates_of(equations.rates, min(i, equations.rates.shape[1] - 1))
        change_b, change_a = kinetics.change(y[i], y[size + i], h[i], rates)
        earlier[i] = y[i] - step * change_b
        earlier[size + i] = y[size + i] - step * change_a
