"""Matrices in a table: row i and column j is J_ij of Eq. 2.1, with or without labels."""

import collections
import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Sequence

from immunet.errors import ImmunetError
from immunet.files.report import counted, shown, some
from immunet.files.tables.numerals import counts, is_missing
from immunet.files.tables.rows import Table, trimmed
from immunet.files.text import option
from immunet.files.topology.draft import Draft, Entries
from immunet.files.topology.export import Export
from immunet.files.topology.matrix_layout import (
    all_numbers,
    has_header,
    has_row_labels,
    numeric_grid,
)
from immunet.files.topology.names import as_meant
from immunet.files.topology.preamble import Declarations
from immunet.files.topology.titles import is_total

MAX_WRITTEN = 10_000  # clones; the cells grow with their square
_CROSSES = ("x", "X", "×")  # which strike out the diagonal, and elsewhere may mean anything


@dataclasses.dataclass
class Cells:
    """The non-zero entries, and the marks such as NA, which mean nothing on the diagonal."""

    entries: Entries = dataclasses.field(default_factory=dict)
    gaps: dict[tuple[int, int], tuple[str, int]] = dataclasses.field(default_factory=dict)


def read(table: Table, declared: Declarations, draft: Draft) -> None:
    draft.form, draft.weighted_by = f"{table.kind} matrix", "weighted"
    line, titles = table.untitled[0]
    table.set_aside_above(line, draft.report)
    first, *rest = numeric_grid(table)
    headed = table.titled or has_header(first, rest, draft)
    labelled = has_row_labels(first, rest) if headed else not all_numbers([r[:1] for r in rest])
    rows, lengths, width, cells = _cells(table, line if headed else line - 1, labelled, draft)
    if width < len(lengths) and any(length >= len(lengths) for length, _ in lengths):
        width = len(lengths)  # the last columns are there, though empty
    columns: list[str] = []
    if headed:
        # R's write.table leaves out the corner above the row labels.
        fills_header = max(map(len, rest), default=0) == len(first) + 1
        cornerless = first[0] and (fills_header or (first[0] in rows and len(first) == len(rows)))
        cornered = labelled and not cornerless
        columns = list(map(table.name_in, titles[cornered:]))
        width = len(columns)
        draft.measurements.titled(titles[0] if cornered else "")
        for unit in declared.units.values():
            draft.measurements.titled(f"affinity ({unit})")
    _check_lengths(table, lengths, width, cells, draft)
    height = len(lengths)
    if _drop_totals(rows, columns, cells, draft):
        height, width = len(rows) or height, len(columns) or width
    add(draft, (height, width), cells, rows, columns)


def _cells(
    table: Table, header: int, labelled: bool, draft: Draft
) -> tuple[list[str], list[tuple[int, int]], int, Cells]:
    """The row labels, each row's length and line, the columns in use, and the non-zero entries."""
    labels: list[str] = []
    lengths: list[tuple[int, int]] = []
    found = Cells()
    used = 0
    for i, (line, cells) in enumerate(table.below(header)):
        if labelled:
            labels.append(table.name_in(cells[0]))
        values = cells[labelled:]
        lengths.append((len(values), line))
        for j, cell in enumerate(values):
            if not cell or cell == "0":
                continue
            if not cell[-1].isdigit() and (is_missing(cell) or cell in _CROSSES):
                found.gaps[i, j] = cell, line
            elif value := draft.weight(cell, line):
                found.entries[i, j] = value, line
        used = max(used, len(trimmed(values)))
        if i % 1000 == 999:
            draft.check_size(len(lengths), len(found.entries))
    return labels, lengths, used, found


def _check_lengths(
    table: Table, lengths: list[tuple[int, int]], width: int, cells: Cells, draft: Draft
) -> None:
    for (_, j), (_, line) in itertools.chain(cells.entries.items(), cells.gaps.items()):
        if j >= width:
            raise draft.report.error(
                f"the row has more numbers than the header's {counted(width, 'label')}. Give each "
                "column a label, and put quotes around a cell that holds the separator.",
                line,
            )
    triangle = all(b[0] == a[0] + 1 for a, b in itertools.pairwise(lengths))
    short = [line for length, line in lengths if length < width]
    if not short or triangle or table.separator is None:
        return
    if table.separator == " ":
        raise draft.report.error(
            f"the row has fewer than {width} numbers, and spaces cannot show which are missing. "
            "Fill in the zeros.",
            short[0],
        )
    draft.report.cautions.append(
        f"filled {counted(len(short), 'short row')} with zeros, the first on line {short[0]}"
    )


def _drop_totals(rows: list[str], columns: list[str], cells: Cells, draft: Draft) -> bool:
    """Remove a last row or column of totals, and return whether there was one."""
    last = [len(side) - 1 if side[1:] and is_total(side[-1]) else None for side in (rows, columns)]
    if last == [None, None] or not (rows and columns):
        return False
    if None not in last:  # a clone of that name would have both too, but its numbers are no sums
        sums = [0.0, 0.0]
        for (i, j), (value, _) in cells.entries.items():
            sums[j == last[1]] += max(value, 0) * (i != last[0])
        if not any(math.isclose(sums[0] / n, sums[1], rel_tol=0.01) for n in (1, last[1] or 1)):
            return False
    elif rows[-1] in columns if last[0] else columns[-1] in rows:
        return False
    for found in (cells.entries, cells.gaps):
        for place in [(i, j) for i, j in found if i == last[0] or j == last[1]]:
            del found[place]
    sides = {"row": rows, "column": columns}
    for kind in itertools.compress(sides, last):
        draft.report.cautions.append(f"set aside the {kind} of totals ({shown(sides[kind].pop())})")
    return True


