"""The fields that part resting, activated and suppressed clones, and what "high" means."""

import numpy as np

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


def is_high(a: Values, h: Values, rates: Rates) -> np.ndarray:
    """Whether clones are high: not suppressed, and with antibody enough to activate another.

    A bound on `a` alone would not do, since clones that share the work of suppressing a neighbour
    share the antibody too, while a lone sustaining clone has about ``theta_1`` of it.
    """
    return np.asarray((a > rates.theta_1) & (h < peak_field(rates)))
