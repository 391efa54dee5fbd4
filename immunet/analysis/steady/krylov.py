"""Krylov spaces of ``inverse(Jacobian - shift I)``, which show the eigenvalues near the shift.

ARPACK is not used. Its single vector sees a repeated eigenvalue only once, it ranks by distance
from the shift and not by real part, and it does not say where there is no eigenvalue.
"""

import numpy as np
import scipy.linalg

from immunet.analysis.steady.linear import Solver
from immunet.support.memory import require_memory

_RISK = 1e-6  # about the probability that one probe rules out a given true eigenvalue
_MOST_PASSES = 6  # of orthogonalizing a new block against the basis


class KrylovSpace:
    """A block Arnoldi decomposition from `width` random vectors, with Krylov-Schur restarts.

    See Stewart, SIAM J. Matrix Anal. Appl. 23, 601 (2001). A block of `width` vectors finds an
    eigenvalue that is repeated up to so many times.

    `basis` has an orthonormal vector in each row, and ``solve(V[:k].T) = V[:k + width].T @ H``.
    """

    def __init__(self, solve: Solver, shift: complex, unknowns: int, width: int, size: int) -> None:
        self.solve, self.shift, self.width, self.size = solve, shift, width, size
        kind = np.result_type(shift)
        require_memory(
            2.0 * kind.itemsize * size * unknowns,
            f"The eigenvalues of {unknowns:,} equations",
            "Ask for fewer, or reduce the model.",
        )
        self.basis = np.empty((size + width, unknowns), kind)
        self.H = np.zeros((size + width, size), kind)
        self.k = 0
        start = np.random.default_rng(0).normal(size=(unknowns, width))
        self.basis[:width] = np.linalg.qr(start)[0].T
        self._grow()

    def _grow(self) -> None:
        while (end := self.k + self.width) <= self.size:
            known, block = self.basis[:end], slice(self.k, end)
            new = self.solve(np.ascontiguousarray(self.basis[block].T)).T
            factor = np.eye(self.width)
            # At least twice, with a QR each time: where symmetry exhausts the space, a pass leaves
            # only rounding, and the next turn that into fresh directions.
            for passes in range(1, _MOST_PASSES + 1):
                overlap = (new.conj() @ known.T).conj()
                rest = (new - overlap @ known).T
                Q, R = scipy.linalg.qr(rest, mode="economic", check_finite=False)
                self.H[:end, block] += overlap.T @ factor
                new, factor = Q.T, R @ factor
                if passes > 1 and abs(R.diagonal()).min() > 0.7:
                    break
            self.basis[end : end + self.width] = new
            self.H[end : end + self.width, block] = factor
            self.k = end

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """The Ritz values, as eigenvalues of the Jacobian, and their errors from the residuals."""
        k = self.k
        images, vectors = scipy.linalg.eig(self.H[:k, :k])
        residuals = np.linalg.norm(self.H[k : k + self.width, :k] @ vectors, axis=0)
        return self.shift + 1 / images, residuals / abs(images) ** 2

    def restart(self, values: np.ndarray, keep: np.ndarray) -> None:
        """Shrink to the subspace of those estimated `values` that stand at `keep`, and regrow."""
        k, width, real = self.k, self.width, np.isrealobj(self.H)
        T, Z = scipy.linalg.schur(self.H[:k, :k])
        diagonal = np.diag(scipy.linalg.rsf2csf(T, Z)[0] if real else T)
        chosen = np.isin(abs(diagonal[:, None] - 1 / (values - self.shift)).argmin(axis=1), keep)
        chosen &= chosen.cumsum() <= len(keep) + width
        T, Z, *_, kept, _, _, _ = scipy.linalg.get_lapack_funcs("trsen", [T])(chosen, T, Z, job="N")
        # Swaps can fail among equal eigenvalues; the cut must still not part a complex pair.
        kept += T[kept, kept - 1] != 0
        tail = self.H[k : k + width, :k] @ Z[:, :kept]
        self.basis[:kept] = Z[:, :kept].T @ self.basis[:k]
        self.basis[kept : kept + width] = self.basis[k : k + width]
        self.H[:] = 0
        self.H[:kept, :kept], self.H[kept : kept + width, :kept] = T[:kept, :kept], tail
        self.k = kept
        self._grow()


class Probe:
    """Arnoldi's method from one random vector, which shows where eigenvalues cannot lie.

    Each basis vector is ``p_k(operator) v`` for a known polynomial. A left eigenvector w of unit
    length, with the eigenvalue x, therefore has ``|w v| |p_k(x)| <= 1``. Since v is random,
    ``|w v|`` is below ``risk / sqrt(unknowns)`` only with about that risk. So no eigenvalue lies
    where some p_k is larger than the reciprocal, however the others cluster or repeat. See van
    Dorsselaer, Hochstenbach and van der Vorst, SIAM J. Matrix Anal. Appl. 22, 837 (2000).
    """

    def __init__(self, solve: Solver, shift: complex, unknowns: int, steps: int) -> None:
        space = KrylovSpace(solve, shift, unknowns, 1, steps)
        self.shift, self.H, self.limit = shift, space.H, np.sqrt(unknowns) / _RISK
        self.values, self.errors = space.estimates()

    def rules_out(self, points: np.ndarray) -> np.ndarray:
        """A mask of the `points` that are not eigenvalues."""
        H = self.H
        p = np.ones((len(H), len(points)), complex)
        with np.errstate(all="ignore"):
            images = 1 / (points - self.shift)
            for k in range(len(H) - 1):
                p[k + 1] = (images * p[k] - H[: k + 1, k] @ p[: k + 1]) / H[k + 1, k]
            return np.asarray((abs(p) > self.limit).any(axis=0))
