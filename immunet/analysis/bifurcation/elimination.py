"""Gaussian elimination in compiled code, for the dense linear systems of a step.

On twenty unknowns, assembling them in NumPy would cost more than solving them.
"""

import numpy as np
from numba import uint64

from immunet.native.compiling import kernel, subroutine


def solve_bordered(augmented: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ``[F', F]``, solve ``[F'; normal] v = r`` for ``r = [-F; 0]`` and for ``r = [0; 1]``."""
    solved = np.empty((2, len(normal)))
    if not _solve_bordered(augmented, normal, solved):
        raise np.linalg.LinAlgError
    return solved[0], solved[1]


@kernel
def _solve_bordered(augmented: np.ndarray, normal: np.ndarray, solved: np.ndarray) -> bool:
    n = len(normal)
    rows = np.empty((n, n + 2))
    for i in range(n - 1):
        for j in range(n):
            rows[i, j] = augmented[i, j]
        rows[i, n], rows[i, n + 1] = -augmented[i, n], 0.0
    for j in range(n):
        rows[-1, j] = normal[j]
    rows[-1, n], rows[-1, n + 1] = 0.0, 1.0
    return eliminate(rows, solved)


@subroutine
def eliminate(rows: np.ndarray, solved: np.ndarray) -> bool:
    """Gaussian elimination on the `rows` of ``[A, B]``, unless A is singular.

    Each column of ``A^-1 B`` becomes a row of `solved`.
    """
    n, width = rows.shape
    for k in range(n):
        _bring_up_pivot(rows, k)
        if rows[k, k] == 0:
            return False
        _clear_column(rows, k, k + 1, n, k + 1)
    for k in range(n - 1, -1, -1):
        _clear_column(rows, k, 0, k, n)
        for j in range(width - n):
            solved[j, k] = rows[k, n + j] / rows[k, k]
    return True


@subroutine
def _bring_up_pivot(rows: np.ndarray, k: int) -> None:
    pivot = k
    for i in range(k + 1, len(rows)):
        if abs(rows[i, k]) > abs(rows[pivot, k]):
            pivot = i
    if pivot != k:
        for j in range(uint64(k), uint64(len(rows[k]))):
            rows[k, j], rows[pivot, j] = rows[pivot, j], rows[k, j]


@subroutine
def _clear_column(rows: np.ndarray, k: int, first: int, stop: int, left: int) -> None:
    """Subtract row `k` from those in a range, in the columns from `left`. Most need nothing."""
    for i in range(uint64(first), uint64(stop)):
        if rows[i, k] != 0:
            factor = rows[i, k] / rows[k, k]
            for j in range(uint64(left), uint64(len(rows[k]))):
                rows[i, j] -= factor * rows[k, j]
