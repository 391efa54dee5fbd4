"""The variational equations, stepped beside the state by the same formula.

They are linear, so one solve is exact. Their error counts when a step is judged: at a steady state
the state alone would allow steps that leap over every oscillation of a small disturbance.
"""

import math
from typing import NamedTuple

import numpy as np

from immunet.model import kinetics
from immunet.model.kinetics import Slopes
from immunet.solver import linear
from immunet.solver.formula import POINTS, Stencil, departure, fixed, predict
from immunet.solver.layout import Layout
from immunet.solver.norms import EXTINCT, add_multiple, rank, unrank
from immunet.solver.products import add_field
from immunet.solver.step import Equations, Workspace, eliminate_b, rates_of
from immunet.support.compiling import inlined, subroutine

# Disturbances are measured relative to population + this. The floor makes the norm equivalent to
# a constant one, so that it cannot change an exponent.
_FLOOR = 0.01
_AT_ONCE = 1e3  # per day


class Tangents(NamedTuple):
    """Tangent vectors on a graph of their own, whose nodes take their slopes from clones."""

    layout: Layout
    source: np.ndarray  # each node's clone, in the order of the state's layout
    histories: np.ndarray  # one for each vector
    growth: np.ndarray  # the logarithm of the length that has been divided out of each
    tolerance: float
    slopes: np.ndarray  # a row for each of `Slopes`
    scale: np.ndarray
    work: Workspace


@subroutine
def step_tangents(
    tangents: Tangents,
    equations: Equations,
    y: np.ndarray,
    work: Workspace,
    stencil: Stencil,
    c: float,
    linear_share: float,
) -> float:
    """Follow the step that has reached `y`. Returns the worst correction over the tolerance."""
    _take_slopes(tangents, equations, y, work)
    own, size = tangents.work, tangents.source.size
    worst = 0
    for k in range(tangents.growth.size):
        history = tangents.histories[k]
        v = history[stencil.rows[POINTS]]
        predict(history, stencil, v, own.lag)
        _linearize(tangents, v, c)
        allowed = tangents.tolerance * _largest(v, tangents.scale)
        outcome = linear.solve(
            tangents.layout, own.linear, tangents.scale[size:], linear_share * allowed, True
        )
        if outcome == linear.UNSOLVED:
            return np.inf
        for i in range(size):
            own.lag[i] = own.b_r[i] + own.b_g[i] * own.linear.u[i]
            own.lag[size + i] = own.linear.r[i]
        add_multiple(1.0, own.lag, v)
        worst = max(worst, rank(_largest(own.lag, tangents.scale) / allowed))
    return unrank(worst)


@subroutine
def distance_from_polynomial(tangents: Tangents, stencil: Stencil) -> float:
    """What `step_tangents` would have returned, had the stencil's polynomial predicted."""
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    gap = tangents.work.lag
    worst = 0
    for k in range(tangents.growth.size):
        history = tangents.histories[k]
        v = history[stencil.rows[POINTS]]
        for i in range(v.size):
            gap[i] = v[i] - history[rows[0], i] - departure(history, rows, weights, i)
        worst = max(worst, rank(_largest(gap, tangents.scale) / _largest(v, tangents.scale)))
    return unrank(worst) / tangents.tolerance


@subroutine
def orthonormalize(tangents: Tangents, newest: int) -> None:
    """Gram-Schmidt on the newest vectors. Their past is recombined alike, and so stays usable."""
    histories, scale = tangents.histories, tangents.scale
    for k in range(tangents.growth.size):
        for j in range(k):
            overlap = _inner(histories[j, newest], histories[k, newest], scale)
            for row in range(POINTS + 1):
                add_multiple(-overlap, histories[j, row], histories[k, row])
        length = math.sqrt(_inner(histories[k, newest], histories[k, newest], scale))
        tangents.growth[k] += math.log(length)
        for row in range(POINTS + 1):
            for i in range(scale.size):
                value = histories[k, row, i] / length
                # A faint part is held above underflow, not dropped: it may come to lead again.
                faint = 0 < abs(value) < EXTINCT
                histories[k, row, i] = math.copysign(EXTINCT, value) if faint else value


def scale_of(y: np.ndarray) -> np.ndarray:
    """What a disturbance of these populations is measured against."""
    return y + _FLOOR


@inlined
def _take_slopes(tangents: Tangents, equations: Equations, y: np.ndarray, work: Workspace) -> None:
    size, table = tangents.source.size, equations.rates
    for node in range(size):
        i = tangents.source[node]
        b, a, h = y[i], y[work.h.size + i], max(work.h[i] + work.linear.u[i], 0.0)
        rates = rates_of(table, min(i, table.shape[1] - 1))
        slopes = kinetics.slopes(b, a, h, rates)
        if a == 0 and rates.d_A < 0:  # a cleared inoculum stays so
            slopes = Slopes(slopes.b_b, slopes.b_h, 0.0, -_AT_ONCE, 0.0)
        for j, slope in enumerate(slopes):
            tangents.slopes[j, node] = slope
        tangents.scale[node], tangents.scale[size + node] = b + _FLOOR, a + _FLOOR


@inlined
def _linearize(tangents: Tangents, v: np.ndarray, c: float) -> None:
    work, size = tangents.work, tangents.source.size
    for i in range(size):
        work.h[i] = 0.0
    add_field(tangents.layout, v[size:], work.h)
    for i in range(size):
        own = tangents.slopes[:, i]
        slopes = Slopes(own[0], own[1], own[2], own[3], own[4])
        b, a, h = v[i], v[size + i], work.h[i]
        change_b = slopes.b_b * b + slopes.b_h * h
        change_a = slopes.a_b * b + slopes.a_a * a + slopes.a_h * h
        work.b_r[i], work.b_g[i], work.linear.r[i], work.linear.g[i] = eliminate_b(
            slopes, c, work.lag[i] + c * change_b, work.lag[size + i] + c * change_a
        )


@subroutine
def _largest(v: np.ndarray, scale: np.ndarray) -> float:
    largest = 0
    for i in range(v.size):
        largest = max(largest, rank(v[i] / scale[i]))
    return unrank(largest)


@subroutine
def _inner(v: np.ndarray, w: np.ndarray, scale: np.ndarray) -> float:
    total = 0.0
    for i in range(v.size):
        total += v[i] * w[i] / (scale[i] * scale[i])
    return total
