"""Which row of an edge list is its header, and which columns hold what."""

import dataclasses
import re

from immunet.files.report import shown
from immunet.files.tables.numerals import counts, is_integer, is_number
from immunet.files.tables.rows import Row, Table, words
from immunet.files.text import option
from immunet.files.topology.attributes import find_title, is_weight_word, plain, weight_title
from immunet.files.topology.draft import Draft
from immunet.support.checks import listing

ARROWS = {"directed": True, "undirected": False, "mutual": False, "": None}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NOUN = "(?:node|clone|vertex|antibody)?(?:id|name)?"
_ENDS = [re.compile(f"(?:{end}){_NOUN}") for end in ("source|from|src", "target|to|dst|dest")]
# These may as well be clones, so they count as titles only if no name below is like them.
_NUMBERED = re.compile(r"(node|clone|vertex|antibody|name|id|item|interactor|var|v|x)(\d+|[a-z])")
_NOUNS = re.compile(
    r"(anti)?(antibody|idiotype|clone|node|partner|ligand|receptor|parent|child|bait|prey)s?"
)
_NO_VALUE = re.compile(r"na|n/a|n\.?d\.?|nan|none|null|inf|infinity", re.IGNORECASE)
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
    arrows: dict[str, bool | None] = dataclasses.field(default_factory=dict)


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
        if not any(map(is_number, cells)) and (ends := _titled_ends(cells, below)):
            sentence = table.separator == " " and below and len(cells) > max(map(len, below))
            matrix_labels = len(below) > 1 and {cells[i] for i in ends} <= {r[0] for r in below}
            if not (sentence or matrix_labels):
                return line, cells
    return None


def _titled_ends(cells: list[str], below: list[list[str]]) -> list[int] | None:
    titles = list(map(plain, cells))
    ends = [[i for i, title in enumerate(titles) if end.fullmatch(title)] for end in _ENDS]
    if all(ends):
        return [min(columns, key=lambda i: len(titles[i])) for columns in ends]
    numbered = {i: found for i, title in enumerate(titles) if (found := _NUMBERED.fullmatch(title))}
    if len(numbered) < 2 or not below:
        return None
    (i, first), (j, second) = list(numbered.items())[:2]
    pair = first[1] == second[1] and first[2] + second[2] in ("12", "ab", "ij")
    alike = any(_NUMBERED.fullmatch(plain(name)) for row in below for name in row[: j + 1])
    # R titles the columns of any matrix V1, V2, ...
    matrix = len(numbered) > 2 and (len(numbered) > 3 or len(below) == 3)
    matrix |= len(below) == 2 and below[0][i : i + 1] == below[1][j : j + 1] == ["0"]
    return [i, j] if pair and not alike and not matrix else None


def has_dictionaries(table: Table) -> bool:
    """Whether the rows end in attributes, as networkx writes them: a b {'weight': 0.5}."""
    return all(len(cells) > 2 and cells[2][:2] in ("{}", "{'") for _, cells in table.head)


def lay_out(table: Table, draft: Draft) -> Layout:
    """Find the header and the columns, and report whatever is guessed or set aside."""
    header = _header(table, draft)
    line, titles = header or (table.untitled[0][0] - 1, [])
    table.set_aside_above(line if header else line + 1, draft.report)
    rows = [cells for number, cells in table.head if number > line]
    if has_dictionaries(table):
        return Layout(line, 2)
    if titles and _lacks_first_title(titles, rows):
        titles = ["", *titles]
        draft.report.cautions.append("took the first column, which has no title, for row numbers")
    layout = Layout(line, len(titles) or max(map(len, rows), default=2))
    columns = [[row[i] for row in rows if row[i:] and row[i]] for i in range(layout.width)]
    numbered = _has_row_numbers(titles, columns)
    layout.source, layout.target = _ends(titles, rows, numbered, layout.width, draft)
    spare = {
        i: cells
        for i, cells in enumerate(columns)
        if i not in (layout.source, layout.target) and not (numbered and i == 0)
    }
    _find_direction(layout, titles, spare)
    layout.weight = _weight(titles, spare, layout.width, draft)
    if layout.weight in (layout.source, layout.target):
        raise draft.report.error("the weights cannot be in a column of names. Pick another.")
    if layout.weight is not None:
        draft.weighted_by = f"weights from {_called(layout.weight, titles)}"
    unused = {i: spare[i] for i in spare if spare[i] and i not in (layout.weight, layout.direction)}
    _set_aside(unused, titles, columns[layout.source] if columns[layout.source :] else [], draft)
    return layout


