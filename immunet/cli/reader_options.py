"""The flags that settle how a topology file is read."""

from typing import Annotated, Any

from typer import Option


def reading(
    document: dict[str, Any],
    format: Annotated[
        str | None,
        Option(
            "--format",
            metavar="NAME",
            help="Reading: edges, matrix, adjlist, graphml, gml, gexf, pajek, sif, dot, mtx or "
            "json.",
        ),
    ] = None,
    directed: Annotated[
        bool | None, Option("--directed/--undirected", help="Reading: do edges act one way?")
    ] = None,
    matrix_rows: Annotated[
        str | None,
        Option(metavar="target|source", help="Reading: which end of an edge a matrix's row is."),
    ] = None,
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Reading: does a table have a header?")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="SOURCE,TARGET", help="Reading: the two columns of names.")
    ] = None,
    weight: Annotated[
        str | None, Option(metavar="NAME", help="Reading: what holds the affinities, or none.")
    ] = None,
    names: Annotated[
        str | None, Option(metavar="NAME", help="Reading: id, label or the attribute with names.")
    ] = None,
    merge_names: Annotated[
        bool | None,
        Option("--merge-names/--no-merge-names", help="Reading: are 2 and 2.0 one clone?"),
    ] = None,
    relation: Annotated[
        str | None, Option(metavar="NAME", help="Reading: the one kind of edge to read.")
    ] = None,
    bipartite: Annotated[
        bool | None, Option("--bipartite", help="Reading: rows and columns are two sets.")
    ] = None,
    invert_weights: Annotated[
        bool | None,
        Option("--invert-weights/--no-invert-weights", help="Reading: take 1/weight, as for a Kd."),
    ] = None,
    scale_weights: Annotated[
        str | None,
        Option(
            metavar="FACTOR|median|max",
            help="Reading: multiply the weights by a factor, or divide by their median or largest.",
        ),
    ] = None,
    unmeasured: Annotated[
        float | None, Option(metavar="VALUE", help="Reading: what NA or * means; 0 is no edge.")
    ] = None,
    below_detection: Annotated[
        float | None, Option(metavar="VALUE", help="Reading: what <10 means; 0 is no edge.")
    ] = None,
    use_bounds: Annotated[
        bool | None, Option("--use-bounds", help="Reading: take >1280 as 1280.")
    ] = None,
    drop_negative: Annotated[
        bool | None, Option("--drop-negative", help="Reading: leave out negative affinities.")
    ] = None,
    drop_self_loops: Annotated[
        bool | None, Option("--drop-self-loops", help="Reading: leave out self-binding.")
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="Reading: the sheet of a workbook.")
    ] = None,
    array: Annotated[
        str | None, Option(metavar="NAME", help="Reading: the matrix in a .npz or .mat file.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Reading: the text encoding, such as cp1250.")
    ] = None,
    separator: Annotated[
        str | None, Option(metavar="CHARACTER", help="Reading: what stands between cells.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="Reading: the decimal mark.")
    ] = None,
) -> None:
    """Each flag is the option of `read_topology` with the same name."""
    given = {name: value for name, value in locals().items() if value is not None}
    given.pop("document")["topology"].update(given)
