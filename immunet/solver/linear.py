"""The linear system of an implicit step, for one field.

With its other variables eliminated, each clone's correction to its antibody is ``x = r + g u``,
where ``u = J x`` is the correction to its field. The pendant trees are eliminated exactly, leaves
first; the core is solved by iteration; and the trees follow by back substitution.
"""

from typing import NamedTuple

import numpy as np

from immunet.solver.jacobi import Worklist, jacobi, worklist
from immunet.solver.krylov import Krylov, gmres, krylov
from immunet.solver.layout import Layout
from immunet.support.compiling import inlined, subroutine

SOLVED, NEEDED_KRYLOV, UNSOLVED = range(3)


class LinearSystem(NamedTuple):
    """The system's arrays, and the room to solve it."""

    r: np.ndarray  # replaced by the solution x
    g: np.ndarray
    u: np.ndarray
    schur: np.ndarray  # the Schur complement's diagonal: how much of its own x returns in u
    worklist: Worklist
    krylov: Krylov


def linear_system(layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray) -> LinearSystem:
    """Allocate the rest of a system that is to be solved in these arrays."""
    core = r.size - layout.parent.size if layout.incoming.indices.size else 0
    return LinearSystem(r, g, u, np.empty(r.size), worklist(core), krylov(core))


@subroutine
def solve(
    layout: Layout, system: LinearSystem, a: np.ndarray, tolerance: float, jacobi_first: bool
) -> int:
    """Turn `r` into x, and fill `u`.

    On a core with loops, the antibody behind `u` is within ``tolerance * |a|`` of ``a + x``.
    """
    r, g, u, schur = system.r, system.g, system.u, system.schur
    pendant = layout.parent.size
    _eliminate_trees(layout, r, g, u, schur)
    outcome = SOLVED
    core_r, core_g = r[pendant:], g[pendant:]
    if layout.incoming.indices.size:
        work, core_a = system.worklist, a[pendant:]
        received = work.received[:-1]
        if not (jacobi_first and jacobi(layout, core_r, core_g, core_a, tolerance, work)):
            solved = gmres(layout, core_r, core_g, core_a, tolerance, system.krylov, received)
            outcome = NEEDED_KRYLOV if solved else UNSOLVED
        _settle_core(received, core_r, core_g, u[pendant:], schur[pendant:])
    else:
        for i in range(pendant, r.size):
            u[i] += schur[i] * r[i]
    _back_substitute(layout, r, g, u, schur)
    return outcome


@inlined
def _eliminate_trees(
    layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray, schur: np.ndarray
) -> None:
    """Rewrite `r` and `g` so that ``x = r + g v``, with v the field from parent or core alone."""
    tips, pendant = np.uint64(layout.tips), np.uint64(layout.parent.size)
    for i in range(tips, np.uint64(r.size)):
        u[i] = schur[i] = 0.0
    for i in range(layout.own.size):
        schur[i] = layout.own[i]
    for i in range(pendant):
        r_i, g_i = r[i], g[i]
        if i >= tips:
            r_i, g_i = r[i], g[i] = _absorb(r_i, g_i, u[i], schur[i])
        parent = layout.parent[i]
        u[parent] += layout.up[i] * r_i
        schur[parent] += layout.up[i] * layout.down[i] * g_i
    if pendant or layout.own.size:
        r, g, u, schur = r[pendant:], g[pendant:], u[pendant:], schur[pendant:]
        for i in range(r.size):
            r[i], g[i] = _absorb(r[i], g[i], u[i], schur[i])


@inlined
def _absorb(r: float, g: float, u: float, schur: float) -> tuple[float, float]:
    """Solve ``x = r + g (u + schur x + v)`` for x, as a new r and g.

    There is no pivoting. A pivot nears zero only if the step is too long for some growing mode,
    and then the error test rejects the large correction that results.
    """
    inverse = 1.0 / (1.0 - g * schur)
    return (r + g * u) * inverse, g * inverse


@inlined
def _settle_core(
    received: np.ndarray, r: np.ndarray, g: np.ndarray, u: np.ndarray, schur: np.ndarray
) -> None:
    for i in range(r.size):
        r[i] += g[i] * received[i]
        u[i] += received[i] + schur[i] * r[i]


@inlined
def _back_substitute(
    layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray, schur: np.ndarray
) -> None:
    pendant = layout.parent.size
    for countdown in range(pendant - layout.tips):
        i = np.uint64(pendant - 1 - countdown)
        received = layout.down[i] * r[layout.parent[i]]
        r[i] = x = r[i] + g[i] * received
        u[i] += received + schur[i] * x
    for tip in range(layout.tips):
        u[tip] = received = layout.down[tip] * r[layout.parent[tip]]
        r[tip] += g[tip] * received
