"""Whether a table is an edge list, a matrix or an adjacency list, by what its first rows say."""

import itertools
import re

from immunet.files.report import counted, some
from immunet.files.tables.numerals import Numerals, counts, is_integer, is_value
from immunet.files.tables.rows import SAMPLE, Table, filled
from immunet.files.text import option
from immunet.files.topology import adjacency_list, edge_columns, edge_list, matrix, preamble
from immunet.files.topology.draft import Draft
from immunet.files.topology.ends import split_edge_names
from immunet.files.topology.matrix_layout import (
    Grid,
    all_numbers,
    are_words,
    labels_first,
    numeric_grid,
)
from immunet.files.topology.preamble import Declarations
from immunet.files.topology.titles import is_weight_word
from immunet.support.spellings import is_number, readings

_TITRE = re.compile(r"(?:[<>≤≥]=? ?(?:1:)?|1:)[1-9]\d+|\*")


def read(table: Table, draft: Draft) -> str:
    """Fill `draft` from a table, and return "edges", "matrix" or "adjlist"."""
    format = draft.options.format
    draft.numerals = Numerals(draft.report, draft.options.decimal, table.separator)
    if not table.head:
        raise draft.report.error("the table has no rows. Check that it was saved in full.")
    _refuse_receptors(table, draft)
    table, units = preamble.without_units(table, draft)
    declared = preamble.declarations(table, units)
    if format in (None, "edges"):
        table = split_edge_names(table, draft)
        edges = None if declared.konect else preamble.without_counts(table, draft)
        if edges or declared.konect:
            table, format = edges or table, "edges"
    format = format or _by_evidence(table, declared, draft)
    if format in (None, "matrix"):
        is_matrix = format == "matrix" or _is_matrix(table, draft)
        arranged = labels_first(table, draft, certain=is_matrix)
        table, format = arranged or table, "matrix" if arranged or is_matrix else "edges"
    if format == "matrix":
        matrix.read(table, declared, draft)
    else:
        if format == "edges":
            edge_list.read(table, declared, draft)
        else:
            adjacency_list.read(table, draft)
        _direct(declared, draft)
    for caption in declared.captions if draft.weighted_by else ():
        draft.measurements.captioned(caption)
    if table.comments:
        draft.report.facts.append(f"skipped {counted(len(table.comments), 'comment line')}")
    return str(format)


def _refuse_receptors(table: Table, draft: Draft) -> None:
    titles = {title.casefold() for _, cells in table.head[:3] for title in cells}
    marks = {"v_call", "j_call", "junction_aa", "junction", "sequence_id"}
    marks |= {"v_gene", "j_gene", "cdr3", "cdr3_aa", "cdr3_nt", "contig_id", "cdr3s_aa"}
    if len(titles & marks) > 1 and draft.options.columns is None:
        raise draft.report.error(
            "this is a repertoire of receptor sequences, in the AIRR or 10x form, and sequences do "
            "not say who binds whom. Read it with pandas, and give its sequences and a rule of "
            "your own to topologies.from_shapes."
        )


def _direct(declared: Declarations, draft: Draft) -> None:
    if draft.options.directed is not None or True not in declared.directions:
        return
    if False in declared.directions:
        raise draft.report.error(
            "the lines above the table call it both directed and undirected. Settle it with "
            f"{option('directed')} or {option('directed', False)}."
        )
    draft.arrows = [arrow is not False for arrow in draft.arrows]
    draft.report.facts.append("directed, as the file says")


def _by_evidence(table: Table, declared: Declarations, draft: Draft) -> str | None:
    """The form that the options, the titles, the comments or the file's name point to, if any."""
    options = draft.options
    grid = [cells for _, cells in table.untitled]
    if adjacency_list.has_colons(grid):
        return "adjlist"
    if not any(len(cells) > 1 for _, cells in table.head):
        raise draft.report.error(
            "no row has two cells, so this is neither an edge list nor a matrix. If its cells "
            f"have an unusual separator, name it with {option('separator', 'CHARACTER')}."
        )
    if options.columns is not None or options.weight is not None or options.relation is not None:
        return "edges"
    if edge_columns.find_header(table) or edge_columns.has_dictionaries(table):
        return "edges"
    if options.bipartite:
        return "matrix"
    first, *rest = grid
    if _titles_weights(first, rest):
        return "edges"
    if adjacency_list.has_lists(grid) and options.header is not False:
        return "adjlist"
    if _are_titres(first, rest):
        return "matrix"
    if not rest and len(first) > 2 and _are_alike(first):
        raise draft.report.error(
            f"there are the labels {some(first)} and no rows. Check that it was saved in full, or "
            f"read the line with {option('format', 'edges')} or {option('format', 'adjlist')}."
        )
    return "adjlist" if _is_adjacency_list(grid, declared, draft) else None


