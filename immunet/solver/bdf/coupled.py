"""The linear system of an implicit step, for several fields or with inocula.

A block Gauss-Seidel sweep solves for each field in turn, with the solver for one field, and then
for the inocula. At short steps two sweeps are enough. At long ones, GMRES finds their fixed point.
"""

import numpy as np

from immunet.native.compiling import inlined, subroutine
from immunet.solver.bdf import inocula
from immunet.solver.bdf.problem import System, Workspace
from immunet.solver.linear import products, trees
from immunet.solver.linear.gmres import BASIS_SIZE, arnoldi_step, normalize
from immunet.solver.linear.norms import EXTINCT, from_ordered_bits, ordered_bits, set_to
from immunet.solver.linear.trees import NEEDED_KRYLOV, UNSOLVED

_MOST_SWEEPS = 5
_BASIS_TOLERANCE = 1e-7  # of sweeps on basis vectors, whose sum is a correction and not a state


@inlined
def solve(
    system: System, work: Workspace, scale: np.ndarray, tolerance: float, jacobi_first: bool
) -> int:
    """Fill u, to within `tolerance` times `scale`."""
    size = system.antigen.size
    if not len(work.u):  # the clones never meet
        return trees.SOLVED
    if not work.x.size:
        r = work.r[system.binding : system.binding + size]
        return _solve_field(system, work, 0, r, scale, tolerance, jacobi_first)
    outcome = _gauss_seidel(system, work, scale, tolerance, jacobi_first)
    set_to(1.0, work.x[system.sources.size * size :], work.r[len(work.g) * size :])
    return outcome


@subroutine
def complete(system: System, work: Workspace) -> None:
    """After `solve`, turn r into the whole correction."""
    size = system.antigen.size
    for v in range(len(work.g)):
        _add_response(work, v, len(work.u), work.r[v * size : (v + 1) * size])


@inlined
def _solve_field(
    system: System,
    work: Workspace,
    s: int,
    r: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
    jacobi_first: bool,
) -> int:
    v, layout = system.sources[s], system.layout
    g, own = work.g[v, s], scale[v * r.size : (v + 1) * r.size]
    return trees.solve(layout, work.room, work.team, r, g, work.u[s], own, tolerance, jacobi_first)


@subroutine
def _add_response(work: Workspace, v: int, left_out: int, total: np.ndarray) -> None:
    """Add variable v's part of ``g u``, but for one field."""
    for s in range(len(work.u)):
        if s != left_out:
            g, u = work.g[v, s], work.u[s]
            for i in range(total.size):
                total[i] += g[i] * u[i]


@subroutine
def _gauss_seidel(
    system: System, work: Workspace, scale: np.ndarray, tolerance: float, jacobi_first: bool
) -> int:
    _set_unknowns(system, work, 0.0, work.x)
    for _ in range(_MOST_SWEEPS if jacobi_first else 1):
        set_to(1.0, work.x, work.outer.x)
        outcome = _sweep(system, work, 1.0, scale, tolerance, jacobi_first)
        if outcome == UNSOLVED or _change(system, work, scale, tolerance) <= tolerance:
            return outcome
    return _gmres(system, work, scale, tolerance, jacobi_first)


@subroutine
def _sweep(
    system: System,
    work: Workspace,
    weight: float,
    scale: np.ndarray,
    tolerance: float,
    jacobi_first: bool,
) -> int:
    """Update x and u, for the system whose right side is `weight` times r."""
    size, worst = system.antigen.size, trees.SOLVED
    for s in range(system.sources.size):
        v, x = system.sources[s], work.x[s * size : (s + 1) * size]
        set_to(weight, work.r[v * size : (v + 1) * size], x)
        _add_response(work, v, s, x)
        worst = max(worst, _solve_field(system, work, s, x, scale, tolerance, jacobi_first))
        for i in range(size):
            x[i] += work.g[v, s, i] * work.u[s, i]
    amounts = work.x[system.sources.size * size :]
    for j in range(amounts.size):
        cleared = inocula.clearance(system.inocula, j, work.x[:size])
        amounts[j] = weight * work.r[len(work.g) * size + j] + work.g_inocula[j] * cleared
    _set_antigen(system, work)
    return worst


@subroutine
def _change(system: System, work: Workspace, scale: np.ndarray, tolerance: float) -> float:
    """The largest relative change that the last sweep made. It also sets the unknowns' scale."""
    size, outer, largest = system.antigen.size, work.outer, 0
    for s in range(system.sources.size + 1):
        last = s == system.sources.size
        own = scale[(len(work.g) if last else system.sources[s]) * size :]
        x, before, unit = work.x[s * size :], outer.x[s * size :], outer.scale[s * size :]
        for i in range(x.size if last else size):
            unit[i] = abs(own[i]) + abs(x[i]) + EXTINCT / tolerance
            largest = max(largest, ordered_bits((x[i] - before[i]) / unit[i]))
    return from_ordered_bits(largest)


@inlined
def _gmres(
    system: System, work: Workspace, scale: np.ndarray, tolerance: float, jacobi_first: bool
) -> int:
    """Solve ``x = sweep(x)``, in which a sweep is a matrix times x plus the sweep of 0."""
    outer, basis = work.outer, work.outer.basis
    _set_unknowns(system, work, 0.0, work.x)
    worst = _sweep(system, work, 1.0, scale, tolerance, jacobi_first)
    _change(system, work, scale, tolerance)
    for i in range(work.x.size):
        basis[0, i] = work.x[i] / outer.scale[i]
    outer.residual[0] = normalize(basis[0])
    for j in range(BASIS_SIZE):
        _set_unknowns(system, work, 1.0, basis[j])
        worst = max(worst, _sweep(system, work, 0.0, scale, _BASIS_TOLERANCE, jacobi_first))
        for i in range(work.x.size):
            basis[j + 1, i] = basis[j, i] - work.x[i] / outer.scale[i]
        if arnoldi_step(outer, j, tolerance):
            _set_unknowns(system, work, 1.0, basis[j + 1])
            return max(
                worst, _sweep(system, work, 1.0, scale, tolerance, jacobi_first), NEEDED_KRYLOV
            )
    return UNSOLVED


@subroutine
def _set_unknowns(system: System, work: Workspace, weight: float, scaled: np.ndarray) -> None:
    """Set x to a scaled vector, or to 0 if `weight` is, and u to match."""
    size = system.antigen.size
    for i in range(work.x.size):
        work.x[i] = work.outer.scale[i] * scaled[i] if weight else 0.0
    for s in range(system.sources.size):
        for i in range(size):
            work.u[s, i] = 0.0
        if weight:
            multiply(system, work, work.x[s * size :], work.u[s])
    _set_antigen(system, work)


@inlined
def multiply(system: System, work: Workspace, x: np.ndarray, product: np.ndarray) -> None:
    """product = J x."""
    products.multiply(work.team, system.loops.product, system.layout.slices, x, product)


@inlined
def _set_antigen(system: System, work: Workspace) -> None:
    fields, size = system.sources.size, system.antigen.size
    if work.g_inocula.size:
        for i in range(size):
            work.u[fields, i] = 0.0
        inocula.add_antigen(system.inocula, work.x[fields * size :], work.u[fields])