def _check_labels(kind: str, labels: list[str], draft: Draft) -> None:
    if "" in labels:
        raise draft.report.error(
            f"{kind} {labels.index('') + 1} of the matrix has no label. Add it."
        )
    for label, count in collections.Counter(labels).most_common(1):
        if count > 1:
            raise draft.report.error(
                f"{count} {kind}s are labelled {shown(label)}. Rename them, or, if this is an edge "
                f"list, use {option('format', 'edges')}."
            )


def add(
    draft: Draft, shape: tuple[int, int], cells: Cells, rows: list[str], columns: list[str]
) -> None:
    """Add a matrix to `draft`. Either list of labels may be empty."""
    height, width = shape
    options = draft.options
    for kind, labels in (("row", rows), ("column", columns)):
        _check_labels(kind, labels, draft)
    square = height == width and not options.bipartite
    place = _match(rows, columns, draft) if square and rows and columns else range(width)
    entries = cells.entries
    for (i, j), (cell, line) in cells.gaps.items():
        if not (square and place and place[j] == i):
            entries[i, j] = draft.weight(cell, line), line
    if options.bipartite:
        draft.check_size(height + width, len(entries))
        if counts(rows) and counts(columns):  # mere numbering, which the two sets would share
            rows, columns = [f"row{n}" for n in rows], [f"column{n}" for n in columns]
        rows = rows or [f"row{i}" for i in range(height)]
        columns = _told_apart(columns, rows, draft) or [f"column{j}" for j in range(width)]
        draft.add_two_sets(rows, columns, entries)
        if options.directed:
            _tell_direction(draft)
        return
    if place is None or not square:
        raise _not_square(draft, shape, rows, columns)
    if not (rows or columns):
        draft.add_clones(height)
        draft.report.facts.append("clones numbered from 0")
    for label in rows or columns:
        draft.clone(label)
    if options.matrix_rows == "source":
        entries = {(place[j], i): entry for (i, j), entry in entries.items()}
    elif rows != columns and rows and columns:
        entries = {(i, place[j]): entry for (i, j), entry in entries.items()}
    if not draft.add_matrix(entries) and options.directed is not False:
        _tell_direction(draft)


def _told_apart(second: list[str], first: list[str], draft: Draft) -> list[str]:
    """The names of the second of two sets. If any is in the first too, all get a prefix."""
    if not set(first) & set(second):
        return second
    draft.report.facts.append(f"the second set renamed, as in column:{second[0]}")
    return [f"column:{name}" for name in second]


def _tell_direction(draft: Draft) -> None:
    if draft.options.matrix_rows:
        draft.report.facts.append(f"each row is the {draft.options.matrix_rows} of its edges")
        return
    draft.report.cautions.append(
        "the matrix is asymmetric, and each row is read as the target of its edges (J_ij), where "
        f"networkx and igraph mean the source ({option('matrix_rows', 'source')} reads it their "
        'way, and "target" confirms this one)'
    )


def _match(rows: list[str], columns: list[str], draft: Draft) -> Sequence[int] | None:
    """The row of each column. R may have renamed the columns: 7 to X7 or V7, and a#2 to a.2."""
    if rows == columns:
        return range(len(rows))
    in_r = [re.sub(r"^(?=[\d_])", "X", re.sub(r"[^\w.]", ".", row)) for row in rows]
    loose = ([as_meant(label).casefold() for label in side] for side in (rows, columns))
    for spelled, titles in (
        (rows, columns),
        (in_r, columns),
        ([f"V{r}" for r in rows], columns),
        loose,
    ):
        if set(spelled) == set(titles) and len(set(titles)) == len(rows):
            draft.report.facts.append("columns matched to rows by label")
            place = {label: i for i, label in enumerate(spelled)}
            return [place[label] for label in titles]
    return None


def _not_square(
    draft: Draft, shape: tuple[int, int], rows: list[str], columns: list[str]
) -> ImmunetError:
    fault = f"{counted(shape[0], 'row')} and {counted(shape[1], 'column')}"
    down, across = set(rows), set(columns)
    if shape[0] == shape[1]:
        fault = (
            f"rows without a column ({some(r for r in rows if r not in across)}) and "
            f"columns without a row ({some(c for c in columns if c not in down)})"
        )
    settling = (
        f"the matrix has {fault}, but needs a row and a column for each clone. If they are two "
        f"interacting sets, such as antigens against sera, use {option('bipartite')}"
    )
    if objections := draft.measurements.objections():
        return draft.report.error(" ".join([f"{settling}.", *objections]))
    if not shape[0]:
        return draft.report.error("the matrix has labels and no rows. Check that it is complete.")
    return draft.report.error(f"{settling}; if this is an edge list, {option('format', 'edges')}.")


def write(export: Export) -> Iterator[list[str | float]]:
    size = len(export.names)
    if size > MAX_WRITTEN:
        raise ImmunetError(
            f"A matrix of {size:,} clones is past the limit of {MAX_WRITTEN:,}. Write an edge list "
            "or Matrix Market, which leave out the zeros."
        )
    rows = export.matrix_rows()
    yield ["", *export.names]
    for name, row in zip(export.names, rows, strict=True):
        yield [name, *(row.get(j, 0) for j in range(size))]
