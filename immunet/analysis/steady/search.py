"""From a rough guess to a steady state: settle who has antibody, fill the gaps, and run Newton."""

import contextlib

import numpy as np

from immunet.analysis.steady.logsystem import LogSystem, newton, relax
from immunet.analysis.steady.silence import live_clones
from immunet.analysis.steady.thresholds import is_high
from immunet.errors import ConvergenceError
from immunet.model import Model
from immunet.model.kinetics import activation

_SWEEPS = 60
_CLOSE = 1.0  # in the distance of `_distance`: a factor of e


def nearest_root(model: Model, y: np.ndarray) -> np.ndarray:
    """The steady ``[b, a]`` nearest to `y`, of those that a few readings of it lead to."""
    system = _system(model, y)
    if not system.live.any():
        return _finished(system, np.empty(0))
    given = _filled(system, y)
    roots = []
    for start in (_with_matching_cells(system, given), given):
        with contextlib.suppress(ConvergenceError):
            roots.append(_finished(system, newton(system, start)))
            if _distance(system, roots[-1], given) < _CLOSE:
                return roots[-1]
    with contextlib.suppress(ConvergenceError):
        # Relaxing nearly always ends somewhere, but only the same high clones make that near.
        root = relaxed_root(model, y)
        if np.array_equal(high_mask(model, root), high_mask(model, y)):
            roots.append(root)
    if not roots:
        raise ConvergenceError(
            "No steady state was found near the guess, and there may be none. Simulate from the "
            "guess and start from the run's .final, or name the high clones to localized_state."
        )
    return min(roots, key=lambda root: _distance(system, root, given))


def relaxed_root(model: Model, y: np.ndarray) -> np.ndarray:
    """The steady ``[b, a]`` that the antibody of `y` leads to when it is left to `relax`."""
    system = _system(model, y)
    if not system.live.any():
        return _finished(system, np.empty(0))
    u = relax(system, _with_matching_cells(system, _filled(system, y)))
    y = system.unpack(u)
    a = y[len(system.live) :]
    fading = system.live & ~live_clones(model, a + 1e-300, system.live)
    if a[fading].any():
        a[fading] = 0
        return relaxed_root(model, y)
    return _finished(system, newton(system, u))


def newton_root(model: Model, y: np.ndarray) -> np.ndarray:
    """The steady ``[b, a]`` that Newton's method reaches from the antibody of `y`."""
    system = _system(model, y)
    if not system.live.any():
        return _finished(system, np.empty(0))
    return _finished(system, newton(system, _with_matching_cells(system, _filled(system, y))))


def high_mask(model: Model, y: np.ndarray) -> np.ndarray:
    """Which clones are high in ``y = [b, a]``."""
    a = y[len(model.clones) :]
    return is_high(model, a, model.J @ a)


def _system(model: Model, y: np.ndarray) -> LogSystem:
    b, a = y.reshape(2, -1)
    rates = model.rates
    return LogSystem(model, live_clones(model, a, (rates.s > 0) & ((rates.m > 0) | (b > 0))))


def _filled(system: LogSystem, y: np.ndarray) -> np.ndarray:
    """The unknowns for `y`. Clones with next to no antibody are put at rest in their fields."""
    rates, u = system.rates, system.pack(y)
    log_b, log_a = u.reshape(2, -1)
    free = system.faintness(u)[len(log_a) :] > 0
    # A trace, which gives fields well below activation.
    log_a[free] = np.log(0.01 * rates.theta_1 / np.maximum(system.J.sum(axis=0), 1))[free]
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


def _with_matching_cells(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """`u` with as many B cells as keep its antibody steady."""
    excess = system.residual(u)[len(u) // 2 :]
    return u - np.concatenate([excess, 0 * excess])


def _finished(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """``[b, a]`` at a root, unless a clone that makes no antibody would multiply for ever there."""
    y = system.unpack(u)
    lost = np.flatnonzero(~(np.isfinite(y) & (y >= 0)))
    if lost.size:
        clone = system.model.clones[lost[0] % len(system.live)]
        raise ConvergenceError(f"The B cells of {clone!r} multiply without limit.")
    return y


def _distance(system: LogSystem, y: np.ndarray, u: np.ndarray) -> float:
    """The largest log ratio of antibody between a root and the unknowns, traces aside."""
    floor = np.log(0.1 * system.rates.theta_1)
    found, guessed = (np.logaddexp(v.reshape(2, -1)[1], floor) for v in (system.pack(y), u))
    return float(abs(found - guessed).max())