def _header(table: Table, draft: Draft) -> Row | None:
    options = draft.options
    if options.header is False:
        return None
    wanted = {title.casefold() for title in _wanted_ends(draft) if not is_integer(title)}
    for line, cells in table.head[:_TITLE_ROWS] if wanted else ():
        if wanted <= {cell.casefold() for cell in cells}:
            return line, cells
    if found := find_header(table):
        return found
    if has_dictionaries(table):
        return None
    first, *rest = [cells for _, cells in table.untitled]
    if options.header or wanted or not first[0] or any(map(is_weight_word, first[2:])):
        return table.untitled[0]
    if not rest or any(name in row for row in rest for name in first[:2]):
        return None
    over_numbers = any(
        _is_word(title) and all(is_number(row[i]) for row in rest if row[i:])
        for i, title in enumerate(first)
        if any(row[i:] for row in rest)
    )
    nouns = any(_NOUNS.fullmatch(plain(title)) for title in first[:2])
    if any(map(is_number, first)) or not (over_numbers or nouns):
        return None
    draft.report.cautions.append(
        f"took {listing(first, 4)} for a header ({option('header', False)} reads it as an edge)"
    )
    return table.untitled[0]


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


def _wanted_ends(draft: Draft) -> list[str]:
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


def _ends(
    titles: list[str], rows: list[list[str]], numbered: bool, width: int, draft: Draft
) -> list[int]:
    if wanted := _wanted_ends(draft):
        return [_column(end, titles, width, draft) for end in wanted]
    if ends := _titled_ends(titles, rows):
        if any(list(map(plain, titles)).count(plain(titles[i])) > 1 for i in ends):
            raise draft.report.error(
                f"a title is repeated among {listing(titles)}. Pick the columns of names by "
                f"number, as in {option('columns', '1,2')}."
            )
        return ends
    free = [i for i in range(numbered, len(titles)) if not is_weight_word(titles[i])]
    if len(free) < min(len(titles), 2):
        raise draft.report.error(
            f"the columns {listing(titles)} lack a source or a target. Add it, or pick the two "
            f"columns of names, as in {option('columns', '1,2')}."
        )
    return free[:2] if len(free) > 1 else [numbered, numbered + 1]


def _column(wanted: str, titles: list[str], width: int, draft: Draft) -> int:
    """A column by its number, counted from 1, or by its title."""
    if is_integer(wanted) and 0 < int(wanted) <= width:
        return int(wanted) - 1
    choices = titles or [str(i + 1) for i in range(width)]
    return choices.index(find_title("column", wanted, choices, draft.report))


def _find_direction(layout: Layout, titles: list[str], spare: dict[int, list[str]]) -> None:
    """Gephi's column Type says "Directed" or "Undirected"; a column "directed" says yes or no."""
    for i, cells in spare.items():
        asks = bool(titles) and plain(titles[i]) == "directed"
        arrows = ARROWS | _TRUTHS if asks else ARROWS
        if cells and (asks or any(cell.casefold() in arrows for cell in cells)):
            layout.direction, layout.arrows = i, arrows
            return


def _weight(titles: list[str], spare: dict[int, list[str]], width: int, draft: Draft) -> int | None:
    wanted = draft.options.weight
    if wanted is not None:
        return None if wanted == "none" else _column(str(wanted), titles, width, draft)
    if titles and not counts(titles[1:]):
        named = {i: titles[i] for i in spare}
        title = weight_title(list(named.values()), draft.report)
        return next((i for i in named if named[i] == title), None)
    numeric = [i for i, cells in spare.items() if not all(map(_is_word, cells))]
    if len(numeric) > 1:
        raise draft.report.error(
            f"the weights may be in any of the columns {listing(i + 1 for i in numeric)}. Pick "
            f"one, as in {option('weight', numeric[0] + 1)}, or read a matrix with "
            f"{option('format', 'matrix')}."
        )
    return numeric[0] if numeric else None


def _set_aside(
    unused: dict[int, list[str]], titles: list[str], sources: list[str], draft: Draft
) -> None:
    report, options = draft.report, draft.options
    for i, cells in unused.items():
        column = _called(i, titles)
        if options.weight is not None or options.columns is not None:
            report.facts.append(f"ignored {column}")
        elif not titles and not set(sources).isdisjoint(cells):
            raise report.error(
                f"{column} holds names of clones too. Pick the two columns of names, as in "
                f"{option('columns', f'1,{i + 1}')}, or use {option('format', 'sif')}."
            )
        elif not titles or (not draft.weighted_by and any(map(is_number, cells))):
            report.cautions.append(
                f"set aside {column}, which begins with {shown(cells[0])} "
                f"({option('weight', i + 1)} takes it for the weights)"
            )
        else:
            report.facts.append(f"ignored {column}")


def _called(column: int, titles: list[str]) -> str:
    return f"column {shown(titles[column]) if titles[column:] and titles[column] else column + 1}"
