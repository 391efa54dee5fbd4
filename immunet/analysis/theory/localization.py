"""Estimates of localized states, and the conditions for them (Sections 3 and 5, and Eq. 6.4)."""

import math
from collections.abc import Mapping

import pandas as pd

from immunet.analysis.steady import localized_state
from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics, as_kinetics
from immunet.model import Model, Parameters, State
from immunet.model.parameters import ParameterSet, as_parameters, settable
from immunet.support.checks import number, whole_number
from immunet.topologies import cayley_levels

Given = Parameters | Mapping[str, float] | None

_MUCH = 10  # the factor that "much greater than" is taken to mean
_ONLY_THE_PAPERS = (
    "The closed forms hold for Eqs. 2.2 and 2.3, the kinetics 'ab', and for no other. Under any "
    "kinetics, localized_state gives the exact state and its stability."
)


def paper_rates(given: Given) -> Parameters:
    """The paper's rates with the `given` changes, or an error if those are another kinetics'."""
    paper = as_kinetics(None)
    kinetics = given.kinetics if isinstance(given, Model) else given
    foreign = isinstance(given, ParameterSet) or (
        isinstance(kinetics, Kinetics) and kinetics != paper
    )
    if foreign or (isinstance(given, str) and given != "ab" and given in Kinetics.shipped()):
        raise ImmunetError(f"These are not the rates of the paper's kinetics. {_ONLY_THE_PAPERS}")
    try:
        rates = as_parameters(given, paper)
    except ImmunetError as error:
        if isinstance(given, Mapping) and not set(given) <= set(settable(paper.parameters)):
            raise ImmunetError(f"{error} {_ONLY_THE_PAPERS}") from None
        raise
    assert isinstance(rates, Parameters)
    return rates


def estimate(z: float, parameters: Given = None, *, level: int = 1) -> State:
    """The paper's estimate of the state in which one `level` is high.

    Level 1 gives the immune state with its level 3 (Eqs. 3.5, 3.7, 3.8, 3.13 and 3.15). Level 2,
    the tolerant state, and deeper ones give the high and the sustaining level (Eqs. 5.2 to 5.5).
    Clones are named as in `cayley_levels`, so the result can start a run or a search.

    Parameters
    ----------
    z : float
        The number of partners of a clone, 1 or more.
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.
    level : int
        The level that is high: 1 for immunity, and 2 for tolerance.

    Returns
    -------
    State
        B cells and antibody, for one clone of each of those levels.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.estimate(z=10).b.round(2).to_dict()
    {'Ab1': 21000.0, 'Ab2': 2001.0, 'Ab3': 2.44}
    """
    z, rates = number("z", z, minimum=1), paper_rates(parameters)
    level = whole_number("level", level, minimum=1)
    if not (rates.p > rates.d_B > 0 and rates.s > 0):
        raise ImmunetError("The estimates need p > d_B > 0 (Eq. 2.4) and s > 0. Change the rates.")
    partners = z if level == 1 else z - 1
    if partners == 0:
        raise ImmunetError(f"With z = 1 nothing lies below level {level} to sustain it. Raise z.")
    surplus = (rates.p - rates.d_B) / rates.d_B
    activating, suppressing = rates.theta_1 / surplus, rates.theta_2 * surplus
    # On both levels f = d_B / p, and secretion balances the loss of antibody.
    a = [suppressing, activating / partners]
    b = [
        antibody * (rates.d_A + rates.d_C * h) * rates.p / (rates.s * rates.d_B)
        for antibody, h in zip(a, (activating, suppressing), strict=True)
    ]
    if level == 1 and z > 1:
        b.append(rates.m / rates.d_B * z / (z - 1) * (1 + 1 / (z * surplus)))
        a.append(_level_3_field(z, rates) / (z - 1))
    clones = pd.Index([f"Ab{level + k}" for k in range(len(a))], name="clone")
    return State(pd.Series(b, clones, name="b"), pd.Series(a, clones, name="a"))


def _level_3_field(z: float, rates: Parameters) -> float:
    """``(z - 1) a_3`` by Eq. 3.15: what level 3 adds to the field of level 2."""
    loss = rates.d_A * z * (rates.p - rates.d_B) + rates.d_C * rates.d_B * rates.theta_1
    return rates.s * rates.m * z / loss if loss > 0 else math.inf


def estimate_table(
    z: float, parameters: Given = None, *, level: int = 1, levels: int = 10
) -> pd.DataFrame:
    """Each `estimate` beside the exact value on a collapsed tree of so many `levels`.

    Parameters
    ----------
    z : float
        The number of partners of a clone, 1 or more.
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.
    level : int
        The level that is high: 1 for immunity, and 2 for tolerance.
    levels : int
        How many levels the tree has.

    Returns
    -------
    DataFrame
        The ``estimate``, the ``exact`` value and their ``ratio``. The row ``a_1`` is the antibody
        of level 1.

    Raises
    ------
    ConvergenceError
        If that tree has no such state, as for the immune state at ``z = 16``.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.estimate_table(z=10).loc[["a_1", "a_3"]].round(2)
              estimate    exact  ratio
    quantity
    a_1       10000.00  9796.94   1.02
    a_3           1.48     2.35   0.63
    """
    guess = estimate(z, parameters, level=level)
    levels = whole_number("levels", levels, minimum=int(level) + len(guess.a) - 1)
    exact = localized_state(Model(cayley_levels(z, levels), parameters), guess.a.index[0]).state
    rows = {
        f"{name}_{clone.removeprefix('Ab')}": (value, getattr(exact, name)[clone])
        for name in "ba"
        for clone, value in getattr(guess, name).items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "exact"])
    return table.assign(ratio=table["estimate"] / table["exact"]).rename_axis("quantity")


def conditions(z: float, parameters: Given = None) -> pd.DataFrame:
    """The paper's conditions for localization, by equation, and whether each ``holds``.

    They are necessary at best: none foresees the loss of the immune state above ``z = 15``.

    Parameters
    ----------
    z : float
        The number of partners of a clone, 1 or more.
    parameters : Parameters or mapping, optional
        The paper's rates, or changes to the standard ones.

    Returns
    -------
    DataFrame
        A row for each equation, with its purpose (``so that``), the ``condition`` and ``holds``.

    Notes
    -----
    Eq. 3.17 is tested as ``a_1 > 10 (z - 1) a_3``, the assumption from which it is derived.

    Examples
    --------
    >>> import immunet as im
    >>> im.theory.conditions(z=2)["holds"].to_dict()
    {'2.4': True, '3.10': True, '3.17': True, '5.6': False, '6.4': False}
    """
    z, rates = number("z", z, minimum=1), paper_rates(parameters)
    grows = rates.p > rates.d_B
    dominates = grows and rates.theta_2 * (rates.p - rates.d_B) > (
        _MUCH * rates.d_B * _level_3_field(z, rates)
    )
    rows = {
        "2.4": ("activated clones grow", "p > d_B", grows),
        "3.10": ("immunity stays localized", "z > 1", z > 1),
        "3.17": ("level 3 hardly acts on level 2", "a_1 >> (z - 1) a_3", dominates),
        "5.6": ("tolerance stays localized", "z > 2", z > 2),
        "6.4": (
            "oscillations stay localized",
            "z >= theta_2 / theta_1",
            z >= rates.theta_2 / rates.theta_1,
        ),
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["so that", "condition", "holds"])
    return table.rename_axis("equation")
