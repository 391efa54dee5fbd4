"""Jacobi's iteration for ``x = r + g (J x)``, on only those clones whose x still changes.

The step length is set by the few clones that change fastest, so most clones' x is far below the
tolerance. Each clone keeps the x that has been *sent*, which is already part of its neighbours'
``J x``. Its *update* is its present x less that. A round sends the updates that exceed the
tolerance, and the iteration ends when there are none, so its cost follows the activity and not the
size of the graph. This is Southwell's relaxation, done in rounds so that the order of the clones
plays no part (Saad, *Iterative Methods for Sparse Linear Systems*, 2nd ed., 2003, chapter 4).

A round with many updates is one whole product instead, which costs less for each edge and which
threads can share.
"""

from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop, Place, Symbols
from immunet.kinetics.expressions import ZERO, apply, magnitude
from immunet.native.addresses import WIDTH, addresses
from immunet.native.caching import once
from immunet.native.compiling import inlined, subroutine
from immunet.native.prefetching import LEAD, prefetch
from immunet.native.team import Team, share
from immunet.solver.linear.layout import Layout
from immunet.solver.linear.norms import EXTINCT

# Measured on random regular graphs of 10,000 to 1,000,000 clones.
_WORK_LIMIT = 5  # in rounds that list all clones; past this, GMRES is cheaper
_SCATTERED_COST = 16  # of testing one clone out of order, against one in a vectorized pass
_LISTED_COST = 5  # of an edge of a listed clone, against one in a whole product
_SAMPLE = 256  # clones that tell whether the first round is to be a whole product
_TOLERANCE, _R, _G, _SCALE, _RECEIVED, _SENT, _FLAGS, _CORE = range(8)  # the arrays of the loops
# How a `_screening_loop` comes by J x: it is 0, or J r, at first; and later it has been updated
# from the list, or is J times what has been sent.
_ZERO, _FIRST_PRODUCT, _LIST, _PRODUCT = range(4)


class Worklist(NamedTuple):
    """Work arrays."""

    clones: np.ndarray  # those whose update exceeds the tolerance
    updates: np.ndarray  # of each of `clones`
    previous: np.ndarray  # the `clones` of the round before; also room for those just flagged
    sent: np.ndarray  # by clone
    flags: np.ndarray  # by clone, whether its update exceeds the tolerance
    words: np.ndarray  # the same memory, eight clones at a time
    tolerance: np.ndarray  # in each lane of a vector
    loops: tuple[int, ...]  # the address of each `_screening_loop`


