"""What stands above a table's data and speaks of them: comments, captions, units and counts."""

import dataclasses
import re

from immunet.files.report import counted, shown
from immunet.files.tables.numerals import is_integer, is_value
from immunet.files.tables.rows import Table
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.titles import UNIT, plain
from immunet.support.spellings import is_number

# KONECT's first line gives the kind of graph and then of its weights (Kunegis, its handbook).
_KONECT = re.compile(r"(sym|asym|bip)\s+\w*(?:weighted|positive|signed|dynamic|rating)")
_GRAPH = r"(?:(?:un)?weighted |simple |bipartite )?(?:(?:multi)?graph|network|edge)"
_DIRECTION = re.compile(
    rf"(?<![\w-])(un|non-?|not (?:a )?)?directed(?:,? {_GRAPH}|\s*[:=]\s*(true|yes|1|false|no|0)\b)"
    r"|^directed (?!evolution|against|mutagen)(?:\S+ ){1,4}(?:graph|network)"
    r"|(?:^|[:=(,]\s*|\b(?:is|are) )(un|non-?|not )?directed\s*(?:$|[,;.)])",
    re.IGNORECASE,
)
_TWO_SIDES = re.compile(r"(?<!non-)(?<!not )\b(?:bipartite|two-mode)\b", re.IGNORECASE)
_NETWORKX = re.compile(r"GMT \w{3} \w{3} ")  # only its adjacency lists are dated like this
_KINDS_OF_CELL = ("unit", "units", "name", "id", "text", "string")
_ABOVE = 20  # rows


@dataclasses.dataclass
class Declarations:
    captions: list[str]
    directions: set[bool]
    konect: bool
    two_sides: bool
    adjacency_list: bool
    units: dict[int, str]


def declarations(table: Table, units: dict[int, str]) -> Declarations:
    start = table.untitled[0][0]
    above = {line: " ".join(filter(None, cells)) for line, cells in table.head if line < start}
    above |= {line: text for line, text in table.comments.items() if line < start + _ABOVE}
    captions = [above[line].strip("#%/,; \t") for line in sorted(above)]
    konect = next(
        (found[1] for text in captions if (found := _KONECT.fullmatch(text.lower()))), None
    )
    directions = {
        not (found[1] or found[3]) and (found[2] or "1").casefold() in ("true", "yes", "1")
        for text in captions
        for found in _DIRECTION.finditer(text)
    }
    return Declarations(
        captions,
        {konect == "asym"} if konect else directions,
        konect=konect is not None,
        two_sides=konect == "bip" or any(map(_TWO_SIDES.search, captions)),
        adjacency_list=any(map(_NETWORKX.match, captions)),
        units=units,
    )


def without_units(table: Table, draft: Draft) -> tuple[Table, dict[int, str]]:
    """The table without a row of units under its titles, and those units by column."""
    head = table.head[:_ABOVE]
    for (_, titles), (line, cells), (_, below) in zip(head, head[1:], head[2:], strict=False):
        if any(map(is_number, titles[1:])):
            break
        numeric = {i for i, cell in enumerate(below) if is_value(cell)}
        units = {i: c.strip("()[]") for i, c in enumerate(cells) if c and i in numeric}
        rest = [cell for i, cell in enumerate(cells) if i not in units or not i]
        blank = all(cell in ("", "-") or plain(cell) in _KINDS_OF_CELL for cell in rest)
        # Where the names are left out, one word will do; beside a word, only a unit that we know.
        worded = all(unit == "-" or not is_value(unit) for unit in units.values())
        lone = len({*units.values()} - {"-"}) < 2 and not any(map(plain, rest))
        titled = all(titles[i:] and (titles[i] or not i) for i in units)
        if (
            units
            and blank
            and worded
            and titled
            and (lone or any(map(UNIT.fullmatch, units.values())))
        ):
            draft.report.cautions.append(
                f"set aside the row of units on {draft.report.unit} {line} "
                f"({shown(max(units.values(), key=len), 40)})"
            )
            return _without(table, line), units
    return table, {}


def without_counts(table: Table, draft: Draft) -> Table | None:
    """The table without a first row that counts the clones and edges below it, if it has one."""
    (line, first), *below = table.head
    options = draft.options
    shaped = len(first) == 2 or (len(first) == 3 and first[0] == first[1])  # as in Matrix Market
    if options.header is False or not (shaped and below and all(map(is_integer, first))):
        return None
    clones, edges = int(first[0]), int(first[-1])
    # Going through a long file twice is only worth it if its length nearly fits.
    if edges != len(below) and not 0 <= table.lines - line - edges <= _ABOVE:
        return None
    pairs = [tuple(cells[:2]) for _, cells in table.below(line)]
    names = {name for pair in pairs for name in pair}
    start = int("0" not in names)
    numbered = all(is_integer(name) and start <= int(name) < start + clones for name in names)
    # A matrix may begin with its size too, but its rows are no distinct pairs.
    distinct = clones != edges or len({p for p in pairs if len(set(p)) == 2}) == len(pairs)
    fits = len(names) == clones or (numbered and 2 * len(names) > clones)
    if not (len(pairs) == edges and fits and distinct):
        return None
    counting = f"{counted(clones, 'clone')} and {counted(edges, 'edge')}"
    like_an_edge = len(first) == len(below[0][1]) == 2 and first[0] != first[1]
    if options.header is None and like_an_edge and numbered and start <= edges <= clones:
        if len(names) < clones:  # the counts fit only loosely, and an edge fits well
            return None
        raise draft.report.error(
            f"the first row may be an edge, or may count the {counting} below it. "
            f"{option('header')} takes it for counts, and {option('header', False)} for an edge.",
            line,
        )
    remarks = draft.report.facts if options.header else draft.report.cautions
    remarks.append(
        f"took the first row for the counts of {counting} "
        f"({option('header', False)} reads it as an edge)"
    )
    draft.options = dataclasses.replace(options, header=False)
    if len(names) < clones:
        for number in range(start, start + clones):
            draft.clone(str(number))
    return _without(table, line)


def _without(table: Table, line: int) -> Table:
    return table.changed(lambda number, cells: [] if number == line else cells)
