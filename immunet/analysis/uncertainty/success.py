"""Which members of an ensemble succeed, and which of several ensembles is best."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError

_SIGNS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_COMPARISON = re.compile(
    rf"\s*(?:`([^`]+)`|([\w.]+(?:\[[^]]+\])?))\s*({'|'.join(_SIGNS)})\s*"
    r"""(?:"([^"]*)"|'([^']*)'|([^\s"']+))\s*(?:$|and\s(?=.))"""
)
_LEVEL = 0.05


class Condition(NamedTuple):
    """A comparison of a column with a number or a word."""

    column: str
    sign: str
    value: float | str


def conditions_in(text: Any) -> list[Condition]:
    """Read comparisons that are joined by ``and``. Nothing is executed."""
    found, position = list[Condition](), 0
    while not found or position < len(text):
        if not (match := isinstance(text, str) and _COMPARISON.match(text, position)):
            raise ImmunetError(
                'success is a comparison, such as "`peak[germ]` < 1000" or "response == immune", '
                f"or several joined by and. It got {text!r:.80}."
            )
        value: Any = next(part for part in match.groups()[3:] if part is not None)
        try:
            value = float(match[6] and {"true": 1, "false": 0}.get(value.lower(), value))
        except (TypeError, ValueError):
            if match[3] not in ("==", "!="):
                raise ImmunetError(f"In success, {match[3]} needs a number, not {value}.") from None
        found.append(Condition(match[1] or match[2], match[3], value))
        position = match.end()
    return found


def succeeded(text: str | None, column: Callable[[str], pd.Series]) -> np.ndarray:
    """For each member, whether it meets all the conditions. A missing value meets none."""
    met = []
    for name, sign, value in conditions_in(text):
        values = column(name)
        known = values.dropna()
        if any(isinstance(each, str) != isinstance(value, str) for each in known):
            raise ImmunetError(
                f"In success, {name} cannot be compared with {value!r}: it holds values such as "
                f"{known.iloc[0]!r}."
            )
        met.append(_SIGNS[sign](known, value).reindex(values.index, fill_value=False))
    return np.all(met, axis=0)


def tied_with_best(outcomes: Sequence[str]) -> list[bool]:
    """Which points the members cannot tell from the best. Each has a 1 for a success, or a 0.

    The same members meet every point, so a point is judged by those on which it differs from the
    best: McNemar's exact test, one-sided, with Bonferroni's correction for the best having been
    picked from all. So the truly best point is among these in at least 95 studies of 100.
    """
    from scipy.stats import binom

    count = min(map(len, outcomes))
    table = np.array([list(each[:count]) for each in outcomes]) == "1"
    best = table[table.sum(axis=1).argmax()]
    wins, losses = (table & ~best).sum(axis=1), (best & ~table).sum(axis=1)
    return (binom.cdf(wins, wins + losses, 0.5) > _LEVEL / max(len(table) - 1, 1)).tolist()
