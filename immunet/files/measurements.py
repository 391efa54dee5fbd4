"""Measured time courses, from a spreadsheet or a DataFrame."""

import math
import os
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from immunet.errors import ImmunetError
from immunet.files.measurement_columns import TITLES, Columns, is_measured
from immunet.files.report import Report, shown
from immunet.files.tables import Numerals, Table, read_table
from immunet.files.tables.numerals import is_bound, is_missing, magnitude
from immunet.files.tables.rows import as_cell
from immunet.support.spellings import as_seen, is_number

_NAMES = ("experiment", "clone", "variable")
_DAY = re.compile(r"^d(ay)?\s*(?=\d)", re.I)  # as in D7


def read_measurements(
    source: pd.DataFrame | str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read and check measured time courses, as `fit` does. Call it to give options, or to look.

    A table has a row for each measurement, with the columns ``day``, ``clone`` and ``value``, and
    optionally ``variable``, ``sd`` and ``experiment``. Without ``value``, each further column holds
    a clone's values; or a variable's, if a column names the clones. A value may be missing (empty,
    ``NA``, ``n.d.``), beyond the assay's range (``<10``, ``>640``), or a dilution (``1:640``).

    Parameters
    ----------
    source : path or pandas.DataFrame
        Delimited text, an Excel workbook or a Parquet file.
    sheet, encoding, separator, decimal : str, optional
        As for `read_topology`.

    Returns
    -------
    pandas.DataFrame
        A row for each measurement, with names as text. A missing ``value`` is NaN. One that is a
        limit has "below" or "above" in the column ``censored``.

    Examples
    --------
    >>> import pandas as pd
    >>> import immunet as im
    >>> im.read_measurements(pd.DataFrame({"Day": [0, 7], "Ab1": ["<10", "1:640"]}))
       day clone  value censored
    0  0.0   Ab1   10.0    below
    1  7.0   Ab1  640.0
    """
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise ImmunetError(f"Data are a DataFrame or a file's path, not a {type(source).__name__}.")
    if decimal not in (None, "point", "comma"):
        raise ImmunetError(f'decimal must be "point" or "comma", not {shown(decimal)}.')
    try:
        if isinstance(source, pd.DataFrame):
            report, table = Report("The data", "row"), _as_table(source, decimal)
        else:
            report = Report(str(source))
            table = read_table(
                source, report, sheet=sheet, encoding=encoding, separator=separator, decimal=decimal
            )
        found = _Reader(table, report, decimal).read()
    except ImmunetError as error:
        # The flags of those names are the topology's.
        message, options = re.subn(r" \(--[^)]*\)", "", str(error))
        advice = " That is an option of read_measurements, and a key of a study's [fit]."
        raise ImmunetError(message + advice * bool(options)) from None
    report.warn()
    return found


def _as_table(frame: pd.DataFrame, decimal: str | None) -> Table:
    """A frame as the cells of a sheet, so that both are read by the same rules."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def cell(value: Any) -> str:
        value = value.item() if hasattr(value, "item") else value
        return "" if pd.isna(value) is True else as_cell(value, decimal)

    cells = [frame.columns.tolist(), *frame.to_numpy(object).tolist()]
    rows = [(k, texts) for k, row in enumerate(cells) if any(texts := list(map(cell, row)))]
    return Table(lambda: rows, None, titled=True)


class _Reader:
    """Goes through the rows of a table."""

    def __init__(self, table: Table, report: Report, decimal: str | None) -> None:
        self.table, self.report = table, report
        self.numerals = Numerals(report, decimal, table.separator)
        self.layout = layout = Columns(table, report)
        self.titles, self.columns, self.values = layout.titles, layout.meaning, layout.values

    def read(self) -> pd.DataFrame:
        """A row for each measurement."""
        found = pd.DataFrame(
            [each for row in self.table.below(self.layout.line) for each in self._row(*row)]
        )
        self.numerals.check()
        if found.empty or found["value"].isna().all():
            raise self.report.error(
                "there are no values below the header. Check that it is complete."
            )
        if "sd" in found and found["sd"].isna().all():
            del found["sd"]
        elif "sd" in found:
            lacking = found["value"].notna() & found["sd"].isna()
            for line in found["line"][lacking & (found["censored"] == "") & (found["value"] > 0)]:
                raise self.report.error("the sd is missing. Give every value one, or none.", line)
            found["sd"] = found["sd"].mask(lacking, found["sd"].median())  # a limit seldom has one
        return found[[name for name in TITLES if name in found]]

    def _row(self, line: int, cells: list[str]) -> Iterator[dict[str, Any]]:
        if any(cells[len(self.titles) :]):
            raise self.report.error(
                f"the row has more cells than the header's {len(self.titles)}. Give each column a "
                "title, and put quotes around a cell that holds the separator.",
                line,
            )
        cells = cells + [""] * (len(self.titles) - len(cells))
        own = {meaning: cells[i] for meaning, i in self.columns.items()}
        if cells[: len(self.titles)] == self.titles:  # tables pasted one below another
            return
        own["day"] = _DAY.sub("", own["day"])
        if not (is_number(own["day"]) or any(is_measured(cells[i]) for i in self.values)):
            self.layout.check_row_without_values(cells, line)
            if any(cells):
                self.report.cautions.append(
                    f"set aside {self.report.unit} {line}, with no day or value"
                )
            return
        shared: dict[str, Any] = {"line": line, "day": self._number("day", own["day"], line)}
        if shared["day"] < 0:
            raise self.report.error(
                "a run begins on day 0. Shift all days, and the events too.", line
            )
        shared |= {key: as_seen(self.table.name_in(own[key])) for key in _NAMES if key in own}
        for i in self.values:
            found = shared | self._value(cells[i], own.get("censored", ""), line)
            if "value" not in own:
                found["variable" if "clone" in own else "clone"] = as_seen(self.layout.name(i))
            if not math.isnan(found["value"]):
                self._check(found, own, line)
            yield found

    def _check(self, found: dict[str, Any], own: dict[str, str], line: int) -> None:
        """See that a measurement has its names, and give it its sd."""
        for key in _NAMES:
            if found.get(key) == "" and (key, found.get("variable")) != ("clone", "inoculum"):
                raise self.report.error(f"the {key} is empty. Fill it in on every row.", line)
        if own.get("sd") and not is_missing(own["sd"]):
            found["sd"] = self._number("sd", own["sd"], line)
            if found["sd"] <= 0 < found["value"]:
                raise self.report.error("an sd must be above 0, as no assay is exact.", line)
            found["sd"] = found["sd"] if found["sd"] > 0 else math.nan

    def _value(self, text: str, censored: str, line: int) -> dict[str, Any]:
        if not text or is_missing(text):
            return {"value": math.nan, "censored": ""}
        if censored.casefold() not in ("", "below", "above"):
            raise self.report.error(
                f"censored is below, above or empty, not {shown(censored)}.", line
            )
        side = ("below" if text[0] in "<≤" else "above") if is_bound(text) else censored.casefold()
        number = self._number("value", magnitude(text) if is_measured(text) else text, line)
        return {"value": number, "censored": side}

    def _number(self, what: str, text: str, line: int) -> float:
        if (number := self.numerals.read(text, line)) is None:
            forms = " Write one below detection as <10, with the limit, and a dilution as 1:640."
            advice = forms * (what == "value")
            raise self.report.error(
                f"the {what} must be a number, but is {shown(text)}.{advice}", line
            )
        return number
