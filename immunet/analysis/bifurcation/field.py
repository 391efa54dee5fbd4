"""Eq. 2.3 and its derivatives in the variables ``u = asinh(y / floor)``, where ``y = [b, a]``.

These are logarithms wherever a population is large enough to matter, and there Newton's method
behaves well. Below the floor they are linear, so a = 0 is an ordinary point, a branch reaches it
in a few steps, and values of 1e-38 deep in a tree do not set the step length.
"""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.analysis.bifurcation.family import Family, Setting
from immunet.analysis.steady import rightmost_eigenvalues, spectrum
from immunet.analysis.steady.stability import DENSE_CLONES
from immunet.errors import ConvergenceError
from immunet.model import kinetics
from immunet.model.network import assemble_slopes

VANISHES = "a population falls to zero, and would be negative beyond"
ZERO = 1e-7  # in u: less than this is rounding
_FLOOR = 1e-4  # of theta_1
_CEILING = 1e6  # times the largest population that the rates suggest
_MOST_UNSTABLE = 64
_SPARE = 3  # stable eigenvalues that are asked for beyond the unstable ones
_CLEARLY_STABLE = -1e-6  # of the pace
_CIRCLE = 0.02 * np.exp(2j * np.pi * np.arange(6) / 6)


class Field:
    """du/dt for a `Family`. `u` is one state or, in a dense family, a row for each of several."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.clones = len(family.model.clones)
        self._needed = _SPARE
        rates = family.model.rates
        self.pace = 2 * float(np.median(rates.d_B)) or 1.0  # 1 per day at the standard rates
        antibody = _FLOOR * float(np.min(rates.theta_1))
        # Virgin B cells are the seed of every response, so they count however few they are.
        with np.errstate(divide="ignore", invalid="ignore"):
            virgin = np.full(self.clones, rates.m) / rates.d_B
        cells = np.where(virgin > 0, np.minimum(virgin, antibody), antibody)
        self._floor = np.concatenate([cells, np.full(self.clones, antibody)])
        removal = rates.d_A + rates.d_C * rates.theta_1
        with np.errstate(divide="ignore", invalid="ignore"):
            secreting = np.fmax(rates.theta_2 * np.divide(removal, rates.s), virgin)
        self._ceiling = _CEILING * np.max(np.fmax(rates.theta_2, secreting))

    def variables(self, y: np.ndarray) -> np.ndarray:
        """u for ``y = [b, a]``."""
        return np.arcsinh(y / self._floor)

    def populations(self, u: np.ndarray) -> np.ndarray:
        """``y = [b, a]`` for a result, where rounding must not leave a negative trace."""
        return self._floor * np.sinh(np.maximum(u, 0.0))

    def tables(self, u: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        """b and a by clone, with a row for each row of `u`."""
        b, a = np.hsplit(self.populations(u), 2)
        clones = self.family.model.index
        return pd.DataFrame(b, columns=clones), pd.DataFrame(a, columns=clones)

    def out_of_range(self, u: np.ndarray, zero: float = ZERO) -> str | None:
        """Why no branch should go on from `u`, if none should."""
        if u.min() < -zero:
            return VANISHES
        if self.populations(u).max() > self._ceiling:
            return "a population grows without limit"
        return None

    def _arguments(self, u: np.ndarray, setting: Setting) -> tuple[Any, Any, Any, kinetics.Rates]:
        y = self._floor * np.sinh(u)
        b, a = y[..., : self.clones], y[..., self.clones :]
        return b, a, (setting.J @ a.T).T, setting.rates

    def change(self, u: np.ndarray, setting: Setting) -> np.ndarray:
        """du/dt."""
        dy_dt = np.concatenate(kinetics.change(*self._arguments(u, setting)), axis=-1)
        return dy_dt / (self._floor * np.cosh(u))

    def linearize(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Any]:
        """du/dt and its Jacobian, which at a steady state has the model's eigenvalues."""
        change, slopes, coupling = self.factors(u, setting)
        assemble = _dense_jacobian if self.family.dense else assemble_slopes
        return change, assemble(slopes, coupling)

    def factors(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, kinetics.Slopes, Any]:
        """du/dt, and the slopes and coupling from which its Jacobian is assembled."""
        n, arguments, dy_du = self.clones, self._arguments(u, setting), self._floor * np.cosh(u)
        change = np.concatenate(kinetics.change(*arguments), axis=-1) / dy_du
        own, bending = kinetics.slopes(*arguments), change * np.tanh(u)
        db_du, da_du = dy_du[..., :n], dy_du[..., n:]
        slopes = kinetics.Slopes(
            b_b=own.b_b - bending[..., :n],
            b_h=own.b_h / db_du,
            a_b=own.a_b * db_du / da_du,
            a_a=own.a_a - bending[..., n:],
            a_h=own.a_h / da_du,
        )
        if self.family.dense:
            return change, slopes, setting.J * da_du[..., None, :]
        return change, slopes, setting.J @ sp.diags_array(da_du)

    def eigenvalues(self, u: np.ndarray, setting: Setting) -> np.ndarray:
        """At a steady state, rightmost first. Of a large graph: as far as a clearly stable one."""
        slopes = kinetics.slopes(*self._arguments(u, setting))
        if self.family.dense:
            values = np.linalg.eigvals(_dense_jacobian(slopes, setting.J))
            return values[np.argsort(-values.real)]
        if self.clones <= DENSE_CLONES:
            return spectrum(slopes, setting.J)
        count = self._needed
        while True:
            values = rightmost_eigenvalues(slopes, setting.J, count)
            critical = int(np.count_nonzero(values.real > _CLEARLY_STABLE * self.pace))
            if critical < len(values):
                self._needed = critical + _SPARE
                return values
            if count > _MOST_UNSTABLE:
                raise ConvergenceError(
                    f"over {_MOST_UNSTABLE} eigenvalues are unstable, too many to count among "
                    f"{self.clones:,} clones. Follow a reduced or collapsed model instead"
                )
            count = min(2 * count + _SPARE, _MOST_UNSTABLE + 1)

    def taylor(self, u: np.ndarray, setting: Setting, direction: np.ndarray) -> tuple[Any, Any]:
        """The Jacobian's first and second derivatives along a complex `direction`, of size 1.

        They come from Cauchy's integral on a small circle, to about ten digits.
        """
        first = second = 0.0
        for offset in _CIRCLE:
            _, jacobian = self.linearize(u + offset * direction, setting)
            first = first + jacobian / (offset * len(_CIRCLE))
            second = second + jacobian * (2 / (offset**2 * len(_CIRCLE)))
        return first, second

    def sensitivities(
        self, u: np.ndarray, change: np.ndarray, coordinates: np.ndarray
    ) -> np.ndarray:
        """The derivatives of du/dt, which is `change`, with a last axis for the parameters.

        Difference quotients serve, as they steer Newton's method but do not enter its result.
        """
        nudged = self.family.nudged(coordinates)
        columns = [((self.change(u, there) - change) / by)[..., None] for there, by in nudged]
        return np.concatenate(columns, axis=-1)


def _dense_jacobian(slopes: kinetics.Slopes, J: np.ndarray) -> np.ndarray:
    """`assemble_slopes` for any number of states at once, without SciPy's cost per matrix."""
    n = J.shape[-1]
    matrix = np.zeros((*slopes.b_h.shape[:-1], 2 * n, 2 * n), slopes.b_h.dtype)
    matrix[..., :n, n:] = slopes.b_h[..., None] * J
    matrix[..., n:, n:] = slopes.a_h[..., None] * J
    upper, lower = matrix.reshape(-1, 2, 2 * n * n).swapaxes(0, 1)
    diagonal = 2 * n + 1  # the stride of a block's diagonal
    upper[:, ::diagonal] = slopes.b_b.reshape(-1, n)
    lower[:, ::diagonal] = slopes.a_b.reshape(-1, n)
    lower[:, n::diagonal] += slopes.a_a.reshape(-1, n)
    return matrix
