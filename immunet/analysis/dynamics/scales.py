"""How long is long, and how little is nothing, for any kinetics."""

from typing import NamedTuple

import numpy as np

from immunet.kinetics import Kinetics
from immunet.kinetics.expressions import symbols_in
from immunet.model import Model
from immunet.model.rates import Rates
from immunet.model.resting import resting_levels
from immunet.model.typical import typical_of

_TRACE = 1e-6


class Scales(NamedTuple):
    """The units in which a run is judged. They move with the units of the model.

    Attributes
    ----------
    cells : int
        The variable that plays the part of B cells: of those that rest above 0, the slowest to
        turn over. If none does, the first that turns over at all. One that acts on nothing is
        passed over.
    lifetime : float
        The days in which it turns over at rest. In the paper that is ``1 / d_B`` (Eq. 6.3).
    trace : numpy.ndarray
        A column with, for each variable, an amount below which differences are not relative.
    """

    cells: int
    lifetime: float
    trace: np.ndarray

    def logarithm(self, y: np.ndarray) -> np.ndarray:
        """Of variables by clones, or of many such. It stays finite where a population dies out."""
        return np.log(y + self.trace)

    def distance(self, y: np.ndarray, other: np.ndarray) -> float:
        """The largest difference in the logarithm of any one population: a relative one."""
        return float(abs(self.logarithm(y) - self.logarithm(other)).max())


def scales_of(kinetics: Kinetics, rates: Rates) -> Scales:
    """The scales of a typical clone, from its equations at rest."""
    form = kinetics.form
    rest = np.nan_to_num(resting_levels(form, rates))
    typical = typical_of(form, rates, rest)
    with np.errstate(all="ignore"):
        own = form.partials(rest, [0.0] * len(form.fields), 0.0, rates).own
    turnover = np.median(np.nan_to_num(abs(np.diagonal(own)), posinf=0.0), axis=0)
    turnover[turnover < _TRACE**2 * typical.rate] = 0.0
    needs = [symbols_in([rhs]) - {y} for y, rhs in zip(form.y, form.written, strict=True)]
    acts = np.array([y in set().union(*needs) or y.value in form.fields for y in form.y])
    lowest = np.where(rest > 0, rest, np.inf).min(axis=1)
    turning = (turnover > 0) & (acts | ~acts.any())
    supplied = np.isfinite(lowest) & turning
    cells = int(
        np.where(supplied, turnover, np.inf).argmin() if supplied.any() else turning.argmax()
    )
    level = typical.units[:, 0]
    if (thresholds := kinetics.thresholds(rates)) and np.min(thresholds[0]) > 0:
        level[list(form.sources[:1])] = np.min(thresholds[0])
    level = np.where(np.isfinite(lowest), lowest, level)
    return Scales(cells, 1 / (float(turnover[cells]) or typical.rate), _TRACE * level[:, None])


def time_scale(model: Model) -> float:
    """The days that a typical B cell lives; a day, if nothing turns over at rest."""
    return scales_of(model.kinetics, model.rates).lifetime
