"""Solving ``x = r + g (J x)`` for ``u = J x``: trees exactly, and the rest by iteration.

Gaussian elimination of a tree from its leaves inward makes no fill (Parter, SIAM Rev. 3, 119,
1961). So the pendant trees are eliminated first; the core, which holds the loops, is solved by
iteration; and the trees follow by back substitution.
"""

from typing import NamedTuple

import numpy as np

from immunet.native.compiling import inlined, subroutine
from immunet.native.team import Team
from immunet.solver.linear.gmres import Krylov, gmres, krylov
from immunet.solver.linear.jacobi import Worklist, jacobi, worklist
from immunet.solver.linear.layout import Layout

SOLVED, NEEDED_KRYLOV, UNSOLVED = range(3)
# The rows of `Room.reduced`. With all below a clone eliminated, its correction is _X + _GAIN times
# what it receives from its parent or from the core. _SCHUR, the Schur complement's diagonal, is how
# much of its own correction returns in its field.
_X, _GAIN, _SCHUR, _RECEIVED = range(4)


class Room(NamedTuple):
    """The arrays in which a system is solved."""

    reduced: np.ndarray
    worklist: Worklist
    krylov: Krylov


def room_for(layout: Layout, size: int) -> Room:
    """Allocate for so many clones."""
    core = size - layout.parent.size if layout.outgoing.indices.size else 0
    return Room(np.zeros((_RECEIVED + 1, size)), worklist(core), krylov(core))


@subroutine
def solve(
    layout: Layout,
    room: Room,
    team: Team,
    r: np.ndarray,
    g: np.ndarray,
    u: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
    jacobi_first: bool,
) -> int:
    """Fill `u`, and return SOLVED, NEEDED_KRYLOV or UNSOLVED.

    On a core with loops, x is found to within `tolerance` times `scale`, clone by clone.
    """
    pendant, reduced = layout.parent.size, room.reduced
    has_loops = layout.outgoing.indices.size > 0
    eliminating = pendant > 0 or layout.own.size > 0 or not has_loops
    core_r, core_g, received, core_scale = r, g, u, scale[pendant:]
    if eliminating:
        _eliminate_trees(layout, r, g, u, reduced)
        core_r, core_g = reduced[_X, pendant:], reduced[_GAIN, pendant:]
        received = reduced[_RECEIVED, pendant:]
    outcome = SOLVED
    if has_loops and not (
        jacobi_first
        and jacobi(layout, room.worklist, team, core_r, core_g, received, core_scale, tolerance)
    ):
        solved = gmres(layout, team, core_r, core_g, core_scale, tolerance, room.krylov, received)
        outcome = NEEDED_KRYLOV if solved else UNSOLVED
    if eliminating:
        _back_substitute(layout, u, reduced)
    return outcome


@inlined
def _eliminate_trees(
    layout: Layout, r: np.ndarray, g: np.ndarray, u: np.ndarray, reduced: np.ndarray
) -> None:
    """Go from the leaves inward. Each clone's `u` gets the part that does not depend on it."""
    x, gain, schur = reduced[_X], reduced[_GAIN], reduced[_SCHUR]
    tips, pendant = np.uint64(layout.tips), np.uint64(layout.parent.size)
    for i in range(tips, np.uint64(r.size)):
        u[i] = schur[i] = 0.0
    for i in range(layout.own.size):
        schur[i] = layout.own[i]
    for i in range(pendant):
        r_i, g_i = r[i], g[i]
        if i >= tips:
            r_i, g_i = x[i], gain[i] = _absorb(r_i, g_i, u[i], schur[i])
        parent = layout.parent[i]
        u[parent] += layout.up[i] * r_i
        schur[parent] += layout.up[i] * layout.down[i] * g_i
    for i in range(pendant, np.uint64(r.size)):
        x[i], gain[i] = _absorb(r[i], g[i], u[i], schur[i])


@inlined
def _absorb(r: float, g: float, u: float, schur: float) -> tuple[float, float]:
    """Solve ``x = r + g (u + schur x + v)`` for x, as a new r and g.

    There is no pivoting. A pivot nears zero only if the step is too long for some growing mode,
    and then the error test rejects the large correction that results.
    """
    inverse = 1.0 / (1.0 - g * schur)
    return (r + g * u) * inverse, g * inverse


@inlined
def _back_substitute(layout: Layout, u: np.ndarray, reduced: np.ndarray) -> None:
    """Go from the core outward, and complete each clone's correction and that to its field."""
    x, gain, schur, received = reduced[_X], reduced[_GAIN], reduced[_SCHUR], reduced[_RECEIVED]
    pendant = layout.parent.size
    for i in range(np.uint64(pendant), np.uint64(u.size)):
        x[i] += gain[i] * received[i]
        u[i] += received[i] + schur[i] * x[i]
    for countdown in range(pendant - layout.tips):
        k = np.uint64(pendant - 1 - countdown)
        from_parent = layout.down[k] * x[layout.parent[k]]
        x[k] = own = x[k] + gain[k] * from_parent
        u[k] += from_parent + schur[k] * own
    for tip in range(layout.tips):
        u[tip] = layout.down[tip] * x[layout.parent[tip]]
