"""A study's [sweep] table as a grid, and one point of that grid as a row of results."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from immunet.errors import ImmunetError
from immunet.studies.assembling import Setup, set_up
from immunet.studies.grid import Grid
from immunet.studies.schema import Table, checked
from immunet.studies.study import Study

_LONGEST_RANGE = 1_000_000
_VALUES_CHECKED = 1000  # of each key, before the sweep; a later bad one becomes an error row
_POINTS_TRIED = 20
# Keys that hold further keys rather than a value: antigen, antigen.0, start.a.
_GROUP = re.compile(r"\w+(\.\d+)?|start\.[ab]")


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
        if isinstance(entry, dict) and _GROUP.fullmatch(key) and "first" not in entry:
            yield from _flatten(entry, f"{key}.")
        else:
            yield key, entry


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
            set_up(variant)
            return variant
        except ImmunetError as error:
            errors.append(error)
    raise errors[0]


@dataclasses.dataclass(frozen=True)
class StudyPoint:
    """The function that ``immunet sweep`` sweeps. Its fields are what a journal is matched by.

    Files count by their content and not by their place, so that a study's folder may be moved.
    """

    study: dict[str, Any] = dataclasses.field(metadata={"fingerprint": False})
    study_without_paths: str
    file_digests: list[str]
    name_attractor: bool
    max_days: float | None

    @classmethod
    def of(
        cls, study: Study, grid: dict[str, list[Any]], name_attractor: bool, max_days: float | None
    ) -> "StudyPoint":
        base = study.with_values({"sweep": {}})
        named = [{key: value} for key in grid for value in grid[key] if isinstance(value, str)]
        files = dict.fromkeys(
            f for values in [{}, *named] for f in base.with_values(values).files()
        )
        text = json.dumps(base.document(), default=str)
        for position, file in enumerate(files):
            text = text.replace(json.dumps(str(file)), f"file {position}")
        return cls(base.document(), text, list(map(_digest, files)), name_attractor, max_days)

    def __call__(self, **values: Any) -> dict[str, Any]:
        from immunet.analysis.dynamics import attractor

        study = checked(Study, self.study).with_values(values)
        setup = set_up(study)
        row: dict[str, Any] = {}
        if self.name_attractor:
            found = attractor(setup.model, setup.start, events=setup.events, max_days=self.max_days)
            row = {"attractor": found.name} | found.summary()
        if study.days is not None:
            row |= _last_day(study, study.days, setup)
        return row


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:  # the points that need the file will say what is wrong with it
        return "unreadable"


def _last_day(study: Study, days: float, setup: Setup) -> dict[str, float]:
    from immunet.solver import simulate

    model, tolerances = setup.model, study.solver.tolerances()
    run = simulate(model, days, setup.start, events=setup.events, times=2, record=[], **tolerances)
    clones = _reported_clones(study, setup)
    positions = model.positions(clones)
    return {
        f"{name}[{clone}]": values.iloc[position]
        for clone, position in zip(clones, positions, strict=True)
        for name, values in (("a", run.final.a), ("b", run.final.b))
    }


def _reported_clones(study: Study, setup: Setup) -> list[Hashable]:
    if study.solver.record is not None:
        return setup.select(study.solver.record)
    return [clone for event in setup.events for clone in event.clones] or setup.model.clones[:1]
