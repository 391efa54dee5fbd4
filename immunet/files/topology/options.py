"""The options that settle what a topology file leaves open."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

from immunet.errors import ImmunetError
from immunet.files.topology.formats import FORMATS
from immunet.support.checks import unknown


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_topology`, which describes them. None leaves a matter to the file."""

    format: str | None = None
    directed: bool | None = None
    header: bool | None = None
    columns: str | Sequence[str | int] | None = None
    weight: str | int | None = None
    names: str | None = None
    bipartite: bool = False
    drop_negative: bool = False
    drop_self_loops: bool = False
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        """Options from a caller's keywords, each of a known name and the right kind."""
        known = [field.name for field in dataclasses.fields(cls)]
        switches = ("directed", "header", "bipartite", "drop_negative", "drop_self_loops")
        others = {"columns": (str, list, tuple), "weight": (str, int)}
        for name, value in given.items():
            if name not in known:
                raise unknown("reading option", name, known)
            kinds = (bool,) if name in switches else others.get(name, (str,))
            if value is not None and type(value) not in kinds:
                expected = "True or False" if name in switches else "text"
                raise ImmunetError(f"The option {name} must be {expected}, but is {value!r}.")
        if given.get("format") not in (None, *FORMATS):
            raise unknown("format", given["format"], FORMATS)
        if given.get("decimal") not in (None, "point", "comma"):
            raise unknown("decimal mark", given["decimal"], ("point", "comma"))
        return cls(**given)
