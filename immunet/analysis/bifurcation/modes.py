"""The critical mode at a bifurcation, and whether a Hopf point is sub- or supercritical."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs, zgetrf, zgetrs
from scipy.sparse.linalg import splu

from immunet.analysis.bifurcation.family import Setting
from immunet.analysis.bifurcation.vector_field import VectorField

_OFFSET = 1e-10  # from the eigenvalue, so that the factorization is not exactly singular


def critical_vectors(
    jacobian: Any, frequency: float, rate: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The right and left eigenvectors q and p for ``i frequency``, with ``max |q| = p* q = 1``.

    They come by inverse iteration. At the frequency 0 they are real, and its shift needs the
    equations' typical `rate`.
    """
    solve = _factorize(jacobian, (_OFFSET + 1j) * frequency if frequency else _OFFSET * rate)
    right = left = 2 + np.sin(np.arange(jacobian.shape[0]) ** 2)  # with no symmetry of a graph's
    for _ in range(3):
        right, left = _peak_at_one(solve(right)), _peak_at_one(solve(left, adjoint=True))
    return right, left / np.vdot(right, left)


def solve_singular(
    jacobian: Any, r: np.ndarray, right: np.ndarray, left: np.ndarray, rate: float
) -> np.ndarray:
    """Solve ``jacobian v = r`` beside the null vectors: r loses its part along them, as does v."""
    v = _factorize(jacobian, 100 * _OFFSET * rate)(r - (left @ r) * right)
    return v - (left @ v) * right


def criticality(equations: VectorField, u: np.ndarray, setting: Setting, frequency: float) -> str:
    """The sign of the first Lyapunov coefficient at a simple Hopf point, in words.

    With A, B and C the first three derivatives of the equations, it is that of the real part of
    ``p* [C(q, q, conj q) - 2 B(q, A^-1 B(q, conj q)) + B(conj q, (2 i w - A)^-1 B(q, q))]``
    (Kuznetsov, *Elements of Applied Bifurcation Theory*, 3rd ed., Springer, 2004, section 5.4).
    """
    _, A = equations.linearize(u, setting)
    q, p = critical_vectors(A, frequency)
    B_q = equations.jacobian_along(u, setting, q)
    C_qq = equations.jacobian_twice_along(u, setting, q)
    shift_of_mean = -_factorize(A, _OFFSET * frequency)((B_q @ q.conj()).real)
    second_harmonic = -_factorize(A, 2j * frequency)(B_q @ q)
    cubic = C_qq @ q.conj() + 2 * (B_q @ shift_of_mean) + B_q.conj() @ second_harmonic
    return "subcritical" if np.vdot(p, cubic).real > 0 else "supercritical"


def _peak_at_one(vector: np.ndarray) -> np.ndarray:
    return vector / vector[np.abs(vector).argmax()]


def _factorize(jacobian: Any, shift: complex) -> Callable[..., np.ndarray]:
    """A function that solves with ``jacobian - shift I``, or with its adjoint."""
    if isinstance(jacobian, np.ndarray):
        shifted = jacobian - shift * np.eye(len(jacobian))
        factorize, substitute = (zgetrf, zgetrs) if shift.imag else (dgetrf, dgetrs)
        factors, pivots, _ = factorize(shifted)
        return lambda r, adjoint=False: substitute(factors, pivots, r, 2 * adjoint)[0]
    shifted = sp.csc_array(jacobian) - shift * sp.eye_array(jacobian.shape[0], format="csc")
    sparse = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    return lambda r, adjoint=False: sparse.solve(r, "H" if adjoint else "N")
