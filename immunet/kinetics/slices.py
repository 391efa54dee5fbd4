"""A sparse matrix in the sliced ELLPACK format, whose rows a loop multiplies a vector at a time."""

from typing import NamedTuple

import numpy as np

from immunet.native.addresses import WIDTH
from immunet.native.compiling import inlined, kernel


class Slices(NamedTuple):
    """Each slice holds the rows of one vector side by side, filled up with zeros to equal length.

    As a loop's vectors do, the last slice overlaps the one before it, and a matrix of fewer rows
    than a vector has a slice for each row.
    """

    starts: np.ndarray  # for each slice and for the end: its place in `indices` and in `weights`
    indices: np.ndarray
    weights: np.ndarray


def slices_of(starts: np.ndarray, indices: np.ndarray, weights: np.ndarray) -> Slices:
    """Slice a square matrix in compressed rows. The entries of each row keep their order."""
    size = starts.size - 1
    places = np.empty((-(-size // _width(size)) + 1, 2), np.int64)
    longest = _place_slices(starts, places)
    slices = Slices(places, np.empty(places[-1, 0], np.uint32), np.empty(places[-1, 0]))
    _fill_slices(starts, indices, weights, *slices)
    # Weights are two thirds of what a product reads. If all are equal, the slices can share them.
    if weights.size and slices.weights.min() == slices.weights.max():
        places[:, 1] = 0
        return slices._replace(weights=slices.weights[:longest].copy())
    return slices


@inlined
def _width(size: int) -> int:
    return WIDTH if size >= WIDTH else 1


@inlined
def _first_row(which: int, size: int) -> int:
    return min(which * _width(size), size - _width(size))


@kernel
def _place_slices(starts: np.ndarray, places: np.ndarray) -> int:
    """Give each slice room for its longest row, and return the entries of the largest."""
    size, longest = starts.size - 1, 0
    places[0, 0] = places[0, 1] = 0
    for which in range(len(places) - 1):
        first, entries = _first_row(which, size), 0
        for row in range(first, first + _width(size)):
            entries = max(entries, _width(size) * int(starts[row + 1] - starts[row]))
        places[which + 1, 0] = places[which + 1, 1] = places[which, 0] + entries
        longest = max(longest, entries)
    return longest


@kernel
def _fill_slices(
    starts: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    sliced_indices: np.ndarray,
    sliced_weights: np.ndarray,
) -> None:
    size = starts.size - 1
    for which in range(len(places) - 1):
        for lane in range(_width(size)):
            row = _first_row(which, size) + lane
            entry = np.int64(starts[row])
            for place in range(places[which, 0] + lane, places[which + 1, 0], _width(size)):
                real = entry < starts[row + 1]
                sliced_indices[place] = indices[entry] if real else row
                sliced_weights[place] = weights[entry] if real else 0.0
                entry += 1
