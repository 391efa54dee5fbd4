"""Folds and Hopf points followed in two parameters (Figs. 8 and 9)."""

import contextlib
import copy
from collections import deque

import numpy as np
import pandas as pd

from immunet.analysis.bifurcation import arclength, gaps, modes
from immunet.analysis.bifurcation.arclength import Arc, Limit, Point, System
from immunet.analysis.bifurcation.crossings import turning_point
from immunet.analysis.bifurcation.family import SMALL, Family, Parameter
from immunet.analysis.bifurcation.geometry import along, size
from immunet.analysis.bifurcation.results import Curve
from immunet.analysis.bifurcation.special_points import Bifurcation, check_simple
from immunet.analysis.bifurcation.stepping import Stepping, follow_both_ways
from immunet.analysis.bifurcation.traced import populations_along
from immunet.analysis.bifurcation.vector_field import ZERO, VectorField
from immunet.analysis.steady import Spectrum, dense_spectrum
from immunet.errors import ConvergenceError

_LOWEST_FREQUENCY = 1e-2  # of that at the start


def bifurcation_curve(
    bifurcation: Bifurcation,
    parameter: Parameter,
    bounds: tuple[float, float],
    *,
    step: float = 0.1,
    max_steps: int = 2000,
) -> Curve:
    """Follow a fold or a Hopf point both ways as a second parameter changes too.

    Parameters
    ----------
    bifurcation : Bifurcation
        From `continuation`, of multiplicity 1, in a model of at most 100 clones. Its own parameter
        keeps the bounds of its branch.
    parameter : str or callable
        The second parameter, as for `continuation`.
    bounds : (float, float)
        The range of the second parameter.
    step, max_steps
        As for `continuation`.

    Returns
    -------
    Curve
        The points at which either parameter turns back are among its rows.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
    >>> curve = im.bifurcation_curve(branch.bifurcations[1], "z", (9, 12))
    >>> curve.points[["mu", "z"]].iloc[-1].round(2).tolist()
    [14.71, 12.0]
    """
    check_simple(bifurcation, ("fold", "hopf"), SMALL, "A two-parameter curve")
    stepping = Stepping(step, max_steps)
    family = Family(
        bifurcation.model, [bifurcation.varied, parameter], [bifurcation.bounds, bounds]
    )
    equations = VectorField(family, bifurcation.state.y)
    first = _first_point(equations, bifurcation)
    behind, ahead = follow_both_ways(first, stepping, "Following the curve")
    points = [*reversed(_rows(behind.arcs)), first, *_rows(ahead.arcs)]
    points = [point for point in points if point.x[: equations.size].min() > -ZERO]
    x = np.array([point.x for point in points])
    table = pd.DataFrame([family.values(row[-2:]) for row in x], columns=family.names)
    table["unstable"] = [point.spectrum.unstable_count for point in points]
    if bifurcation.frequency:
        table["frequency"] = x[:, -3] * bifurcation.frequency
    return Curve(
        points=table,
        stopped=(behind.stopped, ahead.stopped),
        kind=bifurcation.kind,
        parameters=(family.names[0], family.names[1]),
        **populations_along(equations, x[:, : equations.size], x[:, -2:]),
    )


