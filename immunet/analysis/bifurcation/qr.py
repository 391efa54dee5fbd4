"""The eigenvalues of a small real matrix, by the QR algorithm in compiled code.

Every point of a branch needs its spectrum, and on twenty unknowns LAPACK spends most of its time in
calling its own parts. The steps are the classical ones: balancing, reduction to Hessenberg form by
elimination, and Francis's double shifts.
"""

import math

import numpy as np
from numba import uint64

from immunet.analysis.steady.spectra import (
    CLEAR,
    RESOLUTION,
    Spectrum,
    lapack_eigenvalues,
    measured_spectrum,
)
from immunet.errors import ConvergenceError
from immunet.native.compiling import inlined, kernel

_LARGEST = 200  # unknowns; beyond, LAPACK's blocks and early deflation win
_ROUNDING = float(np.finfo(float).eps)
_MOST_SWEEPS = 30  # for one eigenvalue
_SAFE = 1e-60, 1e60  # sizes whose fourth powers are still floats


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """All of them, rightmost first. Any columns beyond the square are left out.

    LAPACK takes over if the matrix is large, or if the plain iteration fails on it.

    Examples
    --------
    >>> eigenvalues(np.array([[1.0, -2.0], [2.0, 1.0]]))
    array([1.+2.j, 1.-2.j])
    """
    values = np.empty(len(matrix), complex)
    if len(matrix) <= _LARGEST and _qr_algorithm(np.ascontiguousarray(matrix), values):
        return values
    square = matrix[:, : len(matrix)]
    if not np.isfinite(square).all():
        raise ConvergenceError("the equations have no finite derivative")
    return lapack_eigenvalues(square)


def spectrum(matrix: np.ndarray, rate: float) -> Spectrum:
    """The same with their errors, as `dense_spectrum` gives them, but in units of a `rate`."""
    values, errors = eigenvalues(matrix), np.empty(len(matrix))
    if _scale_if_clear(values, errors, rate):
        return Spectrum(values, errors)
    return measured_spectrum(matrix[:, : len(matrix)], eigenvalues).in_units_of(rate)


@kernel
def _scale_if_clear(values: np.ndarray, errors: np.ndarray, rate: float) -> bool:
    """Whether the crude bound on the `errors` leaves no doubt about any real part's sign."""
    radius, margin = 0.0, math.inf
    for value in values:
        radius, margin = max(radius, abs(value)), min(margin, abs(value.real))
    bound = CLEAR * radius + RESOLUTION
    for i in range(len(values)):
        values[i], errors[i] = values[i] * (1 / rate), bound / rate
    return margin > bound


@kernel
def _qr_algorithm(matrix: np.ndarray, values: np.ndarray) -> bool:
    """Fill in the `values`, and say whether all were found."""
    n, total = len(values), 0.0
    # A last row and column of zeros let the last reflection of a sweep be like the others.
    A = np.empty((n + 1, n + 1))
    for i in range(n + 1):
        for j in range(n + 1):
            A[i, j] = matrix[i, j] if max(i, j) < n else 0.0
            total += abs(A[i, j])
    if not _SAFE[0] < total < _SAFE[1]:
        return False
    _balance(A, n)
    _reduce_to_hessenberg(A, n)
    last, sweeps = n - 1, 0
    while last >= 0 and sweeps < _MOST_SWEEPS:
        first = _deflate(A, last)
        if first == last:
            _insert(values, last, complex(A[last, last], 0.0))
        elif first == last - 1:
            upper, lower = _corner_eigenvalues(A, last)
            _insert(values, last, upper)
            _insert(values, first, lower)
        else:
            _francis_sweep(A, first, last)
            sweeps += 1
            continue
        last, sweeps = first - 1, 0
    return last < 0


@inlined
def _balance(A: np.ndarray, n: int) -> None:
    """Scale by powers of 2 until each row is about as large as its column.

    If either is empty, the diagonal entry is an eigenvalue, and the other is emptied too. That
    keeps a one-way chain of like clones, which is a Jordan block, from losing most digits.
    """
    changed = True
    while changed:
        changed = False
        for i in range(uint64(n)):
            diagonal, A[i, i] = A[i, i], 0.0
            row = column = 0.0
            for j in range(uint64(n)):
                row, column = row + abs(A[i, j]), column + abs(A[j, i])
            if row > 4 * column or column > 4 * row:
                changed = True
                up = down = 0.0
                if row > 0 and column > 0:
                    exponent = (math.frexp(row)[1] - math.frexp(column)[1]) // 2
                    up, down = math.ldexp(1.0, exponent), math.ldexp(1.0, -exponent)
                for j in range(uint64(n)):
                    A[i, j], A[j, i] = A[i, j] * down, A[j, i] * up
            A[i, i] = diagonal


