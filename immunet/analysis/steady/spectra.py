"""Eigenvalues with their errors, and so the one meaning of stable, unstable and neutral.

An eigenvalue is neutral if its real part is within its own error of zero. No margin is shared: a
suppressed clone loses antibody 1e12 times faster than siblings may even out their B cells.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeev
from scipy.sparse import csgraph

from immunet.errors import ConvergenceError

# Of the typical rate. A growth rate is a gain less a loss, so its rounding does not shrink with it.
RESOLUTION = 1e-13
CLEAR = 1e-7  # of the spectral radius: rounding moves even a defective pair less than this
_ROUNDING = 1e-15  # relative, of an entry
_FEW = 60  # unknowns; up to here, counting paths is quicker than calling SciPy, and stays finite
_SAMPLES = 3  # randomly perturbed copies of the matrix, from which errors are estimated
_SAFETY = 30.0  # times the largest movement of a real part among those is its error
# In units of the typical rate. The shifted inverse takes the one furthest from the eigenvalues.
_SHIFTS = np.array([0.6, 1.3, 2.9])


class Spectrum(NamedTuple):
    """Eigenvalues per day, rightmost first, and a cautious error estimate for each real part.

    Examples
    --------
    >>> dense_spectrum(np.diag([-1e6, -1e-9, 0.0, 1e-9])).signs
    array([ 1,  0, -1, -1])
    """

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def ordered(cls, values: np.ndarray, errors: np.ndarray) -> "Spectrum":
        """From eigenvalues in any order."""
        order = rightmost_first(values)
        return cls(values[order].astype(complex), errors[order])

    @classmethod
    def joined(cls, parts: Iterable["Spectrum"]) -> "Spectrum":
        """That of a block triangular matrix, from those of its blocks."""
        return cls.ordered(*map(np.concatenate, zip(*parts, strict=True)))

    def first(self, count: int | None) -> "Spectrum":
        """The rightmost `count`."""
        return Spectrum(self.values[:count], self.errors[:count])

    def in_units_of(self, rate: float) -> "Spectrum":
        """Relative to a rate, and no longer per day.

        :meta private:
        """
        return Spectrum(self.values / rate, self.errors / rate)

    @property
    def signs(self) -> np.ndarray:
        """For each eigenvalue: 1 if it is unstable, 0 if neutral, and -1 if stable."""
        return (self.values.real > self.errors).astype(int) - (self.values.real < -self.errors)

    @property
    def unstable_count(self) -> int:
        """How many are unstable."""
        return (self.values.real > self.errors).tolist().count(True)

    @property
    def stable(self) -> bool:
        """Whether all are stable."""
        return all((self.values.real < -self.errors).tolist())


def rightmost_first(values: np.ndarray) -> np.ndarray:
    """The order of falling real parts, with the upper one of a pair first."""
    return np.lexsort((-values.imag, -values.real))


def lapack_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Those of one real matrix, rightmost first. On ten clones, NumPy's wrapper adds a third."""
    if not np.isfinite(matrix).all():
        raise ConvergenceError("the equations have no finite derivative")
    real, imaginary, _, _, failed = dgeev(matrix, 0, 0, lwork=64 * len(matrix))
    if failed:
        raise ConvergenceError("the QR algorithm did not converge")
    values = real + 1j * imaginary
    return values[rightmost_first(values)]


def dense_spectrum(matrices: np.ndarray) -> Spectrum:
    """All eigenvalues of a real Jacobian, or of a stack of them along the first axis.

    Errors are measured only if some eigenvalue is near the axis; otherwise a crude bound serves.
    """
    if matrices.ndim == 2:
        values = lapack_eigenvalues(matrices)
        bound = CLEAR * abs(values).max() + RESOLUTION
        if abs(values.real).min() > bound:
            return Spectrum(values, np.full(len(values), bound))
        return measured_spectrum(matrices)
    values = np.linalg.eigvals(matrices).astype(complex)
    errors = np.empty(values.shape)
    errors[:] = CLEAR * abs(values).max(axis=1, keepdims=True) + RESOLUTION
    measured: dict[bytes, Spectrum] = {}
    for i in np.flatnonzero((abs(values.real) <= errors).any(axis=1)):
        if (key := matrices[i].tobytes()) not in measured:
            measured[key] = measured_spectrum(matrices[i])
        values[i], errors[i] = measured[key]
    return Spectrum.ordered(values.ravel(), errors.ravel())


def measured_spectrum(matrix: np.ndarray) -> Spectrum:
    """One matrix's eigenvalues with measured errors, which cost several times as much."""
    return Spectrum.joined(map(_measured, _irreducible_blocks(matrix)))


def _irreducible_blocks(matrix: np.ndarray) -> list[np.ndarray]:
    if _is_irreducible(matrix):
        return [matrix]
    count, labels = csgraph.connected_components(matrix != 0, connection="strong")
    return [matrix[np.ix_(labels == label, labels == label)] for label in range(count)]


def _is_irreducible(matrix: np.ndarray) -> bool:
    """A quick test for a small matrix: each unknown acts on all others, in one step or several."""
    if len(matrix) > _FEW:
        return False
    paths = (matrix != 0) + np.eye(len(matrix))
    for _ in range(len(matrix).bit_length()):
        paths = paths.dot(paths)
    return bool(paths.all())


def _measured(matrix: np.ndarray) -> Spectrum:
    """Errors by statistical condition estimation: see what random rounding does to the values.

    Unlike eigenvectors' angles, this holds for repeated and defective eigenvalues too. See Kenney
    and Laub, SIAM J. Sci. Comput. 15 (1994).
    """
    if len(matrix) == 1:
        return Spectrum(matrix[0], np.full(1, RESOLUTION))
    rough = lapack_eigenvalues(matrix)
    shift = _SHIFTS[abs(rough[:, None] / _SHIFTS - 1).min(axis=0).argmax()]
    random = np.random.default_rng(0)
    values = _slow_ones_by_inversion(matrix, rough, shift)
    radius = abs(values).max()
    moves = _ROUNDING * np.minimum(radius, abs(values) ** 2 / shift)
    for _ in range(_SAMPLES):
        other = matrix * (1 + _ROUNDING * random.normal(size=matrix.shape))
        moved = _slow_ones_by_inversion(other, rough, shift)
        moves = np.maximum(moves, abs((moved - values).real))
    return Spectrum(values, _SAFETY * moves + RESOLUTION)


def _slow_ones_by_inversion(matrix: np.ndarray, rough: np.ndarray, shift: float) -> np.ndarray:
    """The `rough` eigenvalues, in order, with the small ones taken from the shifted inverse.

    The QR algorithm's absolute error scales with the norm of the matrix, so fast modes swamp slow
    ones. In the shifted inverse the slow modes are the largest, and so are computed accurately.
    It is used out to the distance from the shift at which the two errors are about equal.
    """
    shifted = matrix - shift * np.eye(len(matrix))
    row_size = abs(shifted).max(axis=1)
    images = lapack_eigenvalues(np.linalg.inv(shifted / row_size[:, None]) / row_size)
    distances = abs(rough - shift)
    slow = shift + 1 / images[abs(images) ** 2 * shift * max(distances.max(), 4 * shift) > 1]
    values = np.concatenate([slow, rough[np.argsort(distances)[len(slow) :]]])
    return values[rightmost_first(values)]
