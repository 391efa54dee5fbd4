"""One sheet of an xlsx workbook, read or written as rows of text and numbers."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from immunet.errors import ImmunetError
from immunet.files.report import Report, counted, some
from immunet.files.tables.numerals import is_value
from immunet.files.tables.rows import as_cell, filled
from immunet.files.text import option, too_large_unpacked, unpacked_limit
from immunet.support.checks import listing, unknown
from immunet.support.workers.relay import recording_warnings

MAX_CELLS = 50_000_000
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # of the format itself

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

_Rows = list[tuple[int, list[str]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def read_rows(data: bytes, report: Report, sheet: str | None, decimal: str | None) -> _Rows:
    """The numbered, non-empty rows of `sheet`, or of the only sheet that holds a table."""
    import openpyxl

    report.unit = "row"
    with (
        report.parsing("xlsx workbook"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
        recording_warnings(),  # to drop openpyxl's remarks on styles that it would not keep
    ):
        if sum(member.file_size for member in archive.infolist()) > unpacked_limit(len(data)):
            raise too_large_unpacked(report.where, len(data))
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        title = _choose(values, report, sheet)
        # A sheet that is streamed knows no merged cells, and openpyxl's default for the flag
        # is the opposite of the format's, so both are looked up in the XML.
        parts = (name for name in archive.namelist() if name.startswith("xl/workbook"))
        stale = any(_UNCALCULATED.search(archive.read(name)) for name in parts)
        rows = list(_rows(values[title], formulas[title], stale, report, decimal))
        merged = _MERGED.findall(archive.read(values[title]._worksheet_path))
        _fill_merged(rows, [found.decode() for found in merged], report)
        return rows


def _choose(book: Any, report: Report, wanted: str | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if wanted not in titles:
            raise report.error(str(unknown("sheet", wanted, titles)))
        report.facts.append(f"sheet {wanted!r}")
        return wanted
    widths = {sheet.title: _width(sheet) for sheet in book.worksheets}
    tables = [title for title in titles if widths[title] > 1]
    if len(tables) > 1:
        raise report.error(
            f"the sheets {listing(tables)} hold tables. Pick one with {option('sheet', 'NAME')}."
        )
    chosen = max(titles, key=widths.__getitem__)
    if others := [title for title in titles if widths[title] and title != chosen]:
        report.cautions.append(f"read the sheet {chosen!r}, and set aside {listing(others)}")
    return str(chosen)


def _width(sheet: Any) -> int:
    """The most cells that are filled in one of the first rows."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return max((len(row) - row.count(None) for row in rows), default=0)


def _rows(
    values: Any, formulas: Any, stale: bool, report: Report, decimal: str | None
) -> Iterator[tuple[int, list[str]]]:
    # Some writers state a wrong extent, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    size, altered, results = 0, [], []
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (row, typed) in enumerate(both, start=1):
        size += len(row)
        if size > MAX_CELLS or number > MAX_ROWS:
            raise report.error(
                f"the sheet is past the limit of {MAX_CELLS:,} cells or {MAX_ROWS:,} rows. Use CSV."
            )
        for cell, source in zip(row, typed, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise _uncalculated(source.coordinate, number, report)
            if source.data_type == "f" and stale:
                results.append((source.coordinate, number, cell.value))
            if cell.data_type == "e" or isinstance(cell.value, datetime.date):
                altered.append(cell.coordinate)
        if any(cells := [_as_typed(cell, decimal) for cell in row]):
            yield number, cells
    # XlsxWriter stores 0 for every result that it was not told, and asks for a calculation.
    if zeros := [result[:2] for result in results if result[2] == 0]:
        if len(zeros) == len(results):
            raise _uncalculated(*zeros[0], report)
        report.cautions.append(
            f"the formula in {zeros[0][0]} gives 0, and may never have been calculated "
            "(recalculate the workbook, and save it)"
        )
    if altered:
        report.cautions.append(
            f"a date or error stands in {counted(len(altered), 'cell')} ({listing(altered, 3)}), "
            "where the spreadsheet may have replaced a name"
        )


def _uncalculated(cell: str, row: int, report: Report) -> ImmunetError:
    return report.error(
        f"the formula in {cell} was never calculated. Open the workbook in a spreadsheet program, "
        "recalculate it, and save it.",
        row,
    )


def _as_typed(cell: Any, decimal: str | None) -> str:
    text = as_cell(cell.value, decimal)
    if isinstance(cell.value, int | float) and text.lstrip("-").isdigit():
        padded = re.fullmatch("0+", cell.number_format or "")  # shows 7 as 007
        return text.zfill(padded.end() if padded else 0)
    return text


def _fill_merged(rows: _Rows, ranges: list[str], report: Report) -> None:
    """Repeat a merged cell's value in those rows and columns of its range that hold anything.

    Text is only repeated downwards, since text that runs across columns is a caption.
    """
    from openpyxl.utils import range_boundaries

    by_number, changed, size = dict(rows), [], 0
    used = {j for _, cells in rows if ranges for j, cell in enumerate(cells) if cell}
    for name in ranges:
        left, top, right, bottom = range_boundaries(name)
        if (size := size + (bottom - top + 1) * (right - left + 1)) > MAX_CELLS:
            raise report.error(f"the merged cells are past the limit of {MAX_CELLS:,}. Use CSV.")
        first = by_number.get(top, [])
        value = first[left - 1] if len(first) >= left else ""
        across = is_value(value) and filled(first) > 1
        columns = [j for j in range(left - 1, right if across else left) if j in used and value]
        places = [(i, j) for i in range(top, bottom + 1) if i in by_number for j in columns]
        for i, j in places:
            by_number[i].extend([""] * (j + 1 - len(by_number[i])))
            by_number[i][j] = value
        changed += [name] * (len(places) > 1)
    if changed:
        report.cautions.append(f"repeated the value of merged cells throughout {some(changed)}")


def write_rows(rows: Iterable[Sequence[str | float]], path: Path) -> None:
    """Write a workbook of one sheet, in which text is never taken for a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    table = list(rows)
    if len(table) > MAX_ROWS or len(table[0]) > MAX_COLUMNS:
        raise ImmunetError(
            f"An xlsx sheet holds at most {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns. Use CSV."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("topology")
    for row in table:
        # openpyxl would round a float to 16 digits, so it gets the digits ready-made.
        cells = [WriteOnlyCell(sheet, str(value)) for value in row]
        for cell, value in zip(cells, row, strict=True):
            cell.data_type = "s" if isinstance(value, str) else "n"
        sheet.append([cell if cell.value else None for cell in cells])
    book.save(path)
