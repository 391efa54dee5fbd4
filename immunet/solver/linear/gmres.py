"""GMRES for ``x = r + g (J x)``, at steps too long for Jacobi's iteration to converge.

It is Saad and Schultz's method (SIAM J. Sci. Stat. Comput. 7, 856, 1986), with modified
Gram-Schmidt and Givens rotations, and without restarts.
"""

import math
from typing import NamedTuple

import numpy as np

from immunet.native.compiling import inlined, subroutine
from immunet.native.team import Team
from immunet.solver.linear.layout import Layout
from immunet.solver.linear.norms import EXTINCT, add_multiple, dot
from immunet.solver.linear.products import multiply, product_loop

BASIS_SIZE = 40  # if that is not enough, a shorter step is a better remedy than a restart


class Krylov(NamedTuple):
    """Work arrays."""

    basis: np.ndarray
    triangle: np.ndarray  # the Hessenberg matrix, column by column, after the rotations
    cosines: np.ndarray
    sines: np.ndarray
    residual: np.ndarray  # in the rotated basis
    scale: np.ndarray
    x: np.ndarray
    product_loop: int


def krylov(size: int) -> Krylov:
    """Allocate for so many unknowns. The basis takes up memory only once it is used."""
    basis, triangle = np.empty((BASIS_SIZE + 1, size)), np.empty((BASIS_SIZE + 1, BASIS_SIZE + 1))
    (cosines, sines, residual), (scale, x) = np.empty((3, BASIS_SIZE + 1)), np.empty((2, size))
    return Krylov(basis, triangle, cosines, sines, residual, scale, x, product_loop().address)


@subroutine
def gmres(
    layout: Layout,
    team: Team,
    r: np.ndarray,
    g: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
    work: Krylov,
    received: np.ndarray,
) -> bool:
    """Fill `received` with J x on the core. Returns False if it does not converge.

    The unknowns are divided by `scale`, the populations, so the residual's length bounds the
    relative residual of every single clone.
    """
    basis = work.basis
    for i in range(r.size):
        work.scale[i] = abs(scale[i]) + abs(r[i]) + EXTINCT / tolerance
        basis[0, i] = r[i] / work.scale[i]
    work.residual[0] = normalize(basis[0])
    for j in range(BASIS_SIZE):
        _receive(layout, team, basis[j], work, received)
        for i in range(r.size):
            basis[j + 1, i] = basis[j, i] - g[i] * received[i] / work.scale[i]
        if arnoldi_step(work, j, tolerance):
            _receive(layout, team, basis[j + 1], work, received)
            return True
    return False


@subroutine
def arnoldi_step(work: Krylov, j: int, tolerance: float) -> bool:
    """Take ``basis[j + 1]``, the matrix times ``basis[j]``, into the basis.

    Once the residual is within the tolerance, it puts the solution there and returns True.
    """
    _orthogonalize(work.basis, j + 1, work.triangle[j])
    _rotate(work, j)
    converged = abs(work.residual[j + 1]) <= tolerance
    if converged:
        _combine(work, j + 1)
    return bool(converged)


@inlined
def _receive(
    layout: Layout, team: Team, scaled: np.ndarray, work: Krylov, received: np.ndarray
) -> None:
    for i in range(scaled.size):
        work.x[i] = work.scale[i] * scaled[i]
    multiply(team, work.product_loop, layout.core, work.x, received)


@subroutine
def normalize(vector: np.ndarray) -> float:
    """Scale a vector to length 1, and return the length that it had."""
    length = math.sqrt(dot(vector, vector))
    inverse = 1.0 / length if length > 0 else 0.0
    for i in range(vector.size):
        vector[i] *= inverse
    return length


@inlined
def _orthogonalize(basis: np.ndarray, newest: int, column: np.ndarray) -> None:
    for k in range(newest):
        column[k] = dot(basis[k], basis[newest])
        add_multiple(-column[k], basis[k], basis[newest])
    column[newest] = normalize(basis[newest])


@inlined
def _rotate(work: Krylov, j: int) -> None:
    """Apply the earlier Givens rotations to column j, and a new one that makes it triangular."""
    column, cosines, sines = work.triangle[j], work.cosines, work.sines
    for k in range(j):
        upper, lower = column[k], column[k + 1]
        column[k] = cosines[k] * upper + sines[k] * lower
        column[k + 1] = cosines[k] * lower - sines[k] * upper
    length = math.hypot(column[j], column[j + 1])
    cosines[j], sines[j] = column[j] / length, column[j + 1] / length
    column[j] = length
    work.residual[j + 1] = -sines[j] * work.residual[j]
    work.residual[j] *= cosines[j]


@inlined
def _combine(work: Krylov, count: int) -> None:
    """Back-substitute, and leave the scaled solution in ``basis[count]``."""
    solution = work.basis[count]
    for i in range(solution.size):
        solution[i] = 0.0
    for j in range(count - 1, -1, -1):
        share = work.residual[j] / work.triangle[j, j]
        add_multiple(share, work.basis[j], solution)
        for k in range(j):
            work.residual[k] -= share * work.triangle[j, k]
