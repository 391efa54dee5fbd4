"""The one CSV writer: atomic, and safe to open in a spreadsheet."""

import os
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from immunet.support.writing import atomic_write

# Apostrophes already there count too, so that the guard can be undone without doubt.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Examples
    --------
    >>> as_text("=1+1"), as_text("-3"), as_text("Ab1")
    ("'=1+1", '-3', 'Ab1')
    """
    return "'" + cell if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def write_table(
    table: pd.DataFrame | Iterable[pd.DataFrame],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    index: bool = False,
) -> None:
    """Write a table as UTF-8 CSV, with numbers at full precision and all text through `as_text`.

    A table too large to hold at once may come as consecutive pieces with the same columns.
    With `index`, the row labels become the first columns.
    """
    pieces = [table] if isinstance(table, pd.DataFrame) else table
    with (
        atomic_write(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        for count, piece in enumerate(pieces):
            flat = piece.reset_index(allow_duplicates=True) if index else piece
            # RFC 4180's line ending also makes the writer quote a name that holds either half.
            _guarded(flat).to_csv(file, index=False, header=count == 0, lineterminator="\r\n")


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    result = table.set_axis([_guarded_cell(label) for label in table.columns], axis="columns")
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = [_guarded_cell(cell) for cell in table.iloc[:, position].tolist()]
            result.isetitem(position, pd.Series(cells, table.index, dtype=object))
    return result


def _guarded_cell(cell: Any) -> Any:
    return as_text(cell) if isinstance(cell, str) else cell
