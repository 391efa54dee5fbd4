"""A comparison in plain words."""

import math
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from immunet.analysis.reduction.disorder import Disorder
from immunet.analysis.reduction.transverse import TransverseExponent
from immunet.model import Model

if TYPE_CHECKING:
    from immunet.analysis.reduction.comparison import Comparison


def verdict(found: "Comparison", disorder: Disorder) -> str:
    """The advice, and then a line for each piece of evidence."""
    setting = f"The full network has {disorder}."
    evidence = [setting, *_time_course(found, disorder), *_ends(found), *_hidden(found.hidden)]
    return "\n".join([_advice(found, disorder), *evidence])


def cell_title(model: Model, cell: Hashable) -> str:
    """A reduced clone as a reader knows it: by a level or role that is its alone, or by name."""
    position = model.positions([cell])[0]
    for key, title in (("level", "level {}"), ("role", "{}")):
        values = model.wiring.node_data.get(key)
        if values and values[position] is not None and values.count(values[position]) == 1:
            return title.format(values[position])
    return f"cell {cell}"


def _advice(found: "Comparison", disorder: Disorder) -> str:
    same, trend = found.same_attractor, found.hidden and found.hidden.trend
    if same is False:
        return "Do not trust the reduction here: the full network ends up elsewhere."
    if trend == "grow" and (found.scattered is None or same is None):
        return "Do not trust the reduction for long: any difference within its cells will grow."
    if found.parted is not None:
        if same:
            return "Trust the reduction for the kind of attractor, but not for the time course."
        return f"Trust the reduction only until day {found.parted:g}."
    if found.scattered is not None:
        return "Trust the reduction for the means of its cells, but not for single clones."
    if disorder.exact and trend != "fade":
        return "The reduction is exact, but it may not survive a perturbation: try one."
    if same is None or trend == "undecided":
        return f"The reduction holds for these {found.full.days:g} days; beyond them, it may not."
    return "The reduction can be trusted here."


def _time_course(found: "Comparison", disorder: Disorder) -> Iterator[str]:
    threshold = _percent(found.threshold)
    if found.parted is None:
        yield f"Its cell means stay within {_largest(found.gap)} of the reduced trajectory."
    else:
        yield (
            f"Its cell means part from the reduced trajectory, by over {threshold}, on day "
            f"{found.parted:g}, first in {_foremost(found, found.gap, found.parted)}; on the last "
            f"day the gap is {_largest(found.gap.iloc[-1:])}."
        )
    if found.scattered is None:
        yield f"The members of a cell stay within {_largest(found.spread)} of each other."
    else:
        yield (
            f"The members of a cell differ by over {threshold} on day {found.scattered:g}, first "
            f"in {_foremost(found, found.spread, found.scattered)}; on the last day the spread is "
            f"{_largest(found.spread.iloc[-1:])}."
        )
    if disorder.exact and not (found.parted is None and found.scattered is None):
        yield "Only the solver's own small errors set them apart, so the dynamics amplify those."


def _ends(found: "Comparison") -> Iterator[str]:
    reduced, full = found.reduced_attractor, found.full_attractor
    if reduced is None or full is None:
        return
    if found.same_attractor:
        yield f"Both sides end alike: {full.name}."
    else:
        yield f"The reduction ends {reduced}."
        yield f"The full network ends {full}."


def _hidden(growth: TransverseExponent | None) -> Iterator[str]:
    if growth is None:
        return
    error = f" ± {growth.error:.1g}" if growth.error else ""
    rate = f"{growth.exponent:.2g}{error} per day"
    subject = "On the reduced attractor, small differences within cells"
    if growth.trend == "undecided":
        yield f"{subject} neither grow nor fade measurably ({rate})."
    else:
        change = "double" if growth.trend == "grow" else "halve"
        days = float(f"{math.log(2) / abs(growth.exponent):.2g}")
        yield f"{subject} {change} every {days:,.10g} days ({rate})."


def _foremost(found: "Comparison", table: pd.DataFrame, day: float) -> str:
    return cell_title(found.reduced.model, table.columns[table.loc[day].to_numpy().argmax()])


def _largest(table: pd.DataFrame) -> str:
    return _percent(table.to_numpy().max())


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{100 * max(share, 1e-6):.2g}%"
