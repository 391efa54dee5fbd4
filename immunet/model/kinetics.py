"""What one clone does in a given field, and the derivatives of that (Eqs. 2.2 and 2.3).

The kinetics stand here and nowhere else. They are plain arithmetic, so the same functions serve
NumPy arrays, complex steps and the compiled solver. Clones meet only through the field
``h = J a + antigen``, which is the caller's business.
"""

from typing import Any, NamedTuple

Values = Any  # a number, or an array with one for each clone


class Rates(NamedTuple):
    """The parameters as the kinetics take them: each shared, or given clone by clone."""

    m: Values
    p: Values
    d_B: Values
    s: Values
    d_A: Values
    d_C: Values
    theta_1: Values
    theta_2: Values


class Slopes(NamedTuple):
    """Partial derivatives of one clone's equations: ``a_h`` is that of da/dt with respect to h.

    db/dt does not depend on the clone's own antibody, except through the field.
    """

    b_b: Values
    b_h: Values
    a_b: Values
    a_a: Values
    a_h: Values


def activation(h: Values, rates: Rates) -> tuple[Values, Values]:
    """The bell-shaped f(h) of Eq. 2.2, and its derivative."""
    inverse = 1.0 / ((rates.theta_1 + h) * (rates.theta_2 + h))
    scale = rates.theta_2 * inverse
    return scale * h, scale * ((rates.theta_1 * rates.theta_2 - h * h) * inverse)


def change(b: Values, a: Values, h: Values, rates: Rates) -> tuple[Values, Values]:
    """db/dt and da/dt (Eq. 2.3)."""
    f, _ = activation(h, rates)
    return (
        rates.m + (rates.p * f - rates.d_B) * b,
        rates.s * f * b - (rates.d_A + rates.d_C * h) * a,
    )


def slopes(b: Values, a: Values, h: Values, rates: Rates) -> Slopes:
    """The partial derivatives of `change`."""
    f, f_h = activation(h, rates)
    return Slopes(
        b_b=rates.p * f - rates.d_B,
        b_h=rates.p * f_h * b,
        a_b=rates.s * f,
        a_a=-(rates.d_A + rates.d_C * h),
        a_h=rates.s * f_h * b - rates.d_C * a,
    )
