"""The rows of any table file, whose form is told from its content."""

import os
from pathlib import Path

from immunet.files.report import Report
from immunet.files.tables import parquet, workbook
from immunet.files.tables.rows import Table, parse_text, text_of
from immunet.files.text import read_bytes

_PRISM = (".pzf", ".pzfx", ".prism")


def read_table(
    path: str | os.PathLike[str],
    report: Report,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Open delimited text, a workbook or a Parquet file, gzipped or not.

    Parameters
    ----------
    path : str or path
    report : Report
        Collects what was guessed or set aside. Call its ``warn`` when all rows are read.
    sheet, encoding, separator, decimal : str, optional
        As for `read_topology`.

    Returns
    -------
    Table
        Its rows are pairs of a line's number and its cells, as text. `Numerals` reads the numbers.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "titres.csv"
    >>> _ = path.write_text("day;titre\\n\\n7;0,5\\n")
    >>> list(read_table(path, Report(str(path))))
    [(1, ['day', 'titre']), (3, ['7', '0,5'])]
    """
    data = read_bytes(path)
    table = stored_table(data, report, sheet, decimal)
    return table or parse_text(text_of(data, report, encoding), report, separator)


def stored_table(
    data: bytes, report: Report, sheet: str | None, decimal: str | None
) -> Table | None:
    """The table in `data`, if that is a form which stores its cells apart, and not text."""
    if b"<GraphPadPrismFile" in data[:4000] or Path(report.where).suffix.lower() in _PRISM:
        raise report.error(
            "this is a GraphPad Prism file, which immunet does not read. In Prism, select the data "
            "table, choose File > Export, and save it as CSV."
        )
    if workbook.is_workbook(data):
        rows = workbook.read_rows(data, report, sheet, decimal)
        return Table(lambda: rows, None, lines=len(rows))
    if sheet is not None:
        raise report.error(
            "the option sheet (--sheet) does not apply, as this is no workbook. Leave it out."
        )
    return parquet.read(data, report, decimal) if parquet.is_parquet(data) else None