def _titles_weights(first: list[str], rest: Grid) -> bool:
    """Whether a column is titled as the weights, and is no clone that is called J or Ki."""
    down = [row[0] for row in rest]
    titled = any(len(title) > 2 and is_weight_word(title) for title in first[2:])
    labels = any(set(first) >= {row[i] for row in rest if row[i:]} != set() for i in (0, 1))
    bare = all_numbers(rest) and len(rest) == min(len(first), SAMPLE - 1) and _empty_diagonal(rest)
    return titled and not (labels or bare) and (bool(first[0]) or counts(down))


def _are_titres(first: list[str], rest: Grid) -> bool:
    """Whether distinct names have values such as <10 or 1:640 under several other names."""
    titres = {j for row in rest for j, cell in enumerate(row) if j and _TITRE.fullmatch(cell)}
    distinct = len({row[0] for row in rest}) == len(rest)
    return len(titres) > 1 and distinct and not any(map(is_value, first[1:]))


def _are_alike(cells: list[str]) -> bool:
    """Whether one row is all names, perhaps after a corner, and not an edge with a remark."""
    kinds = {(any(map(str.isdigit, cell)), len(cell) == 1) for cell in cells[len(cells) > 3 :]}
    remarked = kinds == {(False, False)} and len(cells) == 3
    return len(kinds) == 1 and not any(map(is_number, cells)) and not remarked


def _is_adjacency_list(grid: Grid, declared: Declarations, draft: Draft) -> bool:
    """Each clone heads one row, of any length, and no cell is a weight."""
    report = draft.report
    if declared.adjacency_list:
        if any(cell.startswith("{") for row in grid for cell in row):
            raise report.error("networkx's multi-line lists are not read. Use its write_edgelist.")
        return True
    heads = {row[0] for row in grid}
    if len(heads) < len(grid) or not all(
        all(row) and len(set(row[1:])) == len(row) - 1 for row in grid
    ):
        return False
    names, further = ({c for row in grid for c in row[part]} for part in (slice(2), slice(2, None)))
    numbered = all(map(is_integer, names | further))
    if not numbered and any(map(is_number, further)):
        return False
    lengths = [len(row) for row in grid]
    if report.where.lower().removesuffix(".gz").endswith(".adjlist"):
        if numbered and set(lengths) == {3}:
            report.cautions.append(
                "took the third column for neighbours, as the file's name says "
                f"({option('format', 'edges')} takes it for weights)"
            )
        return True
    shapes = [{re.sub(r"\d+", "0", name) for name in part} for part in (names, further)]
    # R leaves the first title out, so a first row that is one short shows nothing.
    ragged = len(set(lengths[lengths[0] + 1 == max(lengths) :]) - {1}) > 1
    # An edge list has no reason to give a row of its own to a clone that has an edge.
    lone = {row[0] for row in grid if len(row) == 1}
    listed_again = lone & {row[1] for row in grid if row[1:]} or (
        lone & further and names | further <= heads
    )
    if (
        shapes[0] & shapes[1]
        and (ragged or listed_again)
        and not (numbered and _empty_diagonal(grid))
    ):
        raise report.error(
            "the rows differ in length, as if each were a clone and its neighbours. Settle it with "
            f"{option('format', 'adjlist')} or {option('format', 'edges')}."
        )
    return False


def _is_matrix(table: Table, draft: Draft) -> bool:
    options = draft.options
    first, *rest = grid = numeric_grid(table)
    if all_numbers(grid) and first[0] and not options.header:
        return _numbers_are_matrix(grid, draft)
    if not rest or _under_numbered_titles(first, rest):
        return False
    if all_numbers(rest) and first[0]:
        # Titles over numbers: a matrix without row labels, or edges between numbered clones.
        if is_number(first[-1]) or _labels_recur(first, rest):
            return _labels_recur(first, rest) or len(first) > 3
        wide = max(map(len, rest))
        if len(rest) != wide:
            return wide > 3 or not _could_be_edges(rest)
        return _numbers_are_matrix(rest, draft)
    if first[0] and not _labels_recur(first, rest) and _are_remarked_edges(grid):
        return False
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


def _are_remarked_edges(grid: Grid) -> bool:
    """Whether the rows join numbered clones, and have a column of words."""
    grid = grid[not is_number(grid[0][0]) :]
    columns = itertools.zip_longest(*(row[2:] for row in grid), fillvalue="")
    return _could_be_edges(grid) and any(map(are_words, columns))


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
