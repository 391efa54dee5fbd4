"""``immunet inspect``: what a topology is like, before anything is simulated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import options, terminal
from immunet.files.report import counted

if TYPE_CHECKING:
    from immunet.analysis.structure import Structure
    from immunet.studies.study import Study

_SIZES_SHOWN = 8


@options.takes_study(options.parameters)
def command(
    study: "Study",
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
    color: Annotated[
        str | None,
        typer.Option(metavar="ATTRIBUTE", help="Colour the clones by this, not by role or level."),
    ] = None,
) -> None:
    """Describe and draw a topology: size, degrees, loops, symmetry, and its virgin state.

    With --out, it writes the drawing (network.png).

    \b
    immunet inspect loop_network:length=4,z=3,depth=3 --out results
    """
    paths = options.claim(out, ["network.png"], overwrite, picture)
    from immunet.analysis.structure import describe
    from immunet.studies.assembling import build_model, read_inputs

    model = build_model(study, read_inputs(study, terminal.say))
    kinetics = model.kinetics
    trace = (
        f"a trace of {kinetics.label(kinetics.binding)}" if kinetics.binding else "a disturbance"
    )
    for heading, text in _lines(describe(model), trace):
        terminal.say(f"  {heading:<14}{text}")
    if not paths:
        terminal.say("Add --out FOLDER for a drawing.")
        return
    from immunet.plots import network, style

    style.save(network(model, color=color), paths["network.png"], overwrite=overwrite)
    terminal.wrote(*paths.values())


def _lines(found: "Structure", trace: str) -> Iterator[tuple[str, str]]:
    collapsed = found.clones != found.nodes
    node = "node" if collapsed else "clone"
    size = counted(found.nodes, node)
    if collapsed:
        clones = f"{found.clones:,.12g}" if found.clones < 1e12 else f"{found.clones:.3g}"
        size += f", which stand for {clones} clones"
    yield "Size", f"{size}; {counted(found.edges, 'edge')}"
    if found.one_way:
        yield "One way", counted(found.one_way, "edge")
    if found.self_binding:
        yield "Self-binding", counted(found.self_binding, node)
    yield "Parts", _sets(found.parts, "connected part", node)
    yield "Degree", _span(*found.degree)
    if found.affinity != found.degree:
        yield "Affinity", f"{_span(*found.affinity)} (summed over a {node}'s partners)"
    yield "Loops", _loops(found) + (" (among the collapsed nodes)" if collapsed else "")
    if len(found.cells) == found.nodes:
        yield "Symmetry", f"none: no two {node}s are alike"
    else:
        yield "Symmetry", _sets(found.cells, "group", node)
    radius = f"spectral radius {found.spectral_radius:.4g}"
    if found.critical_radius is not None:
        radius += f"; the virgin state is stable below {found.critical_radius:.4g}"
    yield "Coupling", radius
    yield "Virgin state", _virgin(found, trace)


def _sets(sizes: list[int], kind: str, node: str) -> str:
    if len(sizes) == 1:
        return f"1 {kind}"
    shown = " + ".join(f"{size:,}" for size in sizes[:_SIZES_SHOWN])
    more = " + ..." if len(sizes) > _SIZES_SHOWN else ""
    return f"{len(sizes):,} {kind}s, of {shown}{more} {node}s"


def _span(least: float, mean: float, most: float) -> str:
    return f"{most:,.6g}" if least == most else f"{least:,.6g} to {most:,.6g}, mean {mean:,.4g}"


def _loops(found: "Structure") -> str:
    if found.loops <= 1:
        return f"1, of length {found.shortest_loop:,}" if found.loops else "none"
    parity = "some are odd" if found.odd_loops else "all are even"
    return f"{found.loops:,} independent; the shortest has length {found.shortest_loop:,}; {parity}"


def _virgin(found: "Structure", trace: str) -> str:
    rate = f"at a rate of {abs(found.virgin_growth or 0):.3g} per day"
    reasons = {
        "stable": f"{trace} fades {rate}",
        "unstable": f"{trace} grows {rate}",
        "neutral": f"to first order, {trace} neither grows nor fades",
        "absent": found.absence,
    }
    return f"{found.virgin}: {reasons[found.virgin]}"
