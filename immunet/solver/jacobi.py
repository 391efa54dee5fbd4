"""Solving ``x = r + g (J x)`` by passing on only the corrections that matter.

The step is set by the few clones that change fastest, so most corrections are far below the
tolerance. Only clones whose correction exceeds it tell their neighbours, who may then have to
tell theirs. This is Jacobi's iteration on a worklist, and its cost follows the activity, not the
size of the graph. A round in which many have news is a whole product instead, which costs less for
each edge and which threads can share. Each round acts on all clones at once, so their order plays
no part.
"""

import functools
from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import Loop, Place, Symbols
from immunet.kinetics.expressions import ZERO, apply, at_least, magnitude
from immunet.native.calling import WIDTH, addresses
from immunet.native.compiling import inlined, subroutine
from immunet.native.prefetching import LEAD, prefetch
from immunet.native.team import Team, share
from immunet.solver.layout import Layout
from immunet.solver.norms import EXTINCT

_WORK_LIMIT = 5  # in rounds that list all clones; past this, GMRES is cheaper
_JUMP = 16  # what a look at a clone costs out of order, against one in a vector
_LISTING = 5  # what an edge costs in a list, against one in a whole product
_SAMPLE = 256  # clones that tell whether the first round is to be a whole product
_TOLERANCES, _R, _G, _A, _RECEIVED, _SENT, _FLAGS, _CORE = range(8)  # the arrays of the loops
_OF_SIZE, _OF_CORRECTION = range(2)  # the rows of `Worklist.tolerances`
# What comes before a `_screening_loop`: at first nothing, or J r; and later a list, or J sent.
_NOTHING, _FIRST_PRODUCT, _LIST, _PRODUCT = range(4)


class Worklist(NamedTuple):
    """Work arrays."""

    clones: np.ndarray  # those with news
    suspects: np.ndarray  # those that may have some, or that had some in the round before
    news: np.ndarray  # what each of `clones` has yet to pass on
    sent: np.ndarray  # by clone: the x that its neighbours know of, or are about to
    flags: np.ndarray  # by clone, whether it has news
    words: np.ndarray  # the same memory, eight clones at a time
    tolerances: np.ndarray  # news matter if beyond both these parts of a clone's size and of its x
    loops: tuple[int, ...]


def worklist(core: int) -> Worklist:
    """Allocate for a core of so many clones."""
    return _allocate(core, _screening_loops()) if core else _UNUSED


def allow_for_rough_corrections(work: Worklist, part: float) -> None:
    """From now on, settle a correction that is beyond the tolerance only to a part of itself."""
    if work is not _UNUSED:
        work.tolerances[_OF_CORRECTION] = part


def _allocate(core: int, loops: tuple[int, ...]) -> Worklist:
    clones, suspects = np.empty((2, core + 8), np.uint32)
    words = np.zeros(core // 8 + 1, np.uint64)
    news, sent = np.empty((2, core + 1))
    flags, tolerances = words.view(np.uint8), np.zeros((2, WIDTH))
    return Worklist(clones, suspects, news, sent, flags, words, tolerances, loops)


_UNUSED = _allocate(0, (0, 0, 0, 0))


@functools.cache
def _screening_loops() -> tuple[int, ...]:
    return tuple(_screening_loop(after).address for after in range(_PRODUCT + 1))


@functools.cache
def _screening_loop(after: int) -> Loop:
    """Flags the clones that have news."""
    arrays = Symbols()
    received, sent = {
        _NOTHING: (ZERO, ZERO),
        _FIRST_PRODUCT: (arrays.product(_CORE, _R), arrays.read(_R)),
        _LIST: (arrays.read(_RECEIVED), arrays.read(_SENT)),
        _PRODUCT: (arrays.product(_CORE, _SENT), arrays.read(_SENT)),
    }[after]
    outputs = [(Place(_RECEIVED, 0), received)] * (after != _LIST)
    outputs += [(Place(_SENT, 0), sent)] * (after < _LIST)
    x = arrays.read(_R) + arrays.read(_G) * received
    of_size, of_correction = arrays.read_all(_TOLERANCES, 2, shared=True)
    size = magnitude(arrays.read(_A)) + magnitude(x)
    limit = at_least(of_size * size + EXTINCT, of_correction * magnitude(x))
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
    a: np.ndarray,
    tolerance: float,
) -> bool:
    """Fill `received` with J x on the core. Returns False if that takes too long."""
    starts, targets, size = layout.outgoing.starts, layout.outgoing.indices, r.size
    for lane in range(WIDTH):
        work.tolerances[_OF_SIZE, lane] = tolerance
    J, state = layout.core, (work.tolerances, r, g, a, received, work.sent, work.flags)
    arrays = addresses(state + (J.starts, J.indices, J.weights))  # noqa: RUF005
    effort_left = np.int64(_WORK_LIMIT * (targets.size + size) + 1000)
    count, edges, after = 0, size, _FIRST_PRODUCT if _many_have_news(r, a, tolerance) else _NOTHING
    while effort_left > 0:
        senders, count = count, 0
        if _JUMP * edges >= size:
            share(team, work.loops[after], size, arrays)
            for k in range(_gather_flagged(work)):
                count = _enlist(work.suspects[k], r, g, received, a, work, count)
        else:  # only those who were told something can have news
            for k in range(senders):
                source = work.suspects[k]
                for edge in range(starts[source], starts[source + 1]):
                    count = _enlist(targets[edge], r, g, received, a, work, count)
        if count == 0:
            return True
        effort_left -= min(2 * edges, size)
        if _LISTING * count > size:
            edges, after = size, _PRODUCT
            effort_left -= targets.size // _LISTING
        else:
            edges, after = _pass_on(layout, work, received, count), _LIST
            effort_left -= edges + count
    return False


@inlined
def _many_have_news(r: np.ndarray, a: np.ndarray, tolerance: float) -> bool:
    count, stride = 0, r.size // _SAMPLE | 1
    for i in range(0, r.size, stride):
        count += abs(r[i]) > tolerance * abs(a[i])
    return bool(_LISTING * count * stride > r.size)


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
    work: Worklist,
    count: int,
) -> int:
    """Add clone i to the worklist if it has news; without a branch, which would be mispredicted."""
    x, sent = r[i] + g[i] * received[i], work.sent[i]
    of_size, of_correction = work.tolerances[_OF_SIZE, 0], work.tolerances[_OF_CORRECTION, 0]
    matters = abs(x - sent) > max(of_size * (abs(a[i]) + abs(x)) + EXTINCT, of_correction * abs(x))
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
        later = starts[work.clones[min(k + LEAD, count - 1)]]
        prefetch(targets, later)
        if not layout.common_weight > 0:
            prefetch(weights, later)
        source, news = work.clones[k], work.news[k]
        work.suspects[k] = source
        for edge in range(starts[source], starts[source + 1]):
            weight = layout.common_weight if layout.common_weight > 0 else weights[edge]
            received[targets[edge]] += weight * news
        edges += np.int64(starts[source + 1] - starts[source])
    return int(edges)
