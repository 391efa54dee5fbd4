"""Whether a run has come to rest: is it at a steady state, and is that state stable?"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.analysis.dynamics.remainder import events_after
from immunet.analysis.dynamics.trajectory import Trajectory, Window
from immunet.analysis.steady import linear_solver, newton, spectrum_with_errors
from immunet.errors import ConvergenceError
from immunet.kinetics import Partials
from immunet.model import Event
from immunet.model.conditions import Conditions
from immunet.model.rates import rates_of
from immunet.model.timeline import Timeline

CLOSE = 1e-3
_TOLERANCE = 1e-7  # of the last update, which leaves an error of about its square
_ITERATIONS = 30
# Per lifetime. A shift picks one state out of a whole family, as with m = 0. The larger one is for
# equations that conserve a sum, in which rounding would otherwise drive the state along the family.
_SHIFTS = (1e-12, 1e-7)


class Rest(NamedTuple):
    """A steady state beside a run, the run's `distance` from it, and its rightmost eigenvalue."""

    window: Window
    events: tuple[Event, ...]
    distance: float
    rightmost: complex
    sign: int  # 1 if unstable, 0 if neutral, and -1 if stable


class _Equations:
    """Those of the clones that are present, under what the last event has left.

    The unknowns `x` are variables by nodes. Each inoculum is a further node, and its amount a
    further variable, whose field is the antigen. So the Jacobian keeps the form of a network's.
    What a node does not have is held at 0.
    """

    def __init__(self, path: Trajectory, timeline: Timeline) -> None:
        model, final = path.model, path.experiment.final
        self.present = keep = np.flatnonzero(path.experiment.present)
        self.J = model.J if keep.size == len(model.clones) else model.J[keep][:, keep]
        antigen = np.broadcast_to(final.antigen, len(model.clones))[keep]
        self.conditions = Conditions(model.kinetics, self.J, rates_of(final.rates, keep), antigen)
        self.inocula, (self.k, self.n) = timeline.inocula, path.y[:, keep].shape
        self.rate = 1 / path.scales.lifetime
        if self.inocula:
            self.binds, self.clears = self.inocula.affinities[:, keep], self.inocula.clears[:, keep]
            self.J = sp.block_array([[self.J, self.binds.T], [self.clears, None]], format="csr")

    def join(self, y: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The unknowns, from the present clones' variables and the inocula."""
        if not self.inocula:
            return y
        x = np.zeros((self.k + 1, self.n + amounts.size))
        x[: self.k, : self.n], x[-1, self.n :] = y, amounts
        return x

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reverse of `join`."""
        return x[: self.k, : self.n], x[-1, self.n :]

    def linearize(self, x: np.ndarray) -> tuple[np.ndarray, Partials]:
        """The right-hand sides and their partials."""
        (y, G), (kinetics, J, rates, antigen), k, n = self.split(x), self.conditions, self.k, self.n
        form = kinetics.form
        fields = [J @ y[v] for v in form.sources]
        if not self.inocula:
            return form.linearize(y, fields, antigen, rates)
        rhs, clones = form.linearize(y, fields, antigen + G @ self.binds, rates)
        crowded = self.inocula.crowding * G
        growth = self.inocula.growth - crowded - self.clears @ y[form.sources[0]]
        # What is held at 0 decays faster than the mean eigenvalue, so it is never the rightmost.
        decay = self.rate + 2 * abs(np.append(np.diagonal(clones.own), growth - crowded).mean())
        own = -decay * np.eye(k + 1)[..., None] * np.ones(x.shape[1])
        own[:k, :k, :n], own[k, k, n:] = clones.own, growth - crowded
        by_field = np.zeros((k + 1, len(form.sources) + 1, x.shape[1]))
        by_field[:k, :-1, :n], by_field[:k, -1, :n] = clones.by_field, clones.by_antigen
        by_field[k, 0, n:] = -G
        partials = Partials(own, by_field, np.zeros(x.shape), (*form.sources, k))
        return self.join(rhs, growth * G), partials


def rest_beside(path: Trajectory, window: Window) -> Rest | None:
    """The steady state that the run has kept within `CLOSE` of lately, if there is one.

    Moving slowly is not enough: a run also crawls where a steady state has just vanished (Fig. 5).
    """
    scales, recent = path.scales, window.tail().y
    if scales.distance(recent, path.y) > CLOSE:
        return None
    timeline = Timeline(path.model, 1.0, path.events)
    if not (path.experiment.present.any() or timeline.inocula):
        return Rest(window.last(1), path.events, 0.0, -np.inf, -1)
    equations, segment = _Equations(path, timeline), next(timeline.segments())
    given = timeline.after_jump(segment, timeline.with_inocula(path.y.ravel()))
    x = equations.join(path.y[:, equations.present], given[timeline.variables :])
    trace = np.append(scales.trace, scales.trace.max())[: len(x), None]
    roots = (_root(equations, x, x + trace, shift / scales.lifetime) for shift in _SHIFTS)
    if (root := next((each for each in roots if each is not None), None)) is None:
        return None
    y = np.zeros_like(path.y)
    y[:, equations.present], amounts = equations.split(root)
    spectrum = spectrum_with_errors(
        equations.linearize(root)[1], equations.J, 1, 1 / scales.lifetime
    )
    antigen = timeline.antigen_on(np.zeros(1), amounts[None], np.arange(y.shape[1]))
    return Rest(
        window=Window(y[None], amounts[None], antigen),
        events=events_after(timeline, 0.0, amounts),
        distance=scales.distance(recent, y),
        rightmost=complex(spectrum.values[0]),
        sign=int(spectrum.signs[0]),
    )


def _root(
    equations: _Equations, start: np.ndarray, scale: np.ndarray, shift: float
) -> np.ndarray | None:
    """The root within `CLOSE` of `start`. `equilibrium` would search on; here a far one fails."""

    def correction(x: np.ndarray) -> np.ndarray:
        rhs, partials = equations.linearize(x)
        solve = linear_solver(partials, equations.J, shift, units=scale)
        return -scale * solve((rhs / scale).ravel()).reshape(x.shape)

    def size(_: np.ndarray, update: np.ndarray) -> float:
        return float(abs(update / scale).max())

    try:
        root = newton(
            correction,
            start,
            tolerance=_TOLERANCE,
            iterations=_ITERATIONS,
            size=size,
            advance=lambda x, update: np.maximum(x + update, 0.0),
            longest=CLOSE,
            growth=1.0,
        )
    except ConvergenceError:  # the run may yet move on
        return None
    return root if size(root, root - start) <= CLOSE else None
