"""The linear system of an implicit step.

With the B cells eliminated, each clone's correction to its antibody is ``x = r + g u``, where
``u = J x`` is the correction to its field. The fringe is folded into the core exactly, leaves
first; the core is solved by iteration; and the fringe is then unfolded again.
"""

from typing import NamedTuple

import numpy as np

from immunet.solver.krylov import BASIS_SIZE, Krylov, gmres
from immunet.solver.layout import Layout
from immunet.solver.relaxation import Frontier, frontier, relax
from immunet.support.compiling import inlined, subroutine

RELAXED, NEEDED_KRYLOV, UNSOLVED = range(3)


class LinearSystem(NamedTuple):
    """The system's arrays, and the room to solve it."""

    r: np.ndarray  # replaced by the solution x
    g: np.ndarray
    u: np.ndarray
    echo: np.ndarray  # how much of a clone's own x comes back in its u
    frontier: Frontier
    krylov: Krylov


def linear_system(layout: Layout) -> LinearSystem:
    """Allocate for a layout. The Krylov basis takes up memory only once it is used."""
    size = layout.clone.size
    core = size - layout.parent.size if layout.incoming.indices.size else 0
    krylov = Krylov(
        np.empty((BASIS_SIZE + 1, core)),
        np.empty((BASIS_SIZE + 1, BASIS_SIZE + 1)),
        *np.empty((3, BASIS_SIZE + 1)),
        *np.empty((2, core)),
    )
    r, g, u, echo = np.empty((4, size))
    return LinearSystem(r, g, u, echo, frontier(core), krylov)


@subroutine
def solve(
    layout: Layout, system: LinearSystem, a: np.ndarray, tolerance: float, relax_first: bool
) -> int:
    """Turn `r` into x, and fill `u`.

    On a core with loops, the antibody behind `u` is within ``tolerance * |a|`` of ``a + x``.
    """
    r, g, u, echo = system.r, system.g, system.u, system.echo
    fringe = layout.parent.size
    _fold_fringe(layout, r, g, u, echo)
    outcome = RELAXED
    core_r, core_g = r[fringe:], g[fringe:]
    if layout.incoming.indices.size:
        work, core_a = system.frontier, a[fringe:]
        received = work.received[:-1]
        if not (relax_first and relax(layout, core_r, core_g, core_a, tolerance, work)):
            solved = gmres(layout, core_r, core_g, core_a, tolerance, system.krylov, received)
            outcome = NEEDED_KRYLOV if solved else UNSOLVED
        _settle_core(received, core_r, core_g, u[fringe:], echo[fringe:])
    else:
        for i in range(fringe, r.size):
            u[i] += echo[i] * r[i]
    _unfold_fringe(layout, r, g, u, echo)
    return outcome


@inlined
def _fold_fringe(
    layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray, echo: np.ndarray
) -> None:
    """Rewrite `r` and `g` so that ``x = r + g v``, with v the field from parent or core alone."""
    for i in range(r.size):
        u[i] = echo[i] = 0.0
    for i in range(layout.own.size):
        echo[i] = layout.own[i]
    fringe = layout.parent.size
    for i in range(fringe):
        r_i, g_i = r[i], g[i] = _absorb(r[i], g[i], u[i], echo[i])
        parent = layout.parent[i]
        u[parent] += layout.up[i] * r_i
        echo[parent] += layout.up[i] * layout.down[i] * g_i
    if fringe or layout.own.size:
        r, g, u, echo = r[fringe:], g[fringe:], u[fringe:], echo[fringe:]
        for i in range(r.size):
            r[i], g[i] = _absorb(r[i], g[i], u[i], echo[i])


@inlined
def _absorb(r: float, g: float, u: float, echo: float) -> tuple[float, float]:
    """Solve ``x = r + g (u + echo x + v)`` for x, as a new r and g.

    There is no pivoting. A pivot nears zero only if the step is too long for some growing mode,
    and then the error test rejects the large correction that results.
    """
    inverse = 1.0 / (1.0 - g * echo)
    return (r + g * u) * inverse, g * inverse


@inlined
def _settle_core(
    received: np.ndarray, r: np.ndarray, g: np.ndarray, u: np.ndarray, echo: np.ndarray
) -> None:
    for i in range(r.size):
        r[i] += g[i] * received[i]
        u[i] += received[i] + echo[i] * r[i]


@inlined
def _unfold_fringe(
    layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray, echo: np.ndarray
) -> None:
    fringe = layout.parent.size
    for countdown in range(fringe):
        i = np.uint64(fringe - 1 - countdown)
        received = layout.down[i] * r[layout.parent[i]]
        r[i] = x = r[i] + g[i] * received
        u[i] += received + echo[i] * x
