"""Backward differentiation formulas (BDF) on an uneven grid, in Lagrange's form.

Let P be the polynomial through the last q + 1 states, and t the day on which the step ends. P(t) is
the *prediction*. The BDF of order q asks that the polynomial through the new state y and the last q
states have the slope f(y) at t. Written for the *correction* ``y - P(t)``, that is ::

    y - P(t) = history term + c f(y),    with 1 / c = sum over those q states of 1 / (t - t_j)

where the *history term* is ``-c P'(t)``. The local error is about the correction times the step,
over the span from the oldest state to t (Brenan, Campbell and Petzold, *Numerical Solution of
Initial-Value Problems in Differential-Algebraic Equations*, SIAM, 1996, section 5.2).

The history holds past states as they are, not differences of them. A step of any length and
order then needs only new weights, and writes one array. Each lane has a grid of its own.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop, Place, Symbols, run_loop
from immunet.kinetics.expressions import ONE, Expression, if_less, total
from immunet.native.addresses import WIDTH, addresses
from immunet.native.caching import once
from immunet.native.compiling import inlined, subroutine
from immunet.native.team import Team, share

MAX_ORDER = 6
POINTS = MAX_ORDER + 1  # past states that a prediction can use

# The rows of `Stencil.table`. Where a name begins `POINTS` rows, the newest state comes first.
ORDER, AHEAD = range(2)  # of the polynomial, and its day, counted from the newest state's
C = 2  # the coefficient c of the formula
ERROR_CONSTANT = 3  # the local error per unit of distance between the result and the polynomial
TRACE_LIMIT = 4  # a bound on the relative error of a trace; see `loops._error_norms`
AGES = 5  # days before the newest
WEIGHTS = AGES + POINTS  # give the polynomial's value
HISTORY_WEIGHTS = WEIGHTS + POINTS  # give the history term
# The first arrays of a loop that reads the history, as `past` gives them.
TABLE, NEWEST, FREE = 0, 1, 1 + POINTS


class Stencil(NamedTuple):
    """Where the past states lie, and their weights in the formula at hand."""

    rows: np.ndarray  # of the history, newest first; the last is free for the state being computed
    table: np.ndarray  # a column for each lane
    weights_loop: int
    predict_loop: int


def new_stencil() -> Stencil:
    """A stencil without a past."""
    rows, table = (
        np.arange(POINTS + 1, dtype=np.uint64),
        np.zeros((HISTORY_WEIGHTS + POINTS, WIDTH)),
    )
    return Stencil(rows, table, _weights_loop().address, _predict_loop().address)


@once
def _weights_loop() -> Loop:
    """From the order, the day and the ages to the rest of the table.

    The weight of state j is its Lagrange polynomial at t. States beyond the order get 0.
    """
    table = Symbols()
    order, ahead = table.read(TABLE, ORDER), table.read(TABLE, AHEAD)
    ages = [table.read(TABLE, AGES + j) for j in range(POINTS)]

    def if_used(j: int, value: Expression, otherwise: Expression | float) -> Expression:
        return if_less(order, j, otherwise, value) if j else value

    spans = [if_used(j, ages[j] + ahead, 1.0) for j in range(POINTS)]
    c = ONE / total(if_used(j + 1, ONE / spans[j], 0.0) for j in range(MAX_ORDER))
    oldest, over_oldest = ages[0], ONE / spans[0]
    for j in range(1, POINTS):
        oldest, over_oldest = if_used(j, ages[j], oldest), if_used(j, ONE / spans[j], over_oldest)
    rows = {C: c, ERROR_CONSTANT: ahead * over_oldest}
    gaps = {
        (j, k): if_used(k, ages[k] - ages[j], 1.0)
        for j, k in itertools.combinations(range(POINTS), 2)
    }
    for j in range(1, POINTS):  # the newest state needs no weight; see `departure`
        above = math.prod(spans[:j], start=ONE) * math.prod(spans[:j:-1], start=ONE)
        below = math.prod((gap for pair, gap in gaps.items() if j in pair), start=ONE)
        rows[WEIGHTS + j] = weight = if_used(j, (-1) ** j * above / below, 0.0)
        part = c * over_oldest * ((oldest - ages[j]) / spans[j])
        rows[HISTORY_WEIGHTS + j] = weight * (part - 1.0)
    return Loop(table.inputs, [(Place(TABLE, row), value) for row, value in rows.items()])


def departure(arrays: Symbols, weights: int, row: int = 0) -> Expression:
    """In a loop, the weighted sum of an entry's past values, each taken relative to the newest.

    Differences make a constant past give exactly 0, whatever the rounding of the weights.
    """
    newest = arrays.read(NEWEST, row)
    return total(
        arrays.read(TABLE, weights + j, shared=True) * (arrays.read(NEWEST + j, row) - newest)
        for j in range(POINTS - 1, 0, -1)
    )


@once
def _predict_loop() -> Loop:
    arrays = Symbols()
    prediction = arrays.read(NEWEST) + departure(arrays, WEIGHTS)
    outputs = [
        (Place(FREE + 1, 0), prediction),
        (Place(FREE + 2, 0), departure(arrays, HISTORY_WEIGHTS)),
    ]
    return Loop(arrays.inputs, outputs)


@inlined
def past(history: np.ndarray, stencil: Stencil) -> tuple:
    """The table, the past states from the newest back, and the state being computed."""
    rows = stencil.rows
    newer = history[rows[0]], history[rows[1]], history[rows[2]], history[rows[3]]
    older = history[rows[4]], history[rows[5]], history[rows[6]], history[rows[7]]
    return (stencil.table,) + newer + older  # noqa: RUF005


@subroutine
def predict(
    team: Team, history: np.ndarray, stencil: Stencil, prediction: np.ndarray, term: np.ndarray
) -> None:
    """Extrapolate the history, and form the history term, in one pass."""
    arrays = past(history, stencil) + (prediction, term)  # noqa: RUF005
    share(team, stencil.predict_loop, prediction.size, addresses(arrays))


@inlined
def select(stencil: Stencil, member: int, members: int, order: int, ahead: float) -> None:
    """Choose the polynomial through a member's last ``order + 1`` states, `ahead` days on."""
    for lane in range(WIDTH):
        if members == 1 or lane == member:
            stencil.table[ORDER, lane], stencil.table[AHEAD, lane] = order, ahead


