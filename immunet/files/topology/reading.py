"""Reading a topology: find the format from the content, then read, check and describe."""

import os
import re
from typing import Any

import networkx as nx

from immunet.errors import ImmunetError
from immunet.files.arrays import holds_arrays
from immunet.files.report import Report
from immunet.files.tables import rows
from immunet.files.tables.reading import stored_table
from immunet.files.text import option, read_bytes
from immunet.files.topology import arrays, formats, markup, sif, table
from immunet.files.topology.building import build, outline
from immunet.files.topology.draft import Draft
from immunet.files.topology.options import ReadOptions

_COMMENTS = r"(?:\s*+[#%][^\n]*+)*+\s*+"
_SIGNATURES = {
    "mtx": r"\s*%%?MatrixMarket",
    "pajek": _COMMENTS + r"\*(?:network|vertices|arcs|edges)(?:list)?\s",
    "gml": _COMMENTS + r'(?:\w++\s++(?:"[^"]*+"|[-\d.]++)\s++){0,20}graph\s*\[',
    "json": r'\s*(?:\{\s*["}]|\[\s*[{\[])',
    "xml": r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:graphml|gexf|graph|html)[\s>])",
    "dot": r"(?:\s*+(?:(?://|#)[^\n]*+|/\*(?s:.*?)\*/))*+\s*+"
    r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*+"|[^\s{,;]*+)\s*\{',
}
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)  # as it is copied from Markdown
_GRAPH_FILES = ("graphml", "gml", "gexf", "json", "dot")
# The options that only some forms can honour. Elsewhere they would be ignored without a word.
_HONOURED_BY = {
    "header": formats.TABLES,
    "separator": formats.TABLES,
    "columns": ("edges",),
    "weight": ("edges", "sif", *_GRAPH_FILES),
    "names": ("pajek", "arrays", *_GRAPH_FILES),
    "relation": ("edges", "sif", "pajek", "gexf"),
    "bipartite": ("edges", "matrix", "mtx", "arrays"),
    "matrix_rows": ("matrix", "mtx", "arrays"),
}


def read_topology(path: str | os.PathLike[str], **options: Any) -> nx.Graph:
    """Read a network of clones from a file, whose format is told from its content.

    Edge lists, adjacency lists and matrices may be delimited text, xlsx or Parquet, and matrices
    also files of NumPy, SciPy or MATLAB. The graph formats are GraphML, GML, GEXF, Pajek, SIF,
    Graphviz, Matrix Market and node-link JSON. Any of them may be gzipped. An ambiguous file is
    refused, with the option that settles it.

    Parameters
    ----------
    path : str or path
    format : str, optional
        "edges", "matrix", "adjlist", "graphml", "gml", "gexf", "pajek", "sif", "dot", "mtx" or
        "json".
    directed : bool, optional
        True takes edges of unstated direction from source to target. False makes all mutual.
    matrix_rows : {"target", "source"}, optional
        Which end of a directed edge a matrix's row stands for. By default it is the target, with
        a warning if that matters. networkx and igraph write the source.
    header : bool, optional
        Whether a table's first row holds titles or counts, and is no edge.
    columns : pair or str, optional
        The source and target columns of an edge list, by title or counted from 1: ``"ab,anti"``.
    weight : str or int, optional
        The column or edge attribute with the weights, or ``"none"``.
    names : str, optional
        What names the nodes of a graph file: ``"id"``, or an attribute such as ``"label"``.
    merge_names : bool, optional
        Whether names that differ only by an invisible character or by ``.0`` are one clone.
    relation : str, optional
        The one kind of edge to read, from Pajek, GEXF, SIF or a column such as "interaction".
    bipartite : bool
        Take a matrix's rows and columns, or an edge list's two columns, as two sets of clones.
    invert_weights : bool, optional
        Take 1 / weight, as a dissociation constant (Kd) needs.
    scale_weights : float or {"median", "max"}, optional
        After that, multiply the weights by a factor, or divide them by their median or largest.
    unmeasured, below_detection : float, optional
        The value, in the file's units, for cells such as ``NA`` and ``*``, and for those such as
        ``<10`` (or ``>1000``, of a Kd). 0 means no edge. Otherwise they are refused.
    use_bounds : bool
        Read binding too strong for the assay, such as ``>1280``, as its bound.
    drop_negative, drop_self_loops : bool
        Leave those edges out. Otherwise the first are refused, and the second kept.
    sheet, array : str, optional
        Which of a workbook's sheets, or of the arrays in a .npz or .mat file.
    encoding, separator : str, optional
        The text's encoding, and what stands between columns. By default, both are detected.
    decimal : {"point", "comma"}, optional
        The decimal mark. By default, it is detected.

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
    >>> import immunet as im
    >>> from pathlib import Path
    >>> path = Path("pairs.csv")
    >>> _ = path.write_text("From;To;Affinity\\nAb1;Ab2;0,5\\n")
    >>> list(im.read_topology(path).edges(data="weight"))
    [('Ab1', 'Ab2', 0.5)]
    >>> _ = path.write_text("From,To,Kd (nM)\\nAb1,Ab2,5\\nAb2,Ab3,20\\n")
    >>> list(im.read_topology(path, invert_weights=True, scale_weights="max").edges(data="weight"))
    [('Ab1', 'Ab2', 1.0), ('Ab2', 'Ab3', 0.25)]
    """
    draft = _read(path, ReadOptions.checked(options))
    graph = build(draft)
    if draft.report.cautions:
        draft.report.warn(outline(draft, graph))
    return graph


