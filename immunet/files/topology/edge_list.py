"""Edge lists: a row for each edge, with its source, its target and perhaps its weight."""

import itertools
import math
import re
from collections.abc import Iterator

from immunet.files.report import counted, shown, some
from immunet.files.tables.numerals import is_integer
from immunet.files.tables.rows import Table, filled, trimmed
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.edge_columns import Layout, has_dictionaries, lay_out
from immunet.files.topology.export import Export
from immunet.files.topology.preamble import Declarations
from immunet.files.topology.titles import is_total
from immunet.support.checks import listing
from immunet.support.spellings import is_number, readings

_TOTALS = {"Total", "total", "TOTAL", "Total:", "Sum", "sum", "SUM"}  # a set is quick enough


def read(table: Table, declared: Declarations, draft: Draft) -> None:
    draft.form = f"{table.kind} edge list"
    layout = lay_out(table, declared, draft)
    dictionaries = has_dictionaries(table)
    needed = max(layout.width, layout.source + 1, layout.target + 1)
    advice = f", or pick another column with {option('weight', 'NAME')}"
    prefixes = _prefixes_of_two_sets(table, layout, declared, draft)
    position, lone = draft.position, []
    for line, cells in table.below(layout.header):
        weight, arrow = math.nan, None
        if dictionaries:
            weight = _from_dictionary(",".join(cells[2:]), line, draft)
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        elif len(cells) > needed and not dictionaries and any(cells[needed:]):
            raise draft.report.error(
                f"the row has {len(trimmed(cells))} cells, but the table has {needed} columns. "
                "Give each column a title, and put quotes around a cell that holds the separator.",
                line,
            )
        source, target = cells[layout.source], cells[layout.target]
        if not (source and target) or source in _TOTALS:
            if _holds_totals(cells, layout, draft):
                draft.report.cautions.append(
                    f"set aside the row of totals on {draft.report.unit} {line}"
                )
                continue
            if not (source and target):
                lone.append(_lone_cell(cells, layout, line, draft))
                continue
        if prefixes:
            source, target = prefixes[0] + source, prefixes[1] + target
        i = position.setdefault(source, len(position))
        j = position.setdefault(target, len(position))
        if layout.relation is not None and not draft.takes(cells[layout.relation]):
            continue
        if layout.weight is not None:
            weight = draft.weight(cells[layout.weight], line, advice)
        if layout.direction is not None:
            arrow = draft.arrow(cells[layout.direction], line)
        draft.add_edge(i, j, weight, line, arrow)
    _add_lone(lone, draft)
    _doubt_first_row(table, layout, draft)
    for cell, i in position.items():
        if (name := table.name_in(str(cell))) != cell:
            draft.labels[i] = name


def _prefixes_of_two_sets(
    table: Table, layout: Layout, declared: Declarations, draft: Draft
) -> tuple[str, str] | None:
    """What tells the two columns' clones apart, if they are two sets that may share names."""
    if not (declared.two_sides or draft.options.bipartite):
        return None
    left, right = (
        {row[i] for _, row in table.below(layout.header) if row[i:] and row[i]}
        for i in (layout.source, layout.target)
    )
    if not all(map(is_integer, left | right)):
        if not (draft.options.bipartite and left & right):
            return None
        draft.report.facts.append(f"the second set renamed, as in column:{min(right)}")
        return "", "column:"
    if declared.konect or draft.options.bipartite:
        draft.report.facts.append("two sets, numbered as row1, ... and column1, ...")
        return "row", "column"
    if left & right:
        draft.report.cautions.append(
            "the file speaks of two sets, but a number in both columns is taken for one clone "
            f"({option('bipartite')} with {option('format', 'edges')} makes it two)"
        )
    return None


def _holds_totals(cells: list[str], layout: Layout, draft: Draft) -> bool:
    """Whether a row has the sum of the weights so far, or only numbers and words such as Total."""
    source, target = cells[layout.source], cells[layout.target]
    weight = "" if layout.weight is None else cells[layout.weight]
    if not draft.arrows or source in draft.position or target in draft.position:
        return False
    if weight and len(draft.weights) > 1 and (source or not target):
        total = math.fsum(w for w in draft.weights if w > 0)
        if any(math.isclose(total, value, rel_tol=1e-3) for value in readings(weight).values()):
            return True
    words = [cell for cell in cells if cell and not is_number(cell)]
    named = not any(is_number(str(name)) for name in itertools.islice(draft.position, 2))
    edge = source and target and source != target and (weight or not named or not is_number(target))
    return 0 < len(words) < filled(cells) and not edge and all(map(is_total, words))


def _from_dictionary(text: str, line: int, draft: Draft) -> float:
    """The weight in networkx's ``{'weight': 0.5}``, found without evaluating anything."""
    title = str(draft.options.weight or "weight")
    found = re.search(rf"'{re.escape(title)}':[ ,]*(?:np\.\w+\()?([^,)}}]*)", text)
    others = "set aside the edges' further attributes"
    if text.count("':") > bool(found) and others not in draft.report.cautions:
        draft.report.cautions.append(others)
    if not found:
        return math.nan
    if not draft.weighted_by:
        draft.weighted_by = f"weights from {title!r}"
        draft.measurements.titled(title)
    return draft.weight(found[1], line)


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
            f"took {counted(len(names), 'name')} without a partner for clones ({some(names)})"
        )


def _doubt_first_row(table: Table, layout: Layout, draft: Draft) -> None:
    """Two words that are named nowhere else may be titles that we do not know."""
    line, cells = table.untitled[0]
    if draft.options.header is not None or line <= layout.header or layout.weight is not None:
        return
    ends = [cells[i] for i in (layout.source, layout.target) if cells[i:]]
    wordy = all(len(cell) > 2 and not re.search(r"\d", cell) for cell in ends)
    others = [str(name) for name in itertools.islice(draft.position, 2, 50)]
    unlike = any(map(str.isalpha, ends)) and not any(map(str.isalpha, others))
    if (
        (wordy or unlike)
        and len(draft.arrows) > 1
        and min(draft.sources[1:] + draft.targets[1:]) > 1
    ):
        draft.report.cautions.append(
            f"took {some(ends)} for an edge ({option('header')} reads it as a header)"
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
