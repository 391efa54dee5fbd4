"""Arrays by name, which pandas labels only once they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.support.checks import unknown


class NotInKinetics(ImmunetError, KeyError, AttributeError):
    """A variable or quantity was asked for that the kinetics does not have."""

    __str__ = Exception.__str__  # that of KeyError would put the message in quotes


def not_in_kinetics(name: object, known: Any) -> NotInKinetics:
    """The error for a missing name. ``hasattr(state, "a")`` takes it for a no."""
    return NotInKinetics(str(unknown("variable or quantity", name, known)))


class Tables(Mapping[str, Any]):
    """Series over `index`; or, given `columns`, DataFrames. Labels cost more than a small run.

    :meta private:
    """

    def __init__(
        self, values: Mapping[str, Any], index: pd.Index, columns: pd.Index | None = None
    ) -> None:
        self._values, self.index, self.columns = dict(values), index, columns

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise not_in_kinetics(name, self._values)
        values = self._values[name]
        if isinstance(values, np.ndarray):
            values = self._values[name] = self.label(name, values)
        return values

    def label(self, name: str, values: np.ndarray) -> Any:
        """Any array of the same shape, labelled alike."""
        if self.columns is None:
            return pd.Series(values, self.index, name=name, copy=False)
        return pd.DataFrame(values, self.index, self.columns, copy=False)

    def array(self, name: str) -> np.ndarray:
        """The values, with any edit that was made to the labelled form."""
        return np.asarray(self._values[name])

    def joined(self, names: Sequence[str], index: pd.Index) -> np.ndarray | None:
        """All in one vector of floats, if they have just these names and row labels."""
        if tuple(self._values) != names:
            return None
        for values in self._values.values():
            own = getattr(values, "index", self.index)
            if own is not index and not own.equals(index):
                return None
        return np.concatenate(list(self._values.values())).astype(float, copy=False)

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
