"""Tables with a row for each clone, and columns of start values or parameters."""

import difflib
import os
import re
from collections.abc import Hashable, Iterable, Mapping

from immunet.errors import ImmunetError
from immunet.files.report import Report, counted, shown
from immunet.files.tables import Numerals, Row, Table, read_table
from immunet.files.topology.titles import plain
from immunet.kinetics import Kinetics, as_kinetics
from immunet.model.parameters import check_parameter, settable
from immunet.support.checks import listing, unknown
from immunet.support.spellings import as_seen

Values = dict[str, dict[Hashable, float]]

_OTHER_SPELLINGS = {"bcells": "b", "antibody": "a", "θ1": "theta_1", "θ2": "theta_2"}
_NAME_TITLES = ("clone", "clones", "clonename", "name", "cloneid", "node", "id", "label", "role")


class _Titles:
    """The titles that a kinetics' variables and parameters may have."""

    def __init__(self, kinetics: Kinetics) -> None:
        self.defaults = kinetics.parameters
        self.names = (*kinetics.variables, *kinetics.parameters)
        self.scaled = settable(self.defaults)[len(self.defaults) :]
        self.loose = {
            title: [name] for title, name in _OTHER_SPELLINGS.items() if name in self.names
        }
        for name in self.names:
            for title in {plain(name), plain(kinetics.label(name))}:
                self.loose[title] = list(dict.fromkeys([*self.loose.get(title, ()), name]))

    def meanings(self, title: str) -> list[str]:
        """Case and punctuation count only where they must, as between ``k`` and ``K``."""
        exact = [name for name in self.names if name == re.split(r"[\s(\[]", title)[0]]
        loose = self.loose.get(plain(title), [])
        return [name for name in exact if name in loose] or loose


def read_clone_table(
    path: str | os.PathLike[str],
    clones: Iterable[Hashable],
    kinetics: Kinetics | None = None,
    roles: Mapping[Hashable, object] | None = None,
) -> Values:
    """The values in each column that is titled as a variable or a parameter, by clone.

    Names are matched to `clones` as they print. An empty cell leaves its clone as it is. A row
    for one of the clones' `roles` sets all that have it, except where they have their own.
    """
    report = Report(str(path))
    by_role: dict[str, list[Hashable]] = {}
    for clone, role in (roles or {}).items():
        by_role.setdefault(as_seen(role), []).append(clone)
    names: dict[str, Hashable] = {as_seen(clone): clone for clone in clones}
    by_role = {role: members for role, members in by_role.items() if role not in names}
    names = {role: role for role in by_role} | names
    try:
        table = read_table(path, report)
        values = _values(table, names, _Titles(as_kinetics(kinetics)), report)
    except ImmunetError as error:
        if " (--" not in str(error):
            raise
        raise ImmunetError(
            f"{error} A clone table takes no options, so save it as UTF-8 CSV, with commas between "
            "its cells and decimal points in its numbers."
        ) from None
    report.warn()
    for column in values.values():
        for role in by_role.keys() & column.keys():
            column |= dict.fromkeys(by_role[role], column.pop(role)) | column
    return values


def _values(table: Table, clones: dict[str, Hashable], known: _Titles, report: Report) -> Values:
    header, titles = _header(table, known, report)
    names, columns = _columns(titles, known, report)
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
        if not name and name not in clones:
            raise report.error("the row names no clone. Give it a name, or delete it.", line)
        if name not in clones:
            raise report.error(str(unknown("clone", name, clones.values())), line)
        for quantity, column in columns.items():
            missing += cells[column] == "NA"  # R's empty cell
            if cells[column] in ("", "NA"):
                continue
            number, default = numerals.read(cells[column], line), known.defaults.get(quantity, 0.0)
            try:
                given = cells[column] if number is None else number
                value = check_parameter(quantity, given, f" of {shown(name)}", default)
            except ImmunetError as error:
                raise report.error(str(error), line) from None
            if values[quantity].setdefault(clones[name], value) != value:
                raise report.error(f"{shown(name)} has two values of {quantity}. Keep one.", line)
    numerals.check()
    if not any(values.values()):
        raise report.error("the table has no values below its header. Check that it is complete.")
    if missing:
        report.cautions.append(f"took NA for an empty cell in {counted(missing, 'place')}")
    return values


def _header(table: Table, known: _Titles, report: Report) -> Row:
    """The titles, with an empty one above the row names if R has left that out."""
    candidates = [
        (line, cells)
        for line, cells in table.head
        if any(plain(cell) in (*known.loose, *known.scaled) for cell in cells)
    ]
    named = [row for row in candidates if any(plain(cell) in _NAME_TITLES for cell in row[1])]
    if not candidates:
        raise report.error(
            "no row holds the titles of the columns. Begin with a header such as clone,b,a; the "
            f"titles of values are {', '.join(known.names)}."
        )
    line, titles = (named or candidates)[0]
    table.set_aside_above(line, report)
    below = [cells for number, cells in table.head if number > line]
    if below and all(len(cells) == len(titles) + 1 for cells in below):
        numbered = all(cells[0].isdigit() for cells in below) and table.separator != ","
        if titles[0] and (numbered or not named):
            titles = ["", *titles]
    return line, titles


def _columns(titles: list[str], known: _Titles, report: Report) -> tuple[int, dict[str, int]]:
    """The column of names, and that of each quantity."""
    keys = list(map(plain, titles))
    names = next((keys.index(word) for word in _NAME_TITLES if word in keys), 0)
    if keys[names] in known.loose and keys[names] not in ("antibody", *_NAME_TITLES):
        raise report.error('no column holds the names. Add one with the title "clone".')
    columns: dict[str, int] = {}
    ignored = []
    for i, key in enumerate(keys):
        if i == names or not titles[i]:
            continue
        meanings = known.meanings(titles[i])
        if len(meanings) > 1:
            raise report.error(f"{shown(titles[i])} may be {' or '.join(meanings)}. Use that name.")
        if meanings:
            if columns.setdefault(meanings[0], i) != i:
                raise report.error(f"two columns hold {meanings[0]}. Keep one.")
        elif key in known.scaled or difflib.get_close_matches(key, known.loose, cutoff=0.8):
            raise report.error(str(unknown("value by clone", titles[i], known.names)))
        else:
            ignored.append(titles[i])
    if ignored:
        report.cautions.append(
            f"set aside the columns {listing(ignored)}, which are none of {', '.join(known.names)}"
        )
    return names, columns
