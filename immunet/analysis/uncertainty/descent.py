"""From a start to a peak of the likelihood, by SciPy's trust-region reflective method."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from immunet.analysis.uncertainty.objective import Objective
from immunet.errors import ConvergenceError

_EARLY_SHARES = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9)


class Effort(NamedTuple):
    """A descent ends when a step gains less than the share `gain`, or after so many `trials`.

    Moving by one in a coordinate costs as much as a residual of `tether`. That keeps what a part of
    the data cannot determine from drifting to a bound.
    """

    gain: float
    trials: int
    tether: float = 0.0


_ROUGH, _SEARCH, POLISH = Effort(1e-2, 8, tether=2.0), Effort(1e-6, 50), Effort(1e-9, 200)


class Descent(NamedTuple):
    """Where a start led: the coordinates, and the model's value and its gradient for each row."""

    x: np.ndarray
    predicted: np.ndarray
    gradient: np.ndarray
    trials: int = 1
    failures: tuple[str, ...] = ()
    converged: bool = False


def search(objective: Objective, start: np.ndarray, days: np.ndarray | None) -> Descent:
    """Descend from a start. Given the rows' `days`, fit the early ones first, and then ever more.

    A network that switches or oscillates at the wrong time misses all later data by far, and that
    makes many false peaks. The early data have few, and lead toward the true one.
    """
    spread, unknowns = objective.likelihood.first_spread, objective.unknowns
    here = _with_matched_scales(objective, Descent(start, *objective.predict(start)))
    if days is not None:
        for last in np.unique(np.quantile(days, _EARLY_SHARES, method="lower")):
            if len(unknowns) < (early := days <= last).sum() < days.size:
                here = descend(objective, here, spread, _ROUGH, early)
                here = _moved(
                    objective,
                    here,
                    [u.inside(u.value(x)) for u, x in zip(unknowns, here.x, strict=True)],
                )
    return descend(objective, here, spread, _SEARCH)


def descend(
    objective: Objective,
    here: Descent,
    spread: float,
    effort: Effort,
    rows: np.ndarray | slice = slice(None),
    held: int | None = None,
) -> Descent:
    """Go on from `here`, with some `rows` of the data, and all unknowns but the one `held`.

    A failed trial only shortens the step.
    """
    free, likelihood = np.arange(here.x.size) != held, objective.likelihood
    # SciPy takes its first radius, and its idea of a short step, from the length of the start.
    origin = here.x[free] - 1 / math.sqrt(free.sum())
    start, bounds = here.x[free] - origin, objective.bounds()[:, free]
    best = latest = here.predicted, here.gradient
    failures, tether = list(here.failures), effort.tether * np.eye(start.size)

    def point(offset: np.ndarray) -> np.ndarray:
        x = here.x.copy()
        x[free] = np.clip(origin + offset, *bounds)
        return x

    def residuals(offset: np.ndarray) -> np.ndarray:
        nonlocal latest
        try:
            latest = best if (offset == start).all() else objective.predict(point(offset))
        except ConvergenceError as error:
            failures.append(str(error))
            return np.full(best[0][rows].size + start.size, np.inf)
        return np.append(
            likelihood.residuals(latest[0], spread)[0][rows], tether @ (offset - start)
        )

    def jacobian(offset: np.ndarray) -> np.ndarray:
        nonlocal best
        best = latest  # it is asked for only at a trial that was just accepted
        slopes = likelihood.residuals(best[0], spread)[1][:, None] * best[1][:, free]
        return np.vstack([slopes[rows], tether])

    with np.errstate(all="ignore"):  # SciPy divides by the gradient, which may be 0
        found = optimize.least_squares(
            residuals,
            start,
            jacobian,
            bounds=tuple(bounds - origin),
            xtol=1e-10,
            ftol=effort.gain,
            gtol=1e-12,
            max_nfev=effort.trials,
        )
    trials = here.trials + found.nfev - 1
    return Descent(point(found.x), *best, trials, tuple(failures), found.status > 0)


def _moved(objective: Objective, here: Descent, point: list[float]) -> Descent:
    """The descent at another point, unless the model fails there."""
    if np.allclose(x := np.array(point), here.x, rtol=0, atol=1e-9):
        return here
    try:
        return Descent(x, *objective.predict(x), here.trials + 1, here.failures)
    except ConvergenceError:
        return here


def _with_matched_scales(objective: Objective, here: Descent) -> Descent:
    """A start whose scales suit its curves, lest the rates be bent to make up for them."""
    measured, exact = objective.likelihood.values, objective.likelihood.side == 0
    for k, u in enumerate(objective.unknowns):
        if u.is_scale and (rows := (here.gradient[:, k] > 0) & (measured > 0) & exact).any():
            gap = np.median(np.log(measured[rows]) - np.log(here.predicted[rows]))
            point = here.x.tolist()
            point[k] = u.inside(u.value(point[k]) * math.exp(min(gap, 100)))
            here = _moved(objective, here, point)
    return here
