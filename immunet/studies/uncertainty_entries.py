"""The tables [ensemble], [sensitivity] and [fit] of a study file."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from immunet.studies.entries import OneOrMore
from immunet.studies.schema import Table


def _dotted(given: Any) -> Any:
    """Undo the nesting that TOML makes of dotted keys."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for name, entry in given.items():
        inner = _dotted(entry) if isinstance(entry, dict) else {"": entry}
        flat |= {f"{name}.{key}" if key else name: value for key, value in inner.items()}
    return flat


def _inputs(given: Any) -> Any:
    """A parameter may be named as in a sweep, too."""
    if not isinstance(flat := _dotted(given), dict):
        return given
    return {name.removeprefix("parameters."): value for name, value in flat.items()}


def _pair(given: Any) -> Any:
    if not (isinstance(given, list) and len(given) == 2):
        raise ValueError(f"Give a lower and an upper bound, as in [0.5, 2], not {given!r:.80}.")
    return given


def _as_name(given: Any) -> Any:
    """A sheet may be named 2024, which ``--set`` takes for a number."""
    return str(given) if type(given) is int else given


Bounds = Annotated[list[float], BeforeValidator(_pair)]


class EnsembleEntry(Table):
    """Options of `ensemble`. `vary` has a list, or a distribution as text, for each input."""

    vary: Annotated[dict[str, Any], BeforeValidator(_inputs)] = {}
    disorder: float | None = None
    count: int | None = None
    seed: int = 0
    attractors: bool = False


class SensitivityEntry(Table):
    parameters: Annotated[list[str], OneOrMore] | None = None


class FitEntry(Table):
    """Options of `fit` and of `read_measurements`. `experiments` holds each one's own keys."""

    data: str | None = None
    free: Annotated[dict[str, Bounds], BeforeValidator(_inputs)] = {}
    experiments: dict[str, Annotated[dict[str, Any], BeforeValidator(_dotted)]] = {}
    starts: int | None = None
    seed: int | None = None
    errors: Literal["lognormal", "normal"] | None = None
    detection_limit: float | None = None
    sheet: Annotated[str | None, BeforeValidator(_as_name)] = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