@inlined
def _reduce_to_hessenberg(A: np.ndarray, n: int) -> None:
    """Gaussian elimination as a similarity, which passes over the many zeros of a Jacobian."""
    for k in range(1, n - 1):
        pivot = k
        for i in range(k + 1, n):
            if abs(A[i, k - 1]) > abs(A[pivot, k - 1]):
                pivot = i
        _exchange(A, k, pivot)
        for i in range(k + 1, n):
            if A[i, k - 1] != 0:
                factor, A[i, k - 1] = A[i, k - 1] / A[k, k - 1], 0.0
                for j in range(uint64(k), uint64(n)):
                    A[i, j] -= factor * A[k, j]
                for j in range(uint64(n)):
                    A[j, k] += factor * A[j, i]


@inlined
def _exchange(A: np.ndarray, a: int, b: int) -> None:
    for j in range(uint64(len(A))):
        A[a, j], A[b, j] = A[b, j], A[a, j]
    for i in range(uint64(len(A))):
        A[i, a], A[i, b] = A[i, b], A[i, a]


@inlined
def _deflate(H: np.ndarray, last: int) -> int:
    """Where the block that ends at `last` begins: at a subdiagonal entry that is mere rounding."""
    for i in range(last, 0, -1):
        if abs(H[i, i - 1]) <= _ROUNDING * (abs(H[i, i]) + abs(H[i - 1, i - 1])):
            H[i, i - 1] = 0.0
            return i
    return 0


@inlined
def _corner_eigenvalues(H: np.ndarray, last: int) -> tuple[complex, complex]:
    """Those of the 2 by 2 block that ends at `last`."""
    a, d, product = H[last - 1, last - 1], H[last, last], H[last - 1, last] * H[last, last - 1]
    half = (a - d) / 2
    discriminant = half * half + product
    root = math.sqrt(abs(discriminant))
    if discriminant <= 0:
        return complex(d + half, root), complex(d + half, 0.0 - root)
    shift = product / (half + math.copysign(root, half))
    return complex(a + shift, 0.0), complex(d - shift, 0.0)


@inlined
def _francis_sweep(H: np.ndarray, first: int, last: int) -> None:
    """Two QR steps, shifted by the corner's eigenvalues, by chasing a bulge down the block."""
    top, below = H[first, first], H[first + 1, first]
    a, d = H[last - 1, last - 1] - top, H[last, last] - top
    # The first column of the product of both shifted matrices.
    x = a * d - H[last - 1, last] * H[last, last - 1] + H[first, first + 1] * below
    y = below * (H[first + 1, first + 1] - top - a - d)
    z = below * H[first + 2, first + 1]
    for k in range(first, last):
        _reflect(H, k, first, last, x, y, z)
        x, y, z = H[k + 1, k], H[k + 2, k], H[min(k + 3, last + 1), k]


@inlined
def _reflect(H: np.ndarray, k: int, first: int, last: int, x: float, y: float, z: float) -> None:
    """Apply on both sides Householder's reflection of three rows, from `k`, that clears y and z."""
    a, b, c = uint64(k), uint64(k + 1), uint64(k + 2)
    length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
    if k > first:
        H[a, k - 1], H[b, k - 1], H[c, k - 1] = -length, 0.0, 0.0
    if abs(length) < 1e-150:
        return
    x += length
    weight = 1 / (length * x)
    p, q, r = weight * x, weight * y, weight * z
    for j in range(a, uint64(last + 1)):
        w = x * H[a, j] + y * H[b, j] + z * H[c, j]
        H[a, j], H[b, j], H[c, j] = H[a, j] - w * p, H[b, j] - w * q, H[c, j] - w * r
    for i in range(uint64(first), uint64(min(k + 3, last) + 1)):
        w = x * H[i, a] + y * H[i, b] + z * H[i, c]
        H[i, a], H[i, b], H[i, c] = H[i, a] - w * p, H[i, b] - w * q, H[i, c] - w * r


@inlined
def _insert(values: np.ndarray, i: int, value: complex) -> None:
    """Put `value` in its place among those after position `i`, which are in order."""
    while i + 1 < len(values) and _is_before(values[i + 1], value):
        values[i] = values[i + 1]
        i += 1
    values[i] = value


@inlined
def _is_before(one: complex, other: complex) -> bool:
    return one.real > other.real or (one.real == other.real and one.imag > other.imag)
