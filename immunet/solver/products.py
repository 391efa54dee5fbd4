"""A sparse matrix in compressed rows times a vector."""

import numpy as np

from immunet.solver.layout import Sparse
from immunet.support.compiling import subroutine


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
