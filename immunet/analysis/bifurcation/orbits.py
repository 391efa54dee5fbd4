"""The boundary value problem of a cycle, as a system for the engine."""

import math

import numpy as np

from immunet.analysis.bifurcation import arclength
from immunet.analysis.bifurcation.arclength import Arc, Limit, Point, System
from immunet.analysis.bifurcation.collocation import CollocationSystem, Mesh
from immunet.analysis.bifurcation.geometry import along, size
from immunet.analysis.bifurcation.vector_field import VectorField
from immunet.analysis.steady.spectra import RESOLUTION, Spectrum
from immunet.errors import ConvergenceError

SHRINKS = "the cycle shrinks onto a steady state, at a Hopf point"
SMALLEST_SWING = 0.02  # in u
_MOST_INTERVALS = 400
_FAINT = 1e-6
_ON_BOUND = 1e-4
_OVERSHOOT = 1e-3  # in u: the polynomials may dip this far below zero


class Orbits(System):
    """``du/dt = period F(u)`` with ``u(1) = u(0)``, for ``x = [orbit, log period, parameter]``.

    Of all shifts in time, the one nearest to `reference` is taken.
    """

    def __init__(
        self, equations: VectorField, mesh: Mesh, reference: np.ndarray, max_period: float
    ) -> None:
        self.equations, self.family, self.mesh, self.max_period = (
            equations,
            equations.family,
            mesh,
            max_period,
        )
        self._reference = reference
        self._known: dict[bytes, tuple[complex, np.ndarray]] = {}
        self._phase = mesh.weights * mesh.slope(reference)
        reason = f"the period reached max_period = {max_period:.6g} days"
        self.limits = [*self.family.axes[0].limits(-1), Limit(-2, 1, math.log(max_period), reason)]

    def orbit(self, x: np.ndarray) -> np.ndarray:
        """The part of `x` that is u, as intervals by nodes by variables."""
        return x[:-2].reshape(self._reference.shape)

    def _linearize(self, x: np.ndarray) -> CollocationSystem:
        """The update's equation, with q = (its log period, its parameter, 1)."""
        orbit, period = self.orbit(x), np.exp(x[-2])
        rows = period * self.equations.augmented(x[:-2], x.item(-1)).reshape(*orbit.shape, -1)
        rhs, by_parameter = rows[..., -1], rows[..., -2]
        forcing = np.stack([rhs, by_parameter, rhs - self.mesh.slope(orbit)], axis=-1)
        return CollocationSystem(self.mesh, rows[..., :-2], forcing)

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        periodicity, nodes = self._linearize(x).periodic()
        count = nodes.shape[-1]
        # The whole update, as rows on the few unknowns that are left.
        expand = np.vstack([nodes.reshape(-1, count), np.eye(count)[-3:-1]])
        phase = self._phase.ravel() @ expand[:-2]
        phase[-1] += np.vdot(self._phase, self.orbit(x) - self._reference)
        rows = np.vstack([periodicity, phase, normal @ expand])
        sides = np.column_stack([-rows[:, -1], along(-1, len(rows))])
        update, tangent = (expand[:, :-1] @ np.linalg.solve(rows[:, :-1], sides)).T.copy()
        return update + expand[:, -1], tangent

    def floquet(self, x: np.ndarray) -> tuple[complex, np.ndarray]:
        """The trivial multiplier, and the others."""
        key = x.tobytes()
        if key not in self._known:
            flow = self.mesh.slope(self.orbit(x))[-1, -1]
            self._known[key] = self._linearize(x).multipliers(flow)
        return self._known[key]

    def spectrum(self, x: np.ndarray) -> Spectrum:
        """The logarithms of the multipliers, which cross the axis as eigenvalues do."""
        _, multipliers = self.floquet(x)
        size = np.abs(multipliers)
        # The angle of a multiplier that is lost in rounding would be noise.
        angle = np.where((size > _FAINT) & np.isfinite(size), np.angle(multipliers), 0.0)
        values = np.log(np.clip(size, _FAINT, 1e300)) + 1j * angle
        return Spectrum(values, np.full(len(values), RESOLUTION))

    def adapted(self, point: Point) -> Point:
        """The same cycle on a mesh that suits it, solved afresh."""
        mesh = self.mesh.adapted(self.orbit(point.x))
        if len(mesh.widths) > _MOST_INTERVALS:
            raise ConvergenceError(f"the cycle needs over {_MOST_INTERVALS} mesh intervals")
        return self.on_mesh(point, mesh)

    def on_mesh(self, point: Point, mesh: Mesh) -> Point:
        """The same cycle on another mesh."""
        orbit, direction = (
            self.mesh.evaluate(self.orbit(v), mesh.times) for v in (point.x, point.tangent)
        )
        system = Orbits(self.equations, mesh, orbit, self.max_period)
        x, normal = np.append(orbit, point.x[-2:]), np.append(direction, point.tangent[-2:])
        for limit in self.limits:  # a cycle on a bound must not be corrected across it
            if abs(x[limit.position] - limit.level) < _ON_BOUND:
                normal = along(limit.position, len(x)) * normal[limit.position]
                break
        return arclength.correct(system, x, normal)

    def landmark(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.mesh.mean(self.orbit(x)), x[-2:])

    def swing(self, x: np.ndarray) -> np.ndarray:
        """The orbit's departure from its mean."""
        return self.orbit(x) - self.mesh.mean(self.orbit(x))

    def connects(self, arc: Arc) -> bool:
        """A step through a Hopf point would come back along the same cycles, half a turn on."""
        before, after = (self.swing(end.x) for end in arc)
        return bool(np.vdot(before, after) > 0.25 * np.vdot(before, before))

    def ending(self, arc: Arc) -> str | None:
        before, after = (size(self.swing(end.x).ravel()) for end in arc)
        if after < min(before, SMALLEST_SWING):
            return SHRINKS
        return self.equations.out_of_range(self.orbit(arc.last.x), _OVERSHOOT)
