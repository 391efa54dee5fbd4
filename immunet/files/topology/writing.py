"""Writing a topology: choose the format, write the file whole, and say what it cannot hold."""

import gzip
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import networkx as nx

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.files.tables import rows, workbook
from immunet.files.topology import formats
from immunet.files.topology.export import Data, Export
from immunet.files.topology.options import ReadOptions
from immunet.model import State
from immunet.model.assembly import from_graph
from immunet.support.checks import listing, unknown
from immunet.support.writing import atomic_write


def write_topology(
    graph: nx.Graph,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    matrix_rows: str | None = None,
    state: State | None = None,
    overwrite: bool = False,
) -> None:
    """Write a network of clones to a file, in the format that its extension names.

    GraphML and JSON keep names, direction, weights and all attributes that are text or numbers.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
    path : str or path
        Ends in .graphml, .gml, .gexf, .net (Pajek), .sif, .mtx or .json, or, for an edge list, in
        .csv, .tsv, .txt or .xlsx. A further .gz packs the file.
    format : {"edges", "matrix", "graphml", "gml", "gexf", "pajek", "sif", "mtx", "json"}, optional
        Overrides the extension. A table is an edge list unless this says "matrix".
    matrix_rows : {"target", "source"}, optional
        Which end of a directed edge a matrix's row stands for. By default it is the target, as in
        J_ij, with a warning. networkx and igraph expect the source.
    state : State, optional
        Written as the clones' attributes ``B_cells`` and ``antibody``, for Gephi or Cytoscape to
        colour by: ``state=run.final``.
    overwrite : bool
        Whether an existing file may be replaced.

    Warns
    -----
    ImmunetWarning
        Listing whatever the format cannot hold, and which way an asymmetric matrix points.

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> from pathlib import Path
    >>> path = Path("pair.csv")
    >>> im.write_topology(nx.Graph([("Ab1", "Ab2", {"weight": 0.5})]), path)
    >>> print(path.read_text(), end="")
    source,target,weight
    Ab1,Ab2,0.5
    """
    if not isinstance(path, str | os.PathLike):
        raise ImmunetError(f"Expected the graph and then a path, but got a {type(path).__name__}.")
    name = Path(path).name.lower()
    extension = Path(name.removesuffix(".gz")).suffix
    format = _format(format, extension, path)
    ReadOptions.checked({"matrix_rows": matrix_rows})
    if matrix_rows is not None and format not in ("matrix", "mtx"):
        raise ImmunetError(
            f'{path} will be no matrix. Leave matrix_rows (--to-rows) out, or give format="matrix" '
            "(--to matrix)."
        )
    simple, added = _simple(graph), None if state is None else _populations(graph, state)
    export = Export(simple, added, transposed=matrix_rows == "source")
    content = formats.module(format).write(export)
    with atomic_write(path, overwrite=overwrite) as scratch:
        if format not in formats.TABLES:
            _write_lines(content, scratch)
        elif extension == ".xlsx":
            workbook.write_rows(content, scratch)
        else:
            separator = "\t" if extension in (".tsv", ".txt") else ","
            _write_lines(rows.delimited(content, separator), scratch)
        if name.endswith(".gz"):
            scratch.write_bytes(gzip.compress(scratch.read_bytes(), compresslevel=6, mtime=0))
    if export.losses:
        advice = "" if format in ("graphml", "json") else " GraphML holds the most."
        message = f"{path} is written without {'; '.join(export.losses)}.{advice}"
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    if export.asymmetric_matrix and matrix_rows is None:
        warnings.warn(
            f"{path} holds an asymmetric matrix, in which each row is the target of the edges from "
            "its columns (J_ij). networkx and igraph take a row for the source, which "
            'matrix_rows="source" (--to-rows source) writes; "target" confirms this way.',
            ImmunetWarning,
            stacklevel=2,
        )


def _format(format: str | None, extension: str, path: object) -> str:
    if format is None and extension not in formats.EXTENSIONS:
        raise ImmunetError(
            f"The extension of {path} names no format. Use one of "
            f'{listing(formats.EXTENSIONS, 20)}, or give format="NAME" (--to NAME).'
        )
    if format is not None and format not in formats.WRITTEN:
        raise unknown("format to write", format, formats.WRITTEN)
    return format or formats.EXTENSIONS[extension]


def _simple(graph: nx.Graph) -> nx.Graph:
    if not isinstance(graph, nx.Graph):
        raise ImmunetError(
            f"Expected a networkx graph, such as model.graph, but got a {type(graph).__name__}."
        )
    if not graph:
        raise ImmunetError("The network is empty. Give it at least one clone.")
    return from_graph(graph).to_graph() if graph.is_multigraph() else graph


def _populations(graph: nx.Graph, state: State) -> list[Data]:
    """Not as b and a, since Gephi takes an attribute b for the blue of a node's colour."""
    if not isinstance(state, State):
        raise ImmunetError(
            f"state must be a State, such as run.final, but is a {type(state).__name__}."
        )
    b, a = state.b.to_dict(), state.a.to_dict()
    if odd := [c for c in graph if c not in b] or [c for c in b if c not in graph]:
        raise ImmunetError(
            f"The state and the graph differ in the clones {listing(odd, 3)}. Give the graph of "
            "the model that the state came from."
        )
    return [{"B_cells": b[clone], "antibody": a[clone]} for clone in graph]


def _write_lines(lines: Iterable[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
