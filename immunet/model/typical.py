"""The rates and sizes that a kinetics sets itself, so that no method depends on the units.

They come from the equations of a typical clone at rest, since a state may lack a variable
altogether, or hold only a trace of it. A few decades more or less do not matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from immunet.kinetics.equations import Equations
from immunet.model.rates import Rates

_SIZES = 10.0 ** np.arange(-30, 31)
_MARKED = 0.5  # the share by which a rate changes where the equations stop being linear
_FAINT = 1e-6  # a smaller share may be rounding
_NEARBY = 0.1  # a relative change of the parameters


class Typical(NamedTuple):
    """A rate per day, and for each variable a size, which is 0 if the equations set none.

    :meta private:
    """

    rate: float
    sizes: np.ndarray

    @property
    def units(self) -> np.ndarray:
        """A column of the sizes, with 1 where there is none."""
        return np.where(self.sizes > 0, self.sizes, 1.0)[:, None]


def typical_of(form: Equations, rates: Rates, resting: np.ndarray) -> Typical:
    """The rate is the geometric mean of the variables' turnover at rest.

    A variable's size is that at which it first changes some rate by half, itself or through its
    field. One that changes no rate gets the level to which the others would bring it.
    """
    values = [float(np.median(rate)) if np.ndim(rate) else rate for rate in rates]
    rest, k = np.fmax(resting, 0.0).mean(axis=1), len(resting)  # NaN counts as 0
    with np.errstate(all="ignore"):
        # At a bifurcation of the resting state a turnover is 0, so it is also taken nearby.
        factors = 1 + _NEARBY * np.eye(len(values), len(values) + 1)
        nearby = _own_rates(form, rest[:, None], rest, np.array(values)[:, None] * factors)
        turnover = np.fmax.reduce(abs(nearby[:k]), axis=1)
        turnover[~(turnover > 1e-50) | (turnover > 1e50)] = 0.0  # as the offset from 0 leaves them
        # Variables, by the one that is raised, by how much: by nothing, and then by `_SIZES`.
        raised = rest[:, None, None] + np.eye(k)[..., None] * np.append(0.0, _SIZES)
        probed = _own_rates(form, raised, rest, values)
        known = turnover[turnover > 0]
        rate = float(np.exp(np.log(known).mean())) if known.size else 1.0
        own = np.where(turnover > 0, turnover, rate)
        own_of_each = own[[*range(k), *form.sources], None, None]
        changes = np.fmax(abs(probed[..., 1:] - probed[..., :1]) / own_of_each, 0.0)
        # A slope that is infinite at 0, as that of a root, says nothing of sizes.
        changes *= abs(probed[..., :1]) < 1e20 * own_of_each
        # A response that saturates counts by its own height, if that is less than the turnover.
        marked = (changes > _MARKED * changes.max(axis=2, keepdims=True).clip(_FAINT, 1)).any(
            axis=0
        )
        sizes = _SIZES[marked.argmax(axis=1)] * marked.any(axis=1)
        for _ in range(np.count_nonzero(sizes == 0)):
            y = np.where(sizes > 0, sizes, rest)
            rhs, partials = form.linearize(y, y[list(form.sources)], 0.0, values)
            loss = -partials.own.diagonal()
            level = abs(y + rhs / np.where(abs(loss) > 1e-50, loss, rate))
            sizes = np.where((sizes == 0) & np.isfinite(level) & (level > 1e-50), level, sizes)
    return Typical(rate, sizes)


def _own_rates(
    form: Equations, y: np.ndarray, rest: np.ndarray, rates: Sequence | np.ndarray
) -> np.ndarray:
    """How each variable acts on itself, and then how each field acts on its own variable.

    These derivatives are per day, whatever the variables' units. Fields rise with the variables.
    """
    partials = form.partials(y, [y[v] - rest[v] for v in form.sources], 0.0, rates)
    through_fields = (partials.by_field[v, s] for s, v in enumerate(form.sources))
    return np.array([*(partials.own[v, v] for v in range(len(y))), *through_fields])
