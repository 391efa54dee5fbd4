"""The file in which a sweep's finished points survive a kill.

It is JSON Lines: a header that identifies the study, then a line for each point as it finishes.
Lines are only ever appended, so a kill can damage none but the last.
"""

import json
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import immunet
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.journals.fingerprint import Forms, fingerprint
from immunet.journals.grid import Grid, plain
from immunet.journals.released import form_without_roles, released_form
from immunet.support.workers import Outcome
from immunet.support.workers.relay import Notice
from immunet.support.writing import atomic_write

KIND = "immunet sweep journal"
FORMAT = 1
_WARNINGS = "error"  # the column that holds a point's warnings, since no result may have this name

_FRESH_START = (
    "Choose another name, or start afresh with overwrite=True (--overwrite on the command line)."
)
_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "complex": lambda parts: complex(*parts),
    "tuple": tuple,
    "dict": dict,
    "array": lambda parts: np.array(parts[2], dtype=parts[0]).reshape(parts[1]),
}


class Journal:
    """Opens or begins the journal of a sweep. `finished` has the points that it holds already."""

    def __init__(
        self, path: str | os.PathLike[str], function: Any, grid: Grid, *, overwrite: bool
    ) -> None:
        self._path = Path(path).expanduser()
        self.finished: dict[int, Outcome] = {}
        if overwrite or not os.path.lexists(self._path):
            header = {"kind": KIND, "format": FORMAT, "source": _source()}
            header |= {"points": len(grid), "study": _identity(function, grid)}
            header["rounded"] = _identity(function, grid, rounded=True)
            with atomic_write(self._path, overwrite=overwrite) as scratch:
                scratch.write_text(json.dumps(header) + "\n")
            return
        try:
            with self._path.open("rb+") as file:
                self._check(file.readline(1_000_000), function, grid)
                file.truncate(file.tell() + self._read(file.readlines(), len(grid)))
        except OSError as error:
            raise ImmunetError(
                f"Could not open the journal {self._path}: {error.strerror}. Check that it is a "
                "file, and that you may write to it."
            ) from error

    def append(self, outcomes: list[Outcome]) -> None:
        """Add finished points. Once this returns, the end of the process cannot lose them."""
        try:
            with self._path.open("a") as file:
                file.writelines(map(_line, outcomes))
        except OSError as error:
            raise ImmunetError(
                f"Could not add to the journal {self._path}: {error.strerror}. Its earlier "
                "points are safe: check the folder and the free space, and run the sweep again."
            ) from error

    def _check(self, line: bytes, function: Any, grid: Grid) -> None:
        try:
            header = json.loads(line)
            ours = header["kind"] == KIND and line.endswith(b"\n")
            version, earlier = header["format"], dict(header.get("study", {}))
        except (ValueError, TypeError, KeyError, RecursionError):
            ours = False
        if not ours:
            raise ImmunetError(f"{self._path} exists, and is no sweep's journal. {_FRESH_START}")
        if version != FORMAT:
            raise ImmunetError(
                f"{self._path} is a journal of format {version!r}, and this immunet reads format "
                f"{FORMAT}. Upgrade immunet to continue it."
            )
        study = _identity(function, grid)
        changed = [part for part in study | earlier if study.get(part) != earlier.get(part)]
        if changed and not (
            header.get("rounded") == _identity(function, grid, rounded=True)
            or earlier == _identity(function, grid, form_without_roles)
        ):
            raise ImmunetError(
                f"The study has changed since {self._path} was begun, in {' and '.join(changed)}, "
                f"so its points cannot be mixed with new ones. {_FRESH_START}"
            )
        if header.get("source") != _source():
            message = f"{self._path} was begun by {header.get('source')}, and this is {_source()}."
            warnings.warn(f"{message} Its points are kept as they are.", ImmunetWarning, 5)

    def _read(self, lines: list[bytes], points: int) -> int:
        """Take in the whole lines, and return their length in bytes."""
        if lines and not lines[-1].endswith(b"\n"):
            lines.pop()
        damaged = 0
        for line in lines:
            try:
                outcome = _outcome(line, points)
                self.finished[outcome.point] = outcome
            except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
                damaged += 1
        if damaged:
            message = f"Left out {damaged:,} damaged lines of {self._path}."
            warnings.warn(f"{message} Points that it lacks are run again.", ImmunetWarning, 5)
        return sum(map(len, lines))


def _source() -> str:
    return f"immunet {immunet.__version__}"


def _identity(
    function: Any, grid: Grid, forms: Forms = released_form, rounded: bool = False
) -> dict[str, str]:
    """All that a point's result depends on, keyed by the words that a refusal uses."""
    parts = {"what each point computes": function, "the axes of the grid": list(grid.axes)}
    parts |= {f"the values of {name}": values for name, values in grid.axes.items()}
    digests = {name: fingerprint(part, forms, rounded=rounded) for name, part in parts.items()}
    return {"the version of Python": "{}.{}".format(*sys.version_info)} | digests


def _line(outcome: Outcome) -> str:
    columns = dict(outcome.value or {})
    if outcome.warnings:
        columns[_WARNINGS] = list(map(list, outcome.warnings))
    values = [[_encode(name), _encode(value)] for name, value in columns.items()]
    return json.dumps([outcome.point, values, outcome.error], allow_nan=False) + "\n"


def _outcome(line: bytes, points: int) -> Outcome:
    point, values, error = json.loads(line, object_hook=_decode)
    if type(point) is not int or not 0 <= point < points or not isinstance(error, str | None):
        raise ValueError(line)
    columns = dict(values)
    notices = tuple(
        Notice(str(text), tuple(map(str, categories)), str(file), int(number), str(module))
        for text, categories, file, number, module in columns.pop(_WARNINGS, ())
    )
    return Outcome(point, columns, error, notices)


def _encode(value: Any) -> Any:
    """A value as JSON. What JSON lacks becomes an object whose one key names the type."""
    match value := plain(value):
        case float() if not np.isfinite(value):
            return {"float": str(value)}
        case None | int() | float() | str():
            return value
        case complex():
            return {"complex": _encode([value.real, value.imag])}
        case list():
            return [_encode(item) for item in value]
        case tuple():
            return {"tuple": _encode(list(value))}
        case dict():
            return {"dict": _encode([list(item) for item in value.items()])}
        case np.ndarray() if value.dtype.kind in "biufcU":
            return {"array": _encode([value.dtype.str, list(value.shape), value.tolist()])}
    raise ImmunetError(
        f"A journal cannot hold the {type(value).__name__} that the function returned. Return "
        "numbers, text, or lists, dicts and arrays of them; or sweep without a journal."
    )


def _decode(tagged: dict[str, Any]) -> Any:
    [(kind, content)] = tagged.items()
    return _DECODERS[kind](content)
