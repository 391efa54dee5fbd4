"""``immunet cycles``: a cycle along a parameter, from a Hopf point or from a run."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import continuation_options, experiment_options, options, terminal
from immunet.errors import ImmunetError

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(options.parameters, experiment_options.start, experiment_options.events)
def command(
    study: "Study",
    vary: continuation_options.Vary,
    bounds: continuation_options.Bounds,
    high: continuation_options.High = None,
    point: Annotated[
        int | None, Option(metavar="N", min=1, help="Start at the branch's Nth bifurcation.")
    ] = None,
    after: Annotated[
        float | None,
        Option(metavar="DAYS", help="Take the cycle that a run of so many days ends on instead."),
    ] = None,
    max_period: Annotated[
        float | None, Option(metavar="DAYS", help="Stop at cycles of this length.")
    ] = None,
    show: continuation_options.Shown = None,
    step: continuation_options.Step = None,
    max_steps: continuation_options.MaxSteps = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Follow a cycle, stable or not, as a parameter changes.

    By default it starts at the first Hopf point of the steady state's branch. With --out, it
    writes the periods and extremes (cycles.csv) and the diagram (cycles.png).

    \b
    immunet cycles cayley_levels:z=10 --high Ab1 --vary mu --bounds 10 20
    """
    if after is not None and (high, point) != (None, None):
        raise ImmunetError("--after starts from a run, so leave out --high and --point.")
    paths = options.claim(out, ["cycles.csv", "cycles.png"], overwrite, picture)
    setup = terminal.set_up(study)
    clone = None if show is None else setup.select.one(show)
    from immunet.analysis.bifurcation import periodic_branch
    from immunet.solver import simulate

    settings = continuation_options.given(step=step, max_steps=max_steps, max_period=max_period)
    if after is None:
        branch = continuation_options.branch(setup, high, vary, bounds)
        (hopf,) = continuation_options.chosen(branch, [point] if point else None, {"hopf"})
        cycles = periodic_branch(hopf, bounds, **settings)
        clone = branch.leading_clone if clone is None else clone
    else:
        run = simulate(setup.model, after, setup.start, events=setup.events, record=[])
        branch, cycles = None, periodic_branch(run, bounds, parameter=vary, **settings)
    terminal.say(repr(cycles))
    if paths:
        cycles.to_csv(paths["cycles.csv"], overwrite=overwrite)
        ax = None if branch is None else branch.plot(clone)
        continuation_options.save_diagram(cycles.plot(clone, ax=ax), paths, overwrite)
