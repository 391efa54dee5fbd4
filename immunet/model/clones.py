"""Clone names, and their positions in the model's arrays."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.model.selection import warn_if_by_accident
from immunet.support.checks import unknown


def clone_index(clones: Sequence[Hashable]) -> pd.Index:
    """Names as pandas labels, unconverted: a tuple stays one name, and 1 beside 2.5 stays 1."""
    kinds = set(map(type, clones))
    plain = kinds in ({int}, {str})
    return pd.Index(clones, dtype=None if plain else object, name="clone", tupleize_cols=False)


class Roster:
    """The clones of a model, in order."""

    def __init__(self, names: Iterable[Hashable]) -> None:
        self.names = list(names)
        try:
            self.position = {name: i for i, name in enumerate(self.names)}
        except TypeError as error:
            raise ImmunetError(f"Clone names must be hashable, such as text: {error}.") from None
        if not self.names:
            raise ImmunetError("The network is empty. Give it at least one clone.")
        if len(self.position) < len(self.names):
            twice = next(name for i, name in enumerate(self.names) if self.position[name] != i)
            raise ImmunetError(f"Two clones are named {twice!r}. Give each its own name.")
        if None in self.position:
            raise ImmunetError("None cannot name a clone. Give it another name.")

    @cached_property
    def index(self) -> pd.Index:
        return clone_index(self.names)

    def __contains__(self, name: object) -> bool:
        try:
            return name in self.position
        except TypeError:
            return False


class Selector:
    """Finds the clones that a user means. A role that is no clone's name selects its clones."""

    def __init__(self, roster: Roster, attributes: Mapping[Any, Sequence[Any]]) -> None:
        self.roster, self.roles, self._attributes = roster, attributes.get("role", ()), attributes

    @cached_property
    def _by_role(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, role in enumerate(self.roles):
            if isinstance(role, str):
                found.setdefault(role, []).append(i)
        return found

    def selects(self, name: object) -> bool:
        """Whether `name` is a clone's name or role."""
        return name in self.roster or (isinstance(name, str) and name in self._by_role)

    def locate(self, clones: object) -> np.ndarray:
        """Positions of one clone or role, or of several. A tuple that names a clone is that one."""
        several = isinstance(clones, Iterable) and not isinstance(clones, str | bytes)
        names = list(clones) if several and clones not in self.roster else [clones]  # type: ignore[call-overload]
        return np.array([i for name in names for i in self._selected(name)], dtype=np.intp)

    def spread(self, values: Mapping[Any, float]) -> tuple[np.ndarray, np.ndarray]:
        """The positions that a mapping reaches, and their values. A name goes before a role."""
        by_role_first = sorted(values, key=self.roster.__contains__)
        found = {i: values[name] for name in by_role_first for i in self._selected(name)}
        return np.array(list(found), dtype=np.intp), np.array(list(found.values()), dtype=float)

    def _selected(self, name: Any) -> Sequence[int]:
        if name in self.roster:
            return (self.roster.position[name],)
        if not self.selects(name):
            raise unknown("clone", name, dict.fromkeys([*self._by_role, *self.roster.names]))
        warn_if_by_accident(name, self._attributes)
        return self._by_role[name]
