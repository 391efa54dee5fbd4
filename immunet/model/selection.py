"""Finding clones from what a person types, in a flag or a study file."""

import contextlib
import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.support.checks import listing, unknown
from immunet.support.spellings import as_seen

EVERY_CLONE = "*"


class CloneSelector:
    """Turns typed text into clones, given their names and a list for each of their attributes.

    The text is a name as it prints, a role, ``*``, ``attribute=value``, or several of these with
    commas between them. A clone's own name goes before any other reading.

    Examples
    --------
    >>> select = CloneSelector([0, 1, 2], {"level": [1, 2, 2]})
    >>> select("0"), select("level=2"), select("2,0")
    ([0], [1, 2], [2, 0])
    """

    def __init__(self, clones: Sequence[Hashable], attributes: Mapping[Any, list[Any]]) -> None:
        self._clones = clones
        self._attributes = attributes

    @classmethod
    def of_graph(cls, graph: Any) -> Self:
        """A selector for the nodes of a networkx graph."""
        keys = dict.fromkeys(key for data in graph.nodes.values() for key in data)
        return cls(list(graph), {key: [v for _, v in graph.nodes(data=key)] for key in keys})

    @cached_property
    def _by_spelling(self) -> dict[Hashable, Hashable]:
        # Where both 3 and "3" exist, each finds itself.
        return {as_seen(clone): clone for clone in self._clones} | {c: c for c in self._clones}

    def __call__(self, typed: str | int | Sequence[str | int]) -> list[Hashable]:
        """The clones that were meant, each once, in the order typed."""
        items = typed if isinstance(typed, list | tuple) else [typed]
        return list(dict.fromkeys(clone for item in items for clone in self._find(item)))

    def one(self, typed: str | int) -> Hashable:
        """The single clone that was meant."""
        found = self(typed)
        if len(found) != 1:
            raise ImmunetError(f"One clone is needed, but {typed!r} gives [{listing(found)}].")
        return found[0]

    def with_affinities(self, typed: Any) -> list[Hashable] | dict[Hashable, float]:
        """The clones that an antigen binds; with their affinities, if any is given.

        They come as a mapping, or in the text, where the others have 1.

        Examples
        --------
        >>> CloneSelector(["x", "y", "z"], {"level": [1, 2, 2]}).with_affinities("x,level=2=0.5")
        {'x': 1.0, 'y': 0.5, 'z': 0.5}
        """
        if isinstance(typed, Mapping):
            # A key may be text with affinities of its own, once a sweep has set one of them.
            pairs = [
                (clones, affinity * own)
                for key, affinity in typed.items()
                for clones, own in self._pairs([key])
            ]
        else:
            items = typed if isinstance(typed, list | tuple) else [typed]
            try:
                return self(items)
            except ImmunetError:
                pairs = self._pairs(items)
        return {clone: affinity for clones, affinity in pairs for clone in self(clones)}

    def _pairs(self, items: Sequence[Any]) -> list[tuple[Any, float]]:
        with contextlib.suppress(ImmunetError):
            self(items)
            return [(item, 1.0) for item in items]
        return [self._affinity(part) for item in items for part in str(item).split(",")]

    def _affinity(self, text: str) -> tuple[str, float]:
        clones, equals, value = text.rpartition("=")
        if equals and clones.strip() not in self._attributes:
            with contextlib.suppress(ValueError):
                return clones, float(value)
        return text, 1.0

    def _find(self, typed: object) -> list[Hashable]:
        text = str(typed).strip()
        for spelling in (typed, text, as_seen(text)):
            if isinstance(spelling, str | int) and spelling in self._by_spelling:
                return [self._by_spelling[spelling]]
        if text == EVERY_CLONE:
            return list(self._clones)
        if found := self._having("role", text):
            warn_if_by_accident(text, self._attributes)
            return found
        key, equals, value = (part.strip() for part in text.partition("="))
        if equals and (found := self._having(key, value)):
            return found
        if "," in text:
            return self(text.split(","))
        if equals:
            raise self._no_match(key, value)
        roles = [role for role in self._attributes.get("role", ()) if isinstance(role, str)]
        # The 1 in Ab1 says nothing of the clone 1.
        names = [name for name in self._clones if isinstance(name, str) or not text[:1].isalpha()]
        raise unknown("clone", text, dict.fromkeys([*roles, *names]) or self._clones)

    def _having(self, key: str, typed: str) -> list[Hashable]:
        values = self._attributes.get(key, ())
        return [self._clones[i] for i, value in enumerate(values) if _reads_as(value, typed)]

    def _no_match(self, key: str, typed: str) -> ImmunetError:
        if key not in self._attributes and key in self._by_spelling:
            return ImmunetError(
                f"{key}={typed} asks for an attribute, but {key!r} is a clone. To give clones "
                "different values, repeat the flag."
            )
        if key not in self._attributes:
            return unknown("clone attribute", key, self._attributes)
        present = dict.fromkeys(str(value) for value in self._attributes[key] if value is not None)
        return ImmunetError(f"No clone has {key}={typed}. Its values are {listing(present)}.")


class GroupSelector(CloneSelector):
    """Finds the groups of a reduction, from text that names clones of the full network."""

    def __init__(self, full: CloneSelector, groups: Mapping[Hashable, Hashable]) -> None:
        super().__init__(full._clones, full._attributes)
        self._groups = groups

    def _find(self, typed: object) -> list[Hashable]:
        return [self._groups[clone] for clone in super()._find(typed)]


def warn_if_by_accident(role: str, attributes: Mapping[Any, Sequence[Any]]) -> None:
    """In a repertoire built without an antigen, every connected part has an Ab1 of its own."""
    if "antigen_affinity" in attributes or not ("shape" in attributes or "shape_1" in attributes):
        return
    if role.startswith("Ab") and (parts := list(attributes["role"]).count("Ab1")) > 1:
        warnings.warn(
            f"The role {role} selects unrelated clones: this repertoire has no antigen, so each of "
            f"its {parts:,} parts counts levels from its own first clone. Build it with antigen=, "
            "use with_roles, or name the clones.",
            ImmunetWarning,
            stacklevel=2,
        )


def _reads_as(value: object, typed: str) -> bool:
    if isinstance(value, bool):
        return str(value).lower() == typed.lower()
    if isinstance(value, int | float):
        try:
            return value == float(typed)
        except ValueError:
            return False
    return value is not None and str(value) == typed
