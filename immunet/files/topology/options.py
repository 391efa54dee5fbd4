"""The options that settle what a topology file leaves open."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, Self

from immunet.errors import ImmunetError
from immunet.files.topology.formats import FORMATS
from immunet.support.checks import number, unknown

ROWS = ("target", "source")
_CHOICES = {
    "format": ("format", FORMATS),
    "decimal": ("decimal mark", ("point", "comma")),
    "matrix_rows": ("meaning of a matrix's rows", ROWS),
}
_SWITCHES = {"directed", "header", "bipartite", "drop_negative", "drop_self_loops"}
_SWITCHES |= {"invert_weights", "merge_names", "use_bounds"}
_KINDS = {"columns": (str, list, tuple), "weight": (str, int), "relation": (str, int)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_topology`, which describes them. None leaves a matter to the file."""

    format: str | None = None
    directed: bool | None = None
    matrix_rows: str | None = None
    header: bool | None = None
    columns: str | Sequence[str | int] | None = None
    weight: str | int | None = None
    names: str | None = None
    merge_names: bool | None = None
    relation: str | int | None = None
    bipartite: bool = False
    invert_weights: bool | None = None
    scale_weights: float | str | None = None
    unmeasured: float | None = None
    below_detection: float | None = None
    use_bounds: bool = False
    drop_negative: bool = False
    drop_self_loops: bool = False
    sheet: str | None = None
    array: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> Self:
        """Options from a caller's keywords, each of a known name and the right kind."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in given:
            if name not in known:
                raise unknown("reading option", name, known)
        return cls(**{k: _checked(k, value) for k, value in given.items() if value is not None})


def _checked(name: str, value: Any) -> Any:
    if name in ("unmeasured", "below_detection"):
        return number(f"The option {name}", value)
    if name == "scale_weights":
        return _scale(value)
    if type(value) not in ((bool,) if name in _SWITCHES else _KINDS.get(name, (str,))):
        expected = "True or False" if name in _SWITCHES else "text"
        raise ImmunetError(f"The option {name} must be {expected}, but is {value!r}.")
    if name in _CHOICES and value not in _CHOICES[name][1]:
        raise unknown(_CHOICES[name][0], value, _CHOICES[name][1])
    return value


def _scale(value: Any) -> float | str:
    if isinstance(value, str):
        if value in ("median", "max"):
            return value
        with contextlib.suppress(ValueError):  # the command line gives numbers as text
            value = float(value)
    if isinstance(value, str | bool):
        raise ImmunetError(
            f'The option scale_weights must be a factor, "median" or "max", but is {value!r}.'
        )
    return number("The option scale_weights", value, strict=True)
