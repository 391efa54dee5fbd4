"""Eigenvalues of the Jacobian, for clones with any partials and any sparse coupling."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.linear import dense_jacobian
from immunet.analysis.steady.patterns import symmetrized, within_components
from immunet.analysis.steady.rightmost import sparse_rightmost
from immunet.analysis.steady.spectra import Spectrum, dense_spectrum
from immunet.errors import ConvergenceError
from immunet.kinetics import Partials
from immunet.support.memory import require_memory

_DENSE_CLONES = 300
_DENSE_UNKNOWNS = 1200
_TINY = 16  # clones; taking so few apart would cost more than it gains
_DENSE_AT_NEED = 3000  # unknowns
_MOST_COUNTED = 64


def is_small(partials: Partials) -> bool:
    """Whether the whole spectrum is cheap: up to 300 clones, or fewer beyond four variables."""
    return partials.own.shape[-1] <= _DENSE_CLONES and partials.own[0].size <= _DENSE_UNKNOWNS


def spectrum_with_errors(
    partials: Partials, J: sp.csr_array, count: int | None = None, rate: float = 1.0
) -> Spectrum:
    """The `count` rightmost eigenvalues, or all by dense methods, with their errors.

    The limit of resolution is relative to the equations' typical `rate`.
    """
    found = Spectrum.joined(
        _dense(*block) if count is None else _at_least(*block, count)
        for block in _blocks(partials, J, rate)
    )
    return found.first(count).in_units_of(1 / _unit(rate))


def _unit(rate: float) -> float:
    """A power of two near a rate, by which division is exact."""
    return 1024.0 ** round(math.log(rate, 1024))


def spectrum(partials: Partials, J: sp.csr_array) -> np.ndarray:
    """All eigenvalues of the Jacobian, rightmost first, by dense methods."""
    return spectrum_with_errors(partials, J).values


def rightmost_eigenvalues(partials: Partials, J: sp.csr_array, count: int = 6) -> np.ndarray:
    """The `count` eigenvalues of largest real part, rightmost first, repeats included."""
    return spectrum_with_errors(partials, J, count).values


def count_unstable(partials: Partials, J: sp.csr_array, rate: float = 1.0) -> int:
    """How many eigenvalues have a real part above its error, repeats included."""
    return sum(_count_unstable(*block) for block in _blocks(partials, J, rate))


def _blocks(
    partials: Partials, J: sp.csr_array, rate: float
) -> Iterator[tuple[Partials, sp.csr_array]]:
    """The diagonal blocks of the Jacobian: one for each strong component, one for all lone clones.

    Taken whole, a one-way chain of like clones would be a Jordan block, and lose most digits.
    """
    if not (np.isfinite(partials.own).all() and np.isfinite(partials.by_field).all()):
        raise ConvergenceError("The equations have no finite derivative at this state.")
    unit = _unit(rate)
    partials = partials._replace(own=partials.own / unit, by_field=partials.by_field / unit)
    J = sp.csr_array(J if partials.by_field.any() else J.shape)
    if J.shape[0] <= _TINY:
        yield partials, J
        return
    labels, J = within_components(J)
    labels = np.where(np.diff(J.indptr) > 0, labels, -1)
    order = np.argsort(labels, kind="stable")
    J = J[order][:, order]
    edges = [0, *(np.flatnonzero(np.diff(labels[order])) + 1), len(order)]
    for part in map(slice, edges, edges[1:]):
        yield partials.take(order[part]), symmetrized(J[part, part])


def _dense(partials: Partials, J: sp.csr_array) -> Spectrum:
    if not J.nnz:
        return dense_spectrum(partials.own.transpose(2, 0, 1))
    require_memory(
        16.0 * partials.own[0].size ** 2,
        f"The whole spectrum of {J.shape[0]:,} clones",
        "Ask for the rightmost few.",
    )
    return dense_spectrum(dense_jacobian(partials, J))


def _at_least(partials: Partials, J: sp.csr_array, count: int) -> Spectrum:
    """The rightmost `count` eigenvalues of a block, or all of them where that is as easy."""
    unknowns = partials.own[0].size
    if is_small(partials) or unknowns <= 50 * count or not J.nnz:
        return _dense(partials, J)
    try:
        return sparse_rightmost(partials, J, count)
    except ConvergenceError:
        if unknowns > _DENSE_AT_NEED:
            raise
        return _dense(partials, J)


def _count_unstable(partials: Partials, J: sp.csr_array) -> int:
    count = 4
    while True:
        found = _at_least(partials, J, count)
        if found.unstable_count < len(found.values) or len(found.values) == partials.own[0].size:
            return found.unstable_count
        if count >= _MOST_COUNTED:
            raise ConvergenceError(
                f"At least {found.unstable_count} eigenvalues are unstable, too many to count "
                f"among {J.shape[0]:,} clones. If the state is symmetric, reduce the model and use "
                "transverse_eigenvalues."
            )
        count *= 4
