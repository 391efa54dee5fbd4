"""The rows of a table, from delimited text or a workbook, with cells as trimmed text."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from immunet.files.report import Report, counted, shown
from immunet.files.tables.numerals import is_value
from immunet.files.tables.writing import as_text, from_text
from immunet.files.text import decode, lines_of, option
from immunet.support.spellings import is_number

Row = tuple[int, list[str]]  # a line's number, and its cells

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "space": " ", "bar": "|"}
SAMPLE = 200  # rows from which the layout is judged
# Markdown's fences and rules come along when a table is copied from a page.
_MARKDOWN = r"(?:```|~~~)\w*\s*$|\|[ :|]*---[-:| ]*$"
_COMMENT = re.compile(rf"\s*(?:#+|%+|//)(?:\s|$)|{_MARKDOWN}")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_PLAIN = re.compile(r"(?:\w[\w.+-]*)?")
_COMMA_OUTSIDE_NUMBER = re.compile(r"(?<!\d),|,(?!\d)")


@dataclasses.dataclass
class Table:
    """Rows that can be gone through more than once, without all being held in memory."""

    source: Callable[[], Iterable[Row]]
    separator: str | None  # None unless it is text
    comments: dict[int, str] = dataclasses.field(default_factory=dict)
    form: str = "xlsx"  # what it is, if not text
    titled: bool = False  # whether the format itself says that the first row holds titles
    lines: int = 0  # no fewer than the rows, if known

    @property
    def kind(self) -> str:
        names = {mark: name for name, mark in SEPARATORS.items()}
        mark = self.separator
        return f"{names.get(mark, mark)}-separated" if mark else self.form

    def __iter__(self) -> Iterator[Row]:
        margin = self._margin
        if not margin:
            return iter(self.source())
        return ((n, cells if any(cells[:margin]) else cells[margin:]) for n, cells in self.source())

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, without their trailing empty cells."""
        return [(line, trimmed(cells)) for line, cells in itertools.islice(self, SAMPLE)]

    @cached_property
    def untitled(self) -> list[Row]:
        """The first rows from where the table proper begins, header included."""
        if self.titled:
            return self.head
        grid = [cells for _, cells in self.head]
        numeric = [
            any(map(is_number, cells[1:])) or (len(cells) > 3 and all(map(is_value, cells[1:])))
            for cells in grid
        ]
        width = max(map(len, itertools.compress(grid, numeric)), default=0)
        for i, cells in enumerate(grid[:-1]):
            following = grid[i + 1]
            spanning = cells[0] and "" in cells and all(following)  # titles of groups of columns
            header_follows = (
                numeric[i + 1 : i + 3] == [False, True]
                and len(following) >= max(width - 1, 2)
                and following[0] not in cells
                and (len(following) != len(cells) or self.separator == " " or spanning)
            )
            if numeric[i] or not (len(cells) < max(width - 1, 2) or header_follows):
                return self.head[i:]
        return self.head[-1:] if grid and len(grid[-1]) > 1 else self.head

    def below(self, line: int) -> Iterator[Row]:
        return itertools.dropwhile(lambda row: row[0] <= line, self)

    def changed(self, change: Callable[[int, list[str]], list[str]]) -> "Table":
        """The table with `change` applied to each line's cells. An emptied row is left out."""

        def rows() -> Iterator[Row]:
            return ((line, new) for line, cells in self if any(new := change(line, cells)))

        return dataclasses.replace(self, source=rows)

    def name_in(self, cell: str) -> str:
        """A name without the apostrophe that keeps a spreadsheet from running it as a formula."""
        return from_text(cell) if self.separator else cell

    def set_aside_above(self, line: int, report: Report) -> None:
        """Report the rows above `line` as a title."""
        above = [" ".join(filter(None, cells)) for number, cells in self.head if number < line]
        if above:
            report.cautions.append(
                f"set aside {counted(len(above), report.unit)} of title ({shown(above[0])})"
            )

    @cached_property
    def _margin(self) -> int:
        """Empty columns on the left, as when a sheet's table starts in cell B2."""
        sample = (cells for _, cells in itertools.islice(self.source(), SAMPLE))
        indents = [next(i for i, cell in enumerate(c) if cell) for c in sample if filled(c) > 1]
        triangle = indents == list(range(1, len(indents) + 1))
        return 0 if triangle else min(indents)


def filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def as_cell(value: object, decimal: str | None) -> str:
    """A stored value as a person would have typed it, with 2 for 2.0."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if abs(value) < 1e15 and value == int(value):
        return str(int(value))
    return repr(value).replace(".", "," if decimal == "comma" else ".")


def text_of(data: bytes, report: Report, encoding: str | None) -> str:
    """Decode a file, and report a guessed encoding."""
    text, note = decode(data, report.where, encoding)
    if note:
        report.cautions.append(note)
    return text


def parse_text(text: str, report: Report, separator: str | None) -> Table:
    """The table in delimited text. Empty rows and comment lines are skipped."""
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own way to name the separator
    if declared:
        text = text[declared.end() - 1 :]
    mark = separator or (declared[1] if declared else _detect_separator(text, report))
    mark = SEPARATORS.get(mark, "\t" if mark == "\\t" else mark)
    if len(mark) != 1 or mark in '"\n\r':
        raise report.error(
            f"the separator must be one character or one of {', '.join(SEPARATORS)}, but is "
            f"{shown(mark)}."
        )
    comments: dict[int, str] = {}

    def rows() -> Iterator[Row]:
        if mark == " ":
            return _spaced_rows(text, comments)
        return _delimited_rows(text, mark, comments, report)

    return Table(rows, mark, comments, lines=text.count("\n") + 1)


def words(line: str) -> list[str]:
    """Split at white space, but not within double quotes."""
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _spaced_rows(text: str, comments: dict[int, str]) -> Iterator[Row]:
    for number, line in enumerate(lines_of(text), start=1):
        if line.lstrip().startswith(("#", "%", "// ", "```", "~~~")):
            comments[number] = line
        elif any(cells := words(line if '"' in line else line.partition(" # ")[0])):
            yield number, cells


def _delimited_rows(
    text: str, mark: str, comments: dict[int, str], report: Report
) -> Iterator[Row]:
    # Padding after a closing quote is harmless, but a strict reader would refuse it.
    if '" ' in text:
        padded = rf'("(?:[^"\n]|"")*+") +(?=[{re.escape(mark)}\n]|\Z)|"[^"\n]*"'
        text = re.sub(padded, lambda found: found[1] or found[0], text)

    def uncommented() -> Iterator[str]:
        for number, line in enumerate(lines_of(text), start=1):
            if line[:1] in "#%/`~|" and _COMMENT.match(line) and line[1:2] != mark:
                comments[number], line = line, ""
            yield line + "\n"

    reader = csv.reader(uncommented(), delimiter=mark, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            if any(cells := list(map(str.strip, cells))):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise report.error(
            f"the cells cannot be told apart ({error}). Look for an unmatched quotation mark.",
            start,
        ) from None


def _detect_separator(text: str, report: Report) -> str:
    content = (line for line in lines_of(text) if line.strip() and not _COMMENT.match(line))
    sample = [_QUOTED.sub("q", line).strip(" ") for line in itertools.islice(content, SAMPLE)]
    # A tab beside another separator is padding, and braces hold networkx's edge attributes.
    sample = [re.sub(r"\t?([,;])\t?", r"\1", line.partition("{'")[0]) for line in sample]
    lines = {mark: sum(mark in line for line in sample) for mark in "\t;,|"}
    spaced = [line for line in sample if len(line.split()) > 1]
    rival = max(lines["\t"], lines[";"], sum(len(line.split()) > 2 for line in spaced))
    if rival >= lines[","]:
        lines[","] = sum(bool(_COMMA_OUTSIDE_NUMBER.search(line)) for line in sample)
    if any("|" in line and " | " not in line and line[0] != "|" for line in spaced):
        lines["|"] = 0  # part of a name, as in IGHV1|01
    best = max(lines, key=lines.__getitem__)
    if not lines[best] or lines[best] < sum(best not in line for line in spaced):
        return " "
    if best == ";" and lines[","] == lines[";"]:
        raise report.error(
            "both commas and semicolons could separate the cells. Settle it with "
            f"{option('separator', 'comma')} or {option('separator', 'semicolon')}."
        )
    return best


def delimited(rows: Iterable[Sequence[str | float]], separator: str) -> Iterator[str]:
    """Lines of text. Names that are not plain are quoted, lest they pass for comments or cells."""

    def spelled(cell: str | float) -> str:
        if not isinstance(cell, str):
            return repr(cell).removesuffix(".0")
        return cell if _PLAIN.fullmatch(cell) else '"{}"'.format(as_text(cell).replace('"', '""'))

    return (separator.join(map(spelled, row)) for row in rows)
