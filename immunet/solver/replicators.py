"""The nodes that stand for a replicating `Inoculum`.

What replicates can return from any depth, and the day of its return depends on that depth. So its
error is held to a purely relative tolerance, all the way down to where it counts as cleared.
"""

import numpy as np

from immunet.model.events import CLEARED
from immunet.solver.formula import POINTS, Stencil, departure, fixed
from immunet.solver.norms import EXTINCT, rank, unrank
from immunet.support.compiling import inlined


@inlined
def misfit(entries: np.ndarray, history: np.ndarray, stencil: Stencil, rtol: float) -> float:
    """The largest distance of a new value from the stencil's polynomial, over the tolerance."""
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    worst = 0
    for j in entries:
        value = history[stencil.rows[POINTS], j]
        gap = value - history[rows[0], j] - departure(history, rows, weights, j)
        worst = max(worst, rank(gap / (rtol * value + EXTINCT)))
    return unrank(worst)


@inlined
def clear(entries: np.ndarray, history: np.ndarray, stencil: Stencil) -> None:
    """Erase those that have been cleared, with their past, so that no prediction revives them."""
    for j in entries:
        if history[stencil.rows[0], j] < CLEARED:
            for row in range(POINTS + 1):
                history[row, j] = 0.0
