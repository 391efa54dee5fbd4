"""Which two columns of an edge list are the ends, by their titles and the names that they share."""

import itertools
import re

from immunet.files.report import shown, some
from immunet.files.tables.numerals import LOGICALS, counts, is_integer, is_value
from immunet.files.tables.rows import Table
from immunet.files.text import option
from immunet.files.topology import titles as words
from immunet.files.topology.draft import Draft
from immunet.support.spellings import is_number

Grid = list[list[str]]
Pair = tuple[int, int]

_COMPARED = 30  # columns, of which every pair is tried
_EDGE_NAME = re.compile(r"(.+?) \(([^()]*)\) (.+)")


def wanted_ends(draft: Draft) -> list[str]:
    """The two columns that the options name, if they do."""
    given = draft.options.columns
    if given is None:
        return []
    wanted = [str(end).strip() for end in (given.split(",") if isinstance(given, str) else given)]
    if len(wanted) != 2 or wanted[0] == wanted[1]:
        raise draft.report.error(
            f"columns must name two columns, as in {option('columns', '1,2')}, but is "
            f"{shown(given)}."
        )
    return wanted


def find_column(wanted: str, titles: list[str], width: int, draft: Draft) -> int:
    """A column by its number, counted from 1, or by its title."""
    if is_integer(wanted) and 0 < int(wanted) <= width:
        return int(wanted) - 1
    choices = titles or [str(i + 1) for i in range(width)]
    return choices.index(words.find_title("column", wanted, choices, draft.report))


def titled_ends(cells: list[str], below: Grid) -> Pair | None:
    """The columns whose titles say source and target, or clone 1 and clone 2."""
    titles = list(map(words.plain, cells))
    ends = [[i for i, title in enumerate(titles) if end.fullmatch(title)] for end in words.ENDS]
    if all(ends):
        source, target = (min(columns, key=lambda i: len(titles[i])) for columns in ends)
        return source, target
    numbered = {i: found for i, t in enumerate(titles) if (found := words.NUMBERED.fullmatch(t))}
    if len(numbered) < 2 or not below:
        return None
    (i, first), (j, second) = list(numbered.items())[:2]
    pair = first[1] == second[1] and first[2] + second[2] in ("12", "ab", "ij")
    names = (words.plain(name) for row in below for name in row[: j + 1])
    # R titles the columns of any matrix V1, V2, ...
    matrix = len(numbered) > 2 and (len(numbered) > 3 or len(below) == 3)
    matrix |= len(below) == 2 and below[0][i : i + 1] == below[1][j : j + 1] == ["0"]
    return (i, j) if pair and not matrix and not any(map(words.NUMBERED.fullmatch, names)) else None


def find_ends(titles: list[str], rows: Grid, first: int, width: int, draft: Draft) -> Pair:
    """The source's and the target's column, from the column `first` on."""
    if wanted := wanted_ends(draft):
        source, target = (find_column(end, titles, width, draft) for end in wanted)
        return source, target
    if ends := titled_ends(titles, rows):
        keys = list(map(words.plain, titles))
        if any(keys.count(keys[i]) > 1 for i in ends):
            raise draft.report.error(
                f"a title is repeated among {some(titles, 5)}. Pick the columns of names by "
                f"number, as in {option('columns', '1,2')}."
            )
        return ends
    free = [i for i in range(first, width) if not (titles and words.is_weight_word(titles[i]))]
    if len(free) < min(len(titles), 2):
        raise draft.report.error(
            f"the columns {some(titles, 5)} lack a source or a target. Add it, or pick the two "
            f"columns of names, as in {option('columns', '1,2')}."
        )
    if len(free) < 3:
        return (free[0], free[1]) if len(free) == 2 else (first, first + 1)
    columns = {i: [row[i] if row[i:] else "" for row in rows] for i in free[:_COMPARED]}
    ends = _by_evidence(titles, columns, draft)
    if ends != (free[0], free[1]):
        called = " and ".join(shown(titles[i]) if titles else str(i + 1) for i in ends)
        draft.report.cautions.append(
            f"took the columns {called} for the ends ({option('columns', 'A,B')} picks others)"
        )
    return ends


