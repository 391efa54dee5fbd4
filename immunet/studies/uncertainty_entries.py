"""The tables [ensemble] and [sensitivity] of a study file."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

from typing import Annotated, Any

from pydantic import BeforeValidator

from immunet.studies.entries import OneOrMore
from immunet.studies.schema import Table


def by_dotted_key(given: Any) -> Any:
    """Undo the nesting that TOML makes of dotted keys."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for name, entry in given.items():
        inner = by_dotted_key(entry) if isinstance(entry, dict) else {"": entry}
        flat |= {f"{name}.{key}" if key else name: value for key, value in inner.items()}
    return flat


def by_input(given: Any) -> Any:
    """A parameter may be named as in a sweep, too."""
    if not isinstance(flat := by_dotted_key(given), dict):
        return given
    return {name.removeprefix("parameters."): value for name, value in flat.items()}


class EnsembleEntry(Table):
    """Options of `ensemble`. `vary` has a list, or a distribution as text, for each input."""

    vary: Annotated[dict[str, Any], BeforeValidator(by_input)] = {}
    disorder: float | None = None
    count: int | None = None
    seed: int = 0
    attractors: bool = False
    rate_disorder: float | dict[str, float] | None = None
    success: str | None = None


class SensitivityEntry(Table):
    parameters: Annotated[list[str], OneOrMore] | None = None
