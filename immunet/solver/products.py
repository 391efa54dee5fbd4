"""Sparse products: the field h = J a (Eq. 2.1)."""

import numpy as np

from immunet.solver.layout import Layout, Sparse
from immunet.support.compiling import subroutine


@subroutine
def add_field(layout: Layout, a: np.ndarray, h: np.ndarray) -> None:
    """h += J a."""
    pendant = layout.parent.size
    for i in range(layout.own.size):
        h[i] += layout.own[i] * a[i]
    for i in range(pendant):
        parent = layout.parent[i]
        h[i] += layout.down[i] * a[parent]
        h[parent] += layout.up[i] * a[i]
    add_product(layout.incoming, layout.common_weight, a[pendant:], h[pendant:])


@subroutine
def add_product(matrix: Sparse, common_weight: float, x: np.ndarray, total: np.ndarray) -> None:
    """total += matrix x. A `common_weight` above 0 saves loading the weights."""
    starts, indices, weights = matrix.starts, matrix.indices, matrix.weights
    for row in range(total.size):
        partial = 0.0
        if common_weight > 0:
            for edge in range(starts[row], starts[row + 1]):
                partial += x[indices[edge]]
            partial *= common_weight
        else:
            for edge in range(starts[row], starts[row + 1]):
                partial += weights[edge] * x[indices[edge]]
        total[row] += partial
