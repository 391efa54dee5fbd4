"""What a format's reader found in a file, before it is checked and made a graph."""

import math
import sys
from array import array
from collections.abc import Hashable, Iterable
from typing import Any

from immunet.errors import ImmunetError
from immunet.files.report import Report, counted, shown, some
from immunet.files.tables.numerals import LOGICALS, Numerals, magnitude
from immunet.files.text import option
from immunet.files.topology.measurements import NO_EDGE, Measurements
from immunet.files.topology.options import ReadOptions
from immunet.support.checks import unknown
from immunet.support.memory import require_memory

MAX_CLONES = 20_000_000
MAX_EDGES = 100_000_000
MAX_NESTING = 100
_BYTES_PER_CLONE, _BYTES_PER_EDGE = 600, 350  # in a networkx graph
_BYTES_PER_CHARACTER = 20  # of XML, GML or JSON, once parsed
_AS_DRAWN = "directions from the arrowheads"
_ROUNDING = 1e-12  # the relative difference within which two weights of a pair are one
# How programs say whether an edge or a graph is directed. None leaves it to each edge.
ARROWS = {"directed": True, "undirected": False, "mutual": False, "": None}
_ANSWERS = {
    **ARROWS,
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "double"), False),
    **dict.fromkeys(("mixed", "simple"), None),
}

Entries = dict[tuple[int, int], tuple[float, int]]  # row and column to value and line


