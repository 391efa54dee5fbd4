"""Eigenvalues of the Jacobian, for clones with any slopes and any sparse coupling."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.rightmost import rightmost_first, sparse_rightmost
from immunet.analysis.steady.structure import symmetrized, within_components
from immunet.errors import ConvergenceError
from immunet.model.kinetics import Slopes
from immunet.model.network import assemble_slopes
from immunet.support.memory import require_memory

DENSE_CLONES = 300
_TINY = 16  # clones; taking so few apart would cost more than it gains
_DENSE_AT_NEED = 1500
_MOST_COUNTED = 64


def spectrum(slopes: Slopes, J: sp.csr_array) -> np.ndarray:
    """All eigenvalues of the Jacobian, rightmost first, by dense methods."""
    return _in_order([_dense(*block) for block in _blocks(slopes, J)])


def rightmost_eigenvalues(slopes: Slopes, J: sp.csr_array, count: int = 6) -> np.ndarray:
    """The `count` eigenvalues of largest real part, rightmost first, repeats included."""
    return _in_order([_at_least(*block, count) for block in _blocks(slopes, J)])[:count]


def count_unstable(slopes: Slopes, J: sp.csr_array) -> int:
    """How many eigenvalues have a positive real part, repeats included."""
    margin = neutral_margin(slopes)
    return sum(_count_beyond(*block, margin) for block in _blocks(slopes, J))


def neutral_margin(slopes: Slopes) -> float:
    """The real part below which an eigenvalue cannot be told from zero."""
    return 1e-9 * float(np.median(abs(slopes.b_b) + abs(slopes.a_a)))


def _blocks(slopes: Slopes, J: sp.csr_array) -> Iterator[tuple[Slopes, sp.csr_array]]:
    """The diagonal blocks of the Jacobian: one for each strong component, one for all lone clones.

    Taken whole, a one-way chain of like clones would be a Jordan block, and lose most digits.
    """
    J = sp.csr_array(J)
    if J.shape[0] <= _TINY:
        yield slopes, J
        return
    labels, J = within_components(J)
    labels = np.where(np.diff(J.indptr) > 0, labels, -1)
    order = np.argsort(labels, kind="stable")
    J = J[order][:, order]
    edges = [0, *(np.flatnonzero(np.diff(labels[order])) + 1), len(order)]
    for part in map(slice, edges, edges[1:]):
        yield Slopes(*(slope[order[part]] for slope in slopes)), symmetrized(J[part, part])


def _dense(slopes: Slopes, J: sp.csr_array) -> np.ndarray:
    if not J.nnz:
        return np.concatenate([slopes.b_b, slopes.a_a])
    size = J.shape[0]
    require_memory(
        64.0 * size**2, f"The whole spectrum of {size:,} clones", "Ask for the rightmost few."
    )
    return np.linalg.eigvals(assemble_slopes(slopes, J).toarray())


def _at_least(slopes: Slopes, J: sp.csr_array, count: int) -> np.ndarray:
    """The rightmost `count` eigenvalues of a block, or all of them where that is as easy."""
    if J.shape[0] <= max(DENSE_CLONES, 25 * count) or not J.nnz:
        return _dense(slopes, J)
    try:
        return sparse_rightmost(slopes, J, count)
    except ConvergenceError:
        if J.shape[0] > _DENSE_AT_NEED:
            raise
        return _dense(slopes, J)


def _count_beyond(slopes: Slopes, J: sp.csr_array, margin: float) -> int:
    count = 4
    while True:
        values = _at_least(slopes, J, count)
        beyond = int((values.real > margin).sum())
        if beyond < len(values) or len(values) == 2 * J.shape[0]:
            return beyond
        if count >= _MOST_COUNTED:
            raise ConvergenceError(
                f"At least {beyond} eigenvalues are unstable, too many to count among "
                f"{J.shape[0]:,} clones. If the state is symmetric, reduce the model and use "
                "transverse_eigenvalues."
            )
        count *= 4


def _in_order(parts: list[np.ndarray]) -> np.ndarray:
    return rightmost_first(np.concatenate(parts))
