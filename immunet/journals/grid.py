"""The points of a sweep, numbered in grid order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from immunet.errors import ImmunetError
from immunet.support.memory import require_memory

_BYTES_PER_POINT = 1000  # of a row with a few numbers, on its way into the table


class Grid(Sequence[dict[str, Any]]):
    """The product of named lists, with the last name changing fastest.

    Examples
    --------
    >>> grid = Grid({"z": [2, 3], "seed": range(3)})
    >>> len(grid), grid[4]
    (6, {'z': 3, 'seed': 1})
    """

    def __init__(self, axes: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(axes, Mapping) or not axes:
            raise ImmunetError(
                f"A grid maps each argument to a list of values, as {{'z': [5, 10]}} does, but "
                f"this one is {axes!r}."
            )
        self.axes = {name: _values(name, values) for name, values in axes.items()}
        _require_room(math.prod(map(len, self.axes.values())))

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def __getitem__(self, index: Any) -> Any:
        """The arguments of the point with this number."""
        backwards = []
        for name, values in reversed(self.axes.items()):
            index, position = divmod(index, len(values))
            backwards.append((name, values[position]))
        if index:
            raise IndexError("The grid has no such point.")
        return dict(reversed(backwards))

    def label(self, index: int) -> str:
        """A point's arguments, for a message."""
        return ", ".join(f"{name}={value!r:.60}" for name, value in self[index].items())


def _values(name: object, given: Any) -> list[Any]:
    if not isinstance(name, str) or name == "error":
        raise ImmunetError(
            f"{name!r} cannot name an axis of a grid. Use the name of an argument, other than "
            "'error', which is the column for failures."
        )
    single = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) == 0
    if single or not isinstance(given, Iterable):
        raise ImmunetError(
            f"The grid's {name} must be a list of values. For one value, write [{given!r}]."
        )
    if isinstance(given, set | frozenset):
        raise ImmunetError(f"The grid's {name} is a set, which has no order. Sort it into a list.")
    if isinstance(given, range):
        _require_room(len(given))
    values = [plain(value) for value in given]
    if not values:
        raise ImmunetError(f"The grid's {name} is empty. Give it at least one value.")
    return values


def _require_room(points: int) -> None:
    require_memory(_BYTES_PER_POINT * points, f"A sweep of {points:,} points", "Use fewer values.")


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it holds; anything else as it is."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
