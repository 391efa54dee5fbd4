"""Edge lists: a row for each edge, with its source, its target and perhaps its weight."""

import math
import re
from collections.abc import Iterator

from immunet.files.report import counted, shown
from immunet.files.tables.rows import Table, filled, trimmed
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.edge_columns import Layout, has_dictionaries, lay_out
from immunet.files.topology.export import Export
from immunet.support.checks import listing


def read(table: Table, draft: Draft) -> None:
    draft.form = f"{table.kind} edge list"
    layout = lay_out(table, draft)
    dictionaries = has_dictionaries(table)
    needed = max(layout.width, layout.source + 1, layout.target + 1)
    advice = f", or pick another column with {option('weight', 'NAME')}"
    lone: list[str] = []
    for line, cells in table.below(layout.header):
        weight, arrow = math.nan, None
        if dictionaries:
            weight = _from_dictionary(",".join(cells[2:]), line, draft)
        elif len(cells) > needed and any(cells[needed:]):
            raise draft.report.error(
                f"the row has {len(trimmed(cells))} cells, but the table has {needed} columns. "
                "Give each column a title, and put quotes around a cell that holds the separator.",
                line,
            )
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        source, target = cells[layout.source], cells[layout.target]
        if not (source and target):
            lone.append(_lone_cell(cells, layout, line, draft))
            continue
        if layout.weight is not None:
            weight = draft.weight(cells[layout.weight], line, advice)
        if layout.direction is not None:
            arrow = _arrow(cells[layout.direction], layout, line, draft)
        draft.add_edge(draft.clone(source), draft.clone(target), weight, line, arrow)
    _add_lone(lone, draft)
    _doubt_first_row(table, layout, draft)
    for cell, i in draft.position.items():
        if (name := table.name_in(str(cell))) != cell:
            draft.labels[i] = name


def _from_dictionary(text: str, line: int, draft: Draft) -> float:
    """The weight in networkx's ``{'weight': 0.5}``, found without evaluating anything."""
    title = str(draft.options.weight or "weight")
    found = re.search(rf"'{re.escape(title)}':[ ,]*(?:np\.\w+\()?([^,)}}]*)", text)
    others = "set aside the edges' further attributes"
    if text.count("':") > bool(found) and others not in draft.report.cautions:
        draft.report.cautions.append(others)
    if not found:
        return math.nan
    draft.weighted_by = f"weights from {title!r}"
    return draft.weight(found[1], line)


def _arrow(cell: str, layout: Layout, line: int, draft: Draft) -> bool | None:
    if cell.casefold() not in layout.arrows:
        raise draft.report.error(
            f"{shown(cell)} is no direction. Write directed or undirected.", line
        )
    return layout.arrows[cell.casefold()]


def _lone_cell(cells: list[str], layout: Layout, line: int, draft: Draft) -> str:
    """The name or the note in a row that is no edge."""
    name = cells[layout.source] or cells[layout.target]
    if not name and filled(cells) == 1 and _is_note(cells[0]):
        return cells[0]
    if not name or (layout.weight is not None and cells[layout.weight]):
        raise draft.report.error("the edge lacks its source or its target. Add it.", line)
    return name


def _is_note(cell: str) -> bool:
    return cell.startswith("#") or len(cell.split()) > 2


def _add_lone(cells: list[str], draft: Draft) -> None:
    if notes := [cell for cell in cells if _is_note(cell) and cell not in draft.position]:
        draft.report.cautions.append(f"set aside {counted(len(notes), 'note')} ({shown(notes[0])})")
    if names := [cell for cell in cells if not _is_note(cell)]:
        for name in names:
            draft.clone(name)
        draft.report.cautions.append(
            f"took {counted(len(names), 'name')} without a partner for clones ({listing(names, 3)})"
        )


def _doubt_first_row(table: Table, layout: Layout, draft: Draft) -> None:
    """Two words that are named nowhere else may be titles that we do not know."""
    line, cells = table.untitled[0]
    if draft.options.header is not None or line <= layout.header or layout.weight is not None:
        return
    wordy = all(len(cell) > 2 and not re.search(r"\d", cell) for cell in cells[:2])
    if wordy and len(draft.arrows) > 1 and min(draft.sources[1:] + draft.targets[1:]) > 1:
        draft.report.cautions.append(
            f"took {listing(cells[:2])} for an edge ({option('header')} reads it as a header)"
        )


def write(export: Export) -> Iterator[list[str | float]]:
    export.drop_attributes()
    isolated = export.isolated()
    if notes := list(filter(_is_note, isolated)):
        export.losses.append(f"the isolated clones {listing(notes, 3)}, which read as notes")
    if export.directed and not export.edges:
        export.losses.append("the direction")
    # Gephi reads the column "type" too.
    direction = ["directed"] * export.directed
    yield ["source", "target", *["weight"] * export.weighted, *["type"] * export.directed]
    for i, j, data in export.edges:
        weight = [data.get("weight", 1.0)] * export.weighted
        yield [export.names[i], export.names[j], *weight, *direction]
    for name in isolated:
        yield [name, "", *[""] * (export.weighted + export.directed)]
