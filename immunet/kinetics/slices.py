"""A sparse matrix in the sliced ELLPACK format, whose rows a loop multiplies a vector at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.support.calling import WIDTH


class Slices(NamedTuple):
    """Each slice holds the rows of one vector side by side, filled up with zeros to equal length.

    As a loop's vectors do, the last slice overlaps the one before it, and a matrix of fewer rows
    than a vector has a slice for each row.
    """

    starts: np.ndarray  # for each slice and for the end: its place in `indices` and in `weights`
    indices: np.ndarray
    weights: np.ndarray


def slices_of(matrix: sp.csr_array) -> Slices:
    """Slice a square matrix. The entries of each row keep their order."""
    size = matrix.shape[0]
    width = WIDTH if size >= WIDTH else 1
    rows = np.add.outer(np.minimum(np.arange(0, size, width), size - width), np.arange(width))
    lengths = np.diff(matrix.indptr)[rows]
    depths = lengths.max(axis=1)
    starts = np.append(0, np.cumsum(depths))
    owner = np.repeat(np.arange(len(rows)), depths)
    depth = (np.arange(owner.size) - starts[owner])[:, None]
    real = depth < lengths[owner]
    entries = (matrix.indptr[rows][owner] + depth) * real
    indices = np.where(real, matrix.indices[entries], rows[owner]).astype(np.uint32)
    weights = np.where(real, matrix.data[entries], 0.0)
    # Weights are two thirds of what a product reads. If all are equal, the slices can share them.
    equal = weights.size and weights.min() == weights.max()
    places = width * np.column_stack([starts, 0 * starts if equal else starts])
    return Slices(
        places, indices.ravel(), (weights[: depths.max()] if equal else weights).flatten()
    )