class Draft:
    """Clones and edges in the order of the file. An edge runs from its source to its target.

    Clones are known by a key, which the file uses for the ends of edges, and are named by it
    unless `labels` says otherwise. A weight of NaN stands for one that was not given.
    """

    def __init__(self, report: Report, options: ReadOptions) -> None:
        self.report = report
        self.options = options
        self.numerals = Numerals(report, options.decimal)
        self.measurements = Measurements(report, options)
        self.rounding = _ROUNDING
        self.relations: dict[str, bool] = {}  # the kinds of edge in the file, and which are read
        self.form = ""
        self.weighted_by = ""
        self.directed: bool | None = None  # what the file says of itself as a whole
        self.position: dict[Hashable, int] = {}
        self.labels: dict[int, Hashable] = {}
        self.groups: set[int] = set()
        self.graph_data: dict[str, Any] = {}
        self.node_data: dict[int, dict[str, Any]] = {}
        self.edge_data: dict[int, dict[str, Any]] = {}
        self.sources, self.targets, self.lines = array("i"), array("i"), array("i")
        self.weights = array("d")
        self.arrows: list[bool | None] = []

    def clone(self, key: Hashable) -> int:
        """The position of a clone, which is added if it is new."""
        return self.position.setdefault(key, len(self.position))

    def add_clones(self, count: int, first: int = 0) -> None:
        """Add clones that a file only counts, numbered from `first`."""
        self.check_size(count, 0)
        self.position = {first + i: i for i in range(count)}

    def declare(self, key: Hashable | None, line: int, data: dict[str, Any]) -> int:
        """Add a node of a graph file, with its attributes."""
        if key is None or key == "":
            raise self.report.error("a node has no id. Give it one.", line)
        if key in self.position:
            raise self.report.error(f"two nodes have the id {shown(key)}. Change one.", line)
        # igraph writes NaN where a node lacks a number.
        self.node_data[self.clone(key)] = {k: v for k, v in data.items() if v == v}
        return self.position[key]

    def add_edge(
        self, source: int, target: int, weight: float, line: int, arrow: bool | None = None
    ) -> None:
        """`arrow` is True for a directed edge, False for an undirected one, and None if unsaid."""
        if len(self.arrows) % 1_000_000 == 999_999:
            self.check_size(len(self.position), len(self.arrows) + 1)
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(weight)
        self.lines.append(line)
        self.arrows.append(arrow)

    def arrow(self, said: object, line: int = 0) -> bool | None:
        """Whether a file's word, number or truth value means directed."""
        word = "" if said is None else str(said).strip().casefold()
        if word not in _ANSWERS and self.options.directed is None:
            raise self.report.error(
                f"{shown(said)} is no direction. Write directed or undirected, or settle it with "
                f"{option('directed')} or {option('directed', False)}.",
                line,
            )
        return _ANSWERS.get(word)

    def takes(self, relation: str, *synonyms: str) -> bool:
        """Whether an edge of this kind is to be read."""
        wanted = self.options.relation
        taken = wanted is None or str(wanted) in (relation, *synonyms)
        self.relations[relation] = taken or self.relations.get(relation, False)
        return taken

    def check_relations(self, remarks: list[str]) -> None:
        """Refuse a relation that the file lacks. If several were joined, add that to `remarks`."""
        wanted = self.options.relation
        if wanted is not None and not any(self.relations.values()):
            raise self.report.error(str(unknown("relation", wanted, filter(None, self.relations))))
        if wanted is not None:
            self.report.facts.append(f"only the relation {shown(wanted)}")
        elif len(self.relations) > 1:
            first = next(filter(None, self.relations))
            remarks.append(
                f"took the relations {some((name or 'unnamed' for name in self.relations), 5)} "
                f"for one network ({option('relation', first[:40])} reads one alone)"
            )

    def set_aside_times(self) -> None:
        remark = "set aside the times at which nodes and edges exist"
        if remark not in self.report.cautions:
            self.report.cautions.append(remark)

    def link(self, ends: Iterable[Any], line: int, arrow: bool | None, data: dict) -> None:
        """Add an edge of a graph file, between declared nodes. Its weight is among its `data`."""
        source, target = ends
        for end in (source, target):
            if end is None:
                raise self.report.error("an edge lacks its source or its target. Add it.", line)
            if end not in self.position:
                raise self.report.error(
                    f"an edge ends at {shown(end)}, which is the id of no node. Add the node, or "
                    "correct the edge.",
                    line,
                )
        if data:
            self.edge_data[len(self.arrows)] = data
        self.add_edge(self.position[source], self.position[target], math.nan, line, arrow)

    def link_as_drawn(self, ends: list[Any], line: int, heads: list[bool], data: dict) -> None:
        """Add an edge by its arrowheads. yEd calls every edge directed, whatever it shows."""
        if heads != [False, True] and _AS_DRAWN not in self.report.facts:
            self.report.facts.append(_AS_DRAWN)
        self.link(ends[::-1] if heads == [True, False] else ends, line, heads[0] != heads[1], data)

    def add_matrix(self, entries: Entries) -> bool:
        """Add the non-zero J_ij: as undirected edges if J is symmetric, or else as edges j -> i.

        Returns whether it is symmetric.
        """
        for place in [place for place, (value, _) in entries.items() if value == NO_EDGE]:
            del entries[place]
        rounding = 0.0 if self.options.directed else self.rounding
        symmetric = all(
            math.isclose(entries.get((j, i), (0,))[0], value, rel_tol=rounding)
            for (i, j), (value, _) in entries.items()
        )
        for (i, j), (value, line) in entries.items():
            if not symmetric:
                self.add_edge(j, i, value, line, True)
            elif i <= j:
                self.add_edge(i, j, value, line, False)
        one_sided = len({i < j for i, j in entries if i != j}) == 1
        if one_sided and self.options.directed is None:
            self.report.cautions.append(
                "only one triangle is filled, so every edge acts one way "
                f"({option('directed', False)} mirrors it)"
            )
        return symmetric

    def add_two_sets(self, rows: list[str], columns: list[str], entries: Entries) -> None:
        """Add the clones of a matrix's rows and of its columns, which bind each other."""
        down, across = [list(map(self.clone, names)) for names in (rows, columns)]
        rows_are_sources = self.options.matrix_rows == "source"
        if shared := len(rows) + len(columns) - len(self.position):
            self.report.cautions.append(
                f"took {counted(shared, 'name')} in both sets for one clone"
            )
        for (i, j), (value, line) in entries.items():
            ends = (down[i], across[j]) if rows_are_sources else (across[j], down[i])
            self.add_edge(*ends, value, line)
        self.report.facts.append(f"two sets of {len(rows):,} and {len(columns):,} clones")

    def weight(self, value: object, line: int, advice: str = "") -> float:
        """A weight from a file's text or number. Its sign is judged later, with all the others."""
        number = None
        if isinstance(value, str):
            number = self.numerals.read(value := value.strip(), line)
        elif isinstance(value, int | float) and abs(value) <= sys.float_info.max:
            number = float(value)
        if number is not None:
            return number
        if (truth := LOGICALS.get(str(value).casefold())) is not None:
            return truth or NO_EDGE
        number = self.numerals.read(magnitude(value), line) if isinstance(value, str) else None
        if (filled := self.measurements.gap(value, number, line)) is not None:
            return filled
        if number is not None:  # a titre of 1:640
            return number
        raise self.report.error(
            f"the weight {shown(value)} is not a finite number. Put a number in its place{advice}.",
            line,
        )

    def check_size(self, clones: int, edges: int) -> None:
        """Refuse a network that is past a limit, or that the free memory cannot hold."""
        for count, limit, noun in ((clones, MAX_CLONES, "clone"), (edges, MAX_EDGES, "edge")):
            if count > limit:
                raise self.report.error(
                    f"{counted(count, noun)} are past the limit of {limit:,} for a file. Build "
                    "so large a model from a sparse matrix, with Model.from_matrix."
                )
        require_memory(
            clones * _BYTES_PER_CLONE + edges * _BYTES_PER_EDGE,
            f"The graph in {self.report.where}",
            "Model.from_matrix takes a sparse matrix, which is far smaller.",
        )

    def check_memory(self, text: str) -> None:
        """Refuse text that is parsed whole, if the result could not be held."""
        advice = "An edge list needs far less."
        require_memory(len(text) * _BYTES_PER_CHARACTER, f"Parsing {self.report.where}", advice)

    def too_deep(self, line: int = 0) -> ImmunetError:
        return self.report.error(
            f"the content is nested past the limit of {MAX_NESTING} levels. No graph needs that; "
            "export it again.",
            line,
        )
