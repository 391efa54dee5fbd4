"""``immunet curve``: folds and Hopf points in the plane of two parameters."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import continuation_options, experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(options.parameters, experiment_options.start)
def command(
    study: "Study",
    vary: continuation_options.Vary,
    bounds: continuation_options.Bounds,
    second: Annotated[str, Option(metavar="NAME", help="The second parameter.")],
    second_bounds: continuation_options.Bounds,
    high: continuation_options.High = None,
    point: Annotated[
        list[int] | None,
        Option(metavar="N", min=1, help="Follow the branch's Nth bifurcation; may be repeated."),
    ] = None,
    step: continuation_options.Step = None,
    max_steps: continuation_options.MaxSteps = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Follow folds or Hopf points in two parameters.

    It first finds the bifurcations along --vary, and by default follows the first of them. With
    --out, it writes the curves (curves.csv) and their diagram (curves.png).

    \b
    immunet curve cayley_levels:z=10 --high Ab1 --vary mu --bounds 5 25 \\
        --second z --second-bounds 2 20 --point 1 --point 2
    """
    paths = options.claim(out, ["curves.csv", "curves.png"], overwrite, picture)
    branch = continuation_options.branch(terminal.set_up(study), high, vary, bounds)
    import pandas as pd

    from immunet.analysis.bifurcation import bifurcation_curve
    from immunet.files.tables import write_table

    stepping, curves = continuation_options.given(step=step, max_steps=max_steps), {}
    for start in continuation_options.chosen(branch, point, {"fold", "hopf"}):
        curve = bifurcation_curve(start, second, second_bounds, **stepping)
        curves[branch.bifurcations.index(start) + 1, curve.kind] = curve
        terminal.say(repr(curve))
    if paths:
        frames = {key: curve.to_frame() for key, curve in curves.items()}
        table = pd.concat(frames, names=["point", "kind"]).droplevel(-1)
        write_table(table, paths["curves.csv"], overwrite=overwrite, index=True)
        ax = None
        for curve in curves.values():
            ax = curve.plot(ax=ax)
        continuation_options.save_diagram(ax, paths, overwrite)
