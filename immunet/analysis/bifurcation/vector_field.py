"""The equations of a family of models in the variables ``u = asinh(y / floor)``.

These are logarithms wherever a population is large enough to matter, and there Newton's method
behaves well. Below the floor they are linear, so y = 0 is an ordinary point, a branch reaches it
in a few steps, and values of 1e-38 deep in a tree do not set the step length.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.analysis.bifurcation.evaluation import Evaluation
from immunet.analysis.bifurcation.family import Family, Secant, Setting
from immunet.kinetics import Partials
from immunet.model.conditions import assemble_jacobian

VANISHES = "a population falls to zero, and would be negative beyond"
ZERO = 1e-7  # in u: less than this is rounding
_FLOOR, _CEILING = 1e-3, 1e9  # times a variable's typical size
_GROWTH = 1e6  # times its greatest value at the start, if that puts the ceiling higher
_DIFFERENCE = 2e-4  # in u; a second difference then keeps about seven digits


class VectorField:
    """du/dt for a `Family`, scaled for a start at `y`.

    `u` is one state or, in a dense family, a row for each of several.
    """

    def __init__(self, family: Family, y: np.ndarray) -> None:
        self.family, self.size = family, len(y)
        model, y = family.model, y.reshape(-1, len(family.model.clones))
        self.typical_rate, sizes = model.typical
        largest = y.max(axis=1, keepdims=True)
        sizes = np.where(sizes[:, None] > 0, sizes[:, None], np.where(largest > 0, largest, 1.0))
        # What is there at rest is the seed of every response, so it counts however little it is.
        floor = np.minimum(_FLOOR * sizes, np.where(model.resting > 0, model.resting, np.inf))
        ceiling = np.full(y.shape, np.maximum(_CEILING * sizes, _GROWTH * largest)).ravel()
        self._floor = np.full(y.shape, floor).ravel()
        self._ceiling = self.coordinates(ceiling)
        form = family.model.kinetics.form
        self.has_corners = form.has_corners
        self._evaluation = Evaluation(form, self._floor)

    def coordinates(self, y: np.ndarray) -> np.ndarray:
        """u for the populations y."""
        return np.arcsinh(y / self._floor)

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """dy/du."""
        return self._floor * np.cosh(u)

    def populations(self, u: np.ndarray) -> np.ndarray:
        """y for a result, where rounding must not leave a negative trace."""
        return self._floor * np.sinh(np.maximum(u, 0.0))

    def out_of_range(self, u: np.ndarray, zero: float = ZERO) -> str | None:
        """Why no branch should go on from `u`, if none should."""
        excess = u - self._ceiling
        if u.item(u.argmin()) < -zero:
            return VANISHES
        if excess.item(excess.argmax()) > 0:
            return "a population grows without limit"
        return None

    def linearize(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Any]:
        """du/dt and its Jacobian, which at a steady state has the model's eigenvalues."""
        if not self.family.dense:
            rhs, partials, dy_du = self.factors(u, setting)
            jacobian = assemble_jacobian(partials, setting.J)
            return rhs, sp.diags_array(1 / dy_du) @ jacobian @ sp.diags_array(dy_du)
        rows = self._evaluation.dense(u.ravel(), Secant.between(setting, setting, 1.0))
        rows = rows.reshape(*u.shape, -1)
        return rows[..., -1], rows[..., :-2]

    def factors(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Partials, np.ndarray]:
        """du/dt; the partials of a matrix A; and dy/du = d. The Jacobian is A_ij d_j / d_i."""
        return self._evaluation.factors(u, setting)

    def augmented(self, u: np.ndarray, coordinate: float) -> np.ndarray:
        """In a dense family, the rows of ``[Jacobian, derivative by the parameter, du/dt]``.

        `u` is flat, and may hold one state after another. For the only parameter's `coordinate` a
        difference quotient serves, as it steers Newton's method but does not enter its result.
        """
        return self._evaluation.dense(u, self.family.secant(coordinate))

    def jacobian_along(self, u: np.ndarray, setting: Setting, direction: np.ndarray) -> Any:
        """The Jacobian's derivative along a real or complex `direction` of size 1."""
        parts = [direction.real, direction.imag] if np.iscomplexobj(direction) else [direction]
        steps = _DIFFERENCE * np.array(parts)
        found = self._jacobians(np.concatenate([u + steps, u - steps]), setting)
        real, *imaginary = (found[: len(parts)] - found[len(parts) :]) / (2 * _DIFFERENCE)
        return real + 1j * imaginary[0] if imaginary else real

    def jacobian_twice_along(self, u: np.ndarray, setting: Setting, direction: np.ndarray) -> Any:
        """The Jacobian's second derivative along a complex `direction` of size 1."""
        r, s = direction.real, direction.imag
        steps = _DIFFERENCE * np.array([r, s, r + s])
        found = self._jacobians(np.concatenate([u + steps, u[None], u - steps]), setting)
        rr, ss, both = (found[:3] - 2 * found[3:4] + found[4:]) / _DIFFERENCE**2
        return rr - ss + 1j * (both - rr - ss)

    def _jacobians(self, states: np.ndarray, setting: Setting) -> np.ndarray:
        """One for each row: a stack, or an array of sparse matrices."""
        if self.family.dense:
            return self.linearize(states, setting)[1]
        return np.fromiter((self.linearize(u, setting)[1] for u in states), object)
