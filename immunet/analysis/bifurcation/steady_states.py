"""The equations of a steady state, as a system for the engine: dense, or on a large graph."""

from typing import Any

import numpy as np

from immunet.analysis.bifurcation import gaps
from immunet.analysis.bifurcation.arclength import Arc, System, solve_bordered
from immunet.analysis.bifurcation.crossings import passes_branch_point
from immunet.analysis.bifurcation.geometry import size
from immunet.analysis.bifurcation.vector_field import VectorField
from immunet.analysis.steady import (
    Spectrum,
    dense_jacobian,
    is_small,
    linear_solver,
    spectrum_with_errors,
)
from immunet.analysis.steady.patterns import symmetrized, within_components
from immunet.analysis.steady.spectra import dense_spectrum, lapack_eigenvalues
from immunet.errors import ConvergenceError

_MOST_UNSTABLE = 64
_KEPT_ENTRIES = 2**20  # of all the derivatives that are remembered
_SPARE = 3  # stable eigenvalues that are asked for beyond the unstable ones
_CLEARLY_STABLE = -1e-6  # of the typical rate
_STIFF = 1e6  # times the typical rate; beyond, the QR algorithm's rounding blurs the slow modes


class SteadyStates(System):
    """du/dt = 0, for ``x = [u, parameter]``. Eigenvalues are in units of the typical rate."""

    def __init__(self, equations: VectorField) -> None:
        self.equations, self.family = equations, equations.family
        self.limits = self.family.axes[0].limits(-1)
        self.has_corners = equations.has_corners
        # Both steps that meet at a point need its derivative, and so does its spectrum.
        self._kept: dict[bytes, np.ndarray] = {}
        self._room = max(16, _KEPT_ENTRIES // equations.size**2)

    def _linearize(self, x: np.ndarray) -> np.ndarray:
        """``[F', F]``."""
        return self.equations.augmented(x[:-1], x.item(-1))

    def _remembered(self, x: np.ndarray) -> np.ndarray:
        key = x.tobytes()
        if key not in self._kept:
            if len(self._kept) == self._room:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._linearize(x)
        return self._kept[key]

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return solve_bordered(self._linearize(x), normal)

    def spectrum(self, x: np.ndarray) -> Spectrum:
        return dense_spectrum(self._remembered(x)[:, :-2] / self.equations.typical_rate)

    def eigenvalues(self, x: np.ndarray) -> np.ndarray:
        return self._rough(x, self._linearize(x)[:, :-2])

    def _rough(self, x: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        values = lapack_eigenvalues(jacobian) / self.equations.typical_rate
        return self.spectrum(x).values if size(np.abs(values)) > _STIFF else values

    def nears_singularity(self, arc: Arc) -> bool:
        first, last = arc
        return gaps.differ(self._remembered(first.x), self._remembered(last.x), arc.chord)

    def ending(self, arc: Arc) -> str | None:
        return self.equations.out_of_range(arc.last.x[:-1])


class SparseSteadyStates(SteadyStates):
    """The same on a large graph, of whose spectrum only the rightmost part is found."""

    def __init__(self, equations: VectorField) -> None:
        super().__init__(equations)
        self._needed = _SPARE
        self._whole = is_small(self.family.model.conditions.partials(np.ones(equations.size)))

    def _by_parameter(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        there, by = self.family.nudged(x[-1:], 0)
        return (self.equations.factors(x[:-1], there)[0] - rhs) / by

    def _bordered_solver(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, Any, Any]:
        """du/dt, the tangent, and a function that solves ``[F'(x); normal] v = [r; 0]``.

        A dense border would spoil the sparsity, so it is eliminated by hand.
        """
        u, setting = x[:-1], self.family.setting(x[-1:])
        rhs, partials, dy_du = self.equations.factors(u, setting)
        solve = linear_solver(partials, setting.J, units=dy_du.reshape(len(partials.own), -1))
        tangent = np.append(solve(-self._by_parameter(x, rhs)), 1.0)
        tangent /= normal @ tangent

        def solve_bordered(r: np.ndarray) -> np.ndarray:
            v = np.append(solve(r), 0.0)
            return v - (normal @ v) * tangent

        return rhs, tangent, solve_bordered

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rhs, tangent, solve = self._bordered_solver(x, normal)
        return solve(-rhs), tangent

    def spectrum(self, x: np.ndarray) -> Spectrum:
        """All eigenvalues if that is cheap, and otherwise as far as a clearly stable one."""
        setting, rate = self.family.setting(x[-1:]), self.equations.typical_rate
        _, partials, _ = self.equations.factors(x[:-1], setting)
        if self._whole:
            return spectrum_with_errors(partials, setting.J, None, rate).in_units_of(rate)
        count = self._needed
        while True:
            found = spectrum_with_errors(partials, setting.J, count, rate).in_units_of(rate)
            critical = int(np.count_nonzero(found.values.real > _CLEARLY_STABLE))
            if critical < len(found.values):
                self._needed = critical + _SPARE
                return found
            if count > _MOST_UNSTABLE:
                raise ConvergenceError(
                    f"over {_MOST_UNSTABLE} eigenvalues are unstable, too many to count among "
                    f"{setting.J.shape[0]:,} clones. Follow a reduced or collapsed model instead"
                )
            count = min(2 * count + _SPARE, _MOST_UNSTABLE + 1)

    def eigenvalues(self, x: np.ndarray) -> np.ndarray:
        if not self._whole:
            return self.spectrum(x).values
        setting = self.family.setting(x[-1:])
        _, partials, _ = self.equations.factors(x[:-1], setting)
        return self._rough(
            x, dense_jacobian(partials, symmetrized(within_components(setting.J)[1]))
        )

    def nears_singularity(self, arc: Arc) -> bool:
        # Where few eigenvalues are found, this also ends a branch as soon as they are too many.
        if not self._whole and passes_branch_point(arc):
            return True
        x = arc.last.x
        rhs, jacobian = self.equations.linearize(x[:-1], self.family.setting(x[-1:]))
        by_parameter = self._by_parameter(x, rhs)
        chord = arc.chord
        _, tangent, solve = self._bordered_solver(arc.first.x, chord)
        return gaps.far_from_identity(
            lambda v: solve(jacobian @ v[:-1] + by_parameter * v[-1]) + (chord @ v) * tangent,
            len(x),
        )
