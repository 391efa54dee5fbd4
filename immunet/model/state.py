"""The populations of all clones at one moment."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.model.clones import Roster
from immunet.support.checks import number


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class State:
    """B cells `b` and antibody `a`, each a Series by clone. Make one with `Model.state`."""

    b: pd.Series
    a: pd.Series

    @classmethod
    def from_vector(cls, y: np.ndarray, clones: pd.Index) -> Self:
        """Label a copy of ``y = [b, a]``."""
        b, a = np.array(y, dtype=float).reshape(2, -1)
        return cls(
            pd.Series(b, clones, name="b", copy=False), pd.Series(a, clones, name="a", copy=False)
        )

    @property
    def y(self) -> np.ndarray:
        """The vector ``[b, a]``, as `Model.rhs` and `Model.jacobian` take it."""
        return np.concatenate([self.b.to_numpy(), self.a.to_numpy()])

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each clone, and the columns ``b`` and ``a``."""
        return pd.DataFrame({"b": self.b, "a": self.a})

    def __repr__(self) -> str:
        return f"State of {len(self.b):,} clones\n{self.to_frame().to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=12))


def populations(name: str, given: Any, default: np.ndarray, roster: Roster) -> np.ndarray:
    """A checked value for each clone, from a number, an array, a mapping or None."""
    values = default.copy()
    if isinstance(given, Mapping | pd.Series):
        pairs = list(given.items())
        named = Roster(clone for clone, _ in pairs).names if pairs else []
        values[roster.locate(named)] = [number(f"{name} of {c!r}", value) for c, value in pairs]
    elif isinstance(given, list | tuple | np.ndarray):
        values = _from_array(name, given, len(default))
        check_populations(name, values, roster)
    elif given is not None:
        values[:] = number(name, given)
    return values


def check_populations(name: str, values: np.ndarray, roster: Roster) -> None:
    """Raise, naming the first clone, unless all values are finite and 0 or more."""
    good = np.isfinite(values) & (values >= 0)
    if not good.all():
        first = int(good.argmin())
        number(f"{name} of {roster.names[first]!r}", values[first])


def _from_array(name: str, given: Any, size: int) -> np.ndarray:
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ImmunetError(f"{name} must hold real numbers only, one for each clone.") from None
    if values.shape not in ((), (size,)):
        raise ImmunetError(
            f"{name} has the shape {values.shape}, but there are {size:,} clones. Give a value "
            "for each, or a mapping from clone to value."
        )
    return np.broadcast_to(values, size).copy()
