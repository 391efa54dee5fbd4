"""Solving ``x = r + g (J x)`` by passing on only the corrections that matter.

The step is set by the few clones that change fastest, so most corrections are far below the
tolerance. Only clones whose correction exceeds it tell their neighbours, who may then have to
tell theirs. This is Jacobi's iteration on a worklist, and its cost follows the activity,
not the size of the graph. Each round acts on all clones at once, so their order plays no part.
"""

import functools
from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop, Place, Symbols
from immunet.kinetics.expressions import ZERO, apply, magnitude
from immunet.solver.layout import Layout
from immunet.solver.norms import EXTINCT
from immunet.support.calling import WIDTH, addresses
from immunet.support.compiling import inlined, subroutine
from immunet.support.team import Team, share

_WORK_LIMIT = 5  # in products with the whole matrix; past this, GMRES is cheaper
_JUMP = 8  # what a look at a clone costs out of order, against one in a vector
_TOLERANCE, _R, _G, _A, _RECEIVED, _SENT, _FLAGS = range(7)  # the arrays of `_screening_loop`


class Worklist(NamedTuple):
    """Work arrays."""

    clones: np.ndarray  # those with news
    suspects: np.ndarray  # those that may have some, or that had some in the round before
    news: np.ndarray  # what each of `clones` has yet to pass on
    sent: np.ndarray  # by clone: the x that its neighbours know of, or are about to
    flags: np.ndarray  # by clone, whether it has news
    words: np.ndarray  # the same memory, eight clones at a time
    tolerance: np.ndarray  # in each lane
    first_loop: int
    later_loop: int


def worklist(core: int) -> Worklist:
    """Allocate for a core of so many clones."""
    return (
        _allocate(core, *(_screening_loop(x).address for x in (True, False))) if core else _UNUSED
    )


def _allocate(core: int, first_loop: int, later_loop: int) -> Worklist:
    clones, suspects = np.empty((2, core + 8), np.uint32)
    words = np.zeros(core // 8 + 1, np.uint64)
    news, sent = np.empty((2, core + 1))
    flags, tolerance = words.view(np.uint8), np.empty(WIDTH)
    return Worklist(clones, suspects, news, sent, flags, words, tolerance, first_loop, later_loop)


_UNUSED = _allocate(0, 0, 0)


@functools.cache
def _screening_loop(first: bool) -> Loop:
    """Flags the clones that have news. In the `first` round, it also clears what has been sent."""
    arrays = Symbols()
    received, sent = (ZERO, ZERO) if first else (arrays.read(_RECEIVED), arrays.read(_SENT))
    x = arrays.read(_R) + arrays.read(_G) * received
    size = magnitude(arrays.read(_A)) + magnitude(x)
    limit = arrays.read(_TOLERANCE, shared=True) * size + EXTINCT
    cleared = [(Place(_RECEIVED, 0), ZERO), (Place(_SENT, 0), ZERO)] * first
    flag = Place(_FLAGS, 0), apply("less", limit, magnitude(x - sent))
    return Loop(arrays.inputs, [flag, *cleared])


@subroutine
def jacobi(
    layout: Layout,
    work: Worklist,
    team: Team,
    r: np.ndarray,
    g: np.ndarray,
    received: np.ndarray,
    a: np.ndarray,
    tolerance: float,
) -> bool:
    """Fill `received` with J x on the core. Returns False if that takes too long."""
    starts, targets, size = layout.outgoing.starts, layout.outgoing.indices, r.size
    for lane in range(WIDTH):
        work.tolerance[lane] = tolerance
    arrays = addresses((work.tolerance, r, g, a, received, work.sent, work.flags))
    effort_left = np.int64(_WORK_LIMIT * (targets.size + size) + 1000)
    count, edges = 0, size
    while effort_left > 0:
        senders, count = count, 0
        if _JUMP * edges >= size:
            share(team, work.later_loop if senders else work.first_loop, size, arrays)
            for k in range(_gather_flagged(work)):
                count = _enlist(work.suspects[k], r, g, received, a, tolerance, work, count)
        else:  # only those who were told something can have news
            for k in range(senders):
                source = work.suspects[k]
                for edge in range(starts[source], starts[source + 1]):
                    count = _enlist(targets[edge], r, g, received, a, tolerance, work, count)
        if count == 0:
            return True
        effort_left -= min(2 * edges, size)
        edges = _pass_on(layout, work, received, count)
        effort_left -= edges + count
    return False


@inlined
def _gather_flagged(work: Worklist) -> int:
    """List the flagged clones as suspects, and return their number."""
    count = np.uint64(0)
    for word in range(work.words.size):
        if work.words[word]:
            for k in range(8):
                work.suspects[count] = 8 * word + k
                count += np.uint64(work.flags[np.uint64(8 * word + k)])
    return int(count)


@inlined
def _enlist(
    i: int,
    r: np.ndarray,
    g: np.ndarray,
    received: np.ndarray,
    a: np.ndarray,
    tolerance: float,
    work: Worklist,
    count: int,
) -> int:
    """Add clone i to the worklist if it has news; without a branch, which would be mispredicted."""
    x, sent = r[i] + g[i] * received[i], work.sent[i]
    matters = abs(x - sent) > tolerance * (abs(a[i]) + abs(x)) + EXTINCT
    work.clones[np.uint64(count)] = i
    work.news[np.uint64(count)] = x - sent
    work.sent[i] = x if matters else sent
    return count + matters


@inlined
def _pass_on(layout: Layout, work: Worklist, received: np.ndarray, count: int) -> int:
    """Tell the worklist's neighbours its news. Returns the number of edges that this took."""
    starts, targets = layout.outgoing.starts, layout.outgoing.indices
    weights = layout.outgoing.weights
    edges = np.int64(0)
    for k in range(count):
        source, news = work.clones[k], work.news[k]
        work.suspects[k] = source
        for edge in range(starts[source], starts[source + 1]):
            weight = layout.common_weight if layout.common_weight > 0 else weights[edge]
            received[targets[edge]] += weight * news
        edges += np.int64(starts[source + 1] - starts[source])
    return int(edges)