class _Critical(System):
    """du/dt = 0 and g = 0, for ``x = [u, frequency, parameter, parameter]``.

    With A the Jacobian, g solves ``[[A - i w, p], [q*, 0]] [v; g] = [0; 1]``, and vanishes just
    where ``i w`` is an eigenvalue. The borders p and q are the last step's eigenvectors. The
    frequency w is in units of the first, and on a curve of folds it is left out.
    """

    def __init__(self, equations: VectorField, u: np.ndarray, frequency: float) -> None:
        self.equations, self.family, self.size, self.unit = (
            equations,
            equations.family,
            len(u),
            frequency,
        )
        self.has_corners = equations.has_corners
        self._recent: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=12)
        first, second = self.family.axes
        self.limits = [*first.limits(-2), *second.limits(-1)]
        if frequency:
            reason = "the frequency falls toward zero, next to a Bogdanov-Takens point"
            self.limits.append(Limit(-3, -1, _LOWEST_FREQUENCY, reason))
        _, jacobian = equations.linearize(u, self.family.setting(np.zeros(2)))
        self.borders = modes.critical_vectors(jacobian, frequency, equations.typical_rate)

    def _null_vectors(
        self, x: np.ndarray, jacobian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, complex]:
        """v, its counterpart w from the adjoint system, and g."""
        q, p = (border / np.linalg.norm(border) for border in self.borders)
        if self.unit:
            jacobian = jacobian - 1j * self.unit * x[-3] * np.eye(self.size)
        bordered = np.zeros((self.size + 1, self.size + 1), jacobian.dtype)
        bordered[:-1, :-1], bordered[:-1, -1], bordered[-1, :-1] = jacobian, p, q.conj()
        last = along(-1, self.size + 1)
        v, w = np.linalg.solve(bordered, last), np.linalg.solve(bordered.conj().T, last)
        return v[:-1], w[:-1], v[-1]

    def _linearize(self, x: np.ndarray) -> np.ndarray:
        """``[F', F]``."""
        u, coordinates = x[: self.size], x[-2:]
        setting = self.family.setting(coordinates)
        rhs, jacobian = self.equations.linearize(u, setting)
        v, w, g = self._null_vectors(x, jacobian)
        # Each derivative of g is -w* A' v. Second derivatives commute, so one A' gives all in u.
        length = np.abs(v).max()
        along_v = self.equations.jacobian_along(u, setting, v / length)
        columns, slopes = [jacobian], [-length * (w.conj() @ along_v)]
        if self.unit:
            columns.append(np.zeros(self.size))
            slopes.append(1j * self.unit * np.vdot(w, v))
        for i in range(2):
            there, by = self.family.nudged(coordinates, i)
            moved, moved_jacobian = self.equations.linearize(u, there)
            columns.append((moved - rhs) / by)
            slopes.append(-np.vdot(w, (moved_jacobian - jacobian) @ v) / by)
        parts = (np.real, np.imag) if self.unit else (np.real,)
        last = np.hstack([*slopes, g])
        return np.vstack([np.column_stack([*columns, rhs]), *(part(last) for part in parts)])

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        augmented = self._linearize(x)
        self._recent.appendleft((x, augmented))
        return arclength.solve_bordered(augmented, normal)

    def spectrum(self, x: np.ndarray) -> Spectrum:
        """With the critical eigenvalues moved to the left, by Wielandt's deflation."""
        _, jacobian = self.equations.linearize(x[: self.size], self.family.setting(x[-2:]))
        v = self._null_vectors(x, jacobian)[0]
        basis, _ = np.linalg.qr(np.column_stack([v.real, v.imag] if self.unit else [v]))
        rate = self.equations.typical_rate
        return dense_spectrum(jacobian / rate - basis @ basis.T)

    def nears_singularity(self, arc: Arc) -> bool:
        first, last = (self._linearized_near(end.x) for end in arc)
        return gaps.differ(first, last, arc.chord)

    def _linearized_near(self, x: np.ndarray) -> np.ndarray:
        """That of Newton's last iterate on the way to `x`, if it is still at hand."""
        for there, augmented in self._recent:
            if size(there - x) <= arclength.TOLERANCE:
                return augmented
        return self._linearize(x)

    def adapted(self, point: Point) -> Point:
        _, jacobian = self.equations.linearize(
            point.x[: self.size], self.family.setting(point.x[-2:])
        )
        system = copy.copy(self)
        system.borders = self._null_vectors(point.x, jacobian)[:2]
        return Point(system, point.x, point.tangent)

    def ending(self, arc: Arc) -> str | None:
        return self.equations.out_of_range(arc.last.x[: self.size])


def _first_point(equations: VectorField, bifurcation: Bifurcation) -> Point:
    u = equations.coordinates(bifurcation.state.y)
    system = _Critical(equations, u, bifurcation.frequency or 0.0)
    x = np.append(u, [1.0, 0.0, 0.0] if bifurcation.frequency else [0.0, 0.0])
    try:
        return arclength.correct(system, x, along(-1, len(x)))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No single curve passes through the {bifurcation}: {error}. Start from a branch at "
            f"a slightly different {equations.family.names[1]}."
        ) from None


def _rows(arcs: list[Arc]) -> list[Point]:
    """The steps' ends, and between them the points at which a parameter turns back."""
    points = []
    for arc in arcs:
        shares = {turning_point(arc, position) for position in (-2, -1)}
        for guess in map(arc.at, sorted(share for share in shares if share is not None)):
            with contextlib.suppress(ConvergenceError):
                points.append(arclength.correct(guess.system, guess.x, guess.tangent))
        points.append(arc.last)
    return points
