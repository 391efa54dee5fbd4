"""Whether a step may have jumped the gap between two curves that nearly touch.

Between two such curves the bordered derivative ``M = [F'(x); chord]`` is singular. So a step from
M0 to M1 is suspect unless all eigenvalues of ``M0^-1 M1`` are near 1. They do not depend on any
units, and unlike the sign of a determinant they also show several modes that turn at once.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv

# An eigenvalue r is near 1 if |r - 1| / |r + 1| is below this: a real one, within a factor of 4.
_NEAR = 0.6
_SQUARINGS = 4
_ARNOLDI_STEPS = 12


def differ(first: np.ndarray, last: np.ndarray, chord: np.ndarray) -> bool:
    """Whether a step is suspect, from the dense ``[F', F]`` at its ends.

    The norm of a power of the Cayley transform bounds its spectral radius, at a tenth of the cost.
    """
    first, last = first[:, :-1], last[:, :-1]
    total = np.concatenate([last + first, chord[None]])
    _, _, power, singular = dgesv(total, np.concatenate([last - first, 0 * chord[None]]))
    bound = _NEAR
    with np.errstate(all="ignore"):
        for _ in range(0 if singular else _SQUARINGS):
            power, bound = power @ power, bound * bound
            if np.linalg.norm(power) < bound:  # all higher powers are then within their bounds too
                return False
    return True


def far_from_identity(ratio: Callable[[np.ndarray], np.ndarray], size: int) -> bool:
    """The same for a large system, from the product of ``M0^-1 M1`` with a vector.

    Nearly all eigenvalues lie close to 1, so Arnoldi's method finds the others in a few steps.
    """
    basis = np.zeros((_ARNOLDI_STEPS + 1, size))
    hessenberg = np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS))
    start = np.random.default_rng(0).normal(size=size)
    basis[0] = start / np.linalg.norm(start)
    for j in range(_ARNOLDI_STEPS):
        v = ratio(basis[j])
        for _ in range(2):  # Gram-Schmidt needs a second pass, as v is nearly basis[j]
            hessenberg[:, j] += (overlap := basis @ v)
            v = v - overlap @ basis
        hessenberg[j + 1, j] = length = np.linalg.norm(v)
        if not length > 1e-8:
            break
        basis[j + 1] = v / length
    if not np.isfinite(hessenberg).all():
        return True
    ritz = np.linalg.eigvals(hessenberg[: j + 1, : j + 1])
    return bool((np.abs(ritz - 1) > _NEAR * np.abs(ritz + 1)).any())
