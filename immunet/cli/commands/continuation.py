"""``immunet continuation``: a steady state along a parameter, with its bifurcations."""

from typing import TYPE_CHECKING

from immunet.cli import following, options, terminal

if TYPE_CHECKING:
    from immunet.files.study import Study


@options.takes_study(options.parameters, options.start)
def command(
    study: "Study",
    vary: following.Vary,
    bounds: following.Bounds,
    high: following.High = None,
    show: following.Shown = None,
    step: following.Step = None,
    max_steps: following.MaxSteps = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Follow a steady state as a parameter changes, and locate its bifurcations.

    With --out, it writes the points (branch.csv) and the diagram (branch.png).

    \b
    immunet continuation cayley_levels:z=10 --high Ab1 --vary mu --bounds 5 25
    """
    paths = options.claim(out, ["branch.csv", "branch.png"], overwrite)
    setup = terminal.set_up(study)
    clone = None if show is None else setup.pick.one(show)
    branch = following.branch(setup, high, vary, bounds, step=step, max_steps=max_steps)
    if paths:
        branch.to_csv(paths["branch.csv"], overwrite=overwrite)
        following.save_diagram(branch.plot(clone), paths, overwrite)
