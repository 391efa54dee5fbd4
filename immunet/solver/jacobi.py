"""Solving ``x = r + g (J x)`` by passing on only the corrections that matter.

The step is set by the few clones that change fastest, so most corrections are far below the
tolerance. Only clones whose correction exceeds it tell their neighbours, who may then have to
tell theirs. This is Jacobi's iteration on a worklist, and its cost follows the activity,
not the size of the graph. Each round acts on all clones at once, so their order plays no part.
"""

from typing import NamedTuple

import numpy as np

from immunet.solver.layout import Layout
from immunet.solver.norms import EXTINCT
from immunet.support.compiling import inlined, subroutine

_WORK_LIMIT = 5  # in products with the whole matrix; past this, GMRES is cheaper
_JUMP = 2  # what a look at a clone costs out of order, against one in order


class Worklist(NamedTuple):
    """Work arrays, each one longer than the core."""

    clones: np.ndarray  # those with news
    earlier: np.ndarray  # those that had news in the round before
    news: np.ndarray  # what each of `clones` has yet to pass on
    sent: np.ndarray  # by clone: the x that its neighbours know of, or are about to
    received: np.ndarray  # J sent


def worklist(core: int) -> Worklist:
    """Allocate for a core of so many clones."""
    return Worklist(*np.empty((2, core + 1), np.uint32), *np.empty((3, core + 1)))


@subroutine
def jacobi(
    layout: Layout, r: np.ndarray, g: np.ndarray, a: np.ndarray, tolerance: float, work: Worklist
) -> bool:
    """Fill ``work.received`` with J x on the core. Returns False if that takes too long."""
    starts, targets = layout.outgoing.starts, layout.outgoing.indices
    size = r.size
    for i in range(size):
        work.sent[i] = work.received[i] = 0.0
    effort_left = np.int64(_WORK_LIMIT * (targets.size + size) + 1000)
    count, edges = 0, size
    while effort_left > 0:
        senders, count = count, 0
        if _JUMP * edges >= size:
            for i in range(size):
                count = _enlist(i, r, g, a, tolerance, work, count)
        else:  # only those who were told something can have news
            for k in range(senders):
                source = work.earlier[k]
                for edge in range(starts[source], starts[source + 1]):
                    count = _enlist(targets[edge], r, g, a, tolerance, work, count)
        if count == 0:
            return True
        effort_left -= min(_JUMP * edges, size)
        edges = _pass_on(layout, work, count)
        effort_left -= edges + count
    return False


@inlined
def _enlist(
    i: int,
    r: np.ndarray,
    g: np.ndarray,
    a: np.ndarray,
    tolerance: float,
    work: Worklist,
    count: int,
) -> int:
    """Add clone i to the worklist if it has news; without a branch, which would be mispredicted."""
    x, sent = r[i] + g[i] * work.received[i], work.sent[i]
    matters = abs(x - sent) > tolerance * (abs(a[i]) + abs(x)) + EXTINCT
    work.clones[np.uint64(count)] = i
    work.news[np.uint64(count)] = x - sent
    work.sent[i] = x if matters else sent
    return count + matters


@inlined
def _pass_on(layout: Layout, work: Worklist, count: int) -> int:
    """Tell the worklist's neighbours its news. Returns the number of edges that this took."""
    starts, targets = layout.outgoing.starts, layout.outgoing.indices
    weights = layout.outgoing.weights
    edges = np.int64(0)
    for k in range(count):
        source, news = work.clones[k], work.news[k]
        work.earlier[k] = source
        for edge in range(starts[source], starts[source + 1]):
            weight = layout.common_weight if layout.common_weight > 0 else weights[edge]
            work.received[targets[edge]] += weight * news
        edges += np.int64(starts[source + 1] - starts[source])
    return int(edges)
