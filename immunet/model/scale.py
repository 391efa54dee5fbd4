"""Whether a network's weights are in the units of its thresholds."""

import warnings

import numpy as np
import scipy.sparse as sp

from immunet.errors import ImmunetWarning
from immunet.kinetics import Kinetics
from immunet.model.rates import Rates
from immunet.model.resting import resting_levels

_USUAL_WEIGHTS = 1e-2, 1e2  # among these, an odd scale is the parameters' doing, and is meant
_SOUND_FIELDS = 1e-6, 10.0  # in thresholds of activation; the paper's rates give 0.01
_SAMPLE = 1000  # weights


def check_scale(J: sp.csr_array, kinetics: Kinetics, rates: Rates) -> None:
    """Warn if the field that one unexpanded clone exerts is nowhere near the thresholds.

    That ratio has no units, so weights in any units pass if the parameters are in the same ones.
    """
    weights = J.data[:: J.nnz // _SAMPLE + 1]
    weights = np.sort(weights[weights > 0])
    weight = float(weights[(len(weights) - 1) // 2]) if len(weights) else 1.0
    if _USUAL_WEIGHTS[0] <= weight <= _USUAL_WEIGHTS[1]:
        return
    typical = Rates(rates._fields, (float(np.median(rate)) for rate in rates))
    thresholds = kinetics.thresholds(typical)
    if thresholds is None or kinetics.binding is None or not thresholds[0] > 0:
        return
    activation = float(thresholds[0])
    ratio = weight * _unexpanded_level(kinetics, typical, activation) / activation
    strong = weight > 1 and ratio > _SOUND_FIELDS[1]
    if not (strong or (weight < 1 and 0 < ratio < _SOUND_FIELDS[0])):
        return
    warnings.warn(
        f"The weights are about {weight:.3g}, far too {'large' if strong else 'small'} for the "
        f"thresholds: before it has grown, one clone gives its partners {ratio:.2g} times the "
        "field that activates them, where the paper's model gives 0.01. If the weights are "
        "measured affinities, results will mean nothing. Bring them near 1, as reading with "
        'scale_weights="median" (--scale-weights median) does, and invert a Kd first.',
        ImmunetWarning,
        stacklevel=3,
    )


def _unexpanded_level(kinetics: Kinetics, rates: Rates, field: float) -> float:
    """The binding variable of a clone that feels `field` while its cells stay at rest.

    The cells are the variables that are there at rest. One Newton step balances the others, which
    is exact where they are linear, as in all shipped kinetics.
    """
    rest = resting_levels(kinetics.form, rates)[:, 0]
    binding = kinetics.variables.index(str(kinetics.binding))
    free = rest == 0
    free[binding] |= np.count_nonzero(rest) > 1  # natural antibody is there at rest too
    with np.errstate(all="ignore"):
        rhs, partials = kinetics.form.linearize(
            rest.tolist(), [0.0] * len(kinetics.fields), field, rates
        )
    own = partials.own.reshape(len(rest), len(rest))[np.ix_(free, free)]
    level = rest.copy()
    try:
        level[free] -= np.linalg.solve(own, rhs.ravel()[free])
    except np.linalg.LinAlgError:  # nothing removes it, so it has no level
        return np.nan
    return float(level[binding])
