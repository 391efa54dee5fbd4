"""From a rough guess to a steady state: settle who has antibody, fill the gaps, and run Newton."""

from collections.abc import Iterator

import numpy as np

from immunet.analysis.steady.newton import LogSystem, newton
from immunet.analysis.steady.silence import live_clones
from immunet.analysis.steady.thresholds import peak_field
from immunet.errors import ConvergenceError
from immunet.model import Model
from immunet.model.kinetics import activation

_SWEEPS = 60
_CLOSE = 1.0  # in the distance of `_distance`: a factor of e


def steady_vector(model: Model, y: np.ndarray) -> np.ndarray:
    """The steady ``[b, a]`` near `y`."""
    b, a = y.reshape(2, -1)
    rates = model.rates
    system = LogSystem(model, live_clones(model, a, (rates.s > 0) & ((rates.m > 0) | (b > 0))))
    if not system.live.any():
        return finished(system, np.empty(0))
    found, failure = [], None
    for start in _readings(system, y):
        try:
            root = newton(system, start)
        except ConvergenceError as error:
            failure = failure or error
            continue
        found.append((_distance(system, root, start), root))
        if found[-1][0] < _CLOSE:
            break
    if not found:
        raise failure
    return finished(system, min(found, key=lambda pair: pair[0])[1])


def finished(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """``[b, a]`` at a root, unless a clone that makes no antibody would multiply for ever there."""
    y = system.unpack(u)
    lost = np.flatnonzero(~(np.isfinite(y) & (y >= 0)))
    if lost.size:
        clone = system.model.clones[lost[0]]
        raise ConvergenceError(f"The B cells of {clone!r} multiply without limit.")
    return y


def settle(system: LogSystem, u: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Bring the `free` clones to rest in the field of the others, by fixed-point sweeps."""
    rates = system.rates
    u = u.copy()
    log_b, log_a = u.reshape(2, -1)
    for _ in range(_SWEEPS if free.any() else 0):
        f, _ = activation(np.exp(system.field(log_a)[0]), rates)
        # An activated clone has no resting level, so it is held at a few times the virgin one.
        decline = np.maximum(rates.d_B - rates.p * f, 0.1 * rates.d_B)
        log_b[free] = np.log(rates.m / decline + 1e-300)[free]
        change = system.residual(u)[len(free) :][free]
        log_a[free] += 0.8 * change
        if abs(change).max() < 0.02:
            break
    return u


def trace(system: LogSystem) -> np.ndarray:
    """log a that gives fields well below activation, from which resting clones can settle."""
    return np.log(0.01 * system.rates.theta_1 / system.J.sum(axis=1))


def _readings(system: LogSystem, y: np.ndarray) -> Iterator[np.ndarray]:
    """Starts for Newton's method: the guess's antibody with B cells to match, then as it stands."""
    u = system.pack(y)
    log_b, log_a = u.reshape(2, -1)
    b, a = y.reshape(2, -1)[:, system.live]
    log_a[a == 0] = trace(system)[a == 0]
    u = settle(system, u, a == 0)
    excess = system.residual(u)[len(a) :]
    yield u - np.concatenate([excess, 0 * excess])
    yield u


def _distance(system: LogSystem, u: np.ndarray, start: np.ndarray) -> float:
    floor = np.log(0.1 * system.rates.theta_1)
    found, guessed = (np.logaddexp(v.reshape(2, -1)[1], floor) for v in (u, start))
    return float(abs(found - guessed).max())
