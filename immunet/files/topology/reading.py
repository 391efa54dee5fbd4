"""Reading a topology: find the format from the content, then read, check and describe."""

import os
import re
from typing import Any

import networkx as nx

from immunet.files.report import Report
from immunet.files.tables import rows
from immunet.files.tables.reading import stored_table
from immunet.files.text import option, read_bytes
from immunet.files.topology import formats, markup, sif, table
from immunet.files.topology.building import build, describe
from immunet.files.topology.draft import Draft
from immunet.files.topology.options import ReadOptions

_COMMENTS = r"(?:\s*+[#%][^\n]*+)*+\s*+"
_SIGNATURES = {
    "mtx": r"\s*%%?MatrixMarket",
    "pajek": _COMMENTS + r"\*(?:network|vertices|arcs|edges)(?:list)?\s",
    "gml": _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[-\d.]++)\s++){0,20}graph\s*\[',
    "json": r'\s*(?:\{\s*["}]|\[\s*[{\[])',
    "xml": r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:graphml|gexf|graph|html)[\s>])",
    "dot": r"\s*(?:strict\s+)?(?:di)?graph\b[^\n{,;]*\{",
}
_GRAPH_FILE_OPTIONS = ("names", "weight")
_TABLE_OPTIONS = ("header", "weight", "separator")
# The options that only some forms can honour. Elsewhere they would be ignored without a word.
_OPTIONS_OF = {
    "edges": (*_TABLE_OPTIONS, "columns"),
    "matrix": ("header", "separator", "bipartite"),
    "mtx": ("bipartite",),
    "sif": ("weight",),
    "pajek": ("names",),
}


def read_topology(path: str | os.PathLike[str], **options: Any) -> nx.Graph:
    """Read a network of clones from a file, whose format is told from its content.

    Edge lists and matrices may be delimited text or xlsx. The graph formats are GraphML, GML,
    GEXF, Pajek, SIF, Matrix Market and node-link JSON. Any of them may be gzipped. An ambiguous
    file is refused, with the option that settles it.

    Parameters
    ----------
    path : str or path
    format : {"edges", "matrix", "graphml", "gml", "gexf", "pajek", "sif", "mtx", "json"}, optional
    directed : bool, optional
        True takes edges of unstated direction from source to target. False makes all mutual.
    header : bool, optional
        Whether a table's first row holds titles.
    columns : pair or str, optional
        The source and target columns of an edge list, by title or counted from 1: ``"ab,anti"``.
    weight : str or int, optional
        The column or edge attribute with the weights, or ``"none"``.
    names : str, optional
        What names the nodes of a graph file: ``"id"``, or an attribute such as ``"label"``.
    bipartite : bool
        Take a matrix's rows and columns as two sets of clones that bind each other.
    drop_negative, drop_self_loops : bool
        Leave those edges out. Otherwise the first are refused, and the second kept.
    sheet, encoding, separator : str, optional
    decimal : {"point", "comma"}, optional

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        Names are kept as typed; if all are plain integers, they become ints.

    Warns
    -----
    ImmunetWarning
        If part of the file is set aside, or its reading rests on a guess.

    Notes
    -----
    An edge from j to i carries antibody j into the field of i. In a matrix, row i and column j is
    J_ij of Eq. 2.1, which is that same edge.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "pairs.csv"
    >>> _ = path.write_text("From;To;Affinity\\nAb1;Ab2;0,5\\n")
    >>> list(read_topology(path).edges(data="weight"))
    [('Ab1', 'Ab2', 0.5)]
    """
    draft = _read(path, ReadOptions.checked(options))
    graph = build(draft)
    draft.report.warn()
    return graph


def read_and_describe(path: str | os.PathLike[str], **options: Any) -> tuple[nx.Graph, str]:
    """As `read_topology`, with one line on what was understood in place of any warning."""
    draft = _read(path, ReadOptions.checked(options))
    graph = build(draft)
    return graph, describe(draft, graph)


def _read(path: str | os.PathLike[str], options: ReadOptions) -> Draft:
    data = read_bytes(path)
    draft = Draft(Report(os.fspath(path)), options)
    tabular = options.format in (None, *formats.TABLES) or options.sheet is not None
    if tabular and (stored := stored_table(data, draft.report, options.sheet, options.decimal)):
        format = table.read(stored, draft)
    else:
        encoding = options.encoding or markup.declared_encoding(data)
        text = rows.text_of(data, draft.report, encoding)
        del data
        format = _read_text(text, draft)
    for name in ("header", "columns", "weight", "names", "bipartite", "separator"):
        given = getattr(options, name) not in (None, getattr(ReadOptions, name))
        if given and name not in _OPTIONS_OF.get(format, _GRAPH_FILE_OPTIONS):
            raise draft.report.error(
                f"the option {name} (--{name}) does not apply to this {draft.form} file. Leave it "
                f"out, or name another form with {option('format', 'NAME')}."
            )
    return draft


def _read_text(text: str, draft: Draft) -> str:
    """Fill `draft`, and return the name of the format."""
    if not text or text.isspace():
        raise draft.report.error("the file is empty. Check that it was saved in full.")
    signed = (name for name, start in _SIGNATURES.items() if re.match(start, text, re.IGNORECASE))
    # A name at the head of a SIF file can look like another format's signature.
    format = draft.options.format or ("sif" if sif.is_plain(text) else next(signed, None))
    if format in ("xml", "graphml", "gexf"):
        root = markup.parse(text, draft)
        if root.tag not in (("graphml", "gexf") if format == "xml" else (format,)):
            raise draft.report.error(
                f"this is XML of the kind <{root.tag}>. Export the network as GraphML or GEXF, and "
                "leave the format to be detected."
            )
        formats.module(root.tag).read(root, draft)
        return root.tag
    if format == "dot":
        raise draft.report.error("Graphviz files are not read. Convert it to GML with gv2gml.")
    if format is None and sif.recognizes(text, draft):
        format = "sif"
    if format is None or format in formats.TABLES:
        return table.read(rows.parse_text(text, draft.report, draft.options.separator), draft)
    formats.module(format).read(text, draft)
    return format
