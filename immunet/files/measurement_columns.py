"""Which columns of a table of measurements hold what."""

import re

from immunet.files.report import Report, shown
from immunet.files.tables import Table
from immunet.files.tables.numerals import magnitude
from immunet.files.topology.titles import plain
from immunet.support.checks import listing
from immunet.support.spellings import is_number

TITLES = {
    "experiment": ("experiment", "group", "treatment", "condition", "arm"),
    "day": ("day", "days", "time", "timedays", "timeindays", "dpi", "t"),
    "clone": ("clone", "clonename", "cloneid", "role"),
    "variable": ("variable", "quantity"),
    "value": ("value", "titre", "titer", "measurement", "concentration", "od", "mean"),
    "sd": ("sd", "stdev", "std", "sigma", "standarddeviation"),
    "censored": ("censored",),
}
_LABELS = re.compile(r"(mouse|animal|subject|sample|replicate|rep)(id|no|number)?|id")
_UNTITLED = re.compile(r"Unnamed: \d+|\.\.\.\d+|")  # as pandas and R fill in
_REPLICATE = re.compile(r"((mouse|animal|subject|sample|replicate|rep|m|r|no)\W*|#)?\d+|", re.I)
_NOTE = re.compile(r"\s+[(\[](.*?)[)\]]?$")
_OTHER_TIME = re.compile(r"\s*(h|hrs?|hours?|min\w*|s|sec\w*|w|wks?|weeks?|months?|y\w*)\b", re.I)
_LOGARITHM = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])|logarithm", re.I)
_FACTOR = re.compile(r"[x×*]\s*10|10\s*(\^|\*\*|[⁻²³⁴⁵⁶⁷⁸⁹])|\de\d|thousand|million", re.I)
_SCATTER = re.compile(r"\b(sd|se|sem|std|stdev|cv|ci|error|deviation)\b|^n$", re.I)
_UNIT = re.compile(r".*[/%].*|[fpnuµμm]?m|[aeir]\.?u\.?|od\s?\d*|mfi|tit(re|er)s?|.*units?", re.I)


