"""Matrices in a table: row i and column j is J_ij of Eq. 2.1, with or without labels."""

import collections
import itertools
import re
from collections.abc import Iterator

from immunet.errors import ImmunetError
from immunet.files.report import counted, shown
from immunet.files.tables.numerals import counts, is_number
from immunet.files.tables.rows import Table, trimmed
from immunet.files.text import as_seen, option
from immunet.files.topology.draft import Draft, Entries
from immunet.files.topology.export import Export
from immunet.support.checks import listing

Grid = list[list[str]]
MAX_WRITTEN = 10_000  # clones; the cells grow with their square


def all_numbers(grid: Grid) -> bool:
    return all(not cell or is_number(cell) for row in grid for cell in row)


def read(table: Table, draft: Draft) -> None:
    draft.form, draft.weighted_by = f"{table.kind} matrix", "weighted"
    line, first = table.untitled[0]
    table.set_aside_above(line, draft.report)
    rest = [cells for _, cells in table.untitled[1:]]
    headed = _has_header(first, rest, draft)
    labelled = _has_row_labels(first, rest) if headed else not all_numbers([r[:1] for r in rest])
    rows, lengths, width, entries = _cells(table, line if headed else line - 1, labelled, draft)
    if width < len(lengths) and any(length >= len(lengths) for length, _ in lengths):
        width = len(lengths)  # the last columns are there, though empty
    columns: list[str] = []
    if headed:
        # R's write.table leaves out the corner above the row labels.
        fills_header = max(map(len, rest), default=0) == len(first) + 1
        cornerless = first[0] and (fills_header or (first[0] in rows and len(first) == len(rows)))
        columns = list(map(table.name_in, first[1:] if labelled and not cornerless else first))
        width = len(columns)
    _check_lengths(table, lengths, width, entries, draft)
    for kind, labels in (("row", rows), ("column", columns)):
        _check_labels(kind, labels, draft)
    add(draft, (len(lengths), width), entries, rows, columns)


def _has_header(first: list[str], rest: Grid, draft: Draft) -> bool:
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


def _has_row_labels(first: list[str], rest: Grid) -> bool:
    down = [row[0] for row in rest]
    recur = len(set(down)) == len(down) and set(down) <= set(first)
    if not first[0] or not all_numbers([down]) or max(map(len, rest), default=0) > len(first):
        return True
    return (recur and len(rest) != len(first)) or (counts(down) and len(rest) == len(first) - 1)


def _cells(
    table: Table, header: int, labelled: bool, draft: Draft
) -> tuple[list[str], list[tuple[int, int]], int, Entries]:
    """The row labels, each row's length and line, the columns in use, and the non-zero entries."""
    labels: list[str] = []
    lengths: list[tuple[int, int]] = []
    entries: Entries = {}
    used = 0
    for i, (line, cells) in enumerate(table.below(header)):
        if labelled:
            labels.append(table.name_in(cells[0]))
        values = cells[labelled:]
        lengths.append((len(values), line))
        for j, cell in enumerate(values):
            if cell and cell != "0" and (value := draft.weight(cell, line)):
                entries[i, j] = value, line
        used = max(used, len(trimmed(values)))
        if i % 1000 == 999:
            draft.check_size(len(lengths), len(entries))
    return labels, lengths, used, entries


def _check_lengths(
    table: Table, lengths: list[tuple[int, int]], width: int, entries: Entries, draft: Draft
) -> None:
    for (_, j), (_, line) in entries.items():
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
    draft: Draft, shape: tuple[int, int], entries: Entries, rows: list[str], columns: list[str]
) -> None:
    """Add a matrix to `draft`. Either list of labels may be empty."""
    height, width = shape
    if draft.options.bipartite:
        draft.check_size(height + width, len(entries))
        if counts(rows) and counts(columns):  # mere numbering, which the two sets would share
            rows, columns = [f"row{n}" for n in rows], [f"column{n}" for n in columns]
        rows = rows or [f"row{i}" for i in range(height)]
        draft.add_two_sets(rows, columns or [f"column{j}" for j in range(width)], entries)
        return
    if height != width:
        raise _not_square(draft, f"has {counted(height, 'row')} and {counted(width, 'column')}")
    if not (rows or columns):
        draft.add_clones(height)
        draft.report.facts.append("clones numbered from 0")
    for label in rows or columns:
        draft.clone(label)
    if rows and columns and rows != columns:
        place = _match(rows, columns, draft)
        entries = {(i, place[j]): entry for (i, j), entry in entries.items()}
    draft.add_matrix(entries)


def _match(rows: list[str], columns: list[str], draft: Draft) -> list[int]:
    """The row of each column. R may have renamed the columns: 7 to X7 or V7, and a#2 to a.2."""
    in_r = [re.sub(r"^(?=[\d_])", "X", re.sub(r"[^\w.]", ".", row)) for row in rows]
    loose = ([as_seen(label).casefold() for label in side] for side in (rows, columns))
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
    down, across = set(rows), set(columns)
    raise _not_square(
        draft,
        f"has rows without a column ({listing((r for r in rows if r not in across), 3)}) and "
        f"columns without a row ({listing((c for c in columns if c not in down), 3)})",
    )


def _not_square(draft: Draft, fault: str) -> ImmunetError:
    return draft.report.error(
        f"the matrix {fault}, but needs a row and a column for each clone. If they are two "
        f"interacting sets, use {option('bipartite')}; if this is an edge list, "
        f"{option('format', 'edges')}."
    )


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
