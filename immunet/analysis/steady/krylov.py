"""The rightmost eigenvalues of a large Jacobian, by a block Krylov-Schur iteration.

Shift and invert at a real ``shift`` maps the stable half-plane onto a disc. Every unstable
eigenvalue, whatever its frequency, lands outside it, where Krylov spaces look first; the stiff ones
collapse to a point. ARPACK is not used, since it ranks by the image and not by the real part, and
since its single vector sees a repeated eigenvalue only once.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from immunet.analysis.steady.linear import Solver, linear_solver
from immunet.analysis.steady.structure import gain_below_one
from immunet.errors import ConvergenceError
from immunet.model.kinetics import Slopes
from immunet.support.memory import require_memory

_TOLERANCE = 1e-8  # of the shift
_RESTARTS = 60
_BLOCKS = 20
_SMALLEST_BASIS = 80
_STIFF = 4.0  # shifts


def sparse_rightmost(slopes: Slopes, J: sp.csr_array, count: int) -> np.ndarray:
    """The `count` rightmost eigenvalues of the Jacobian of one strongly connected component."""
    width = max(count, 2)
    size = width * max(_BLOCKS if width < 16 else _BLOCKS // 2, _SMALLEST_BASIS // width)
    require_memory(
        32.0 * size * J.shape[0], f"{count} eigenvalues of {J.shape[0]:,} clones", "Ask for fewer."
    )
    shift = unstable_radius(slopes, J)
    space = _KrylovSpace(
        linear_solver(*_balanced(slopes, J, shift), shift), J.shape[0], width, size
    )
    for _ in range(_RESTARTS):
        space.grow()
        images, residuals = space.ritz_values()
        values, errors = shift + 1 / images, residuals / abs(images) ** 2
        # No unstable eigenvalue lies so far out, but rounding can throw a stiff one there.
        real = np.where(abs(values) < _STIFF * shift, values.real, -np.inf)
        order = np.argsort(-real)
        wanted, others = order[:count], order[count:]
        # A Ritz value still on the move may yet cross the axis, however well the others have settled.
        doubtful = others[(real + errors)[others] > max(real[wanted[-1]], 0) + _TOLERANCE * shift]
        if (errors[wanted] < _TOLERANCE * shift).all() and not doubtful.size:
            return values[wanted]
        space.restart(images, np.union1d(order[: size // 3], doubtful[: size // 6]))
    raise ConvergenceError(
        f"The rightmost eigenvalues of {J.shape[0]:,} clones lie too close together to settle, so "
        "stability is undecided. Simulate from the state, or use lyapunov."
    )


def unstable_radius(slopes: Slopes, J: sp.csr_array) -> float:
    """A bound on the modulus of any eigenvalue with a real part of 0 or more.

    At an eigenvalue, the gain from field to antibody and back to field reaches 1 on some loop.
    """
    radius = max(2 * slopes.b_b.max(), 2 * slopes.a_a.max(), 0.0)
    radius = max(radius, np.median(np.minimum(abs(slopes.b_b), abs(slopes.a_a))))
    radius = radius or abs(slopes.a_a).max() or 1.0
    one_component = np.zeros(J.shape[0], int)
    while not gain_below_one(sp.diags_array(_gain(slopes, radius)) @ abs(J), one_component)[0]:
        radius *= 2
    return float(radius)


def _gain(slopes: Slopes, radius: float) -> np.ndarray:
    """A bound on each clone's response of a to h, in the right half-plane beyond `radius`."""
    to_b, to_a = (
        np.where(pole > 0, radius - pole, np.hypot(radius, pole))
        for pole in (slopes.b_b, slopes.a_a)
    )
    return (abs(slopes.a_h) + abs(slopes.a_b * slopes.b_h) / to_b) / to_a


def _balanced(slopes: Slopes, J: sp.csr_array, shift: float) -> tuple[Slopes, sp.csr_array]:
    """The same eigenvalues in units in which each clone gives as strongly as it takes.

    Residuals bound errors only in such units; the slopes themselves span twenty decades.
    """
    gain = _gain(slopes, shift)
    a_unit = np.sqrt(gain + 1e-30)
    reach = a_unit * np.sqrt(J.multiply(J) @ a_unit**2)
    # Only the product a_b b_h matters, so it is split evenly between the two.
    product = slopes.a_b * slopes.b_h / a_unit**2
    a_b = np.sqrt(abs(product) * reach)
    b_h = np.sign(product) * np.sqrt(abs(product) / reach)
    units = sp.diags_array(a_unit)
    return (
        Slopes(slopes.b_b, b_h, a_b, slopes.a_a, slopes.a_h / a_unit**2),
        sp.csr_array(units @ J @ units),
    )


class _KrylovSpace:
    """An orthonormal `basis`, a vector to a row, with ``operator(V[:k].T) = V[:k + width].T @ H``."""

    def __init__(self, operator: Solver, clones: int, width: int, size: int) -> None:
        self.operator, self.width, self.size = operator, width, size
        self.random = np.random.default_rng(0)
        self.basis = np.empty((size + width, 2 * clones))
        self.H = np.zeros((size + width, size))
        self.k = 0
        self.basis[:width] = np.linalg.qr(self.random.normal(size=(2 * clones, width)))[0].T

    def grow(self) -> None:
        """Add blocks until the basis is full."""
        while (end := self.k + self.width) <= self.size:
            known, block = self.basis[:end], slice(self.k, end)
            new = self.operator(np.ascontiguousarray(self.basis[block].T)).T
            factor = np.eye(self.width)
            # Twice, with a QR each time: where symmetry exhausts the space, the first pass leaves
            # only rounding, and the second turns that into fresh directions.
            for _ in range(2):
                overlap = new @ known.T
                Q, R = scipy.linalg.qr(
                    (new - overlap @ known).T, mode="economic", check_finite=False
                )
                self.H[:end, block] += overlap.T @ factor
                new, factor = Q.T, R @ factor
            self.basis[end : end + self.width] = new
            self.H[end : end + self.width, block] = factor
            self.k = end

    def ritz_values(self) -> tuple[np.ndarray, np.ndarray]:
        """The operator's approximate eigenvalues, and the norms of their residuals."""
        k = self.k
        values, vectors = scipy.linalg.eig(self.H[:k, :k])
        return values, np.linalg.norm(self.H[k : k + self.width, :k] @ vectors, axis=0)

    def restart(self, values: np.ndarray, keep: np.ndarray) -> None:
        """Shrink to the invariant subspace of those Ritz `values` that stand at `keep`."""
        k, width = self.k, self.width
        T, Z = scipy.linalg.schur(self.H[:k, :k])
        diagonal = np.diag(scipy.linalg.rsf2csf(T, Z)[0])
        chosen = np.isin(abs(diagonal[:, None] - values).argmin(axis=1), keep)
        chosen &= chosen.cumsum() <= len(keep) + width
        T, Z, _, _, kept, *_ = scipy.linalg.lapack.dtrsen(chosen, T, Z, job="N")
        # Swaps can fail among equal eigenvalues; the cut must still not part a complex pair.
        kept += T[kept, kept - 1] != 0
        tail = self.H[k : k + width, :k] @ Z[:, :kept]
        self.basis[:kept] = Z[:, :kept].T @ self.basis[:k]
        self.basis[kept : kept + width] = self.basis[k : k + width]
        self.H[:] = 0
        self.H[:kept, :kept], self.H[kept : kept + width, :kept] = T[:kept, :kept], tail
        self.k = kept
