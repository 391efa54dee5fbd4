"""The parameters in force, as the equations take them."""

from collections.abc import Iterable
from typing import Any

import numpy as np


class Rates(tuple):
    """Each parameter's value, in the kinetics' order: a number, or an array by clone.

    It is used like a named tuple. ``rates["lambda"]`` also works, where an attribute cannot.

    :meta private:
    """

    _fields: tuple[str, ...]

    def __new__(cls, names: Iterable[str], values: Iterable[Any]) -> "Rates":
        rates = super().__new__(cls, values)
        rates._fields = tuple(names)
        return rates

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        names = vars(self).get("_fields", ())
        if name not in names:
            raise AttributeError(f"The kinetics has no parameter {name!r}.")
        return super().__getitem__(names.index(name))

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _replace(self, /, **changes: Any) -> "Rates":
        return Rates(self._fields, map(changes.get, self._fields, self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rates, (self._fields, tuple(self))

    def __repr__(self) -> str:
        return f"Rates({', '.join(f'{k}={v!r}' for k, v in self._asdict().items())})"


def rates_of(rates: Rates, clones: Any) -> Rates:
    """The rates of the clones at some positions."""
    return Rates(rates._fields, (rate[clones] if np.ndim(rate) else rate for rate in rates))


def differ_by_clone(rates: Iterable[Any]) -> bool:
    """Whether any is given clone by clone."""
    return np.ndarray in map(type, rates)
