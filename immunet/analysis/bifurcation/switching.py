"""Leaving a branch of steady states at a simple branch point, for the one that crosses it there.

At such a point the derivative of ``F(u, parameter)`` has a two-dimensional null space, which holds
the tangents of both branches. With p the left null vector, they are the two directions t in it for
which ``p F''(t, t) = 0``: the algebraic branching equation (Keller, in *Applications of Bifurcation
Theory*, Academic Press, 1977). One root is the old tangent, so the other follows from a ratio.
"""

import contextlib

import numpy as np

from immunet.analysis.bifurcation import modes
from immunet.analysis.bifurcation.arclength import BEND, Point, correct
from immunet.analysis.bifurcation.geometry import distance, size, unit
from immunet.analysis.bifurcation.special_points import Bifurcation
from immunet.analysis.bifurcation.steady_states import SteadyStates
from immunet.analysis.bifurcation.vector_field import ZERO
from immunet.errors import ConvergenceError, ImmunetError

_LENGTHS = 0.05 / 3.0 ** np.arange(9)  # of the first step; the longest that passes is taken


def first_point_of_other_branch(system: SteadyStates, branch_point: Bifurcation) -> Point:
    """A point near `branch_point` that is seen to lie on the new branch.

    It counts only if both it and its tangent are where the branching equation predicts.
    """
    if branch_point.multiplicity > 1:
        raise ImmunetError(
            f"{branch_point.multiplicity} eigenvalues cross here, so many branches leave. Choose "
            "one: disturb the state as you wish, and start from the equilibrium near that."
        )
    equations, family = system.equations, system.family
    x = np.append(equations.coordinates(branch_point.state.y), 0.0)

    def rates(x: np.ndarray) -> np.ndarray:
        return equations.factors(x[:-1], family.setting(x[-1:]))[0]

    _, jacobian = equations.linearize(x[:-1], family.setting(x[-1:]))
    mode, left = modes.critical_vectors(jacobian, 0.0, equations.typical_rate)
    there, nudge = family.nudged(x[-1:], 0)
    by_parameter = (equations.factors(x[:-1], there)[0] - rates(x)) / nudge
    with_parameter = modes.solve_singular(
        jacobian, -by_parameter, mode, left, equations.typical_rate
    )
    null_space = np.linalg.qr(np.array([[*mode, 0.0], [*with_parameter, 1.0]]).T)[0]
    old = null_space[:, 1]
    if branch_point.tangent is not None:
        slopes = np.append(equations.slopes(x[:-1]), family.axes[0].slope(0.0))
        old = branch_point.tangent / slopes
    along, across = old @ null_space
    old, aside = unit(null_space @ [along, across]), unit(null_space @ [-across, along])

    for length in _LENGTHS:
        o, a = length / 4 * old, length / 4 * aside
        mixed = left @ (rates(x + a + o) - rates(x + a - o) - rates(x - a + o) + rates(x - a - o))
        square = left @ (rates(x + a) - 2 * rates(x) + rates(x - a))
        if not size(new := mixed / 2 * aside - square * old) > 0:
            continue
        for direction in _ways(x, unit(new)):
            with contextlib.suppress(ConvergenceError):
                guess = x + length * direction
                found = correct(system, guess, aside * np.sign(aside @ direction))
                off = max(distance(found.x, guess) / length, distance(found.tangent, direction))
                if off < BEND * min(1, abs(direction @ aside) / (aside @ aside)):
                    return found
    raise ConvergenceError(
        "No other branch was found at the branch point. Give bounds on both sides."
    )


def _ways(x: np.ndarray, tangent: np.ndarray) -> list[np.ndarray]:
    """The directions along a tangent that may be taken: where a variable is 0, it must rise."""
    awakening = np.where(x[:-1] < ZERO, tangent[:-1], 0.0)
    leading = awakening if size(awakening) > 1e-3 else tangent[:-1]
    tangent = tangent * np.copysign(1.0, leading[np.abs(leading).argmax()])
    return [tangent] if leading is awakening else [tangent, -tangent]
