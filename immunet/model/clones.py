"""Clone names, and their positions in the model's arrays."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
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

    def locate(self, clones: object) -> np.ndarray:
        """Positions of one clone or of several. A tuple that names a clone is that clone."""
        several = isinstance(clones, Iterable) and not isinstance(clones, str | bytes)
        names = list(clones) if several and clones not in self else [clones]  # type: ignore[call-overload]
        for name in names:
            if name not in self:
                raise unknown("clone", name, self.names)
        return np.array([self.position[name] for name in names], dtype=np.intp)
