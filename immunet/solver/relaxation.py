"""Solving ``x = r + g (J x)`` by passing on only the corrections that matter.

The step is set by the few clones that change fastest, so most corrections are far below the
tolerance. Only clones whose correction exceeds it tell their neighbours, who may then have to
tell theirs. This is Jacobi's iteration on a shrinking frontier, and its cost follows the activity,
not the size of the graph. Each round acts on all clones at once, so their order plays no part.
"""

from typing import NamedTuple

import numpy as np

from immunet.solver.layout import Sparse
from immunet.solver.norms import EXTINCT
from immunet.support.compiling import inlined, subroutine

_WORK_LIMIT = 5  # in products with the whole matrix; past this, GMRES is cheaper


class Frontier(NamedTuple):
    """Work arrays, each one longer than the core."""

    clones: np.ndarray  # those with news
    news: np.ndarray  # what each of them has yet to pass on
    sent: np.ndarray  # by clone: the x that its neighbours know of
    received: np.ndarray  # J sent


@subroutine
def relax(
    outgoing: Sparse, r: np.ndarray, g: np.ndarray, a: np.ndarray, tolerance: float, work: Frontier
) -> bool:
    """Fill ``work.received`` with J x. Returns False if that takes too long."""
    starts, targets, weights = outgoing
    size = r.size
    for i in range(size):
        work.sent[i] = work.received[i] = 0.0
    effort_left = np.int64(_WORK_LIMIT * (targets.size + size) + 1000)
    while True:
        count = 0
        for i in range(size):
            count = _enlist(i, r, g, a, tolerance, work, count)
        if count == 0:
            return True
        for k in range(count):
            source, news = work.clones[k], work.news[k]
            work.sent[source] += news
            for edge in range(starts[source], starts[source + 1]):
                work.received[targets[edge]] += weights[edge] * news
            effort_left -= np.int64(starts[source + 1] - starts[source])
        effort_left -= size
        if effort_left < 0:
            return False


@inlined
def _enlist(
    i: int,
    r: np.ndarray,
    g: np.ndarray,
    a: np.ndarray,
    tolerance: float,
    work: Frontier,
    count: int,
) -> int:
    """Add clone i to the frontier if it has news; without a branch, which would be mispredicted."""
    x = r[i] + g[i] * work.received[i]
    news = x - work.sent[i]
    work.clones[np.uint64(count)] = i
    work.news[np.uint64(count)] = news
    return count + (abs(news) > tolerance * (abs(a[i]) + abs(x)) + EXTINCT)
