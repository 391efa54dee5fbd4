"""From a rough guess to a steady state: settle who has antibody, fill the gaps, and run Newton.

States here have a row for each variable.
"""

import contextlib

import numpy as np

from immunet.analysis.steady.logsystem import LogSystem, damped_newton, pseudo_transient
from immunet.analysis.steady.response import Response
from immunet.analysis.steady.support import support
from immunet.analysis.steady.thresholds import high_mask
from immunet.errors import ConvergenceError
from immunet.model.timeline import Timeline
from immunet.solver.solution import integrate

TRACE = 0.01  # of the field of activation
_SWEEPS = 60
_LIFETIMES, _MOST_SIMULATED = 300, 2000  # of a run, and its unknowns
_MATCHING_STEPS = 12
_LEAP = 7.0  # the longest step in matching: a factor of a thousand
_CLOSE = 1.0  # in the distance of `_distance`: a factor of e


@np.errstate(all="ignore")
def nearest_root(clones: Response, y: np.ndarray) -> np.ndarray:
    """The steady state nearest to `y`, of those that a few readings of it lead to."""
    virgin = not (y[clones.sources].any() or np.isnan(clones.model.resting).any())
    if virgin and np.array_equal(y, clones.resting):
        return y
    system, model = LogSystem(clones, support(clones, y)), clones.model
    given = _filled(system, y)
    roots = []
    for start in (_with_matching_cells(system, given), given):
        with contextlib.suppress(ConvergenceError):
            roots.append(_finished(system, damped_newton(system, start)))
            if _distance(system, roots[-1], given) < _CLOSE:
                return roots[-1]
    with contextlib.suppress(ConvergenceError):
        # Drifting nearly always ends somewhere, but only the same high clones make that near.
        root = attracting_root(clones, y)
        if model.thresholds is None or np.array_equal(high_mask(model, root), high_mask(model, y)):
            roots.append(root)
    if not roots:
        raise ConvergenceError(
            "No steady state was found near the guess, and there may be none. Simulate from the "
            "guess and start from the run's .final, or name the high clones to localized_state."
        )
    return min(roots, key=lambda root: _distance(system, root, given))


@np.errstate(all="ignore")
def attracting_root(clones: Response, y: np.ndarray) -> np.ndarray:
    """The steady state that the antibody of `y` leads to by pseudo-transient continuation."""
    system = LogSystem(clones, support(clones, y))
    u = _with_matching_cells(system, _filled(system, y))
    while True:
        u = pseudo_transient(system, u)
        y = np.where(system.support, np.exp(u) + 1e-300, 0.0)
        if not np.isfinite(y).all():
            raise ConvergenceError("Some population grows without limit.")
        lasting = system.support & support(clones, y)
        if np.array_equal(lasting, system.support):
            return _finished(system, damped_newton(system, u))
        system, u = LogSystem(clones, lasting), np.where(lasting, u, -np.inf)


@np.errstate(all="ignore")
def newton_root(clones: Response, y: np.ndarray) -> np.ndarray:
    """The steady state that Newton's method reaches from the antibody of `y`."""
    system = LogSystem(clones, support(clones, y))
    start = _with_matching_cells(system, _filled(system, y))
    return _finished(system, damped_newton(system, start))


@np.errstate(all="ignore")
def root_after_run(clones: Response, y: np.ndarray) -> np.ndarray:
    """The steady state beside the end of a run from the antibody of `y`.

    A steep response leaves Newton's method no slope to follow, but the integrator finds its way.
    """
    system, model = LogSystem(clones, support(clones, y)), clones.model
    if y.size > _MOST_SIMULATED:
        raise ConvergenceError("The network is too large to search by simulation.")
    start = system.unpack(_with_matching_cells(system, _filled(system, y))).ravel()
    end = integrate(Timeline(model, _LIFETIMES / model.typical.rate, ()), start, (1e-6, 0.0))
    if end.failure:
        raise ConvergenceError(str(end.failure))
    y = end.y.reshape(y.shape)
    system = LogSystem(clones, support(clones, y))
    return _finished(system, damped_newton(system, _filled(system, y)))


