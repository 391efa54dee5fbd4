"""Telling an edge list from a matrix, by the content of a table's first rows."""

from immunet.files.report import counted
from immunet.files.tables.numerals import Numerals, counts, is_integer, is_number, readings
from immunet.files.tables.rows import Table, filled
from immunet.files.text import option
from immunet.files.topology import edge_columns, edge_list, matrix
from immunet.files.topology.draft import Draft

Grid = list[list[str]]


def read(table: Table, draft: Draft) -> str:
    """Fill `draft` from an edge list or a matrix, and return "edges" or "matrix"."""
    options = draft.options
    draft.numerals = Numerals(draft.report, options.decimal, table.separator)
    if not options.format and not any(len(cells) > 1 for _, cells in table.head):
        raise draft.report.error(
            "no row has two cells, so this is neither an edge list nor a matrix. If its cells "
            f"have an unusual separator, name it with {option('separator', 'CHARACTER')}."
        )
    if not table.head:
        raise draft.report.error("the table has no rows. Check that it was saved in full.")
    format = options.format or ("matrix" if _is_matrix(table, draft) else "edges")
    (matrix if format == "matrix" else edge_list).read(table, draft)
    if table.comments:
        draft.report.facts.append(f"skipped {counted(len(table.comments), 'comment line')}")
    return format


def _is_matrix(table: Table, draft: Draft) -> bool:
    options = draft.options
    if options.columns is not None or options.weight is not None:
        return False
    if edge_columns.find_header(table) or edge_columns.has_dictionaries(table):
        return False
    if options.bipartite:
        return True
    first, *rest = grid = [cells for _, cells in table.untitled]
    if matrix.all_numbers(grid) and first[0] and not options.header:
        return _numbers_are_matrix(grid, draft)
    if not rest or _under_numbered_titles(first, rest):
        return False
    if matrix.all_numbers(rest) and first[0]:
        # Titles over numbers: a matrix without row labels, or edges between numbered clones.
        if is_number(first[-1]) or _labels_recur(first, rest):
            return _labels_recur(first, rest) or len(first) > 3
        wide = max(map(len, rest))
        if len(rest) != wide:
            return wide > 3 or not _could_be_edges(rest)
        return _numbers_are_matrix(rest, draft)
    # Under a matrix's header, all but the first column is numbers, give or take a mistake.
    cells = [cell for row in rest for cell in row[1:] if cell]
    mostly_numbers = 2 * sum(map(is_number, cells)) > len(cells)
    mirrored = first[1:] == [row[0] for row in rest] and len(rest) > 1
    if _labels_recur(first, rest) and (
        not first[0] or mirrored or (mostly_numbers and len(first) > 1)
    ):
        return True
    second = [row[1] for row in rest if len(row) > 1 and row[1]]
    if cells and not (mostly_numbers and 2 * sum(map(is_number, second)) >= len(second)):
        return False
    if not first[0] or not any(map(is_number, first[1:])):
        return not first[0] or filled(first) > 2 or max(map(len, rest)) > 2
    # Row labels without a header, unless these are edges from named clones to numbered ones.
    return len(first) > 3 or (len(grid) == 2 and _empty_diagonal([row[1:] for row in grid]))


def _under_numbered_titles(first: list[str], rest: Grid) -> bool:
    """Whether names stand under 0, 1, ..., which pandas puts over a table that has no titles."""
    names = [cell for row in rest for cell in row[1:3]]
    return not first[0] and counts(first[1:]) and all(c and not is_number(c) for c in names)


def _labels_recur(first: list[str], rest: Grid) -> bool:
    """Whether the first row's labels are also the first column's."""
    down = [row[0] for row in rest]
    return len(set(down)) == len(down) > (0 if not first[0] else 1) and (
        set(down) <= set(first) and len(first) <= len(down) + 1 + (len(down) > 100) * len(first)
    )


def _numbers_are_matrix(grid: Grid, draft: Draft) -> bool:
    """Bare numbers in two or three columns may well be edges between numbered clones."""
    width = max(map(len, grid))
    if width > 3 or not all(is_integer(cell) for row in grid for cell in row[:2]):
        whole = all(_is_whole(cell) for row in grid for cell in row[:2])
        return width > 3 or not whole or len(grid) == width
    if len(grid) == width + 1 and counts(grid[0]) and not _could_be_edges(grid):
        return _empty_diagonal(grid[1:])
    if len(grid) != width:
        return False
    if not _could_be_edges(grid):
        return True
    if not _empty_diagonal(grid) and not all(_is_whole(row[-1]) for row in grid):
        return False
    raise draft.report.error(
        f"these {width} rows of {width} numbers may be a matrix, or edges between numbered "
        f"clones. Settle it with {option('format', 'matrix')} or {option('format', 'edges')}."
    )


def _could_be_edges(grid: Grid) -> bool:
    """Whether the rows join distinct pairs of distinct, numbered clones.

    A list may give both directions of a pair, but over an empty diagonal that is a matrix's mirror.
    """
    pair_of = frozenset if _empty_diagonal(grid) else tuple
    pairs = {pair_of(row[:2]) for row in grid}
    return len(pairs) == len(grid) and all(
        len(set(pair)) == 2 and all(map(is_integer, pair)) for pair in pairs
    )


def _is_whole(cell: str) -> bool:
    return (
        any(value.is_integer() for value in readings(cell).values()) if is_number(cell) else False
    )


def _empty_diagonal(grid: Grid) -> bool:
    return all(i >= len(row) or not row[i].strip("0.,") for i, row in enumerate(grid))