def read_and_describe(
    path: str | os.PathLike[str], cautions: list[str] | None = None, /, **options: Any
) -> tuple[nx.Graph, str]:
    """As `read_topology`, with one line on what was understood in place of any warning.

    What the warning would have said is also added to `cautions`.
    """
    draft = _read(path, ReadOptions.checked(options))
    graph = build(draft)
    report = draft.report
    parts = [f"{report.where}: {outline(draft, graph)}", *report.facts, *report.cautions]
    if cautions is not None and report.cautions:
        cautions.append(f"{report.where}: {'; '.join(report.cautions)}.")
    return graph, "; ".join(parts) + "."


def _read(path: str | os.PathLike[str], options: ReadOptions) -> Draft:
    data = read_bytes(path)
    draft = Draft(Report(os.fspath(path)), options)
    stored = stored_table(data, draft.report, options.sheet, options.decimal)
    if options.array is not None and not holds_arrays(data):
        raise _inapplicable("array", draft)
    if stored or holds_arrays(data):
        if options.format not in (None, *formats.TABLES):
            raise _inapplicable("format", draft)
        stored = stored or arrays.read(data, draft)
        format = table.read(stored, draft) if stored else "arrays"
    else:
        encoding = options.encoding or markup.declared_encoding(data)
        text = rows.text_of(data, draft.report, encoding)
        del data
        format = _read_text(text, draft)
    for name, honouring in _HONOURED_BY.items():
        given = getattr(options, name) not in (None, getattr(ReadOptions, name))
        if given and format not in honouring:
            raise _inapplicable(name, draft)
    # Only Pajek and GEXF set their relations apart; in SIF, a mixture is the rule.
    draft.check_relations(draft.report.facts if format == "sif" else draft.report.cautions)
    return draft


def _inapplicable(name: str, draft: Draft) -> ImmunetError:
    other = f", or name another form with {option('format', 'NAME')}" if draft.form else ""
    return draft.report.error(
        f"the option {name} (--{name.replace('_', '-')}) does not apply to this "
        f"{draft.form or 'kind of'} file. Leave it out{other}."
    )


def _read_text(text: str, draft: Draft) -> str:
    """Fill `draft`, and return the name of the format."""
    if not text or text.isspace():
        raise draft.report.error("the file is empty. Check that it was saved in full.")
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1]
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
    if format is None and sif.recognizes(text, draft):
        format = "sif"
    if format is None or format in formats.TABLES:
        return table.read(rows.parse_text(text, draft.report, draft.options.separator), draft)
    formats.module(format).read(text, draft)
    return format
