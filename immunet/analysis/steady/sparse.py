"""One sparse linear system: by LU where the graph is narrow, and by iteration where it is not."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, gmres, splu

from immunet.errors import ConvergenceError

Solver = Callable[[np.ndarray], np.ndarray]

# Elimination leaves a dense core about as wide as the graph (see `_width`), at a cubic cost.
_CHEAP_WIDTH = 500
_BEARABLE_WIDTH = 2500
_TOLERANCE = 1e-11
_SWEEPS = 60


def sparse_solver(matrix: sp.csr_array) -> Solver:
    """A function that solves ``matrix @ x = r`` for several columns."""
    if matrix.shape[0] <= _CHEAP_WIDTH or (width := _width(matrix)) <= _CHEAP_WIDTH:
        return _factorize(matrix)
    return _Iteration(matrix, width)


def _factorize(matrix: sp.csr_array) -> Solver:
    # Minimum degree fills in least, but takes quadratic time at a hub, which COLAMD sets aside.
    hub = np.diff(matrix.indptr).max() > 1000
    try:
        factors = splu(
            matrix.tocsc(), "COLAMD" if hub else "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1
        )
    except RuntimeError:
        raise ConvergenceError("The Jacobian is singular.") from None
    if np.iscomplexobj(matrix):
        return factors.solve
    return lambda r: (
        factors.solve(r.real) + 1j * factors.solve(r.imag)
        if np.iscomplexobj(r)
        else factors.solve(r)
    )


def _width(matrix: sp.csr_array) -> int:
    """A bound on the clones that must go to cut the graph apart: its loops, or its bandwidth."""
    pattern = sp.csr_array(abs(matrix) + abs(matrix.T))
    edges = sp.triu(pattern, 1).tocoo()
    parts = csgraph.connected_components(pattern, directed=False, return_labels=False)
    loops = edges.nnz - matrix.shape[0] + parts
    if loops <= _CHEAP_WIDTH:
        return loops
    place = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    return min(loops, int(abs(place[edges.row] - place[edges.col]).max()))


class _Iteration:
    """Solves on the forest of the strongest couplings, which has no fill, and iterates on the rest.

    Plain sweeps serve all columns at once. Where they stall GMRES takes over, and then LU.
    """

    def __init__(self, matrix: sp.csr_array, width: int) -> None:
        self.matrix, self.width = matrix, width
        strength = abs(matrix).multiply(abs(matrix.T)) + 1e-6 * abs(matrix)
        forest = csgraph.minimum_spanning_tree(-strength).astype(bool)
        strong = matrix.multiply(forest + forest.T) + sp.diags_array(matrix.diagonal())
        self.weak = sp.csr_array(matrix - strong)
        self.on_forest = _factorize(sp.csr_array(strong))

    def __call__(self, r: np.ndarray) -> np.ndarray:
        x = change = self.on_forest(r)
        goal = _TOLERANCE * abs(x).max(axis=0)
        for sweep in range(_SWEEPS):
            change = -self.on_forest(self.weak @ change)
            x = x + change
            size = abs(change).max(axis=0)
            if (size <= goal).all():
                return x
            if (size > goal / _TOLERANCE ** (1 - (sweep - 4) / _SWEEPS)).any():
                break
        return np.column_stack([self._by_gmres(column) for column in r.T])

    def _by_gmres(self, r: np.ndarray) -> np.ndarray:
        operator = LinearOperator(
            self.matrix.shape,
            lambda x: x + self.weak @ self.on_forest(x),
            dtype=np.result_type(self.matrix.dtype, r),
        )
        x, failed = gmres(operator, r, rtol=_TOLERANCE * 100, restart=100, maxiter=4)
        return self._direct(r) if failed else self.on_forest(x)

    @cached_property
    def _direct(self) -> Solver:
        if self.width > _BEARABLE_WIDTH:
            raise ConvergenceError(
                f"Iteration does not solve the Jacobian in {self.matrix.shape[0]:,} unknowns, "
                "and the graph has too many loops to factorize it."
            )
        return _factorize(self.matrix)
