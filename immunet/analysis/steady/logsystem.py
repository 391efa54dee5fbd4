"""Newton's method for steady states in log b and log a, where nothing can turn negative."""

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady import linear
from immunet.errors import ConvergenceError
from immunet.kinetics import Partials
from immunet.model import Model
from immunet.model.kinetics import Rates, Slopes, activation

_TOLERANCE = 1e-11
_ITERATIONS = 80
_LONGEST_STEP = 2.0
_SHORTEST_FRACTION = 1e-4
# With m = 0, siblings can trade B cells freely; this shift picks one state out of that family.
_SHIFT = 1e-12
_LINEAR = 1e-30  # of theta_1: below this field, f is proportional to h to the last digit
_FAINT = 1e-8  # of theta_1: antibody below this leaves the equations linear
_RELAXING_STEPS = 100
_ANTIBODY_INERTIA = 0.01
_SETTLED = 1e7  # B cell lifetimes


def linear_solver(slopes: Slopes, J: sp.csr_array, shift: float = 0.0) -> linear.Solver:
    """`linear.linear_solver` for the slopes of b and a."""
    own = np.array([[slopes.b_b, 0 * slopes.b_b], [slopes.a_b, slopes.a_a]])
    by_field = np.array([[slopes.b_h], [slopes.a_h]])
    return linear.linear_solver(Partials(own, by_field, by_field[:, 0], (1,)), J, shift)


def rates_of(rates: Rates, clones: np.ndarray) -> Rates:
    """The rates of some of the clones."""
    return Rates(*(rate[clones] if np.ndim(rate) else rate for rate in rates))