def worklist(core: int) -> Worklist:
    """Allocate for a core of so many clones."""
    clones, previous = np.empty((2, core + 8), np.uint32)
    updates, sent = np.empty((2, core + 1))
    words = np.zeros(core // 8 + 1, np.uint64)
    loops = tuple(_screening_loop(kind).address if core else 0 for kind in range(_PRODUCT + 1))
    flags = words.view(np.uint8)
    return Worklist(clones, updates, previous, sent, flags, words, np.zeros(WIDTH), loops)


@once
def _screening_loop(kind: int) -> Loop:
    """Flags the clones whose update exceeds the tolerance."""
    arrays = Symbols()
    received, sent = {
        _ZERO: (ZERO, ZERO),
        _FIRST_PRODUCT: (arrays.product(_CORE, _R), arrays.read(_R)),
        _LIST: (arrays.read(_RECEIVED), arrays.read(_SENT)),
        _PRODUCT: (arrays.product(_CORE, _SENT), arrays.read(_SENT)),
    }[kind]
    outputs = [(Place(_RECEIVED, 0), received)] * (kind != _LIST)
    outputs += [(Place(_SENT, 0), sent)] * (kind < _LIST)
    x = arrays.read(_R) + arrays.read(_G) * received
    size = magnitude(arrays.read(_SCALE)) + magnitude(x)
    limit = arrays.read(_TOLERANCE, shared=True) * size + EXTINCT
    flag = Place(_FLAGS, 0), apply("less", limit, magnitude(x - sent))
    return Loop(arrays.inputs, [flag, *outputs])


@subroutine
def jacobi(
    layout: Layout,
    work: Worklist,
    team: Team,
    r: np.ndarray,
    g: np.ndarray,
    received: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
) -> bool:
    """Fill `received` with J x on the core. Returns False if that takes too long.

    It has converged once no update exceeds ``tolerance * (|scale| + |x|)``.
    """
    starts, targets, size = layout.outgoing.starts, layout.outgoing.indices, r.size
    for lane in range(WIDTH):
        work.tolerance[lane] = tolerance
    J, state = layout.core, (work.tolerance, r, g, scale, received, work.sent, work.flags)
    arrays = addresses(state + (J.starts, J.indices, J.weights))  # noqa: RUF005
    effort_left = np.int64(_WORK_LIMIT * (targets.size + size) + 1000)
    count, edges, kind = 0, size, _FIRST_PRODUCT if _many_updates(r, scale, tolerance) else _ZERO
    while effort_left > 0:
        senders, count = count, 0
        if _SCATTERED_COST * edges >= size:
            share(team, work.loops[kind], size, arrays)
            for k in range(_gather_flagged(work)):
                count = _enlist(work.previous[k], r, g, received, scale, work, count)
        else:  # only the last senders' neighbours can have changed
            for k in range(senders):
                source = work.previous[k]
                for edge in range(starts[source], starts[source + 1]):
                    count = _enlist(targets[edge], r, g, received, scale, work, count)
        if count == 0:
            return True
        effort_left -= min(2 * edges, size)
        if _LISTED_COST * count > size:
            edges, kind = size, _PRODUCT
            effort_left -= targets.size // _LISTED_COST
        else:
            edges, kind = _send_updates(layout, work, received, count), _LIST
            effort_left -= edges + count
    return False


@inlined
def _many_updates(r: np.ndarray, scale: np.ndarray, tolerance: float) -> bool:
    count, stride = 0, r.size // _SAMPLE | 1
    for i in range(0, r.size, stride):
        count += abs(r[i]) > tolerance * abs(scale[i])
    return bool(_LISTED_COST * count * stride > r.size)


@inlined
def _gather_flagged(work: Worklist) -> int:
    """List the flagged clones in `previous`, and return their number."""
    count = np.uint64(0)
    for word in range(work.words.size):
        if work.words[word]:
            for k in range(8):
                work.previous[count] = 8 * word + k
                count += np.uint64(work.flags[np.uint64(8 * word + k)])
    return int(count)


@inlined
def _enlist(
    i: int,
    r: np.ndarray,
    g: np.ndarray,
    received: np.ndarray,
    scale: np.ndarray,
    work: Worklist,
    count: int,
) -> int:
    """List clone i if its update matters. There is no branch, which would be mispredicted."""
    x, sent = r[i] + g[i] * received[i], work.sent[i]
    matters = abs(x - sent) > work.tolerance[0] * (abs(scale[i]) + abs(x)) + EXTINCT
    work.clones[np.uint64(count)] = i
    work.updates[np.uint64(count)] = x - sent
    work.sent[i] = x if matters else sent
    return count + matters


@inlined
def _send_updates(layout: Layout, work: Worklist, received: np.ndarray, count: int) -> int:
    """Add the listed updates to the neighbours' J x. Returns the number of edges that this took."""
    starts, targets = layout.outgoing.starts, layout.outgoing.indices
    weights = layout.outgoing.weights
    edges = np.int64(0)
    for k in range(count):
        later = starts[work.clones[min(k + LEAD, count - 1)]]
        prefetch(targets, later)
        if not layout.common_weight > 0:
            prefetch(weights, later)
        source, update = work.clones[k], work.updates[k]
        work.previous[k] = source
        for edge in range(starts[source], starts[source + 1]):
            weight = layout.common_weight if layout.common_weight > 0 else weights[edge]
            received[targets[edge]] += weight * update
        edges += np.int64(starts[source + 1] - starts[source])
    return int(edges)
