"""The coarsest equitable partition, by compiled refinement with the smaller-half rule.

A cell is taken from a stack as the *splitter*, each clone sums the affinities that it receives
from it, and cells whose members disagree are split. The largest piece of a split need not serve
as a splitter, since its sums follow from the others' by subtraction. So a clone serves O(log n)
times, and the work is near-linear in the edges however long the paths (Hopcroft's rule; for
weights, Valmari and Franceschinis, "Simple O(m log n) time Markov chain lumping", TACAS 2010).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.support.compiling import kernel, subroutine

# Sums closer than this share of their size differ by rounding alone.
ROUNDING = 1e-12


class _Cells(NamedTuple):
    """A partition that can be refined in time proportional to the clones that are moved."""

    members: np.ndarray  # all clones, cell after cell
    place: np.ndarray  # of each clone in `members`
    label: np.ndarray  # the cell of each clone
    first: np.ndarray  # a cell is members[first:end]
    end: np.ndarray
    waiting: np.ndarray  # whether a cell is on the stack
    stack: np.ndarray  # of cells that have yet to serve as splitters
    tally: np.ndarray  # the number of cells, and the height of the stack


class _Sums(NamedTuple):
    """What the clones receive from one splitter. Those reached stand first in their cells."""

    total: np.ndarray
    lost: np.ndarray  # Kahan's compensation, which keeps a hub's sum within ROUNDING
    reached: np.ndarray  # how many members of each cell
    touched: np.ndarray  # the cells with any


def equitable_labels(J: sp.csr_array, traits: sp.sparray) -> np.ndarray:
    """A cell number for each clone, with as few cells as possible.

    Members of a cell have equal rows of `traits`, and equal sums of `J` over each cell. Neither
    matrix may have a negative entry.
    """
    size = J.shape[0]
    sources = sp.hstack([J.tocsc(), traits.tocsc()], format="csc")
    sources.eliminate_zeros()
    members, place = np.tile(np.arange(size), (2, 1))
    label, first, end, waiting, stack, reached, touched = np.zeros((7, size), dtype=np.intp)
    end[0] = size
    cells = _Cells(members, place, label, first, end, waiting, stack, np.array([1, 0]))
    sums = _Sums(np.zeros(size), np.zeros(size), reached, touched)
    columns = (sources.indptr.astype(np.intp), sources.indices.astype(np.intp), sources.data)
    _refine(columns, cells, sums, np.arange(size, sources.shape[1]), np.empty(size, np.intp))
    return label.copy()


@kernel
def _refine(
    columns: tuple, cells: _Cells, sums: _Sums, traits: np.ndarray, splitter: np.ndarray
) -> None:
    for k in range(len(traits)):
        _split_by(traits[k : k + 1], columns, cells, sums)
    # Subtraction cannot see a weak affinity beside a strong one, so the rounds go on until one in
    # which every cell has served splits nothing. That is almost always the second.
    before = 0
    while cells.tally[0] > before:
        before = cells.tally[0]
        for cell in range(before):
            _push(cell, cells)
        while cells.tally[1] > 0:
            size = _pop(cells, splitter)
            _split_by(splitter[:size], columns, cells, sums)


@subroutine
def _push(cell: int, cells: _Cells) -> None:
    if not cells.waiting[cell]:
        cells.waiting[cell] = True
        cells.stack[cells.tally[1]] = cell
        cells.tally[1] += 1


@subroutine
def _pop(cells: _Cells, splitter: np.ndarray) -> int:
    """Copy the next splitter's members, which may move while it acts, and count them."""
    cells.tally[1] -= 1
    cell = cells.stack[cells.tally[1]]
    cells.waiting[cell] = False
    size = cells.end[cell] - cells.first[cell]
    for k in range(size):
        splitter[k] = cells.members[cells.first[cell] + k]
    return size


@subroutine
def _split_by(splitter: np.ndarray, columns: tuple, cells: _Cells, sums: _Sums) -> None:
    starts, targets, weights = columns
    touched = 0
    for source in splitter:
        for edge in range(starts[source], starts[source + 1]):
            clone = targets[edge]
            if sums.total[clone] == 0:
                cell = cells.label[clone]
                if sums.reached[cell] == 0:
                    sums.touched[touched] = cell
                    touched += 1
                _swap(cells.place[clone], cells.first[cell] + sums.reached[cell], cells)
                sums.reached[cell] += 1
            term = weights[edge] - sums.lost[clone]
            total = sums.total[clone] + term
            sums.lost[clone] = (total - sums.total[clone]) - term
            sums.total[clone] = total
    for k in range(touched):
        _split(sums.touched[k], cells, sums)


@subroutine
def _split(cell: int, cells: _Cells, sums: _Sums) -> None:
    """Carve a new cell from the front for each distinct sum. The last piece keeps the number."""
    start, stop = cells.first[cell], cells.first[cell] + sums.reached[cell]
    _sort(start, stop, cells, sums.total)
    oldest = cells.tally[0]
    least = sums.total[cells.members[start]]
    for k in range(start, stop):
        clone = cells.members[k]
        if sums.total[clone] - least > ROUNDING * least:
            _carve(cell, k, cells)
            least = sums.total[clone]
        sums.total[clone] = sums.lost[clone] = 0.0
    if stop < cells.end[cell]:
        _carve(cell, stop, cells)
    sums.reached[cell] = 0
    _push_pieces(cell, oldest, cells)


@subroutine
def _carve(cell: int, stop: int, cells: _Cells) -> None:
    piece = cells.tally[0]
    cells.tally[0] += 1
    cells.first[piece], cells.end[piece] = cells.first[cell], stop
    cells.first[cell] = stop
    for k in range(cells.first[piece], stop):
        cells.label[cells.members[k]] = piece


@subroutine
def _push_pieces(cell: int, oldest: int, cells: _Cells) -> None:
    """The smaller-half rule: spare the largest piece, unless the whole had yet to serve."""
    spared = cell
    if not cells.waiting[cell]:
        for piece in range(oldest, cells.tally[0]):
            if cells.end[piece] - cells.first[piece] > cells.end[spared] - cells.first[spared]:
                spared = piece
    if spared != cell:
        _push(cell, cells)
    for piece in range(oldest, cells.tally[0]):
        if piece != spared:
            _push(piece, cells)


@subroutine
def _swap(i: int, j: int, cells: _Cells) -> None:
    one, other = cells.members[i], cells.members[j]
    cells.members[i], cells.members[j] = other, one
    cells.place[other], cells.place[one] = i, j


@subroutine
def _sort(start: int, stop: int, cells: _Cells, key: np.ndarray) -> None:
    """Heapsort of members[start:stop]: in place, and linear when the keys are all equal."""
    for root in range((stop - start) // 2 - 1, -1, -1):
        _sift(start, start + root, stop, cells, key)
    for last in range(stop - 1, start, -1):
        _swap(start, last, cells)
        _sift(start, start, last, cells, key)


@subroutine
def _sift(start: int, parent: int, stop: int, cells: _Cells, key: np.ndarray) -> None:
    while 2 * parent - start + 1 < stop:
        child = 2 * parent - start + 1
        if child + 1 < stop and key[cells.members[child + 1]] > key[cells.members[child]]:
            child += 1
        if key[cells.members[child]] <= key[cells.members[parent]]:
            return
        _swap(parent, child, cells)
        parent = child