class Columns:
    """The header's `line` and `titles`, the column of each `meaning`, and those of the `values`."""

    def __init__(self, table: Table, report: Report) -> None:
        self.table, self.report = table, report
        self.line, self.titles, self._above = self._header()
        self.meaning = self._meanings()
        self._rows = [cells for _, cells in table.below(self.line)]
        self.values = self._value_columns()
        self._check_notes()

    def name(self, column: int) -> str:
        """The clone or variable that a column is titled with, without a note in brackets."""
        return _NOTE.sub("", self.table.name_in(self.titles[column]))

    def check_row_without_values(self, cells: list[str], line: int) -> None:
        """Refuse a row that would change the meaning of those below it."""
        if is_header(cells):
            raise self.report.error(
                "this header differs from the first. Give all rows the same columns.", line
            )
        self._check_time(cells[self.meaning["day"]].lstrip("(["))

    def _header(self) -> tuple[int, list[str], list[str]]:
        head = self.table.head
        for k, (line, titles) in enumerate(head):
            if is_header(titles):
                self.table.set_aside_above(line, self.report)
                below = [cells for _, cells in head[k + 1 :]]
                # R writes row names, and no title above them.
                longer = all(len(cells) == len(titles) + 1 for cells in below)
                numbered = [cells[0] for cells in below] == [str(i + 1) for i in range(len(below))]
                titles = ["" if _UNTITLED.fullmatch(title) else title for title in titles]
                if longer and numbered and len(below) > 1:
                    return line, ["", *titles], []
                width = len(next(iter(self.table.below(line - 1)))[1])  # with its empty end
                return line, titles + [""] * (width - len(titles)), head[k - 1][1] if k else []
        raise self.report.error(
            "no column has the title day. Begin with a header such as day,clone,variable,value, "
            "and count time in days."
        )

    def _meanings(self) -> dict[str, int]:
        keys, found = list(map(plain, self.titles)), {}
        for meaning, spellings in TITLES.items():
            # Our own word prevails, so that a column "group" beside "experiment" does no harm.
            word = next((word for word in spellings if word in keys), None)
            if word == "mean" and "clone" not in found:
                continue  # it is then the mean of the other columns
            if keys.count(word) > 1:  # type: ignore[arg-type]
                raise self.report.error(
                    f"two columns have the title {word}. Give each measurement a row of its own."
                )
            if word:
                found[meaning] = keys.index(word)
        self._check_time(_note(title := self.titles[found["day"]]), title)
        if "sd" in found and re.search(r"%|log[\W_]*(10|2)", self.titles[found["sd"]], re.I):
            raise self.report.error(
                f"{shown(self.titles[found['sd']])} is on another scale. Give the sd of the "
                'natural logarithm (0.2 for 20%), or with errors="normal" that of the value.'
            )
        return found

    def _check_time(self, unit: str, title: str = "") -> None:
        if (_OTHER_TIME.match if title else _OTHER_TIME.fullmatch)(unit.rstrip(")]")):
            raise self.report.error(f"{shown(title or unit)} is not in days. Convert it.")

    def _value_columns(self) -> list[int]:
        titles, meaning = self.titles, self.meaning
        first = next(i for i, title in enumerate(titles) if title)  # before it are rows' numbers
        others = [
            i
            for i in range(first, len(titles))
            if i not in meaning.values() and not _LABELS.fullmatch(plain(titles[i]))
        ]
        if "value" in meaning:
            chosen = [meaning["value"]]
        elif "clone" in meaning and "variable" in meaning:
            chosen = []
        else:
            chosen = [i for i in others if any(map(is_measured, self._cells(i)))]
            for i in (i for i in chosen if not titles[i]):  # as under a merged title
                raise self.report.error(
                    f"column {i + 1} has values, but no title. Give it one: a replicate repeats "
                    "that of its clone."
                )
        if not chosen:
            raise self.report.error("no column holds the values. Give it the title value.")
        ignored = [i for i in others if i not in chosen and (titles[i] or any(self._cells(i)))]
        if ignored:
            named = listing(titles[i] or i + 1 for i in ignored)
            self.report.cautions.append(f"set aside the columns {named}")
        return chosen

    def _cells(self, column: int) -> list[str]:
        return [row[column] for row in self._rows if column < len(row)]

    def _check_notes(self) -> None:
        """Columns of one name are pooled, so their notes must not say that they differ."""
        spanning = "".join(self._above[: self.meaning["day"] + 1]) == ""
        kinds: dict[str, tuple[list[str], str]] = {}
        for i in self.values:
            title = self.titles[i]
            note = _note(title)
            if _LOGARITHM.search(note):
                raise self.report.error(
                    f"{shown(title)} holds logarithms. Give the values themselves."
                )
            if _SCATTER.search(note):
                raise self.report.error(
                    f"{shown(title)} holds no measurements. Leave it out, or give each value a row "
                    "of its own, with the columns day, clone, value and sd."
                )
            group = next(filter(None, self._above[: i + 1][::-1]), "") if spanning else ""
            kind = [text.casefold() for text in (group, note) if not _REPLICATE.fullmatch(text)]
            whole = f"{group} {title}".strip()
            earlier, other = kinds.setdefault(self.name(i), (kind, whole))
            if kind != earlier:
                raise self.report.error(
                    f"{shown(other)} and {shown(whole)} would be pooled as replicates. If they "
                    "are, give them one title. If not, give each value a row of its own, with a "
                    "column experiment or variable."
                )
            said = _REPLICATE.fullmatch(note) or _UNIT.fullmatch(note)
            if _FACTOR.search(note) or not said:
                self.report.cautions.append(f"took no account of the brackets in {shown(title)}")


def is_header(cells: list[str]) -> bool:
    """Whether a row has the title of the days, and some other."""
    return sum(map(bool, cells)) > 1 and any(plain(title) in TITLES["day"] for title in cells)


def is_measured(text: str) -> bool:
    """Whether a cell holds a number, a limit or a dilution."""
    return is_number(magnitude(text))


def _note(title: str) -> str:
    """What a title has in brackets."""
    return found[1].strip() if (found := re.search(r"[(\[](.*?)[)\]]?$", title)) else ""
