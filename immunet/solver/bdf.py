"""Backward differentiation formulas (BDF) on an uneven grid, in Lagrange's form.

The history holds past states as they are, not differences of them. A step of any length and
order then needs only new weights, and writes one array.
"""

from typing import NamedTuple

import numpy as np

from immunet.support.compiling import inlined, subroutine

MAX_ORDER = 6
POINTS = MAX_ORDER + 1  # past states that a prediction can use


class Stencil(NamedTuple):
    """Where the past states lie, newest first, and their weights in the formula at hand."""

    rows: np.ndarray  # of the history; the last is free for the state being computed
    ages: np.ndarray  # days before the newest
    weights: np.ndarray  # give the polynomial's value
    history_weights: np.ndarray  # give the history term: the BDF's known part, less that value


def new_stencil() -> Stencil:
    """A stencil without a past."""
    return Stencil(np.arange(POINTS + 1, dtype=np.uint64), *np.zeros((3, POINTS)))


@subroutine
def set_polynomial(stencil: Stencil, order: int, ahead: float) -> None:
    """Weigh the last ``order + 1`` states to give their polynomial, `ahead` days from now."""
    ages = stencil.ages
    for j in range(POINTS):
        stencil.weights[j] = 0.0
    for j in range(order + 1):
        above = below = 1.0
        for k in range(order + 1):
            if k != j:
                above *= ages[k] + ahead
                below *= ages[k] - ages[j]
        stencil.weights[j] = above / below


@inlined
def set_formula(stencil: Stencil, order: int, step: float) -> float:
    """Set all weights, and return c in the BDF ``y = guess + history term + c dy/dt``."""
    set_polynomial(stencil, order, step)
    ages = stencil.ages
    leading = 0.0
    for j in range(order):
        leading += 1.0 / (ages[j] + step)
    c = 1.0 / leading
    oldest = ages[order] + step
    for j in range(POINTS):
        share = c * (ages[order] - ages[j]) / ((ages[j] + step) * oldest)
        stencil.history_weights[j] = stencil.weights[j] * (share - 1.0)
    return c


@inlined
def error_constant(stencil: Stencil, order: int, step: float) -> float:
    """The local error per unit of distance between the result and its prediction."""
    return step / (stencil.ages[order] + step)


@inlined
def shift(stencil: Stencil, step: float) -> None:
    """Make the state just computed the newest."""
    rows, ages = stencil.rows, stencil.ages
    computed = rows[POINTS]
    for j in range(POINTS, 0, -1):
        rows[j] = rows[j - 1]
    rows[0] = computed
    for j in range(POINTS - 1, 0, -1):
        ages[j] = ages[j - 1] + step


@inlined
def fixed(values: np.ndarray) -> tuple:
    """The first `POINTS` values as a tuple, which stays in registers through a loop."""
    return values[0], values[1], values[2], values[3], values[4], values[5], values[6]


@inlined
def departure(history: np.ndarray, rows: tuple, weights: tuple, i: int | np.uint64) -> float:
    """The weighted sum of entry i's past values, each taken relative to the newest.

    Differences make a constant past give exactly 0, whatever the rounding of the weights.
    """
    newest = history[rows[0], i]
    total = 0.0
    for j in range(1, POINTS):
        total += weights[j] * (history[rows[j], i] - newest)
    return total


@subroutine
def predict(history: np.ndarray, stencil: Stencil, guess: np.ndarray, term: np.ndarray) -> None:
    """Extrapolate the history, and form the history term, in one pass."""
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    history_weights = fixed(stencil.history_weights)
    for i in range(guess.size):
        ahead = history[rows[0], i] + departure(history, rows, weights, i)
        term[i] = departure(history, rows, history_weights, i)
        guess[i] = ahead
