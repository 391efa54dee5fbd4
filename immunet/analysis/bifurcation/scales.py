"""The rates and sizes that a kinetics sets itself, so that continuation works in any units."""

from typing import NamedTuple

import numpy as np

from immunet.analysis.bifurcation.family import Family
from immunet.kinetics.equations import Equations

_SIZES = 10.0 ** np.arange(-30, 31)
_MARKED = 0.5  # the share by which a rate changes where the equations stop being linear
_FAINT = 1e-6  # a smaller share may be rounding
_NEARBY = 0.3  # in a parameter's coordinate: a change by up to a tenth
_FLOOR = 1e-3  # of a variable's scale
_CEILING = 1e9  # times its scale
_GROWTH = 1e6  # times its greatest value at the start


class Scales(NamedTuple):
    """A typical rate per day, and for each variable and clone the range that matters."""

    rate: float
    floor: np.ndarray
    ceiling: np.ndarray


def scales_of(family: Family, y: np.ndarray) -> Scales:
    """The scales for a branch that starts at `y`.

    They come from the equations of a typical clone at rest, since the start may lack a variable
    altogether, or hold only a trace of it.
    """
    model = family.model
    form, y = model.kinetics.form, y.reshape(-1, len(model.clones))
    rates = [float(np.median(rate)) if np.ndim(rate) else rate for rate in model.rates]
    rest = np.fmax(model.resting, 0.0).mean(axis=1)  # NaN counts as 0
    probed = _own_rates(form, rest[:, None, None] + _disturbances(len(rest)), rest, rates)
    # At a bifurcation of the resting state a turnover is 0, so it is also taken on either side.
    nearby = (family.setting(np.full(len(family.axes), x)).rates for x in (-_NEARBY, 0.0, _NEARBY))
    turnovers = [_own_rates(form, rest, rest, np.median(x, axis=1).tolist()) for x in nearby]
    turnover = np.abs(turnovers).max(axis=0)[: len(rest)]
    rate = _typical(turnover) or _typical(np.einsum("vvi->vi", model.conditions.partials(y).own))
    rate = rate or 1.0
    own = np.where(turnover > 0, turnover, rate)[[*range(len(rest)), *form.sources], None, None]
    with np.errstate(invalid="ignore"):
        changes = np.fmax(np.abs(probed[..., 1:] - probed[..., :1]) / own, 0.0)
    # A response that saturates counts by its own height, if that is less than the turnover.
    marked = (changes > _MARKED * changes.max(axis=2, keepdims=True).clip(_FAINT, 1)).any(axis=0)
    sizes = _completed(form, _SIZES[marked.argmax(axis=1)] * marked.any(axis=1), rest, rates)
    sizes = np.where(sizes > 0, sizes, np.where(y.any(axis=1), y.max(axis=1), 1.0))[:, None]
    # What is there at rest is the seed of every response, so it counts however little it is.
    floor = np.minimum(_FLOOR * sizes, np.where(model.resting > 0, model.resting, np.inf))
    ceiling = np.maximum(_CEILING * sizes, _GROWTH * y.max(axis=1, keepdims=True))
    return Scales(rate, *(np.full(y.shape, bound).ravel() for bound in (floor, ceiling)))


def _disturbances(variables: int) -> np.ndarray:
    """Variables, by the one that is raised, by how much: by nothing, and then by `_SIZES`."""
    return np.eye(variables)[..., None] * np.append(0.0, _SIZES)


def _own_rates(form: Equations, y: np.ndarray, rest: np.ndarray, rates: list[float]) -> np.ndarray:
    """How each variable acts on itself, and then how each field acts on its own variable.

    These derivatives are per day, whatever the variables' units. Fields rise with the variables.
    """
    partials = form.partials(y, [y[v] - rest[v] for v in form.sources], 0.0, rates)
    through_fields = (partials.by_field[v, s] for s, v in enumerate(form.sources))
    return np.array([*(partials.own[v, v] for v in range(len(y))), *through_fields])


def _typical(rates: np.ndarray) -> float:
    """The geometric mean of those that are not 0, or else 0."""
    rates = np.abs(rates[np.isfinite(rates) & (rates != 0)])
    return float(np.exp(np.log(rates).mean())) if rates.size else 0.0


def _completed(
    form: Equations, sizes: np.ndarray, rest: np.ndarray, rates: list[float]
) -> np.ndarray:
    """A variable that changes no rate gets the level to which the others would bring it."""
    for _ in range(np.count_nonzero(sizes == 0)):
        y = np.where(sizes > 0, sizes, rest)
        rhs, partials = form.linearize(y, y[list(form.sources)], 0.0, rates)
        with np.errstate(all="ignore"):
            level = np.abs(y - rhs / partials.own.diagonal())
        sizes = np.where((sizes == 0) & np.isfinite(level), level, sizes)
    return sizes