class LogSystem:
    """Eq. 2.3 at rest, as ``log(gain / loss) = 0`` in the unknowns ``u = [log b, log a]``.

    This form has no units, and is close to linear over many decades. Only the `live` clones, a
    mask, are unknowns; each needs a live clone in its field. The others have no antibody.
    """

    def __init__(self, model: Model, live: np.ndarray) -> None:
        self.model, self.live = model, live
        self.J = model.J if live.all() else model.J[live][:, live]
        self.rates = rates_of(model.rates, live)
        self._rows = np.repeat(np.arange(self.J.shape[0]), np.diff(self.J.indptr))

    def pack(self, y: np.ndarray) -> np.ndarray:
        """The unknowns for ``y = [b, a]``."""
        return np.log(np.maximum(y[np.tile(self.live, 2)], np.finfo(float).tiny))

    def unpack(self, u: np.ndarray) -> np.ndarray:
        """``y = [b, a]`` for the unknowns, with the other clones' B cells at rest."""
        y = np.zeros(2 * len(self.live))
        y[np.tile(self.live, 2)] = np.exp(u)
        b, a = y.reshape(2, -1)
        rates = self.model.rates
        decline = rates.d_B - rates.p * activation(self.model.J @ a, rates)[0]
        with np.errstate(divide="ignore"):
            np.divide(rates.m, decline, out=b, where=~self.live & (rates.m > 0))
        return y

    def faintness(self, u: np.ndarray) -> np.ndarray:
        """How far each unknown may rise before it acts on anything but other traces, or 0."""
        depth = np.log(_FAINT * self.rates.theta_1) - u[len(u) // 2 :]
        return np.concatenate([np.zeros(len(depth)), np.maximum(depth, 0)])

    def residual(self, u: np.ndarray) -> np.ndarray:
        """``log(gain / loss)`` for each b, then for each a."""
        log_b, log_a = u.reshape(2, -1)
        rates = self.rates
        log_h, _ = self.field(log_a)
        h, f, _ = self._response(log_h)
        with np.errstate(divide="ignore"):
            return np.concatenate(
                [
                    np.log((rates.m * np.exp(-log_b) + rates.p * f) / rates.d_B),
                    np.log(rates.s * f / h / (rates.d_A + rates.d_C * h)) + log_h + log_b - log_a,
                ]
            )

    def linearize(self, u: np.ndarray) -> tuple[Slopes, sp.csr_array]:
        """The derivative of `residual`, as slopes and each antibody's share of each field."""
        log_b, log_a = u.reshape(2, -1)
        rates = self.rates
        log_h, shares = self.field(log_a)
        h, f, elasticity = self._response(log_h)
        supply = rates.m * np.exp(-log_b)
        gain = supply + rates.p * f
        slopes = Slopes(
            b_b=-supply / gain,
            b_h=rates.p * f / gain * elasticity,
            a_b=np.ones_like(h),
            a_a=-np.ones_like(h),
            a_h=elasticity - rates.d_C * h / (rates.d_A + rates.d_C * h),
        )
        return slopes, sp.csr_array((shares, self.J.indices, self.J.indptr), self.J.shape)

    def field(self, log_a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log h (Eq. 2.1) and the share of each entry of J in it, safe where a would underflow."""
        starts, sources = self.J.indptr[:-1], log_a[self.J.indices]
        largest = np.maximum.reduceat(sources, starts)
        terms = self.J.data * np.exp(sources - largest[self._rows])
        total = np.add.reduceat(terms, starts)
        return largest + np.log(total), terms / total[self._rows]

    def _response(self, log_h: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """h, f and d log f / d log h, with h held above underflow."""
        h = np.maximum(np.exp(log_h), _LINEAR * self.rates.theta_1)
        f, f_h = activation(h, self.rates)
        return h, f, f_h * h / f


def newton(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """The root of `system` that damped Newton steps reach from `u`, or a ConvergenceError."""
    with np.errstate(all="ignore"):
        residual = system.residual(u)
        for _ in range(_ITERATIONS):
            step = linear_solver(*system.linearize(u), _SHIFT)(-residual)
            if _balanced(u, residual):
                # A slow mode hardly shows in the residual, so it takes this last step to settle.
                return u + step if _balanced(u, system.residual(u + step)) else u
            u, residual = _advance(system, u, residual, step)
    raise _stalled(system, residual)


def relax(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """Where `u` drifts if antibody follows the B cells at once, by ever longer implicit steps.

    That limit has the model's steady states but not its oscillations, which come from the lag of
    antibody. So it leads to a localized state even past its Hopf point, and away from the saddles
    that lie between attractors. The result is a start for `newton`, and need not be a root.
    """
    duration = 1.0
    with np.errstate(all="ignore"):
        for _ in range(_RELAXING_STEPS):
            slopes, shares = system.linearize(u)
            slopes = slopes._replace(
                b_b=slopes.b_b - 1 / duration, a_a=slopes.a_a - _ANTIBODY_INERTIA / duration
            )
            step = linear_solver(slopes, shares)(-system.residual(u))
            longest = abs(step[: len(u) // 2]).max()
            if longest < _LONGEST_STEP:
                depth = system.faintness(u)
                u = u + np.clip(step, np.where(depth > 0, -np.inf, -1), depth + 1)
            if duration == _SETTLED and abs(step).max() < 0.1:
                break
            duration = min(duration * np.clip(0.5 / longest, 0.1, 5.0), _SETTLED)
    return u


def _balanced(u: np.ndarray, residual: np.ndarray) -> bool:
    return bool((abs(residual) <= _TOLERANCE + 1e-15 * abs(u)).all())


def _advance(
    system: LogSystem, u: np.ndarray, residual: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Go along `step` as far as the residual falls."""
    # Down a long chain, traces may have hundreds of decades to fall.
    depth = system.faintness(u)
    limit = np.where((depth > 0) & (step < 0), np.inf, depth + _LONGEST_STEP)
    fraction = min(1.0, (limit / abs(step)).min())
    size = float(np.linalg.norm(residual))
    while fraction >= _SHORTEST_FRACTION:
        trial = u + fraction * step
        new = system.residual(trial)
        if np.linalg.norm(new) < max(size, 0.05):
            return trial, new
        fraction /= 2
    raise _stalled(system, residual)


def _stalled(system: LogSystem, residual: np.ndarray) -> ConvergenceError:
    worst = np.nan_to_num(abs(residual), nan=np.inf).reshape(2, -1).max(axis=0).argmax()
    clone = system.model.clones[np.flatnonzero(system.live)[worst]]
    return ConvergenceError(f"Newton's method stalled, furthest from balance at {clone!r}.")
