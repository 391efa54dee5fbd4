"""Adjacency lists: a row for each clone, with its name and then those of its neighbours."""

import math
import re

from immunet.files.tables.rows import Table
from immunet.files.topology.draft import Draft
from immunet.files.topology.titles import plain

_BETWEEN = re.compile("[;,|]")
_NEIGHBOURS = ("neighbours", "neighbors", "partners", "adjacent")


def read(table: Table, draft: Draft) -> None:
    draft.form = f"{table.kind} adjacency list"
    colons = has_colons([cells for _, cells in table.head])
    lists = has_lists([cells for _, cells in table.untitled])
    header = table.untitled[0][0] if draft.options.header or lists else 0
    table.set_aside_above(header, draft.report)
    for line, cells in table.below(header):
        if lists:
            cells = [cells[0], *map(str.strip, _BETWEEN.split(";".join(cells[1:])))]
        if colons:
            head, _, first = cells[0].partition(":")
            cells = [cell.strip(" ,") for cell in (head, first, *cells[1:])]
        if not cells[0]:
            raise draft.report.error("the row has neighbours, but no clone. Add its name.", line)
        source, *targets = (draft.clone(table.name_in(cell)) for cell in cells if cell)
        for target in targets:
            draft.add_edge(source, target, math.nan, line)


def has_lists(rows: list[list[str]]) -> bool:
    """Whether the second of two columns is titled as neighbours, and has several in one row."""
    titled = len(rows[0]) == 2 and plain(rows[0][1]) in _NEIGHBOURS
    return titled and any(_BETWEEN.search(";".join(row[1:])) for row in rows[1:])


def has_colons(rows: list[list[str]]) -> bool:
    """Whether every row reads like "Ab1: Ab2, Ab3"."""
    return all(": " in f"{row[0]} " and ":" not in "".join(row[1:]) for row in rows)
