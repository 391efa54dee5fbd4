"""The equations of a family of models in the variables ``u = asinh(y / floor)``.

These are logarithms wherever a population is large enough to matter, and there Newton's method
behaves well. Below the floor they are linear, so y = 0 is an ordinary point, a branch reaches it
in a few steps, and values of 1e-38 deep in a tree do not set the step length.
"""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.analysis.bifurcation.evaluation import Evaluation
from immunet.analysis.bifurcation.family import Family, Setting
from immunet.analysis.bifurcation.scales import scales_of
from immunet.kinetics import Partials
from immunet.kinetics.expressions import in_order
from immunet.model.conditions import assemble_jacobian

VANISHES = "a population falls to zero, and would be negative beyond"
ZERO = 1e-7  # in u: less than this is rounding
_DIFFERENCE = 2e-4  # in u; a second difference then keeps about seven digits


class VectorField:
    """du/dt for a `Family`, scaled for a start at `y`.

    `u` is one state or, in a dense family, a row for each of several.
    """

    def __init__(self, family: Family, y: np.ndarray) -> None:
        self.family, self.size = family, len(y)
        self.typical_rate, self._floor, ceiling = scales_of(family.model, y)
        self._ceiling = self.coordinates(ceiling)
        form = family.model.kinetics.form
        written = in_order(form.scope.expression(line.value) for line in form.statements)
        self.has_corners = any(node.operation == "less" for node in written)
        room = functools.partial(Evaluation, form, self._floor)
        self._room_for = functools.lru_cache(maxsize=2)(room)

    def coordinates(self, y: np.ndarray) -> np.ndarray:
        """u for the populations y."""
        return np.arcsinh(y / self._floor)

    def populations(self, u: np.ndarray) -> np.ndarray:
        """y for a result, where rounding must not leave a negative trace."""
        return self._floor * np.sinh(np.maximum(u, 0.0))

    def out_of_range(self, u: np.ndarray, zero: float = ZERO) -> str | None:
        """Why no branch should go on from `u`, if none should."""
        if u.min() < -zero:
            return VANISHES
        if (u > self._ceiling).any():
            return "a population grows without limit"
        return None

    def linearize(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Any]:
        """du/dt and its Jacobian, which at a steady state has the model's eigenvalues."""
        if not self.family.dense:
            rhs, partials, dy_du = self.factors(u, setting)
            jacobian = assemble_jacobian(partials, setting.J)
            return rhs, sp.diags_array(1 / dy_du) @ jacobian @ sp.diags_array(dy_du)
        room = self._room_for(u.size // self.size)
        return room.update(u, setting), room.dense_jacobians(setting.J).reshape(*u.shape, -1)

    def factors(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Partials, np.ndarray]:
        """du/dt; the partials of a matrix A; and dy/du = d. The Jacobian is A_ij d_j / d_i."""
        room = self._room_for(1)
        return room.update(u, setting), *room.factors()

    def derivatives(
        self, u: np.ndarray, coordinates: np.ndarray
    ) -> tuple[np.ndarray, Any, np.ndarray]:
        """du/dt, its Jacobian, and its derivative by the coordinate of the only parameter.

        For the last a difference quotient serves, as it steers Newton's method but does not enter
        its result.
        """
        here, (there, by) = self.family.setting(coordinates), self.family.nudged(coordinates, 0)
        rhs, jacobian = self.linearize(u, here)
        room = self._room_for(u.size // self.size)
        moved = room.with_rates(there.rates) if there.J is here.J else room.update(u, there)
        return rhs, jacobian, (moved.reshape(u.shape) - rhs) / by

    def jacobian_along(self, u: np.ndarray, setting: Setting, direction: np.ndarray) -> Any:
        """The Jacobian's derivative along a real or complex `direction` of size 1."""
        if np.iscomplexobj(direction):
            parts = direction.real, direction.imag
            real, imaginary = (self.jacobian_along(u, setting, part) for part in parts)
            return real + 1j * imaginary
        step = _DIFFERENCE * direction
        ahead, behind = (self.linearize(there, setting)[1] for there in (u + step, u - step))
        return (ahead - behind) / (2 * _DIFFERENCE)

    def jacobian_twice_along(self, u: np.ndarray, setting: Setting, direction: np.ndarray) -> Any:
        """The Jacobian's second derivative along a complex `direction` of size 1."""
        centre = self.linearize(u, setting)[1]

        def second(along: np.ndarray) -> Any:
            step = _DIFFERENCE * along
            ahead, behind = (self.linearize(there, setting)[1] for there in (u + step, u - step))
            return (ahead - 2 * centre + behind) / _DIFFERENCE**2

        r, s = direction.real, direction.imag
        rr, ss = second(r), second(s)
        return rr - ss + 1j * (second(r + s) - rr - ss)
