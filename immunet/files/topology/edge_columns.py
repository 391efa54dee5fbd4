"""Which row of an edge list is its header, and which columns hold what."""

import dataclasses
import re

from immunet.files.report import shown, some
from immunet.files.tables.numerals import counts, is_integer
from immunet.files.tables.rows import Row, Table, words
from immunet.files.text import option
from immunet.files.topology.draft import ARROWS, Draft
from immunet.files.topology.ends import find_column, find_ends, titled_ends, wanted_ends
from immunet.files.topology.preamble import Declarations
from immunet.files.topology.titles import (
    RELATIONS,
    is_annotation,
    is_clone_word,
    is_time,
    is_weight_word,
    plain,
    weight_title,
)
from immunet.support.spellings import is_number

_NO_VALUE = re.compile(r"na|n/a|n\.?d\.?|nan|none|null|inf|infinity", re.IGNORECASE)
_KONECT_TITLES = ["source", "target", "weight", "time"]
_TITLE_ROWS = 20


@dataclasses.dataclass
class Layout:
    """Columns are counted from 0, and the edges lie below the line `header`."""

    header: int
    width: int
    source: int = 0
    target: int = 1
    weight: int | None = None
    direction: int | None = None
    relation: int | None = None


def find_header(table: Table) -> Row | None:
    """The row, or the comment above the rows, whose titles announce a source and a target."""
    first = table.head[0][0]
    remarks = [
        (line, text.lstrip("#%/ \t")) for line, text in table.comments.items() if line < first
    ]
    split = words if table.separator == " " else lambda text: text.split(table.separator)
    candidates = [(line, [cell.strip() for cell in split(text)]) for line, text in remarks[-1:]]
    for line, cells in candidates + table.head[:_TITLE_ROWS]:
        below = [row for number, row in table.head if number > line]
        if not any(map(is_number, cells)) and (ends := titled_ends(cells, below)):
            sentence = table.separator == " " and below and len(cells) > max(map(len, below))
            matrix_labels = len(below) > 1 and {cells[i] for i in ends} <= {r[0] for r in below}
            if not (sentence or matrix_labels):
                return line, cells
    return None


def has_dictionaries(table: Table) -> bool:
    """Whether the rows end in attributes, as networkx writes them: a b {'weight': 0.5}."""
    return all(len(cells) > 2 and cells[2][:2] in ("{}", "{'") for _, cells in table.head)


def lay_out(table: Table, declared: Declarations, draft: Draft) -> Layout:
    """Find the header and the columns, and report whatever is guessed or set aside."""
    header = None if declared.konect else _header(table, draft)
    line, titles = header or (table.untitled[0][0] - 1, [])
    table.set_aside_above(line if header else line + 1, draft.report)
    rows = [cells for number, cells in table.head if number > line]
    if declared.konect:
        titles = _KONECT_TITLES[: max(map(len, rows))]
    if has_dictionaries(table):
        return Layout(line, 2)
    if titles and _lacks_first_title(titles, rows):
        titles = ["", *titles]
        draft.report.cautions.append("took the first column, which has no title, for row numbers")
    layout = Layout(line, len(titles) or max(map(len, rows), default=2))
    columns = [[row[i] for row in rows if row[i:] and row[i]] for i in range(layout.width)]
    numbered = _has_row_numbers(titles, columns)
    layout.source, layout.target = find_ends(titles, rows, numbered, layout.width, draft)
    spare = {
        i: cells
        for i, cells in enumerate(columns)
        if i not in (layout.source, layout.target) and not (numbered and i == 0)
    }
    layout.direction = _direction(titles, spare)
    layout.relation = _relation(titles, spare, layout.direction, draft)
    layout.weight = _weight(titles, spare, layout.width, draft)
    if layout.weight in (layout.source, layout.target):
        raise draft.report.error("the weights cannot be in a column of names. Pick another.")
    if layout.weight is not None:
        draft.weighted_by = f"weights from {_called(layout.weight, titles)}"
        unit = declared.units.get(layout.weight)
        title = titles[layout.weight] if titles else ""
        draft.measurements.titled(f"{title} ({unit})" if unit else title)
    used = (layout.weight, layout.direction, layout.relation)
    unused = {i: spare[i] for i in spare if spare[i] and i not in used}
    ends = [columns[i] for i in (layout.source, layout.target) if i < layout.width]
    _set_aside(unused, titles, ends[0] if ends else [], draft)
    return layout


def _header(table: Table, draft: Draft) -> Row | None:
    options = draft.options
    if options.header is False:
        return None
    wanted = {title.casefold() for title in wanted_ends(draft) if not is_integer(title)}
    for line, cells in table.head[:_TITLE_ROWS] if wanted else ():
        if wanted <= {cell.casefold() for cell in cells}:
            return line, cells
    if found := find_header(table):
        return found
    if has_dictionaries(table):
        return None
    first, *rest = [cells for _, cells in table.untitled]
    if (
        options.header
        or table.titled
        or wanted
        or not first[0]
        or any(map(is_weight_word, first[2:]))
    ):
        return table.untitled[0]
    if not rest or any(name in row for row in rest for name in first[:2]):
        return None
    over_numbers = any(
        _is_word(title) and all(is_number(row[i]) for row in rest if row[i:])
        for i, title in enumerate(first)
        if any(row[i:] for row in rest)
    )
    known = sum(is_clone_word(title) or is_annotation(title) for title in first)
    nouns = known > 1 or any(map(is_clone_word, first[:2]))
    if any(map(is_number, first)) or not (over_numbers or nouns or _is_unlike(first, rest)):
        return None
    draft.report.cautions.append(
        f"took {some(first, 4)} for a header ({option('header', False)} reads it as an edge)"
    )
    return table.untitled[0]


