"""``immunet compare``: a full network beside its reduction."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.analysis.reduction import Comparison
    from immunet.studies.study import Study

_FILES = ("comparison.png", "comparison.csv", "cells.csv", "verdict.txt")
_MOST_DRAWN = 20_000  # clones


@options.takes_study(
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.response,
    options.tolerances,
)
def command(
    study: "Study",
    perturbation: Annotated[
        float, Option(metavar="X", help="Vary every starting value by this share, such as 1e-6.")
    ] = 0.0,
    affinity_disorder: Annotated[
        float, Option(metavar="X", help="Vary every affinity by this share, such as 0.1.")
    ] = 0.0,
    degree_disorder: Annotated[
        float,
        Option(metavar="X", help="Vary a tree's degrees, or move this share of another's edges."),
    ] = 0.0,
    rate_disorder: Annotated[
        float, Option(metavar="X", help="Vary each clone's parameters, but for the thresholds.")
    ] = 0.0,
    seed: Annotated[int, Option(metavar="N", help="Fixes all that is random.")] = 0,
    threshold: Annotated[
        float, Option(metavar="X", help="The relative gap in antibody that counts as parting.")
    ] = 0.1,
    attractors: Annotated[
        bool, Option(help="Follow both sides to their attractors; on large networks, slow.")
    ] = True,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a network beside its reduction, and say whether to trust that.

    Without --reduce-by, --keep or --tolerance, the reduction is exact, and the perturbation and
    the disorder reach the full network only. With --out, it writes the figure (comparison.png),
    its numbers (comparison.csv), the group of each clone (cells.csv) and the verdict
    (verdict.txt). Chosen groups are drawn in groups.png, and a tolerance adds errors.png.

    \b
    immunet compare cayley_tree:z=10,levels=4 --antigen 0:amount=200,stop=40 --perturbation 0.01
    """
    further = ["groups.png", *["errors.png"] * bool(study.reduce.tolerance)] if study.reduce else []
    paths = options.claim(out, [*_FILES, *further], overwrite, picture)
    setup = terminal.set_up(study.model_copy(update={"reduce": None}))
    from immunet.analysis.reduction import compare
    from immunet.studies.assembling import grouping

    found = compare(
        setup.model,
        365.0 if study.days is None else study.days,
        setup.start,
        events=setup.events,
        response_of=setup.response_of,
        **grouping(study, setup.select),
        perturbation=perturbation,
        affinity_disorder=affinity_disorder,
        degree_disorder=degree_disorder,
        rate_disorder=rate_disorder,
        seed=seed,
        threshold=threshold,
        attractors=attractors,
        times=study.solver.times,
        **study.solver.tolerances(),
    )
    terminal.show_table(found.sides.round({"seconds": 3}).dropna(axis="columns"))
    terminal.say(found.verdict)
    if paths:
        _write(found, paths, overwrite)


def _write(found: "Comparison", paths: dict[str, Path], overwrite: bool) -> None:
    from immunet.files.tables import write_table
    from immunet.plots import network, reduction_error, style
    from immunet.support.writing import atomic_write

    found.to_csv(paths["comparison.csv"], overwrite=overwrite)
    cells = found.cell_by_clone.to_frame()
    write_table(cells, paths["cells.csv"], overwrite=overwrite, index=True)
    with atomic_write(paths["verdict.txt"], overwrite=overwrite) as scratch:
        scratch.write_text(found.verdict + "\n", encoding="utf-8")
    style.save(found.plot(), paths["comparison.png"], overwrite=overwrite)
    if len(found.full.model.clones) > _MOST_DRAWN:
        paths.pop("groups.png", None)
    for name, draw in (("groups.png", network), ("errors.png", reduction_error)):
        if name in paths:
            style.save(draw(found.reduction), paths[name], overwrite=overwrite)
    terminal.wrote(*paths.values())
