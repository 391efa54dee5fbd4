"""How strongly each clone answers its field, and what follows for the Jacobian as a whole."""

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.structure import gain_below_one
from immunet.model.kinetics import Slopes


def unstable_radius(slopes: Slopes, J: sp.csr_array) -> float:
    """A bound on the modulus of any eigenvalue with a real part of 0 or more.

    At an eigenvalue, the gain from field to antibody and back to field reaches 1 on some loop.
    """
    radius = max(2 * slopes.b_b.max(), 2 * slopes.a_a.max(), 0.0)
    radius = max(radius, np.median(np.minimum(abs(slopes.b_b), abs(slopes.a_a))))
    radius = radius or abs(slopes.a_a).max() or 1.0
    one_component = np.zeros(J.shape[0], int)
    while not gain_below_one(sp.diags_array(_gain(slopes, radius)) @ abs(J), one_component)[0]:
        radius *= 2
    return float(radius)


def balanced(slopes: Slopes, J: sp.csr_array, radius: float) -> tuple[Slopes, sp.csr_array]:
    """The same eigenvalues in units in which each clone gives as strongly as it takes.

    Residuals bound errors only in such units; the slopes themselves span twenty decades.
    """
    a_unit = np.sqrt(_gain(slopes, radius) + 1e-30)
    reach = a_unit * np.sqrt(J.multiply(J) @ a_unit**2)
    # Only the product a_b b_h matters, so it is split evenly between the two.
    product = slopes.a_b * slopes.b_h / a_unit**2
    a_b = np.sqrt(abs(product) * reach)
    b_h = np.sign(product) * np.sqrt(abs(product) / reach)
    units = sp.diags_array(a_unit)
    return (
        Slopes(slopes.b_b, b_h, a_b, slopes.a_a, slopes.a_h / a_unit**2),
        sp.csr_array(units @ J @ units),
    )


def _gain(slopes: Slopes, radius: float) -> np.ndarray:
    """A bound on each clone's response of a to h, in the right half-plane beyond `radius`."""
    to_b, to_a = (
        np.where(pole > 0, radius - pole, np.hypot(radius, pole))
        for pole in (slopes.b_b, slopes.a_a)
    )
    return (abs(slopes.a_h) + abs(slopes.a_b * slopes.b_h) / to_b) / to_a
