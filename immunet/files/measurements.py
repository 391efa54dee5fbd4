"""Measured time courses, from a spreadsheet or a DataFrame."""

import math
import os
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from immunet.errors import ImmunetError
from immunet.files.report import Report, shown
from immunet.files.tables import Numerals, Row, Table, read_table
from immunet.files.tables.numerals import is_bound, is_missing, magnitude
from immunet.files.tables.rows import as_cell
from immunet.files.text import as_seen
from immunet.files.topology.titles import plain
from immunet.support.checks import listing
from immunet.support.spellings import is_number

_TITLES = {
    "experiment": ("experiment", "group", "treatment", "condition", "arm"),
    "day": ("day", "days", "time", "timedays", "timeindays", "dpi", "t"),
    "clone": ("clone", "clonename", "cloneid", "role"),
    "variable": ("variable", "quantity"),
    "value": ("value", "titre", "titer", "measurement", "concentration", "od"),
    "sd": ("sd", "stdev", "std", "sigma", "standarddeviation"),
    "censored": ("censored",),
}
_NAMES = ("experiment", "clone", "variable")
_LABELS = re.compile(r"(mouse|animal|subject|sample|replicate|rep)(id|no|number)?|id|unnamed\d*|")
_OTHER_TIME = re.compile(
    r"[(\[]\s*(h|hrs?|hours?|min\w*|s|sec\w*|w|wks?|weeks?|months?|y\w*)\b", re.I
)
_TRANSFORMED = re.compile(r"[(\[]\s*(log|ln)", re.I)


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
    >>> read_measurements(pd.DataFrame({"Day": [0, 7], "Ab1": ["<10", "1:640"]}))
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
    """Finds the columns of a table, and goes through its rows."""

    def __init__(self, table: Table, report: Report, decimal: str | None) -> None:
        self.table, self.report = table, report
        self.numerals = Numerals(report, decimal, table.separator)
        self.header, self.titles = self._header()
        self.columns = self._columns()
        self.values = self._value_columns()

    def _header(self) -> Row:
        for k, (line, titles) in enumerate(self.table.head):
            if len(titles) > 1 and any(plain(title) in _TITLES["day"] for title in titles):
                self.table.set_aside_above(line, self.report)
                below = [cells for _, cells in self.table.head[k + 1 :]]
                # R writes row names, and no title above them.
                longer = all(len(cells) == len(titles) + 1 for cells in below)
                numbered = [cells[0] for cells in below] == [str(i + 1) for i in range(len(below))]
                return line, [""] * (longer and numbered and len(below) > 1) + titles
        raise self.report.error(
            "no column has the title day. Begin with a header such as day,clone,variable,value, "
            "and count time in days."
        )

    def _columns(self) -> dict[str, int]:
        keys, found = list(map(plain, self.titles)), {}
        for meaning, spellings in _TITLES.items():
            # Our own word prevails, so that a column "group" beside "experiment" does no harm.
            word = next((word for word in spellings if word in keys), None)
            if keys.count(word) > 1:  # type: ignore[arg-type]
                raise self.report.error(
                    f"two columns have the title {word}. Give each measurement a row of its own."
                )
            if word:
                found[meaning] = keys.index(word)
        if _OTHER_TIME.search(title := self.titles[found["day"]]):
            raise self.report.error(f"{shown(title)} is not in days. Convert it.")
        return found

    def _value_columns(self) -> list[int]:
        others = [
            i
            for i, title in enumerate(self.titles)
            if i not in self.columns.values() and not _LABELS.fullmatch(plain(title))
        ]
        if "value" in self.columns:
            chosen = [self.columns["value"]]
        elif "clone" in self.columns and "variable" in self.columns:
            chosen = []
        else:
            rows = [cells for _, cells in self.table.below(self.header)]
            chosen = [
                i for i in others if any(_is_measured(row[i]) for row in rows if i < len(row))
            ]
        if not chosen:
            raise self.report.error("no column holds the values. Give it the title value.")
        for title in (self.titles[i] for i in chosen if _TRANSFORMED.search(self.titles[i])):
            raise self.report.error(f"{shown(title)} holds logarithms. Give the values themselves.")
        if ignored := [self.titles[i] for i in others if i not in chosen]:
            self.report.cautions.append(f"set aside the columns {listing(ignored)}")
        return chosen

    def read(self) -> pd.DataFrame:
        """A row for each measurement."""
        found = pd.DataFrame(
            [each for row in self.table.below(self.header) for each in self._row(*row)]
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
        return found[[name for name in _TITLES if name in found]]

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
        if not (is_number(own["day"]) or any(_is_measured(cells[i]) for i in self.values)):
            if any(cells[i] for i in self.columns.values()):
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
                title = as_seen(self.table.name_in(self.titles[i]))
                found["variable" if "clone" in own else "clone"] = re.sub(r"\s+[(\[].*", "", title)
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
        return {"value": self._number("value", magnitude(text), line), "censored": side}

    def _number(self, what: str, text: str, line: int) -> float:
        if (number := self.numerals.read(text, line)) is None:
            advice = " Write one below detection as <10, with the assay's limit." * (
                what == "value"
            )
            raise self.report.error(
                f"the {what} must be a number, but is {shown(text)}.{advice}", line
            )
        return number


def _is_measured(text: str) -> bool:
    return is_number(magnitude(text))
