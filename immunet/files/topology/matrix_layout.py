"""Which rows and columns of a table are a matrix's labels, and which are no part of it."""

from collections.abc import Iterable

from immunet.files.report import some
from immunet.files.tables.numerals import LOGICALS, counts, is_value, magnitude
from immunet.files.tables.rows import Table, filled
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.measurements import is_gap
from immunet.files.topology.titles import is_annotation, is_total
from immunet.support.spellings import is_number

Grid = list[list[str]]


def all_numbers(grid: Grid) -> bool:
    return all(not cell or is_number(cell) for row in grid for cell in row)


def numeric_grid(table: Table) -> Grid:
    """The first rows, with numbers standing in for the NA, <10 or TRUE in a body of values."""
    first, *rest = grid = [cells for _, cells in table.untitled]
    body = {cell for row in rest for cell in row[1:] if cell}
    odd = {cell for cell in body if not is_number(cell)}
    logical = any(cell.casefold() in LOGICALS for cell in odd)
    if logical and odd != body:  # a column of remarks
        return grid
    width = max(map(len, grid))
    if not odd or any(map(_is_word, odd)) or (width < 3 and not logical):
        return grid
    if width == 3 and not {row[0] for row in rest} <= set(first):
        numeric = [any(is_number(magnitude(row[i])) for row in rest if row[i:]) for i in range(3)]
        if any(numeric) and not all(numeric[1:]):  # edges to a clone NA, or without weights
            return grid
    headless = bool(first[0]) and not any(map(_is_word, first[1:]))
    down = {row[0] for row in grid[not headless :]}
    bare = bool(first[0]) and not any(map(_is_word, down)) and (headless or not down <= {*first})

    def stand_in(cell: str) -> str:
        return cell if not cell or is_number(cell) else str(int(cell.casefold() == "true"))

    return [
        [stand_in(c) if (i or headless) and (j or bare) else c for j, c in enumerate(row)]
        for i, row in enumerate(grid)
    ]


def _is_word(cell: str) -> bool:
    return bool(cell) and not (is_value(magnitude(cell) or cell) or is_gap(cell))


def labels_first(table: Table, draft: Draft, certain: bool) -> Table | None:
    """A matrix with its labels moved to the front, and without notes or row numbers.

    None if there is nothing to move, or no evidence of a matrix although that is not `certain`.
    """
    (_, titles), *below = table.untitled
    rows = [cells for _, cells in below if not is_total(cells[0])]
    if all(len(row) == len(titles) + 1 and _is_word(row[-1]) for row in rows):
        titles = [*titles, ""]  # labels come last, and have no title
    if len(rows) < 2 or draft.options.header is False or max(map(len, rows)) > len(titles):
        return None
    columns = [[row[i] if row[i:] else "" for row in rows] for i in range(len(titles))]
    wordy = [i for i, cells in enumerate(columns) if are_words(cells)]
    across = set(titles) - {""} if len({*titles, ""}) > filled(titles) else set()
    recurring = [
        i for i in (0, *wordy) if len(set(columns[i])) == len(rows) and set(columns[i]) <= across
    ]
    numbered = counts(columns[0]) and (not titles[0] or is_annotation(titles[0]))
    second = numbered and wordy[:1] == [1] and len(titles) - len(wordy) > 3 and 2 not in wordy
    second = second and len(set(columns[1])) == len(rows)
    panel = certain and (0 in wordy or not titles[0])
    last = certain and wordy == [len(titles) - 1] and not titles[-1] and bool(titles[0])
    if not recurring and (not (second or panel or last) or any(map(is_number, titles))):
        return None
    labels = recurring[0] if recurring else wordy[0] if second or last else 0
    down = set(columns[labels])
    notes = [
        i
        for i, title in enumerate(titles)
        if i != labels
        and title not in down
        and (i in wordy or (recurring and is_annotation(title)))
    ]
    kept = [i for i in range(bool(labels and numbered), len(titles)) if i not in (labels, *notes)]
    if (not labels and not notes) or len(kept) < 2 or set(kept) & set(wordy):
        return None
    if not (certain or second) and not down <= {titles[i] for i in kept}:
        return None
    if notes:
        called = some(titles[i] or i + 1 for i in notes)
        draft.report.cautions.append(f"set aside {called} beside the matrix")
    start, width = table.untitled[0][0], len(titles)

    def arranged(line: int, cells: list[str]) -> list[str]:
        padded = cells + [""] * (width - len(cells))
        return [padded[i] for i in (labels, *kept)] + cells[width:] if line >= start else cells

    return table.changed(arranged)


def are_words(cells: Iterable[str]) -> bool:
    """Whether a column is names or notes. One slip among numbers, or ++, makes it neither."""
    filled = set(filter(None, cells))
    lettered = [cell for cell in filled if any(map(str.isalpha, cell)) and _is_word(cell)]
    return bool(lettered) and 2 * sum(
        is_number(c) or c.casefold() in LOGICALS for c in filled
    ) < len(filled)


def has_header(first: list[str], rest: Grid, draft: Draft) -> bool:
    if draft.options.header is not None:
        return draft.options.header
    down = [row[0] for row in rest]
    if not all_numbers([first[1:]]):
        # A mistake among the first row's numbers does not make it a header.
        words = [cell for cell in first[1:] if cell and not is_number(cell)]
        return len(words) == len(first) - 1 or not first[0] or any(w[0].isalpha() for w in words)
    if len(set(first[1:])) < len(first) - 1 or not rest:
        return False
    if is_number(first[0]):
        if len(down) > 2 and first[1:] == down and counts(down):
            raise draft.report.error(
                "the first row and column may be labels or affinities. Settle it with "
                f"{option('header')} or {option('header', False)}."
            )
        shorter = len(first) == max(map(len, rest)) - 1 and set(down) <= set(first)
        return (shorter and len(set(down)) == len(down)) or (
            counts(first) and (len(first) == len(rest) or len(first) > 100)
        )
    distinct = all(down) and len(set(down)) == len(down)
    return distinct and (not first[0] or set(down) <= set(first[1:]) or all_numbers([down]))


def has_row_labels(first: list[str], rest: Grid) -> bool:
    down = [row[0] for row in rest]
    recur = len(set(down)) == len(down) and set(down) <= set(first)
    if not first[0] or not all_numbers([down]) or max(map(len, rest), default=0) > len(first):
        return True
    return (recur and len(rest) != len(first)) or (counts(down) and len(rest) == len(first) - 1)
