"""A graph made ready for a format's writer: names as text, and attributes of plain types."""

import collections
import math
import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from immunet.errors import ImmunetError
from immunet.files.report import shown
from immunet.files.tables.numerals import is_integer
from immunet.files.topology.titles import is_weight_word
from immunet.support.checks import listing, number

Data = dict[str, Any]
# What XML cannot hold, or what would end a line or a cell.
_NOT_IN_TEXT = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufeff\ufffe\uffff]")
_NOT_IN_NAME = re.compile(r"[\t\n]|\A\s|\s\Z|\A\Z")


class Export:
    """Clones are known by position. A writer adds to `losses` what its format cannot hold.

    `types` gives bool, int, float or str for each attribute of a "clone", an "edge" or the "graph".
    """

    def __init__(self, graph: nx.Graph, added: Iterable[Data] | None, transposed: bool) -> None:
        self.losses: list[str] = []
        self.transposed = transposed
        self.asymmetric_matrix = False
        self.directed: bool = graph.is_directed()
        self.names = self._names(list(graph))
        position = {clone: i for i, clone in enumerate(graph)}
        self.nodes: list[Data] = [dict(data) for data in graph.nodes.values()]
        for data, more in zip(self.nodes, added or (), strict=False):
            data.update(more)
        self.edges = [(position[u], position[v], dict(data)) for u, v, data in graph.edges.data()]
        self.graph: Data = dict(graph.graph)
        self._data = {
            "clone": self.nodes,
            "edge": [data for _, _, data in self.edges],
            "graph": [self.graph],
        }
        self.weighted = self._check_weights()
        self.types = {owner: self._simplify(owner) for owner in self._data}

    def _names(self, clones: list[Any]) -> list[str]:
        names = list(map(str, clones))
        for name in names:
            if _NOT_IN_NAME.search(name) or _NOT_IN_TEXT.search(name):
                raise ImmunetError(
                    f"The name {shown(name)} is empty, padded or holds a control character, so no "
                    "file would give it back. Rename the clone."
                )
        if len(set(names)) < len(names):
            twice = collections.Counter(names).most_common(1)[0][0]
            raise ImmunetError(f"Two clones would both be written as {shown(twice)}. Rename one.")
        self.numbered = all(map(is_integer, names))
        kind = numbers.Integral if self.numbered else str
        if changed := [clone for clone in clones if not isinstance(clone, kind)]:
            becomes = "an integer" if self.numbered else "text"
            self.losses.append(f"the type of names ({shown(changed[0])} reads back as {becomes})")
        return names

    def _check_weights(self) -> bool:
        titles = {str(title) for data in self._data["edge"] for title in data}
        # Without weights beside it, an attribute such as "value" would be read back as them.
        needed = any(map(is_weight_word, titles))
        for i, j, data in self.edges if needed else ():
            weight = data.setdefault("weight", 1.0)
            if not (type(weight) is float and 0 <= weight < math.inf):
                what = f"The weight of the edge from {self.names[i]!r} to {self.names[j]!r}"
                data["weight"] = number(what, weight)
        return needed

    def _simplify(self, owner: str) -> dict[str, type]:
        """Give each attribute one plain type, and leave out the values that have none."""
        kinds: dict[str, set[type]] = {}
        dropped = {}
        for data in self._data[owner]:
            for title, given in list(data.items()):
                value = data[title] = given.item() if isinstance(given, np.generic) else given
                if _is_plain(value) and isinstance(title, str) and _is_title(title):
                    kinds.setdefault(title, set()).add(type(value))
                elif data.pop(title) is not None:
                    dropped[title] = True
        if dropped:
            self.losses.append(
                f"values of the {owner} attributes {listing(dropped)} that are neither text nor "
                "finite numbers"
            )
        types: dict[str, type] = {}
        for title, found in kinds.items():
            types[title] = next(iter(found)) if len(found) == 1 else float
            if len(found) > 1 and found != {int, float}:
                types[title] = str
                self.losses.append(f"the mixed types of the {owner} attribute {title!r}")
                for data in self._data[owner]:
                    if title in data:
                        data[title] = str(data[title])
        return types

    def drop(self, owner: str, unfit: Callable[[str], object] = bool) -> None:
        """Leave out the attributes whose titles are `unfit`: by default, all but the weight."""
        kept = "weight" if owner == "edge" else None
        if titles := [title for title in self.types[owner] if title != kept and unfit(title)]:
            self.losses.append(f"the {owner} attributes {listing(titles)}")
        for title in titles:
            del self.types[owner][title]
            for data in self._data[owner]:
                data.pop(title, None)

    def drop_attributes(self) -> None:
        for owner in self._data:
            self.drop(owner)

    def reserve(self, owner: str, taken: Iterable[str]) -> None:
        """Put an underscore after the titles that mean something else in the format."""
        types, taken = self.types[owner], set(taken)
        for title in [title for title in types if title.casefold() in taken]:
            new = title + "_"
            while new in types:
                new += "_"
            self.losses.append(f"the title of the {owner} attribute {title!r}, now {new!r}")
            for data in (types, *self._data[owner]):
                if title in data:
                    data[new] = data.pop(title)

    def isolated(self) -> list[str]:
        joined = {end for edge in self.edges for end in edge[:2]}
        return [name for i, name in enumerate(self.names) if i not in joined]

    def matrix_rows(self) -> list[dict[int, float]]:
        """The non-zero J_ij, by row and then column, for formats that hold nothing else."""
        self.drop_attributes()
        rows: list[dict[int, float]] = [{} for _ in self.names]
        for source, target, data in self.edges:
            i, j = (source, target) if self.transposed else (target, source)
            if weight := data.get("weight", 1.0):
                rows[i][j] = weight
                if not self.directed:
                    rows[j][i] = weight
        if any(data.get("weight") == 0 for data in self._data["edge"]):
            self.losses.append("the edges of weight 0")
        mirrored = (rows[j].get(i) == row[j] for i, row in enumerate(rows) for j in row)
        self.asymmetric_matrix = self.directed and not all(mirrored)
        if self.directed and not self.asymmetric_matrix:
            self.losses.append("the direction, since a symmetric matrix reads as undirected")
        return rows


def _is_plain(value: object) -> bool:
    if type(value) is str:
        return not _NOT_IN_TEXT.search(value)
    if type(value) is int:
        return value.bit_length() < 1000
    return type(value) is bool or (type(value) is float and math.isfinite(value))


def _is_title(title: str) -> bool:
    return not (_NOT_IN_NAME.search(title) or _NOT_IN_TEXT.search(title))