def _is_unlike(first: list[str], rest: list[list[str]]) -> bool:
    """Whether three or more plain words head two columns of coded names, such as Ab1 or 4C11."""
    columns = list(zip(*rest, strict=False))
    coded = sum(all(re.search(r"\d", cell) for cell in cells) for cells in columns)
    unseen = all(title not in cells for title, cells in zip(first, columns, strict=False))
    return len(first) > 2 and coded > 1 and unseen and not re.search(r"\d", "".join(first))


def _is_word(cell: str) -> bool:
    """Whether `cell` is a title or a kind, and no attempt at a number such as <10, ++ or NA."""
    return cell[:1].isalpha() and not _NO_VALUE.fullmatch(cell)


def _lacks_first_title(titles: list[str], rows: list[list[str]]) -> bool:
    """R's write.table gives its column of row numbers no title, not even an empty one."""
    return (
        max(map(len, rows), default=0) == len(titles) + 1
        and all(len(row) > 2 and is_integer(row[0]) for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and not any(is_number(row[2]) and not row[2].isdigit() for row in rows)
    )


def _has_row_numbers(titles: list[str], columns: list[list[str]]) -> bool:
    if len(columns) < 3:
        return False
    if titles:
        return not titles[0]
    named = not any(map(is_number, columns[1] + columns[2]))
    return named and counts(columns[0]) and not set(columns[1]).isdisjoint(columns[2])


def _direction(titles: list[str], spare: dict[int, list[str]]) -> int | None:
    """Gephi's column Type says "Directed" or "Undirected"; a column "directed" says yes or no."""
    for i, cells in spare.items():
        asks = bool(titles) and plain(titles[i]) in ("directed", "isdirected")
        if cells and (asks or any(cell.casefold() in ARROWS for cell in cells)):
            return i
    return None


def _relation(
    titles: list[str], spare: dict[int, list[str]], direction: int | None, draft: Draft
) -> int | None:
    """The column that says of what kind each edge is, if only one kind is wanted."""
    if draft.options.relation is None:
        return None
    others = [i for i in spare if i != direction]
    titled = (i for word in RELATIONS for i in others if titles and plain(titles[i]) == word)
    return next(titled, next((i for i in others if draft.options.relation in spare[i]), None))


def _weight(titles: list[str], spare: dict[int, list[str]], width: int, draft: Draft) -> int | None:
    wanted = draft.options.weight
    if wanted is not None:
        return None if wanted == "none" else find_column(str(wanted), titles, width, draft)
    if titles and not counts(titles[1:]):
        named = {i: titles[i] for i in spare}
        title = weight_title(list(named.values()), draft.report, draft.options.invert_weights)
        return next((i for i in named if named[i] == title), None)
    numeric = [i for i, cells in spare.items() if not all(map(_is_word, cells))]
    if len(numeric) > 1:
        raise draft.report.error(
            f"the weights may be in any of the columns {some((i + 1 for i in numeric), 8)}. Pick "
            f"one, as in {option('weight', numeric[0] + 1)}, or read a matrix with "
            f"{option('format', 'matrix')}."
        )
    return numeric[0] if numeric else None


def _set_aside(
    unused: dict[int, list[str]], titles: list[str], sources: list[str], draft: Draft
) -> None:
    report, options = draft.report, draft.options
    if times := [i for i in unused if titles and is_time(titles[i])]:
        report.cautions.append(f"set aside the times in {_called(times[0], titles)}")
    doubtful = []
    for i, cells in unused.items():
        if options.weight is not None or options.columns is not None:
            break
        if not titles and not set(sources).isdisjoint(cells):
            raise report.error(
                f"column {i + 1} holds names of clones too. Pick the two columns of names, as in "
                f"{option('columns', f'1,{i + 1}')}, or use {option('format', 'adjlist')} or "
                f"{option('format', 'sif')}."
            )
        unweighted = not draft.weighted_by and any(map(is_number, cells))
        if not titles or (unweighted and not is_annotation(titles[i])):
            doubtful.append(i)
    if doubtful:
        first, more = doubtful[0], len(doubtful) - 1
        if not any(map(is_number, unused[first])):
            remedy = f" ({option('format', 'adjlist')} takes it for more neighbours)"
        elif titles and re.search("kd|k_d|[ie]c50", titles[first], re.IGNORECASE):
            remedy = ""  # its logarithm or its rate is no more a weight than a Kd is
        else:
            remedy = f" ({option('weight', first + 1)} takes it for the weights)"
        report.cautions.append(
            f"set aside {_called(first, titles)}, which begins with {shown(unused[first][0], 40)}"
            + f", and {more} more" * bool(more)
            + remedy
        )
    if ignored := [i for i in unused if i not in (*doubtful, *times[:1])]:
        called = some((titles[i] if titles and titles[i] else i + 1 for i in ignored), 5)
        report.facts.append(f"ignored column{'s' * (len(ignored) > 1)} {called}")


def _called(column: int, titles: list[str]) -> str:
    return f"column {shown(titles[column]) if titles[column:] and titles[column] else column + 1}"
