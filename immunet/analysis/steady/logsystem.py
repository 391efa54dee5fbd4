"""A network's steady states in logarithms, by damped Newton steps and in pseudo-time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.balance import NOTHING, Flows
from immunet.analysis.steady.linear import linear_solver
from immunet.analysis.steady.newton import newton
from immunet.analysis.steady.response import FAINT, Response
from immunet.errors import ConvergenceError
from immunet.kinetics import Partials

_TOLERANCE = 1e-11
_ITERATIONS = 80
_LONGEST_STEP = 2.0
_SHORTEST_FRACTION = 1e-4
# With no supply, siblings can trade B cells freely; this shift picks one state out of that family.
_SHIFT = 1e-12
_UNDERFLOW = np.log(NOTHING * 1e10)
_ROUNDING = 1e-13  # of a logarithm
_PSEUDO_STEPS = 100
_SETTLED = 1e7  # lifetimes of a cell


class LogJacobian(NamedTuple):
    """``log(gain / loss)``, its partials, and each clone's share of each field."""

    residual: np.ndarray
    partials: Partials
    shares: list[sp.csr_array]

    def update(self, shift: np.ndarray | float) -> np.ndarray:
        """Newton's update, with a `shift` for all variables or a column with one for each."""
        own = self.partials.own - (np.eye(len(self.residual)) * shift)[..., None]
        solve = linear_solver(self.partials._replace(own=own), self.shares)
        return solve(-self.residual.ravel()).reshape(self.residual.shape)


class LogSystem:
    """The equations at rest, in the logarithms u of the variables, which have a row for each.

    Only those in the `support`, a mask, are unknowns. The others are 0, so their u is -inf.
    """

    def __init__(self, clones: Response, support: np.ndarray) -> None:
        self.clones, self.support, self.J = clones, support, clones.model.J
        counts = np.diff(self.J.indptr)
        self._rows, self._bound = np.repeat(np.arange(clones.size), counts), counts > 0
        self._faint = np.log(FAINT * clones.scale)
        self._last: tuple[np.ndarray, LogJacobian] | None = None

    def pack(self, y: np.ndarray) -> np.ndarray:
        """The logarithms of `y`."""
        return np.where(self.support, np.log(np.maximum(y, np.finfo(float).tiny)), -np.inf)

    def unpack(self, u: np.ndarray) -> np.ndarray:
        """The variables for their logarithms. What has all but underflowed is 0."""
        return np.where(u < _UNDERFLOW, 0.0, np.exp(u))

    def faintness(self, u: np.ndarray) -> np.ndarray:
        """How far each unknown may rise before it acts on anything but other traces, or 0."""
        return np.maximum(self._faint - u, 0)

    def flows(self, u: np.ndarray) -> tuple[Flows, list[np.ndarray]]:
        """Gains and losses, and the share of each entry of J in each field."""
        fields = [self._field(u[v]) for v in self.clones.sources]
        log_fields = np.reshape([field[0] for field in fields], (-1, self.clones.size))
        flows = self.clones.balance.flows(u, log_fields, self.clones.model.rates)
        return flows, [field[1] for field in fields]

    def linearize(self, u: np.ndarray) -> LogJacobian:
        """The equations and their derivative."""
        if self._last is None or self._last[0] is not u:
            J, (flows, shares) = self.J, self.flows(u)
            couplings = [sp.csr_array((share, J.indices, J.indptr), J.shape) for share in shares]
            residual, partials = self.clones.balance.linearize(flows, self.support)
            self._last = u, LogJacobian(residual, partials, couplings)
        return self._last[1]

    def imbalance(self, u: np.ndarray) -> np.ndarray:
        """The size of the residual, but 0 for what is too small for a float, and not rising."""
        residual = self.linearize(u).residual
        return np.where((u < _UNDERFLOW) & (residual < -_ROUNDING * u), 0.0, abs(residual))

    def _field(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of a field (Eq. 2.1), and its shares, safe where it would underflow."""
        terms, largest = logs[self.J.indices], np.full(len(logs), -1e300)
        starts = self.J.indptr[:-1][self._bound]
        largest[self._bound] = np.maximum(np.maximum.reduceat(terms, starts), -1e300)
        terms = self.J.data * np.exp(terms - largest[self._rows])
        total = np.bincount(self._rows, terms, len(logs))
        return largest + np.log(total), terms / np.maximum(total, 1e-300)[self._rows]


def damped_newton(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """The root of `system` that damped Newton steps reach from `u`, or a ConvergenceError."""

    def size(u: np.ndarray, _: np.ndarray) -> float:
        return float(system.imbalance(u).max())

    def advance(u: np.ndarray, update: np.ndarray) -> np.ndarray:
        if size(u, update) > _TOLERANCE:
            return _line_search(system, u, update)
        # A slow mode hardly shows in the residual, so it takes this last step to settle.
        return last if size(last := u + update, update) <= _TOLERANCE else u

    return newton(
        lambda u: system.linearize(u).update(_SHIFT),
        u,
        tolerance=_TOLERANCE,
        iterations=_ITERATIONS,
        size=size,
        advance=advance,
    )


def pseudo_transient(system: LogSystem, u: np.ndarray, inertia: float = 0.01) -> np.ndarray:
    """Where `u` drifts by ever longer implicit steps (Kelley and Keyes, 1998).

    All but the cells have little `inertia`, so antibody follows them almost at once. That limit has
    the model's steady states but not its oscillations, which come from the lag of antibody. So it
    leads to a localized state even past its Hopf point, and away from the saddles that lie between
    attractors. The result is a start for `damped_newton`, and need not be a root.
    """
    duration, cells = 1.0, system.clones.cells
    for _ in range(_PSEUDO_STEPS):
        step = system.linearize(u).update(np.where(cells, 1.0, inertia) / duration)
        depth = system.faintness(u)
        longest = abs(step * (cells & (depth == 0))).max()
        if longest < _LONGEST_STEP:
            u = u + np.clip(step, np.where(depth > 0, -np.inf, -1), depth + 1)
        if duration == _SETTLED and abs(step).max() < 0.1:
            break
        duration = min(duration * np.clip(0.5 / longest, 0.1, 5.0), _SETTLED)
    return u


def _line_search(system: LogSystem, u: np.ndarray, update: np.ndarray) -> np.ndarray:
    """Go along `update` as far as the residual falls."""
    # Down a long chain, traces may have hundreds of decades to fall.
    depth = system.faintness(u)
    limit = np.where((depth > 0) & (update < 0), np.inf, depth + _LONGEST_STEP)
    fraction = min(1.0, (limit / abs(update)).min())
    size = float(np.linalg.norm(system.imbalance(u)))
    while fraction >= _SHORTEST_FRACTION:
        trial = u + fraction * update
        if np.linalg.norm(system.imbalance(trial)) < max(size, 0.05):
            return trial
        fraction /= 2
    raise ConvergenceError("Newton's method stalled.")
