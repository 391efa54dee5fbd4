"""The one assembler: any graph or matrix becomes a checked, sparse J (Eq. 2.1)."""

import dataclasses
import itertools
import numbers
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.errors import ImmunetError
from immunet.model.clones import Roster, Selector
from immunet.support.checks import number


@dataclasses.dataclass(frozen=True, eq=False)
class Wiring:
    """A snapshot of a topology, so that later edits to the graph cannot reach a model or a run.

    `node_data` has a list for each attribute, with None where a clone lacks it. `edge_data` has
    only the edges that J cannot restore: those with further attributes, or with weight 0.
    """

    roster: Roster
    J: sp.csr_array
    directed: bool
    node_data: dict[Hashable, list[Any]] = dataclasses.field(default_factory=dict)
    edge_data: dict[tuple[Hashable, Hashable], dict] = dataclasses.field(default_factory=dict)
    graph_data: dict[Hashable, Any] = dataclasses.field(default_factory=dict)

    @cached_property
    def selector(self) -> Selector:
        """Finds clones by name or by role."""
        return Selector(self.roster, self.node_data)

    def to_graph(self) -> nx.Graph:
        """A new networkx graph with these clones, edges and attributes."""
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.graph.update(self.graph_data)
        names = self.roster.names
        graph.add_nodes_from(
            (name, {key: data[i] for key, data in self.node_data.items() if data[i] is not None})
            for i, name in enumerate(names)
        )
        edges = (self.J.T if self.directed else sp.triu(self.J)).tocoo()
        graph.add_weighted_edges_from(
            (names[source], names[target], weight)
            for source, target, weight in zip(
                edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True
            )
        )
        graph.add_edges_from((*pair, data) for pair, data in self.edge_data.items())
        return graph


def from_graph(graph: nx.Graph) -> Wiring:
    """Assemble a graph. The edge j -> i carries antibody j into the field of i: it is J_ij."""
    if not isinstance(graph, nx.Graph):
        raise ImmunetError(
            f"A model takes a networkx graph, but got a {type(graph).__name__}. Use "
            "Model.from_matrix for a matrix, and read_topology for a file."
        )
    if graph.is_multigraph():
        graph = _without_keys(graph)
    roster = Roster(graph)
    outgoing = dict(graph.adjacency())
    rows = [outgoing[name] for name in roster.names]
    targets = [roster.position[target] for row in rows for target in row]
    weights = [data.get("weight", 1.0) for row in rows for data in row.values()]
    if not all(issubclass(kind, numbers.Real) for kind in set(map(type, weights))):
        for source, target, weight in graph.edges(data="weight", default=1.0):
            number(f"The weight of the edge from {source!r} to {target!r}", weight)
    starts = [0, *itertools.accumulate(map(len, rows))]
    adjacency = sp.csr_array((np.array(weights, float), targets, starts), (len(rows), len(rows)))
    edge_data = {
        (source, target): dict(data)
        for source, row in outgoing.items()
        for target, data in row.items()
        if data and (len(data) > 1 or not data.get("weight"))
    }
    keys = dict.fromkeys(key for _, data in graph.nodes(data=True) for key in data)
    node_data = {key: [data.get(key) for _, data in graph.nodes(data=True)] for key in keys}
    J = _checked(adjacency.T, roster)
    return Wiring(roster, J, graph.is_directed(), node_data, edge_data, dict(graph.graph))


def from_matrix(matrix: Any, clones: Iterable[Hashable] | None) -> Wiring:
    """Assemble a matrix whose row i and column j is J_ij. A DataFrame is matched by label."""
    if isinstance(matrix, pd.DataFrame):
        matrix, clones = _by_label(matrix, clones)
    try:
        matrix = matrix if sp.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        raise ImmunetError("J must be a square matrix, but its rows differ in length.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ImmunetError(f"J must be a square matrix, but has the shape {matrix.shape}.")
    if matrix.dtype.kind not in "biuf":
        raise ImmunetError(f"J must hold real numbers, but its type is {matrix.dtype}.")
    size = matrix.shape[0]
    roster = Roster(range(size) if clones is None else clones)
    if len(roster.names) != size:
        raise ImmunetError(f"J has {size} rows, but {len(roster.names)} clones are named.")
    J = _checked(matrix.astype(float), roster)
    return Wiring(roster, J, directed=bool((J != J.T).nnz))


def _by_label(table: pd.DataFrame, clones: Iterable[Hashable] | None) -> tuple[Any, list]:
    rows, columns = Roster(table.index), Roster(table.columns)
    names = rows.names if clones is None else list(clones)
    if not len(names) == len(rows.names) == len(columns.names):
        raise ImmunetError(
            f"J must have a row and a column for each of {len(names)} clones, but has the shape "
            f"{table.shape}."
        )
    return table.infer_objects().to_numpy()[
        np.ix_(Selector(rows, {}).locate(names), Selector(columns, {}).locate(names))
    ], names


def _without_keys(multigraph: nx.MultiGraph) -> nx.Graph:
    for source, row in multigraph.adjacency():
        for target, parallel in row.items():
            if len(parallel) > 1:
                raise ImmunetError(
                    f"There are {len(parallel)} parallel edges from {source!r} to {target!r}. "
                    "Merge them into one edge, with the affinity that you mean as its weight."
                )
    return nx.DiGraph(multigraph) if multigraph.is_directed() else nx.Graph(multigraph)


def _checked(matrix: Any, roster: Roster) -> sp.csr_array:
    J = sp.csr_array(matrix, copy=True)
    J.sum_duplicates()
    bad = np.flatnonzero(~(np.isfinite(J.data) & (J.data >= 0)))
    if bad.size:
        target = roster.names[np.searchsorted(J.indptr, bad[0], side="right") - 1]
        source = roster.names[J.indices[bad[0]]]
        raise ImmunetError(
            f"Affinities must be finite and 0 or more, but that of {source!r} in the field of "
            f"{target!r} is {J.data[bad[0]]:g}. Correct it, or remove the edge."
        )
    J.eliminate_zeros()
    # The solver keeps a rearranged copy, which an edit in place would silently miss.
    J.data.flags.writeable = False
    return J
