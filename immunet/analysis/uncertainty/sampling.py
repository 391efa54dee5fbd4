"""The inputs of an ensemble's members.

Each input has a random stream of its own, named by the seed and the input, and member k takes its
k-th number. So a member depends neither on the count, nor on what else is varied.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.support.checks import whole_number

DEFAULT_COUNT = 100
_SEEDS = 10**14  # exact as floats, and in a spreadsheet


class Design:
    """What `vary` asks for: a distribution or a column of values for each name, and a count."""

    def __init__(self, vary: Any, count: int | None, seed: int) -> None:
        if not (vary is None or isinstance(vary, Mapping | pd.DataFrame)):
            raise ImmunetError(
                "vary must be a DataFrame with a row for each member, or a mapping from "
                f"parameters to distributions, not {vary!r:.80}."
            )
        pairs = [] if vary is None else list(vary.items())
        self._sources = {name: _source(name, given) for name, given in pairs}
        if len(self._sources) < len(pairs):
            raise ImmunetError("vary has two columns of one name. Keep one.")
        self.names, self.seed = list(self._sources), whole_number("seed", seed)
        lengths = {len(each) for each in self._sources.values() if isinstance(each, np.ndarray)}
        if len(lengths) > 1:
            raise ImmunetError(
                f"The lists in vary have the lengths {sorted(lengths)}, but each needs a value for "
                "every member. For all combinations of values, use sweep."
            )
        rows = lengths.pop() if lengths else None
        if rows == 0:
            raise ImmunetError("vary has no rows. Give it one for each member.")
        self.count = whole_number(
            "count", rows or DEFAULT_COUNT if count is None else count, minimum=1
        )
        if rows and self.count > rows:
            raise ImmunetError(f"count is {self.count:,}, but vary has only {rows:,} rows.")

    def values(self) -> pd.DataFrame:
        """A row for each member."""
        columns = {
            name: source(self._uniform(name)) if callable(source) else source[: self.count]
            for name, source in self._sources.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(self.count, name="member"), dtype=float)

    def seeds(self) -> np.ndarray:
        """A seed for each member's disorder."""
        return (self._uniform("") * _SEEDS).astype(np.int64)

    def _uniform(self, name: str) -> np.ndarray:
        return np.random.default_rng([zlib.crc32(name.encode()), self.seed]).random(self.count)


def _source(name: str, given: Any) -> Any:
    """A column of numbers, or the quantile function of a distribution."""
    if isinstance(given, tuple) and len(given) == 2:
        raise ImmunetError(
            f"To vary {name} between bounds, give a distribution, such as "
            "scipy.stats.loguniform(low, high). For just two members, give a list."
        )
    quantile = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    try:
        if quantile is not None and np.ndim(median := quantile(0.5)) == 0 and np.isfinite(median):
            return quantile
        if quantile is None and (column := np.asarray(given, dtype=float)).ndim == 1:
            return column
    except (TypeError, ValueError):
        pass
    raise ImmunetError(
        f"To vary {name}, give a number for each member, or a distribution with valid arguments, "
        f"such as scipy.stats.loguniform(0.5, 2). It got {given!r:.80}."
    )
