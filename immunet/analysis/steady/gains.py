"""How strongly each clone answers its fields, and what follows for the Jacobian as a whole."""

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.patterns import gain_below_one
from immunet.kinetics import Partials

_NONE = 1e-30  # stands for a gain of 0, of which no unit could be made


def unstable_radius(partials: Partials, J: sp.csr_array) -> float:
    """A bound on the modulus of any eigenvalue with a real part of 0 or more.

    This is a small-gain argument. At an eigenvalue outside the clones' own spectra, the matrix of
    gains from fields to fields has a spectral radius of at least 1. The radius is doubled until an
    entrywise bound on that matrix, beyond it, has a spectral radius below 1.
    """
    poles = partials.own.diagonal()
    radius = max(2 * poles.max(), np.median(abs(poles).min(axis=1))) or abs(poles).max() or 1.0
    while not _loops_fade(partials, abs(J), radius):
        radius *= 2
    return float(radius)


def balancing_units(partials: Partials, radius: float) -> np.ndarray:
    """A diagonal scaling that balances the Jacobian: a unit for each variable of each clone.

    Residuals bound errors only in such units; the partials themselves span twenty decades.
    """
    resolvent, sources = _resolvent_bound(partials.own, radius)[0], list(partials.sources)
    takes = np.einsum("vwn,wsn->vn", resolvent, abs(partials.by_field)) + _NONE
    gives = resolvent[sources].sum(axis=0)
    return np.sqrt(takes / (gives / gives[sources[0]] + _NONE))


def invert_unpivoted(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses of matrices along the first two axes, and the pivots of Gauss-Jordan's method.

    Where nothing off the diagonal is positive, positive pivots show an M-matrix: its negative is
    stable, and its inverse has no negative entry.
    """
    inverse, pivots = matrices.copy(), np.empty(matrices.shape[1:])
    with np.errstate(all="ignore"):
        for v in range(len(inverse)):
            pivots[v], column = inverse[v, v], inverse[:, v].copy()
            inverse[:, v], inverse[v, v], column[v] = 0.0, 1.0, 0.0
            inverse[v] /= pivots[v]
            inverse -= column[:, None] * inverse[v]
    return inverse, pivots


def _resolvent_bound(own: np.ndarray, radius: float) -> tuple[np.ndarray, bool]:
    """A bound on each entry of ``inverse(z I - own)``, and whether it holds (Ostrowski, 1937).

    z is anywhere in the right half-plane beyond `radius`.
    """
    poles, diagonal = own.diagonal().T, np.diag_indices(len(own))
    comparison = -abs(own)
    comparison[diagonal] = np.where(poles > 0, radius - poles, np.hypot(radius, poles))
    inverse, pivots = invert_unpivoted(comparison)
    return inverse, bool((pivots > 0).all())


def _loops_fade(partials: Partials, J: sp.csr_array, radius: float) -> bool:
    resolvent, holds = _resolvent_bound(partials.own, radius)
    if not holds:
        return False
    gains = np.einsum("swn,wtn->stn", resolvent[list(partials.sources)], abs(partials.by_field))
    loops = sp.block_array(
        [[sp.diags_array(gain) @ J for gain in row] for row in gains], format="csr"
    )
    return bool(gain_below_one(loops, np.zeros(loops.shape[0], int))[0])
