"""Tables with a row for each clone, and columns of start values or parameters."""

import difflib
import os
from collections.abc import Hashable, Iterable

from immunet.errors import ImmunetError
from immunet.files.report import Report, counted, shown
from immunet.files.tables import Numerals, Row, Table, read_table
from immunet.files.text import as_seen
from immunet.files.topology.titles import plain
from immunet.model.parameters import NAMES, check_parameter
from immunet.support.checks import listing, unknown

Values = dict[str, dict[Hashable, float]]

_COLUMNS = ("b", "a", *NAMES)
_BY_TITLE = {plain(name): name for name in _COLUMNS} | {
    "bcells": "b",
    "antibody": "a",
    "θ1": "theta_1",
    "θ2": "theta_2",
}
_NAME_TITLES = ("clone", "clones", "clonename", "name", "cloneid", "node", "id", "label")


def read_clone_table(path: str | os.PathLike[str], clones: Iterable[Hashable]) -> Values:
    """The values in each of the columns b, a, m, p, ... that a table has, by clone.

    Names are matched to `clones` as they print. An empty cell leaves its clone as it is.
    """
    report = Report(str(path))
    try:
        table = read_table(path, report)
        values = _values(table, {as_seen(clone): clone for clone in clones}, report)
    except ImmunetError as error:
        if " (--" not in str(error):
            raise
        raise ImmunetError(
            f"{error} A clone table takes no options, so save it as UTF-8 CSV, with commas between "
            "its cells and decimal points in its numbers."
        ) from None
    report.warn()
    return values


def _values(table: Table, clones: dict[str, Hashable], report: Report) -> Values:
    header, titles = _header(table, report)
    names, columns = _columns(titles, report)
    numerals = Numerals(report, None, table.separator)
    values: Values = {quantity: {} for quantity in columns}
    missing = 0
    for line, cells in table.below(header):
        if any(cells[len(titles) :]):
            raise report.error(
                f"the row has more cells than the header's {len(titles)}. Give each column a "
                "title, and put quotes around a cell that holds the separator.",
                line,
            )
        cells = cells + [""] * (len(titles) - len(cells))
        name = as_seen(table.name_in(cells[names]))
        if name not in clones:
            raise report.error(str(unknown("clone", name, clones.values())), line)
        for quantity, column in columns.items():
            missing += cells[column] == "NA"  # R's empty cell
            if cells[column] in ("", "NA"):
                continue
            value = _value(quantity, name, cells[column], line, numerals, report)
            if values[quantity].setdefault(clones[name], value) != value:
                raise report.error(f"{shown(name)} has two values of {quantity}. Keep one.", line)
    numerals.check()
    if not any(values.values()):
        raise report.error("the table has no values below its header. Check that it is complete.")
    if missing:
        report.cautions.append(f"took NA for an empty cell in {counted(missing, 'place')}")
    return values


def _header(table: Table, report: Report) -> Row:
    """The titles, with an empty one above the row names if R has left that out."""
    candidates = [
        (line, cells)
        for line, cells in table.head
        if any(plain(cell) in (*_BY_TITLE, "mu", "delta") for cell in cells)
    ]
    named = [row for row in candidates if any(plain(cell) in _NAME_TITLES for cell in row[1])]
    if not candidates:
        raise report.error(
            "no row holds the titles of the columns. Begin with a header such as clone,b,a; the "
            f"titles of values are {', '.join(_COLUMNS)}."
        )
    line, titles = (named or candidates)[0]
    table.set_aside_above(line, report)
    below = [cells for number, cells in table.head if number > line]
    if below and all(len(cells) == len(titles) + 1 for cells in below):
        numbered = all(cells[0].isdigit() for cells in below) and table.separator != ","
        if titles[0] and (numbered or not named):
            titles = ["", *titles]
    return line, titles


def _columns(titles: list[str], report: Report) -> tuple[int, dict[str, int]]:
    """The column of names, and that of each quantity."""
    keys = list(map(plain, titles))
    names = next((keys.index(word) for word in _NAME_TITLES if word in keys), 0)
    if keys[names] in _BY_TITLE and keys[names] != "antibody":
        raise report.error('no column holds the names. Add one with the title "clone".')
    columns: dict[str, int] = {}
    ignored = []
    for i, key in enumerate(keys):
        if i == names or not titles[i]:
            continue
        if key in _BY_TITLE:
            if columns.setdefault(_BY_TITLE[key], i) != i:
                raise report.error(f"two columns hold {_BY_TITLE[key]}. Keep one.")
        elif key in ("mu", "delta") or difflib.get_close_matches(key, _BY_TITLE, cutoff=0.8):
            raise report.error(str(unknown("value by clone", titles[i], _COLUMNS)))
        else:
            ignored.append(titles[i])
    if ignored:
        report.cautions.append(
            f"set aside the columns {listing(ignored)}, which are none of {', '.join(_COLUMNS)}"
        )
    return names, columns


def _value(
    quantity: str, name: str, cell: str, line: int, numerals: Numerals, report: Report
) -> float:
    number = numerals.read(cell, line)
    try:
        return check_parameter(quantity, cell if number is None else number, f" of {shown(name)}")
    except ImmunetError as error:
        raise report.error(str(error), line) from None
