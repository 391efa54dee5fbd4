"""Cytoscape's simple interaction format: a source, a kind of interaction, and its targets."""

import itertools
import math
import re
from collections.abc import Iterator

from immunet.files.tables.rows import Row
from immunet.files.text import lines_of, option
from immunet.files.topology.attributes import take_weights
from immunet.files.topology.draft import Draft
from immunet.files.topology.export import Export
from immunet.files.topology.titles import plain
from immunet.support.spellings import is_number

# Those of Cytoscape's manual, and those that it and we write by default.
_KINDS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts with", "interacts", "binds"}
_SAMPLE = 200


def _rows(text: str) -> Iterator[Row]:
    """One tab anywhere makes tabs the separator, so that names may hold spaces."""
    separator = "\t" if "\t" in text else None
    for number, line in enumerate(lines_of(text), start=1):
        cells = [name for cell in line.split(separator) if (name := cell.strip())]
        if cells and not (line.startswith("# ") and "\t" not in line):
            yield number, cells


def is_plain(text: str) -> bool:
    """Whether the first line is two names about the interaction that `write` gives by default."""
    return re.match(r"[^\t\n]+\tbinds\t[^\t\n]+\n", text) is not None


def recognizes(text: str, draft: Draft) -> bool:
    """Whether text without a signature is SIF, and not an edge list with a third column."""
    options = draft.options
    listed = draft.report.where.lower().removesuffix(".gz").endswith(".adjlist")
    if options.columns or options.header or options.separator or options.bipartite:
        return False
    sample = [cells for _, cells in itertools.islice(_rows(text), _SAMPLE)]
    full = [cells for cells in sample if len(cells) > 2]
    named = draft.report.where.lower().removesuffix(".gz").endswith(".sif")
    if not full:
        return named and all(len(c) == 1 for c in sample) and ("\t" in text or "," not in text)
    kinds = {cells[1] for cells in full}
    if not named and _ends_in_numbers(full):
        return False
    if kinds <= _KINDS:
        return True
    sources, targets = {c[0] for c in full}, {name for c in full for name in c[2:]}
    titled = {"source", "target"} <= set(map(plain, full[0])) or plain(full[0][0]) == "from"
    if titled or kinds & (sources | targets) or any(cells[0][-1] in ",;" for cells in full):
        return False
    if named:
        return any(map(is_number, sources)) or not all(map(is_number, targets))
    first, *rest = full
    if rest and all({*first}.isdisjoint(cells) for cells in rest):  # titles, such as "partner"
        return False
    few_kinds = 2 * len(kinds) <= len(full) and not any(map(is_number, kinds))
    complete = all(len(cells) != 2 for cells in sample)
    return few_kinds and complete and not listed and bool(sources & targets)


def _ends_in_numbers(rows: list[list[str]]) -> bool:
    """Whether named targets are followed by weights, which SIF would take for more targets."""
    return all(len(row) > 3 and is_number(row[-1]) and not is_number(row[2]) for row in rows)


def read(text: str, draft: Draft) -> None:
    draft.form = "SIF"
    for line, (name, *rest) in _rows(text):
        if len(rest) == 1:
            raise draft.report.error(
                "a line of SIF needs a source, an interaction and a target, but this has two "
                f"cells. If the file is an edge list, use {option('format', 'edges')}.",
                line,
            )
        source = draft.clone(name)
        for target in rest[1:]:
            end = draft.clone(target)
            if not draft.takes(rest[0]):
                continue
            draft.edge_data[len(draft.arrows)] = {"interaction": rest[0]}
            draft.add_edge(source, end, math.nan, line, rest[0] == "->" or None)
    take_weights(draft)


def write(export: Export) -> Iterator[str]:
    export.drop("clone")
    export.drop("edge", lambda title: title != "interaction")
    export.drop("graph")
    if any(data.get("weight", 1.0) != 1 for _, _, data in export.edges):
        export.losses.append("the weights")
    if export.directed:
        export.losses.append("the direction")
    for i, j, data in export.edges:
        kind = " ".join(str(data.get("interaction", "")).split()) or "binds"
        yield f"{export.names[i]}\t{kind}\t{export.names[j]}"
    for name in export.isolated():
        yield f"{name}\t"
