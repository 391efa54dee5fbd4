"""The equations of a steady state, as a system for the engine: dense, or on a large graph."""

import functools
from typing import Any

import numpy as np

from immunet.analysis.bifurcation import arclength, gaps
from immunet.analysis.bifurcation.arclength import Segment, System
from immunet.analysis.bifurcation.crossings import passes_branch_point
from immunet.analysis.bifurcation.vector_field import VectorField
from immunet.analysis.steady import (
    Spectrum,
    dense_jacobian,
    dense_spectrum,
    is_small,
    judged_spectrum,
    linear_solver,
)
from immunet.analysis.steady.patterns import symmetrized, within_components
from immunet.analysis.steady.spectra import unordered_eigenvalues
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
        kept = max(16, _KEPT_ENTRIES // equations.size**2)
        self._recent = functools.lru_cache(kept)(lambda x: self._linearize(np.frombuffer(x))[1])

    def _linearize(self, x: np.ndarray) -> tuple[np.ndarray, Any]:
        rhs, jacobian, by_parameter = self.equations.derivatives(x[:-1], x[-1:])
        return rhs, np.concatenate([jacobian, by_parameter[:, None]], 1)

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rhs, derivative = self._linearize(x)
        return arclength.solve_bordered(derivative, rhs, normal)

    def spectrum(self, x: np.ndarray) -> Spectrum:
        return self._scaled(dense_spectrum(_finite(self._recent(x.tobytes())[:, :-1])))

    def eigenvalues(self, x: np.ndarray) -> np.ndarray:
        _, jacobian = self.equations.linearize(x[:-1], self.family.setting(x[-1:]))
        return self._rough(x, jacobian)

    def _rough(self, x: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        values = unordered_eigenvalues(_finite(jacobian)) / self.equations.typical_rate
        if arclength.size(values) > _STIFF:
            return self.spectrum(x).values
        return values[np.argsort(-values.real)]

    def _scaled(self, spectrum: Spectrum) -> Spectrum:
        rate = self.equations.typical_rate
        return Spectrum(spectrum.values / rate, spectrum.errors / rate)

    def nears_singularity(self, segment: Segment) -> bool:
        first, last = (self._recent(end.x.tobytes()) for end in segment)
        return gaps.differ(first, last, segment.chord)

    def ending(self, segment: Segment) -> str | None:
        return self.equations.out_of_range(segment.last.x[:-1])


class SparseSteadyStates(SteadyStates):
    """The same on a large graph, of whose spectrum only the rightmost part is found."""

    def __init__(self, equations: VectorField) -> None:
        super().__init__(equations)
        self._needed = _SPARE
        self._whole = is_small(self.family.model.conditions.partials(np.ones(equations.size)))

    def _bordered_solver(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, Any, Any]:
        """du/dt, the tangent, and a function that solves ``[F'(x); normal] v = [r; 0]``.

        A dense border would spoil the sparsity, so it is eliminated by hand.
        """
        u, setting = x[:-1], self.family.setting(x[-1:])
        rhs, partials, dy_du = self.equations.factors(u, setting)
        solve = linear_solver(partials, setting.J, units=dy_du.reshape(len(partials.own), -1))
        there, by = self.family.nudged(x[-1:], 0)
        tangent = np.append(solve(rhs - self.equations.factors(u, there)[0]) / by, 1.0)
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
        setting = self.family.setting(x[-1:])
        _, partials, _ = self.equations.factors(x[:-1], setting)
        if self._whole:
            return self._scaled(judged_spectrum(partials, setting.J))
        count = self._needed
        while True:
            found = self._scaled(judged_spectrum(partials, setting.J, count))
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

    def nears_singularity(self, segment: Segment) -> bool:
        # Where few eigenvalues are found, this also ends a branch as soon as they are too many.
        if not self._whole and passes_branch_point(segment):
            return True
        x = segment.last.x
        _, jacobian, by_parameter = self.equations.derivatives(x[:-1], x[-1:])
        chord = segment.chord
        _, tangent, solve = self._bordered_solver(segment.first.x, chord)
        return gaps.far_from_identity(
            lambda v: solve(jacobian @ v[:-1] + by_parameter * v[-1]) + (chord @ v) * tangent,
            len(x),
        )


def _finite(jacobian: np.ndarray) -> np.ndarray:
    if not np.isfinite(jacobian).all():
        raise ConvergenceError("the equations have no finite derivative")
    return jacobian
