"""The table [fit] of a study file."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from immunet.studies.entries import OneOrMore
from immunet.studies.schema import Table
from immunet.studies.uncertainty_entries import by_dotted_key, by_input


def _pair(given: Any) -> Any:
    if not (isinstance(given, list) and len(given) == 2):
        raise ValueError(f"Give a lower and an upper bound, as in [0.5, 2], not {given!r:.80}.")
    return given


def _as_name(given: Any) -> Any:
    """A sheet may be named 2024, which ``--set`` takes for a number."""
    return str(given) if type(given) is int or isinstance(given, datetime.date) else given


Bounds = Annotated[list[float], BeforeValidator(_pair)]


class FitEntry(Table):
    """Options of `fit` and of `read_measurements`. `experiments` holds each one's own keys."""

    data: str | None = None
    free: Annotated[dict[str, Bounds], BeforeValidator(by_input)] = {}
    experiments: dict[str, Annotated[dict[str, Any], BeforeValidator(by_dotted_key)]] = {}
    starts: int | None = None
    seed: int | None = None
    errors: Literal["lognormal", "normal"] | None = None
    detection_limit: float | dict[str, float] | None = None
    sheet: Annotated[str | None, BeforeValidator(_as_name)] = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sd: float | dict[str, float] | str | None = None
    per_subject: Annotated[list[str], OneOrMore] | None = None
    columns: dict[str, Any] | None = None
    where: dict[str, Any] | None = None
    clone: Annotated[str | None, BeforeValidator(_as_name)] = None
    variable: str | None = None
    time_unit: str | None = None
    day_zero: Annotated[str | None, BeforeValidator(_as_name)] = None
