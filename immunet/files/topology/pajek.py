"""Pajek's .net and .paj (Batagelj and Mrvar), with edges as pairs, lists or a matrix."""

import math
import re
from collections.abc import Iterator

from immunet.files.report import counted, shown
from immunet.files.tables.rows import Row
from immunet.files.text import lines_of
from immunet.files.topology import references
from immunet.files.topology.attributes import take_names
from immunet.files.topology.draft import Draft
from immunet.files.topology.export import Export

Rows = list[tuple[int, str]]

_VERTEX = re.compile(r'(\S+)(?:\s+(?:"(.*?)"(?!\S)|(\S+)))?')
_RELATION = re.compile(r"(\d+):\s*")
_SECTION_RELATION = re.compile(r':\s*(\d+)\s*"?([^"]*)')
_TIMES = re.compile(r'("[^"]*")|\s\[[\d*][\d*,\s-]*\]')
_EXTRAS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def _sections(text: str, draft: Draft) -> Iterator[tuple[int, str, list[str], Rows]]:
    """Each section's line, keyword, arguments and rows."""
    section: tuple[int, str, list[str], Rows] | None = None
    for number, line in enumerate(map(str.strip, lines_of(text)), start=1):
        if line.startswith("*"):
            if section:
                yield section
            keyword, *arguments = line[1:].split() or [""]
            section = number, keyword.lower(), arguments, []
        elif line and line[0] not in "%#":
            if section is None:
                raise draft.report.error("a Pajek file begins with *Vertices. Add it.", number)
            if "[" in line and (timeless := _TIMES.sub(lambda found: found[1] or "", line)) != line:
                draft.set_aside_times()
                line = timeless
            section[3].append((number, line))
    if section:
        yield section


def read(text: str, draft: Draft) -> None:
    draft.form = "Pajek"
    first_mode, in_network = 0, True
    sections = list(_sections(text, draft))
    headings = [_SECTION_RELATION.match(" ".join(section[2])) for section in sections]
    names = {found[1]: found[2] for found in headings if found and found[2]}
    for (line, keyword, arguments, rows), heading in zip(sections, headings, strict=True):
        relation = heading[1] if heading else ""
        if keyword == "network" or keyword in _EXTRAS:
            in_network = keyword == "network"
            if not in_network:
                draft.report.cautions.append(f"set aside the {keyword} on line {line}")
        elif not in_network:
            continue
        elif keyword == "vertices":
            first_mode = _vertices(arguments, rows, line, draft)
        elif keyword in ("arcs", "edges", "arcslist", "edgeslist"):
            draft.directed = keyword.startswith("arcs")
            (_lists if keyword.endswith("list") else _pairs)(
                _related(rows, relation, names, draft), draft
            )
        elif keyword == "matrix":
            if draft.takes(names.get(relation, relation), relation):
                _matrix(rows, first_mode, line, draft)
        else:
            raise draft.report.error(f"{shown('*' + keyword)} is no section of Pajek's.", line)
    take_names(draft, ["label"])


def _vertices(arguments: list[str], rows: Rows, line: int, draft: Draft) -> int:
    """Add the vertices, listed or not. Returns the size of a two-mode network's first set."""
    if draft.position:
        raise draft.report.error("a second network begins. Save each in a file of its own.", line)
    sizes = [int(word) for word in arguments[:2] if word.isdecimal() and len(word) < 20]
    if not sizes or sizes[-1] > sizes[0]:
        raise draft.report.error("*Vertices must be followed by their number. Add it.", line)
    draft.add_clones(sizes[0], first=1)
    for number, row in rows:
        found = _VERTEX.match(row)
        assert found  # the row is not blank
        position = _position(found[1], number, draft)
        if position in draft.node_data:
            raise draft.report.error(f"vertex {found[1]} is listed twice. Keep one.", number)
        label = references.resolved((found[2] or found[3] or "").replace('\\"', '"'))
        draft.node_data[position] = {"label": label}
    return sizes[1] if len(sizes) > 1 else 0


def _position(word: str, line: int, draft: Draft) -> int:
    if not (word.isdecimal() and len(word) < 20 and int(word) in draft.position):
        raise draft.report.error(
            f"{shown(word)} is no vertex: *Vertices numbers them from 1 to {len(draft.position)}. "
            "Correct one or the other.",
            line,
        )
    return int(word) - 1


def _related(rows: Rows, usual: str, names: dict[str, str], draft: Draft) -> Iterator[Row]:
    """The words of the rows whose relation is wanted: their section's, or one before the row."""
    for line, row in rows:
        own = _RELATION.match(row)
        relation = own[1] if own else usual
        if draft.takes(names.get(relation, relation), relation):
            yield line, row[own.end() if own else 0 :].split() or [""]


def _pairs(rows: Iterator[Row], draft: Draft) -> None:
    for line, words in rows:
        source, target, *rest = [*words, ""]
        weight = math.nan
        # Drawing options come as pairs, such as "c Blue", after the weight or in its place.
        if rest and rest[0] and not (rest[0].isalpha() and len(rest[0]) < 3 and rest[1]):
            weight, draft.weighted_by = draft.weight(rest[0], line), "weighted"
        ends = _position(source, line, draft), _position(target, line, draft)
        draft.add_edge(*ends, weight, line, draft.directed)


def _lists(rows: Iterator[Row], draft: Draft) -> None:
    for line, words in rows:
        # igraph, too, ignores the sign that some of Pajek's own lists have.
        source, *targets = (_position(word.removeprefix("-"), line, draft) for word in words)
        for target in targets:
            draft.add_edge(source, target, math.nan, line, draft.directed)


def _matrix(rows: Rows, first_mode: int, start: int, draft: Draft) -> None:
    """Pajek's row i and column j is the arc from i to j, and so J_ji."""
    height, width = first_mode or len(draft.position), len(draft.position) - first_mode
    cells = [(line, word) for line, row in rows for word in row.split()]
    if len(cells) != height * width:
        raise draft.report.error(
            f"the matrix has {counted(len(cells), 'number')}, but needs {height} by {width}. Check "
            "that it is complete.",
            start,
        )
    draft.weighted_by = "weighted"
    entries = {
        (first_mode + k % width, k // width): (value, line)
        for k, (line, word) in enumerate(cells)
        if (value := draft.weight(word, line))
    }
    if first_mode:
        entries |= {(j, i): entry for (i, j), entry in entries.items()}
    if not draft.add_matrix(entries):
        draft.report.facts.append("each row is the source of its arcs, as Pajek defines")


def write(export: Export) -> Iterator[str]:
    export.drop_attributes()
    if not all(map(str.isascii, export.names)):
        # Pajek knows UTF-8 by this mark, which networkx only passes over before a comment.
        yield "\ufeff% UTF-8"
    yield f"*Vertices {len(export.names)}"
    for number, name in enumerate(export.names, start=1):
        yield f"{number} {references.quoted(name)}"
    yield "*Arcs" if export.directed else "*Edges"
    for i, j, data in export.edges:
        yield f"{i + 1} {j + 1}" + (f" {data['weight']!r}" if export.weighted else "")
