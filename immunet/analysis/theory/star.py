"""The stability of the immune state in the star model (Section 4)."""

import numpy as np
import numpy.typing as npt
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import bisect

from immunet.analysis.steady import dense_jacobian
from immunet.analysis.theory.localization import Given, estimate, paper_rates
from immunet.errors import ConvergenceError, ImmunetError
from immunet.kinetics import as_kinetics
from immunet.model.conditions import Conditions
from immunet.model.rates import Rates
from immunet.support.checks import unknown

_VARIABLES = ["b_1", "a_1", "b_2", "a_2"]
_THRESHOLDS = ("d_A", "d_C", "delta", "mu")
_SEARCHED = np.geomspace(1e-9, 1e4, 131)
_NEVER = 1e100  # a threshold of suppression that no field comes near


def star_jacobian(z: float, parameters: Given = None, *, whole_f: bool = False) -> pd.DataFrame:
    """The Jacobian of levels 1 and 2 at the estimated immune state, for (b_1, a_1, b_2, a_2).

    By default level 1 has only the rising side of f, and level 2 only the falling side (Eq. 4.3).
    `whole_f` gives what the paper calls the exact Jacobian, which is still taken at the estimate.

    Parameters
    ----------
    z : float
        The number of partners of a clone, 1 or more.
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.
    whole_f : bool
        Give both levels the whole bell of the activation f, and not one side each.

    Returns
    -------
    DataFrame
        The derivative of each row's rate of change with respect to each column's variable.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.star_jacobian(z=10).loc["a_1"].round(2).tolist()
    [0.5, -1.05, 0.0, -475.0]
    """
    kinetics, values = as_kinetics(None), paper_rates(parameters)
    rates = Rates(kinetics.parameters, (values[name] for name in kinetics.parameters))
    state = estimate(z, parameters)
    y = state.y.reshape(2, -1)[:, :2]
    J = sp.csr_array([[0.0, z], [1.0, 0.0]])
    if not whole_f:
        rates = rates._replace(
            theta_1=np.array([rates.theta_1, 0.0]), theta_2=np.array([_NEVER, rates.theta_2])
        )
    jacobian = dense_jacobian(Conditions(kinetics, J, rates).partials(y), J)
    by_level = [0, 2, 1, 3]
    return pd.DataFrame(jacobian[by_level][:, by_level], _VARIABLES, _VARIABLES)


def star_polynomial(z: float, parameters: Given = None, *, whole_f: bool = False) -> np.ndarray:
    """The coefficients c_0 to c_4 = 1 of `star_jacobian`'s characteristic polynomial (Eq. 4.5).

    They are the same for every `z`. They are taken from the Jacobian, since Eqs. 4.7 to 4.9 are
    misprinted.

    Parameters
    ----------
    z : float
        The number of partners of a clone, 1 or more.
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.
    whole_f : bool
        Give both levels the whole bell of the activation f, and not one side each.

    Returns
    -------
    ndarray
        Five numbers, with the constant term first.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.star_polynomial(z=10).round(3).tolist()
    [6.566, 27.501, 33.791, 101.1, 1.0]
    """
    return np.poly(star_jacobian(z, parameters, whole_f=whole_f).to_numpy())[::-1]


def lienard_chipart(coefficients: npt.ArrayLike) -> bool:
    """Whether all roots of the quartic with these c_0 to c_4 are stable (Eqs. 4.15 and 4.16).

    Parameters
    ----------
    coefficients : array
        Five numbers with the constant term first, as `star_polynomial` gives them.

    Returns
    -------
    bool
        True if every root has a negative real part.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.lienard_chipart(im.theory.star_polynomial(10))
    True
    >>> im.theory.lienard_chipart(im.theory.star_polynomial(10, {"d_C": 0.005}))
    False
    """
    c = np.asarray(coefficients)
    if c.shape != (5,) or c.dtype.kind not in "iuf" or not np.isfinite(c).all() or c[4] == 0:
        raise ImmunetError(
            f"Expected a quartic's five real coefficients, c_0 first, but got {coefficients!r}."
        )
    c = c / c[4]
    return bool((c > 0).all() and c[3] * c[2] * c[1] > c[3] ** 2 * c[0] + c[1] ** 2)


def star_threshold(parameter: str, parameters: Given = None, *, whole_f: bool = False) -> float:
    """The value of a removal rate above which the star is stable (Eqs. 4.17, 4.18 and 4.23).

    Parameters
    ----------
    parameter : str
        "d_A" or "d_C", or their scaled forms "delta" and "mu".
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.
    whole_f : bool
        Give both levels the whole bell of the activation f, and not one side each.

    Returns
    -------
    float
        It is 0 if the star is stable however small the rate is.

    Examples
    --------
    >>> import immunet as im
    >>> round(im.theory.star_threshold("d_A"), 4)
    0.0025
    >>> round(im.theory.star_threshold("d_A", whole_f=True), 4)
    0.0047
    """
    if parameter not in _THRESHOLDS:
        raise unknown("removal rate", parameter, _THRESHOLDS)
    others = paper_rates(parameters)

    def stable(value: float) -> bool:
        rates = others.replace(**{parameter: value})
        return lienard_chipart(star_polynomial(1, rates, whole_f=whole_f))

    first = next((k for k, value in enumerate(_SEARCHED) if stable(value)), None)
    if first is None:
        raise ConvergenceError(
            f"The star is unstable for every {parameter} up to {_SEARCHED[-1]:g}. Raise the other "
            "removal rate."
        )
    if first == 0:
        return 0.0
    bracket = _SEARCHED[first - 1 : first + 1]
    return float(bisect(lambda value: stable(value) - 0.5, *bracket, xtol=1e-20, rtol=1e-12))
