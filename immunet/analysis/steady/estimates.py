"""Eqs. 3.5 and 3.7 on any graph: guesses at the antibody of a state with given high clones.

A high clone grows until its antibody suppresses every neighbour that it would otherwise activate.
The last to be suppressed sustains it, and the others are suppressed further, to a trace.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.patterns import downstream
from immunet.analysis.steady.response import Response
from immunet.analysis.steady.search import TRACE
from immunet.analysis.steady.thresholds import require_thresholds

_ROUNDS = 8


def estimates(clones: Response, high: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses at the state, best first, for a mask of `high` clones. A zero is left to settle."""
    J = clones.model.J
    if not high.any():
        yield _state(clones, np.zeros(len(high)), high)
        return
    # A clone that never multiplies may still be high on its supply, between the thresholds.
    activating, suppressing = (
        np.where(np.isnan(edge), threshold, edge)
        for edge, threshold in zip(
            clones.growth_window, require_thresholds(clones.model), strict=True
        )
    )
    a, held = _clone_by_clone(J, high, activating, suppressing)
    yield _state(clones, a, high)
    if held.any() and (joint := _jointly(J, high, held, activating, suppressing)) is not None:
        yield _state(clones, joint, high)
    # Crowded clones may level off before they suppress anyone.
    yield _state(clones, high * np.sqrt(activating * suppressing), high)


def _clone_by_clone(
    J: sp.csr_array, high: np.ndarray, activating: np.ndarray, suppressing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Antibody if each high clone sees to its own neighbours, and a mask of those suppressed."""
    a = np.where(high, suppressing, 0.0)
    edges = J.tocoo()
    feeds = high[edges.row] & ~high[edges.col] & ((J @ a / suppressing)[edges.col] > 0)
    clone, neighbour, weight = edges.row[feeds], edges.col[feeds], edges.data[feeds]
    sustained = np.bincount(clone, minlength=len(a)) > 0
    # From the neighbour that is suppressed first, down to the last that the clone stirs at all.
    load = (J @ a / suppressing)[neighbour]
    most = np.zeros(len(a))
    np.maximum.at(most, clone, load)
    a[sustained] /= most[sustained]
    for _ in range(_ROUNDS):
        h = J @ a
        load = np.where(h > activating, h / suppressing, np.inf)[neighbour]
        least = np.full(len(a), np.inf)
        np.minimum.at(least, clone, load)
        a /= np.where(least < np.inf, least, 1.0)
    last = load < 1.01 * least[clone]
    clone, neighbour, weight = clone[last], neighbour[last], weight[last]
    # High clones that bind each other must leave one another in the activating field.
    h = J @ a
    mutual = high & (h > activating)
    a[mutual] *= activating[mutual] / h[mutual]
    np.maximum.at(a, neighbour, activating[clone] / np.bincount(clone, weight, len(a))[clone])
    return a, ~high & (h > activating)


def _jointly(
    J: sp.csr_array,
    high: np.ndarray,
    held: np.ndarray,
    activating: np.ndarray,
    suppressing: np.ndarray,
) -> np.ndarray | None:
    """Antibody where high clones share neighbours, from a linear programme.

    The high clones have the least antibody that suppresses all the `held` ones. Where J is
    symmetric, the dual solution is the antibody of the held clones that gives each high one its
    activating field.
    """
    from scipy.optimize import linprog

    best = linprog(activating[high], -J[held][:, high], -suppressing[held])
    if not best.success:
        return None
    a = np.zeros(len(high))
    a[high], a[held] = best.x, np.maximum(-best.ineqlin.marginals, 0)
    return a


def _state(clones: Response, a: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The state with this antibody. Any cells will do, since the search matches them to it."""
    J, y = clones.model.J, clones.resting.copy()
    y[clones.cells & (y == 0) & (a > 0)] = 1.0
    # A trace must reach every loop that can amplify it, even one that no high clone feeds.
    trace = TRACE * clones.activation.min() / max(J.sum(axis=1).max(), 1)
    y[clones.sources] = np.where(downstream(J, high), 0.0, np.maximum(y[clones.sources], trace))
    y[clones.sources[:1]] += a
    return y
