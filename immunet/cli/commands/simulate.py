"""``immunet simulate``: a network goes in; a time course, a picture and a saved run come out."""

from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import options, reporting, terminal
from immunet.errors import SimulationError

if TYPE_CHECKING:
    from immunet.files.study import Study

DEFAULT_DAYS = 365.0


@options.takes_study(
    options.days,
    options.parameters,
    options.start,
    options.events,
    options.recording,
    options.tolerances,
)
def command(
    study: "Study",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    name_attractor: Annotated[
        bool, typer.Option("--attractor", help="Also name what the network settles into.")
    ] = False,
) -> None:
    """Run a network, for a year unless --days says otherwise.

    With --out, it writes the saved run (run.nc), a table (run.csv) and a picture (run.png).

    \b
    immunet simulate cayley_levels:z=10 --antigen Ab1:amount=200,stop=40 --out results
    """
    paths = options.claim(out, reporting.RUN_FILES, overwrite)
    setup = terminal.set_up(study)
    from immunet.solver import simulate

    days = DEFAULT_DAYS if study.days is None else study.days
    solver = study.solver
    try:
        run = simulate(
            setup.model,
            days,
            setup.start,
            events=setup.events,
            times=solver.times,
            record=None if solver.record is None else setup.pick(solver.record),
            **solver.tolerances(),
        )
    except SimulationError as error:
        reporting.keep_partial_run(error, out)
        raise
    reporting.summarize(run)
    if paths:
        from immunet.plots.overview import overview

        reporting.write_results(run, overview, paths, overwrite)
    if name_attractor:
        from immunet.analysis.dynamics import attractor

        terminal.say(f"Attractor: {attractor(setup.model, setup.start, events=setup.events)}")
    if not paths:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")
