"""``immunet continuation``: a steady state along a parameter, with its bifurcations."""

from typing import TYPE_CHECKING

from immunet.cli import continuation_options, experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(options.parameters, experiment_options.start)
def command(
    study: "Study",
    vary: continuation_options.Vary,
    bounds: continuation_options.Bounds,
    high: continuation_options.High = None,
    show: continuation_options.Shown = None,
    step: continuation_options.Step = None,
    max_steps: continuation_options.MaxSteps = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Follow a steady state as a parameter changes, and locate its bifurcations.

    With --out, it writes the points (branch.csv) and the diagram (branch.png).

    \b
    immunet continuation cayley_levels:z=10 --high Ab1 --vary mu --bounds 5 25
    """
    paths = options.claim(out, ["branch.csv", "branch.png"], overwrite, picture)
    setup = terminal.set_up(study)
    clone = None if show is None else setup.select.one(show)
    branch = continuation_options.branch(setup, high, vary, bounds, step=step, max_steps=max_steps)
    if paths:
        branch.to_csv(paths["branch.csv"], overwrite=overwrite)
        continuation_options.save_diagram(branch.plot(clone), paths, overwrite)