@inlined
def set_weights(stencil: Stencil) -> None:
    """Weigh the past states of all lanes, for the polynomials that `select` has chosen."""
    run_loop(stencil.weights_loop, WIDTH, (stencil.table,))


@inlined
def polynomial(history: np.ndarray, stencil: Stencil, lane: int, i: int | np.uint64) -> float:
    """The polynomial's value for one entry."""
    rows, table = stencil.rows, stencil.table
    newest, change = history[rows[0], i], 0.0
    for j in range(1, POINTS):
        change += table[WEIGHTS + j, lane] * (history[rows[j], i] - newest)
    return float(newest + change)


@inlined
def shift(stencil: Stencil) -> None:
    """Make the state just computed the newest. Ages stay in a lane whose `AHEAD` is 0."""
    rows, table = stencil.rows, stencil.table
    computed = rows[POINTS]
    for j in range(POINTS, 0, -1):
        rows[j] = rows[j - 1]
    rows[0] = computed
    for lane in range(WIDTH):
        step = table[AHEAD, lane]
        if step:
            for j in range(AGES + POINTS - 1, AGES, -1):
                table[j, lane] = table[j - 1, lane] + step


@subroutine
def hold_back(history: np.ndarray, rows: np.ndarray, lane: int) -> None:
    """Undo `shift` for one of several members, which has not made the step that others have."""
    for j in range(POINTS):
        newer, older = history[rows[j]], history[rows[j + 1]]
        for i in range(np.uint64(lane), np.uint64(newer.size), np.uint64(WIDTH)):
            newer[i] = older[i]
