"""``immunet convert``: a topology from any source, written in another format."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import options, terminal
from immunet.support.writing import refuse_existing

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study()
def command(
    study: "Study",
    target: Annotated[
        Path,
        typer.Argument(
            metavar="TARGET",
            help="The file to write: .csv, .tsv, .xlsx, .graphml, .gml, .gexf, .net, .sif, .mtx "
            "or .json, perhaps with .gz.",
        ),
    ],
    to: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The format to write, such as matrix for a table."),
    ] = None,
    to_rows: Annotated[
        str | None,
        typer.Option(
            metavar="target|source", help="Which end of an edge the written matrix's rows are."
        ),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a topology in another format, and say what that format cannot hold.

    From a saved run, each clone also gets its last B cells and antibody, for Gephi or Cytoscape.

    \b
    immunet convert cayley_tree:z=3,levels=4 tree.graphml
    immunet convert results/run.nc final.gexf
    """
    if not overwrite:
        refuse_existing(target.expanduser())
    from immunet.files.topology import write_topology
    from immunet.studies.assembling import read_inputs, set_up

    inputs = read_inputs(study, terminal.say)
    state = inputs.source.final if inputs.source else None
    graph = inputs.graph
    if study.reduce:
        setup = set_up(study, terminal.say, inputs)
        graph, state = setup.model.graph, setup.start if inputs.source else None
    write_topology(graph, target, format=to, matrix_rows=to_rows, state=state, overwrite=overwrite)
    terminal.wrote(target)
