"""Eqs. 3.5 and 3.7 on any graph: guesses at the antibody of a state with given high clones.

A high clone grows until its antibody suppresses every neighbour that it would otherwise activate.
The last to be suppressed sustains it, and the others are suppressed further, to a trace.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.silence import downstream
from immunet.analysis.steady.thresholds import balance_fields
from immunet.model import Model

_ROUNDS = 8


def estimates(model: Model, high: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses at ``[b, a]``, best first, for a mask of `high` clones. A zero is left to settle."""
    J = model.J
    activating, suppressing = (np.broadcast_to(h, high.shape) for h in balance_fields(model.rates))
    a, held = _clone_by_clone(J, high, activating, suppressing)
    # A trace must reach every loop that can amplify it, even one that no high clone feeds.
    trace = 0.01 * np.min(model.rates.theta_1) / max(J.sum(axis=1).max(), 1)
    background = np.where(downstream(J, high), 0.0, trace)
    yield _with_cells(a + background)
    if held.any() and (joint := _jointly(J, high, held, activating, suppressing)) is not None:
        yield _with_cells(joint + background)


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


def _with_cells(a: np.ndarray) -> np.ndarray:
    """Any b will do where there is antibody, since the search first matches b to it."""
    return np.concatenate([np.sign(a), a])