def _by_evidence(titles: list[str], columns: dict[int, list[str]], draft: Draft) -> Pair:
    """Titles and shared names may each point to a pair. With neither, the first two are it."""
    named = [i for i in columns if titles and words.is_clone_word(titles[i])]
    likely = [i for i in columns if i in named or _may_be_names(titles[i : i + 1], columns[i])]
    text = [i for i in likely if not all(is_value(cell) for cell in columns[i] if cell)]
    usual, *_ = pairs = list(itertools.combinations(likely if len(likely) > 1 else columns, 2))
    shared = {pair: _shared(*(columns[i] for i in pair)) for pair in pairs}
    # Counts and serial numbers have values in common by chance, so only names can move the ends.
    sharing = [pair for pair in pairs if not all(map(is_value, shared[pair]))]
    rivals = [pair for pair in sharing if _rivals(pair, usual, columns)]
    after = (likely[1], likely[2]) if likely[2:] else None
    if len(named) == 2:
        titled = named[0], named[1]
        rivals = [pair for pair in sharing if pair == usual or {*pair} & {*named}]
        readings = [titled] if shared[titled] else [titled, *rivals]
    elif after and shared[after] and after[0] not in named and _is_serial(titles, usual, columns):
        readings = [usual] * bool(shared[usual]) + [after]
    elif rivals and not shared[usual]:
        readings = rivals
    else:
        readings = [usual]
        others = [i for i in likely if i not in usual and titles]
        if shared[usual] and len(text) > 1:
            others = [i for i in others if any(i in pair for pair in rivals)]
        else:
            fewest = max(2, min(len(set(columns[i])) for i in usual))
            numbers = {i for pair in pairs if shared[pair] and len(text) < 2 for i in pair}
            others = [i for i in others if i in (*text, *numbers) and len({*columns[i]}) >= fewest]
        if others:
            draft.report.cautions.append(
                f"took {some(titles[i] for i in usual)} for the ends, though "
                f"{some(titles[i] for i in others)} may hold clones too "
                f"({option('columns', f'{usual[1] + 1},{others[0] + 1}')} picks other columns)"
            )
    if len(readings) > 1:
        spelled = (option("columns", f"{i + 1},{j + 1}") for i, j in readings[:2])
        called = (titles[i] if titles else i + 1 for i in sorted({*readings[0], *readings[1]}))
        raise draft.report.error(
            f"the ends may be any two of the columns {some(called, 4)}. Settle it with "
            f"{' or '.join(spelled)}."
        )
    if titles and len(text) == 1 and any(_are_measured(columns[i]) for i in readings[0]):
        raise draft.report.error(
            f"only the column {shown(titles[text[0]])} holds names. Pick the two ends, as in "
            f"{option('columns', '1,2')}, or read it with {option('format', 'matrix')}."
        )
    return readings[0]


def _is_serial(titles: list[str], pair: Pair, columns: dict[int, list[str]]) -> bool:
    """Whether the first of the columns only numbers the rows, by its title and by its cells."""
    titled = bool(titles) and words.plain(titles[pair[0]]) in ("id", "no", "nr", "number", "")
    return titled and counts(columns[pair[0]])


def _may_be_names(title: list[str], cells: list[str]) -> bool:
    logical = all(cell.casefold() in LOGICALS for cell in cells if cell)  # or empty
    return not (logical or _are_measured(cells) or any(map(words.is_annotation, title)))


def _rivals(pair: Pair, usual: Pair, columns: dict[int, list[str]]) -> bool:
    """Whether `pair` is more than a property of each end, such as its isotype or its species."""
    names, other_names = (
        len({name for i in two for name in columns[i] if not is_number(name)})
        for two in (pair, usual)
    )
    rows, other_rows = (len({*zip(columns[i], columns[j], strict=True)}) for i, j in (pair, usual))
    return names > 2 and (bool({*pair} & {*usual}) or (rows >= other_rows and names >= other_names))


def _are_measured(cells: list[str]) -> bool:
    """Whether `cells` are numbers with fractions, beside which names would be a better guess."""
    filled = list(filter(None, cells))
    return all(map(is_number, filled)) and any(re.search(r"^0[.,]|[eE]-", c) for c in filled)


def _shared(one: list[str], other: list[str]) -> set[str]:
    """The names in both columns, if their rows could be edges: mostly distinct, and no loops."""
    pairs = [(a, b) for a, b in zip(one, other, strict=True) if a and b]
    if 3 * len({(a, b) for a, b in pairs if a != b}) < len(pairs):
        return set()
    return {a for a, b in pairs if a != b} & {b for a, b in pairs if a != b}


def split_edge_names(table: Table, draft: Draft) -> Table:
    """Give Cytoscape's edge table, which only names each edge "A (pp) B", columns for A and B."""
    (header, titles), *below = table.untitled
    rows = [cells for _, cells in below]
    keys = list(map(words.plain, titles))
    spelled = [
        i
        for i in range(len(titles) if rows else 0)
        if all(row[i:] and _EDGE_NAME.fullmatch(row[i]) for row in rows)
    ]
    only_names = all(keys[i] in ("name", "sharedname", "canonicalname", "edge") for i in spelled)
    if not spelled or not only_names or titled_ends(titles, rows) or wanted_ends(draft):
        return table
    column = spelled[0]
    kinds = [i for i, key in enumerate(keys) if key in ("interaction", "sharedinteraction")]

    def with_ends(line: int, cells: list[str]) -> list[str]:
        if line <= header:
            return ["source", "target", *cells] if line == header else cells
        name = cells[column] if cells[column:] else ""
        # The interaction's own column tells its brackets from those in a clone's name.
        splits = [name.split(f" ({cells[i]}) ") for i in kinds if cells[i:]]
        for ends in (*splits, re.split(r" \([^()]*\)(?= )", name)):
            if len(ends) == 2:
                return [*map(str.strip, ends), *cells]
        raise draft.report.error(
            f"the ends of the edge {shown(name)} cannot be told apart. Export the network from "
            "Cytoscape as GraphML.",
            line,
        )

    draft.report.facts.append(f"ends from Cytoscape's column {shown(titles[column])}")
    return table.changed(with_ends)
