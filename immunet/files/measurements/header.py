"""The titles of a table of measurements, which may take two rows."""

import re
from collections.abc import Collection

from immunet.files.measurements.titles import STATISTIC, is_measured, usual_title
from immunet.files.report import Report
from immunet.files.tables import Table
from immunet.files.topology.titles import plain
from immunet.support.spellings import as_seen

_UNTITLED = re.compile(r"Unnamed: \d+(_level_\d)?|\.\.\.\d+|")  # as pandas and R fill in


class Header:
    """The header is the first row with a title that is `wanted`, or else with that of the days.

    `titles` has one for each column. Where a second row says Mean, SD and the like, those are the
    `parts`. `above` is the row before the header, and `rows` are those after it.
    """

    def __init__(self, table: Table, report: Report, wanted: Collection[str]) -> None:
        head, keys = table.head, set(map(key_of, wanted))
        if not head:
            raise report.error("the table has no rows. Check that it was saved in full.")
        at = [k for k, (_, cells) in enumerate(head) if keys & set(map(key_of, cells))]
        at += [k for k, (_, cells) in enumerate(head) if is_header(cells)]
        k = min(at, default=len(head) - len(table.untitled))
        if k and _are_statistics(head[k][1]) and not head[k - 1][1][0] and len(head[k][1]) > 2:
            k -= 1
        table.set_aside_above(head[k][0], report)
        last = k + (k + 1 < len(head) and _are_statistics(head[k + 1][1]))
        self.rows = list(table.below(head[last][0]))
        self.above = head[k - 1][1] if k else []
        width = max(len(next(iter(table.below(line - 1)))[1]) for line, _ in head[k : last + 1])
        titles, parts = (_padded(cells, width) for cells in (head[k][1], head[last][1]))
        # R writes row names, and no title above them.
        below = [cells for _, cells in head[last + 1 :]]
        longer = all(len(cells) == len(head[last][1]) + 1 for cells in below)
        numbered = [cells[0] for cells in below] == [str(i + 1) for i in range(len(below))]
        if longer and numbered and len(below) > 1:
            titles, parts, self.above = ["", *titles], ["", *parts], []
        self.parts = [
            part if last > k and STATISTIC.fullmatch(plain(part)) else "" for part in parts
        ]
        for i, title in enumerate(titles):  # a merged cell has its text in its first column
            titles[i] = title or (titles[i - 1] if self.parts[i] and i else parts[i])
        self.titles = titles

    def find(self, title: object) -> list[int]:
        """The columns with a title, a part, or both with a space between."""
        pairs = enumerate(zip(self.titles, self.parts, strict=True))
        return [i for i, (x, y) in pairs if key_of(title) in map(key_of, (x, y or x, f"{x} {y}"))]

    def whole(self, column: int) -> str:
        """A column's title, with any part."""
        return f"{self.titles[column]} {self.parts[column]}".strip()

    def cells(self, column: int) -> list[str]:
        """What a column holds, without its empty cells and repeated titles."""
        cells = (row[column] for _, row in self.rows if column < len(row))
        return [cell for cell in cells if cell and cell != self.titles[column]]


def key_of(text: object) -> str:
    """What counts when a title or an entry is compared with what the user typed."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(as_seen(str(text)).split()).casefold())


def is_header(cells: list[str]) -> bool:
    """Whether a row has the title of the days, and some other."""
    return sum(map(bool, cells)) > 1 and usual_title("day", cells) is not None


def _are_statistics(cells: list[str]) -> bool:
    words = {plain(cell) for cell in cells if STATISTIC.fullmatch(plain(cell))}
    return len(words) > 1 and not any(map(is_measured, cells))


def _padded(cells: list[str], width: int) -> list[str]:
    return ["" if _UNTITLED.fullmatch(cell) else cell for cell in cells] + [""] * (
        width - len(cells)
    )
