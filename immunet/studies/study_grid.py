"""A study's [sweep] table as a grid."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pydantic

from immunet.errors import ImmunetError
from immunet.journals.grid import Grid
from immunet.model.events import KINDS
from immunet.model.keys import refuse_overlaps
from immunet.studies.assembling import set_up
from immunet.studies.keys import places
from immunet.studies.schema import Table, checked
from immunet.studies.study import Study

_LONGEST_RANGE = 1_000_000
_VALUES_CHECKED = 1000  # of each key, before the sweep; a later bad one becomes an error row
_POINTS_TRIED = 20
# Keys that hold further keys rather than a value: antigen, antigen.0, antigen.flu.clones, start.a.
_GROUP = re.compile(
    rf"\w+(\.\d+)?|start\.\w+|({'|'.join(KINDS)})(\.[^.]+)?(\.clones|\.parameters)?"
)


class _Range(Table):
    """`count` evenly spaced values, on a log scale if `log`. Without `count`, every integer."""

    first: pydantic.FiniteFloat
    last: pydantic.FiniteFloat
    count: int | None = pydantic.Field(default=None, ge=2, le=_LONGEST_RANGE)
    log: bool = False


def read_grid(study: Study, changes: Mapping[str, Any] | None = None) -> dict[str, list[Any]]:
    """The values of each swept key, checked against the study. `changes` add or replace keys."""
    axes: dict[str, Any] = {}
    for key, given in _flatten(study.sweep, ""):
        if key in axes:
            raise ImmunetError(f"[sweep] has {key} twice. Put all its values in one list.")
        axes[key] = given
    axes.update(changes or {})
    if not axes:
        raise ImmunetError(
            "There is nothing to sweep. Give the study a [sweep] table with a line such as "
            "parameters.d_C = [0.005, 0.01], or use --vary parameters.d_C=0.005,0.01."
        )
    grid = Grid({key: _values(key, given) for key, given in axes.items()}).axes
    for key, values in grid.items():
        for value in values[:_VALUES_CHECKED]:
            study.with_values({key: value})
    return grid


def _flatten(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Undo the nesting that TOML makes of dotted keys."""
    for name, entry in table.items():
        key = prefix + name
        if isinstance(entry, dict) and _holds_keys(key, entry):
            yield from _flatten(entry, f"{key}.")
        else:
            yield key, entry


def _holds_keys(key: str, table: dict[str, Any]) -> bool:
    """A table of numbers alone under a field's name is meant as a range, even a misspelt one."""
    if "first" in table or not _GROUP.fullmatch(key):
        return False
    last = key.rpartition(".")[2]
    if (
        last == key
        or last.isdecimal()
        or last in ("clones", "parameters")
        or key.startswith("start.")
    ):
        return True
    return any(isinstance(entry, list | dict) for entry in table.values())


def _values(key: str, given: Any) -> list[Any]:
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    try:
        span = checked(_Range, given, f"sweep.{key}")
    except ImmunetError as error:
        example = "{first = 1, last = 100, count = 3, log = true}"
        raise ImmunetError(f"{error} A range is written {example}.") from None
    if span.count is None:
        steps = span.last - span.first
        whole = span.first.is_integer() and steps.is_integer()
        if span.log or not (whole and 0 <= steps < _LONGEST_RANGE):
            raise ImmunetError(f"sweep.{key} needs a count, as it is no rising run of integers.")
        return list(range(int(span.first), int(span.last) + 1))
    if span.log and min(span.first, span.last) <= 0:
        raise ImmunetError(f"sweep.{key} has log = true, so first and last must be above 0.")
    spaced = (np.geomspace if span.log else np.linspace)(span.first, span.last, span.count)
    # Rounded, so that 0.3 is 0.3 in the table, and 100 may serve as a count.
    values = [float(f"{value:.12g}") for value in spaced]
    return list(map(int, values)) if all(value.is_integer() for value in values) else values


def first_sound_variant(study: Study, grid: dict[str, list[Any]]) -> Study:
    """A point that can be set up. If none of a sample can, the fault is the study's: raise it."""
    points = Grid(grid)
    errors = []
    for point in np.linspace(0, len(points) - 1, min(len(points), _POINTS_TRIED), dtype=int):
        variant = study.with_values(points[point])
        try:
            select = set_up(variant).select
        except ImmunetError as error:
            errors.append(error)
            continue
        document = variant.document()
        refuse_overlaps({key: places(document, study.in_full(key), select) for key in grid})
        return variant
    raise errors[0]
