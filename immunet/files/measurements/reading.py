"""`read_measurements`: from the rows of a table to one row for each measurement."""

import datetime
import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from immunet.errors import ImmunetError
from immunet.files.measurements import titles as words
from immunet.files.measurements.days import DAYS_IN, Calendar, split_time, unit_in
from immunet.files.measurements.header import Header, is_header, key_of
from immunet.files.measurements.layout import NAMES, Layout, Request
from immunet.files.report import Report, shown
from immunet.files.tables import Numerals, Table, read_table
from immunet.files.tables.numerals import is_bound, is_missing, magnitude
from immunet.files.tables.rows import as_cell
from immunet.support.checks import listing, unknown
from immunet.support.spellings import as_seen

_RESULT = ("experiment", "subject", "day", "clone", "variable", "value", "sd", "censored")
_FLAGS = (
    dict.fromkeys(["", "0", "no", "n", "false", "none", "=", ".", "na"], "")
    | dict.fromkeys(["below", "1", "yes", "y", "true", "<", "left", "blq", "bloq"], "below")
    | dict.fromkeys(["above", "-1", ">", "right", "alq"], "above")
)
_UNDER_LIMIT = re.compile(r"blo?q|bdl|<\s*l?lo[dq]", re.I)
Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def read_measurements(
    source: Source,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    clone: Any = None,
    variable: str | None = None,
    time_unit: str | None = None,
    day_zero: str | datetime.date | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read and check measured time courses, as `fit` does. Call it to give options, or to look.

    A table whose titles allow one reading needs no options: a row for each measurement, with
    ``day``, ``clone`` and ``value``; or ``day`` and a column for each clone. Any other is refused,
    with a call to try. A value may be missing (empty, ``NA``, ``n.d.``), beyond the assay's range
    (``<10``, ``>640``), or a dilution (``1:640``).

    Parameters
    ----------
    source : path or pandas.DataFrame
        Delimited text, an Excel workbook or a Parquet file.
    columns : mapping, optional
        The title for any of ``day``, ``value``, ``clone``, ``variable``, ``subject`` (the animal),
        ``experiment``, ``sd``, ``n`` (which turns an sd into that of a mean of n), ``censored``
        (a flag: 1 for below, -1 for above) and ``limit`` (of detection). A list of titles names
        columns of values, and says what those titles are, as in ``{"day": ["D0", "D7"]}``. Once
        the values are named, no other column is taken for any.
    where : mapping, optional
        Keep the rows that have this entry, or one of these, under each title.
    clone, variable : optional
        What all rows measure.
    time_unit : {"minutes", "hours", "days", "weeks", "months", "years"}, optional
        That of the times. A month is a twelfth of 365.25 days.
    day_zero : date or str, optional
        If the times are dates: the date of day 0, or the title of a column that has it.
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
    >>> sheet = pd.DataFrame({"Week": [0, 1], "M1": ["<10", "1:640"], "M2": [20, 320]})
    >>> titles = {"day": "Week", "subject": ["M1", "M2"]}
    >>> im.read_measurements(sheet, columns=titles, clone="Ab1", time_unit="weeks")
      subject  day clone  value censored
    0      M1  0.0   Ab1   10.0    below
    1      M2  0.0   Ab1   20.0
    2      M1  7.0   Ab1  640.0
    3      M2  7.0   Ab1  320.0
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    return measurements_of(source, options, checked=False)


def measurements_of(source: Source, options: Mapping[str, Any], *, checked: bool) -> pd.DataFrame:
    """`read_measurements`. If a model will have `checked` the clones' names, none is doubted."""
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise ImmunetError(f"Data are a DataFrame or a file's path, not a {type(source).__name__}.")
    if (decimal := options.get("decimal")) not in (None, "point", "comma"):
        raise ImmunetError(f'decimal must be "point" or "comma", not {shown(decimal)}.')
    request = _request(options, checked)
    try:
        if isinstance(source, pd.DataFrame):
            report, table = Report("The data", "row"), _as_table(source, decimal)
        else:
            report = Report(str(source))
            form = {key: options.get(key) for key in ("sheet", "encoding", "separator", "decimal")}
            table = read_table(source, report, **form)
        found = _Reader(table, report, decimal, request).read()
    except ImmunetError as error:
        # The flags of those names are the topology's.
        message, count = re.subn(r" \(--[^)]*\)", "", str(error))
        advice = " That is an option of read_measurements, and a key of a study's [fit]."
        raise ImmunetError(message + advice * bool(count)) from None
    report.warn()
    return found


def _request(options: Mapping[str, Any], checked: bool) -> Request:
    def lists(name: str) -> dict[str, list[str]]:
        if not isinstance(given := options.get(name) or {}, Mapping):
            raise ImmunetError(f"{name} must be a mapping, as {{'day': 'Time'}} is: {given!r:.80}.")
        each = {k: x if pd.api.types.is_list_like(x) else [x] for k, x in given.items()}
        return {str(key): list(map(str, values)) for key, values in each.items()}

    columns, unit, zero = lists("columns"), options.get("time_unit"), options.get("day_zero")
    for key in (key for key in columns if key not in words.WORDS):
        raise ImmunetError(
            f"{unknown('kind of column', key, words.WORDS)} Ours come before theirs."
        )
    if unit is not None and (unit := unit_in(str(unit))) is None:
        raise unknown("time_unit", options["time_unit"], DAYS_IN)
    fixed = {
        key: str(options[key]) for key in ("clone", "variable") if options.get(key) is not None
    }
    for key in fixed.keys() & columns.keys():
        raise ImmunetError(f"The {key} is given both as a column and for all rows. Keep one.")
    return Request(columns, lists("where"), fixed, unit, zero and str(zero), checked)


def _as_table(frame: pd.DataFrame, decimal: str | None) -> Table:
    """A frame as the cells of a sheet, so that both are read by the same rules."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def cell(value: Any) -> str:
        value = value.item() if hasattr(value, "item") else value
        return "" if pd.isna(value) is True else as_cell(value, decimal)

    titles = [frame.columns.get_level_values(k).tolist() for k in range(frame.columns.nlevels)]
    cells = [*titles, *frame.to_numpy(object).tolist()]
    rows = [(k, texts) for k, row in enumerate(cells) if any(texts := list(map(cell, row)))]
    return Table(lambda: rows, None, titled=True)


class _Reader:
    """Goes through the rows of a table."""

    def __init__(self, table: Table, report: Report, decimal: str | None, request: Request) -> None:
        self.table, self.report, self.request = table, report, request
        self.numerals = Numerals(report, decimal, table.separator)
        wanted = request.columns.get("day") or [
            x for each in request.columns.values() for x in each
        ]
        self.header = header = Header(table, report, wanted)
        self.layout = layout = Layout(header, request, report)
        self.filters = {i: set(map(key_of, kept)) for i, kept in layout.filters.items()}
        if [key_of(header.titles[i]) for i in layout.values] == ["dv"]:  # the others are doses
            flags = (i for title in ("MDV", "EVID") for i in header.find(title))
            self.filters = {i: {"0", ".", ""} for i in flags} | self.filters
        self.zero = header.find(request.day_zero)[:1] if request.day_zero else []
        dated = [*layout.meaning.get("day", ()), *self.zero]
        dates = [cell for i in dated for cell in header.cells(i)]
        self.calendar = Calendar([*dates, *header.titles, request.day_zero or ""])

    def read(self) -> pd.DataFrame:
        """A row for each measurement."""
        found = pd.DataFrame([each for row in self.header.rows for each in self._row(*row)])
        self.numerals.check()
        if found.empty or found["value"].isna().all():
            for i in self.layout.filters:
                entries = listing(dict.fromkeys(self.header.cells(i)))
                raise self.report.error(
                    f"where keeps no value. {self.header.titles[i]} has {entries}."
                )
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
        if "subject" in found:
            found["subject"] = found["subject"].fillna("")
        self._check_pooling(found[found["value"].notna()])
        return found[[name for name in _RESULT if name in found]]

    def _check_pooling(self, found: pd.DataFrame) -> None:
        """Rows that only an unread column of words tells apart may be no replicates."""
        keys, rows = [found[key] for key in ("day", *NAMES) if key in found], dict(self.header.rows)
        for i in self.layout.unused:
            cells = found["line"].map(lambda line, i=i: "".join(rows[line][i : i + 1]))
            numbering = self.layout.is_label(i) and cells.str.contains(r"\d|^.?$").all()
            if (
                self.header.titles[i]
                and not numbering
                and (cells.groupby(keys).nunique() > 1).any()
            ):
                self.report.cautions.append(
                    f"pooled rows that differ in {shown(self.header.titles[i])} (keep some with "
                    "where=, or name that column as the experiment, variable or subject)"
                )

    def _row(self, line: int, cells: list[str]) -> Iterator[dict[str, Any]]:
        layout, titles = self.layout, self.header.titles
        if any(cells[len(titles) :]):
            raise self.report.error(
                f"the row has more cells than the header's {len(titles)}. Give each column a "
                "title, and put quotes around a cell that holds the separator.",
                line,
            )
        cells = cells + [""] * (len(titles) - len(cells))
        pasted = cells[: len(titles)] == titles  # tables one below another
        if pasted or any(key_of(cells[i]) not in kept for i, kept in self.filters.items()):
            return
        day = "".join(cells[i] for i in layout.meaning.get("day", ())[:1])
        if not (any(map(str.isdigit, day)) and not is_header(cells)) and not any(
            words.is_measured(cells[i]) for i in layout.values
        ):
            self._pass_over(cells, day, line)
            return
        for i in layout.values:
            columns = {key: layout.column(key, i) for key in layout.meaning}
            own = {key: cells[column] for key, column in columns.items() if column is not None}
            if layout.across:
                own[layout.across] = words.without_note(titles[i])
            if words.ANIMAL.fullmatch(note := words.note_in(titles[i])):
                own.setdefault("subject", note)
            names = {key: as_seen(self.table.name_in(own[key])) for key in NAMES if key in own}
            if key_of(own.get("subject", "")) in ("total", "sum"):
                caution = f"set aside the total on {self.report.unit} {line}, which is no animal"
                self.report.cautions.append(caution)
                continue
            found: dict[str, Any] = {
                "line": line,
                "day": self._day(own["day"], cells, line),
                **names,
            }
            found |= dict(self.request.fixed) | self._value(cells[i], own, line)
            if not math.isnan(found["value"]):
                self._check(found, own, line)
            yield found

    def _pass_over(self, cells: list[str], day: str, line: int) -> None:
        """Refuse a row without values that would change the meaning of those below it."""
        if is_header(cells):
            raise self.report.error(
                "this header differs from the first. Give all rows the same columns.", line
            )
        unit = unit_in(day) if len(day.split()) == 1 else None
        if unit not in (None, self.request.time_unit or "days"):
            raise self.layout.refusal(f"{shown(day)} is not in days.", time_unit=unit)
        if any(cells):
            self.report.cautions.append(
                f"set aside {self.report.unit} {line}, with no day or value"
            )

    def _day(self, text: str, cells: list[str], line: int) -> float:
        if zero := self.request.day_zero:
            try:
                origin = self.calendar.read(cells[self.zero[0]] if self.zero else zero)
                day = (self.calendar.read(text) - origin) / datetime.timedelta(days=1)
            except ImmunetError as error:
                raise self.report.error(str(error), line) from None
        else:
            number, unit = split_time(text) or (text, None)
            day = (
                self._number("day", number, line)
                * DAYS_IN[unit or self.request.time_unit or "days"]
            )
        if day < 0:
            raise self.report.error(
                "a run begins on day 0. Shift all days, and the events too.", line
            )
        return day

    def _check(self, found: dict[str, Any], own: dict[str, str], line: int) -> None:
        """See that a measurement has its names, and give it its sd."""
        for key in (key for key in NAMES if key != "subject"):
            if found.get(key) == "" and (key, found.get("variable")) != ("clone", "inoculum"):
                raise self.report.error(f"the {key} is empty. Fill it in on every row.", line)
        if own.get("sd") and not is_missing(own["sd"]):
            sd, count = (
                self._number("sd", own["sd"], line),
                self._number("n", own.get("n", "1"), line),
            )
            if sd <= 0 < found["value"] or count < 1:
                raise self.report.error("an sd must be above 0, and an n at least 1.", line)
            found["sd"] = sd / math.sqrt(count) if sd > 0 else math.nan

    def _value(self, text: str, own: dict[str, str], line: int) -> dict[str, Any]:
        if (side := _FLAGS.get(key_of(flag := own.get("censored", "")))) is None:
            raise self.report.error(
                f"censored is below or 1, above or -1, or empty or 0, not {shown(flag)}.", line
            )
        given = own.get("limit", "")
        limit = self._number("limit", given, line) if given and not is_missing(given) else None
        if limit is not None and (side == "below" or _UNDER_LIMIT.fullmatch(text)):
            return {"value": limit, "censored": "below"}
        if not text or is_missing(text):
            if side:
                raise self.report.error("the value is censored, but its limit is not given.", line)
            return {"value": math.nan, "censored": ""}
        side = ("below" if text[0] in "<≤" else "above") if is_bound(text) else side
        value = self._number("value", magnitude(text) if words.is_measured(text) else text, line)
        if limit is not None and value < limit:
            value, side = limit, "below"
        return {"value": value, "censored": side}

    def _number(self, what: str, text: str, line: int) -> float:
        if (number := self.numerals.read(text, line)) is None:
            forms = " Write one below detection as <10, with the limit, and a dilution as 1:640."
            advice = forms * (what == "value")
            raise self.report.error(
                f"the {what} must be a number, but is {shown(text)}.{advice}", line
            )
        return number