def _filled(system: LogSystem, y: np.ndarray) -> np.ndarray:
    """The logarithms of `y`. What it has next to none of is put at rest in its clone's fields."""
    clones, u = system.clones, system.pack(y)
    faint = system.support & (system.faintness(u) > 0)
    # A trace, which gives fields well below activation.
    trace = TRACE * clones.scale
    trace[clones.sources] /= np.maximum(system.J.sum(axis=0), 1)
    u = np.where(faint, np.log(np.where(clones.resting > 0, clones.resting, trace)), u)
    free = faint | system.support & clones.cells & faint[clones.sources[:1]].any(axis=0)
    ceiling, damping = clones.ceiling(y), np.ones((len(u), 1))
    damping[clones.sources] = 0.8
    u = np.where(free, np.minimum(u, ceiling), u)
    for _ in range(_SWEEPS if free.any() else 0):
        update = clones.step(u, system.flows(u)[0], free, ceiling)
        u = u + damping * update
        if abs(update).max() < 0.02:
            break
    return u


def _with_matching_cells(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """`u` with as many cells as keep its antibody steady, in clones with more than a trace."""
    clones = system.clones
    cell = int(clones.cells.argmax())
    if not clones.sources or clones.cells[antibody := clones.sources[0]]:
        return u
    a = np.exp(u[antibody])
    matched = np.maximum(a, system.J @ a) > 2 * TRACE * clones.activation
    matched &= (
        system.support[cell] & system.support[antibody] & (system.faintness(u)[antibody] == 0)
    )
    for _ in range(_MATCHING_STEPS if matched.any() else 0):
        residual, partials, _ = system.linearize(u)
        update = _matching_update(residual[:, matched], partials.own[..., matched], cell, antibody)
        u = u.copy()
        u[:, matched] += update
        if abs(update).max() < 0.02:
            break
    return u


def _matching_update(residual: np.ndarray, own: np.ndarray, cell: int, antibody: int) -> np.ndarray:
    """Newton's update with antibody held, and its equation in place of the cells' own."""
    slopes = np.delete(own, cell, axis=0).transpose(2, 0, 1)
    slopes[..., antibody] = 0
    # Damped least squares, since the cells may have no say in a clone's antibody.
    normal = slopes.mT @ slopes
    normal += 1e-10 * (1 + normal.max(axis=(1, 2), keepdims=True)) * np.eye(len(own))
    update = np.linalg.solve(normal, slopes.mT @ -np.delete(residual, cell, axis=0).T[..., None])
    update = np.clip(np.nan_to_num(update[..., 0].T), -_LEAP, _LEAP)
    # Cells too few to matter beside another gain give Newton no slope, so they leap first.
    few = (own[antibody, cell] > 0) & (own[antibody, cell] < 0.01) & (residual[antibody] < 0)
    return np.where(few, _LEAP * np.eye(len(own))[:, [cell]], update)


def _finished(system: LogSystem, u: np.ndarray) -> np.ndarray:
    """The variables at a root. Those at rest get its level, to the last digit."""
    y, resting = system.unpack(u), system.clones.resting
    if not np.isfinite(y).all():
        raise ConvergenceError("Some population grows without limit.")
    return np.where(abs(y - resting) < 1e-15 * resting, resting, y)


def _distance(system: LogSystem, y: np.ndarray, u: np.ndarray) -> float:
    """The largest log ratio of antibody between a root and the unknowns, traces aside."""
    clones = system.clones
    floor = np.log(0.1 * clones.activation)
    found, guessed = (np.logaddexp(v[clones.sources], floor) for v in (system.pack(y), u))
    return float(abs(found - guessed).max(initial=0))
