"""The fields that part resting, activated and suppressed clones, and what "high" means."""

import numpy as np

from immunet.model import Model
from immunet.model.kinetics import Rates, Values


def peak_field(rates: Rates) -> Values:
    """The field at which f peaks, the paper's alpha. A clone in a stronger one is suppressed."""
    return np.sqrt(rates.theta_1 * rates.theta_2)


def balance_fields(rates: Rates) -> tuple[Values, Values]:
    """The activating and the suppressing field at which ``p f(h) = d_B`` (Eq. 3.1), or NaN.

    B cells multiply between the two. The roots are exact, where Eqs. 3.5 and 3.7 estimate them.
    """
    product = rates.theta_1 * rates.theta_2
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (np.divide(rates.p * rates.theta_2, rates.d_B) - rates.theta_1 - rates.theta_2) / 2
        suppressing = mean + np.sqrt(np.where(mean > 0, mean**2 - product, np.nan))
    return product / suppressing, suppressing


def pair_affinities(model: Model) -> np.ndarray:
    """For each entry of J, the affinity of two single clones: a collapsed node's is a sum."""
    size, J = np.clip(model.multiplicity, 1, 1e300), model.J
    return np.asarray(J.data / np.maximum(1, size[J.indices] / np.repeat(size, np.diff(J.indptr))))


def is_high(model: Model, a: Values, h: Values) -> np.ndarray:
    """Whether clones are high: not suppressed, and with antibody enough to activate another.

    A bound on `a` alone would not do, since clones that share the work of suppressing a neighbour
    share the antibody too, while a lone sustaining clone has about ``theta_1`` of it. Antibody
    counts at its strongest affinity; that of a clone which acts on none, at the network's.
    """
    strongest = np.zeros(len(model.clones))
    np.maximum.at(strongest, model.J.indices, pair_affinities(model))
    strongest[strongest == 0] = strongest.max() or 1.0
    return np.asarray((a * strongest > model.rates.theta_1) & (h < peak_field(model.rates)))
