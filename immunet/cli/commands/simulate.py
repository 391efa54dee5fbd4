"""``immunet simulate``: a network goes in; a time course, a picture and a saved run come out."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from immunet.cli import experiment_options, options, reporting, terminal
from immunet.errors import SimulationError
from immunet.support.checks import number

if TYPE_CHECKING:
    from immunet.solver import Run
    from immunet.studies.assembling import Setup
    from immunet.studies.study import Study

_DAYS = 365.0
_SBML = "model.xml"
_CSV_ROWS = 250_000  # about 15 MB
_FEWEST_TIMES, _MOST_TIMES = 40, 4000


@options.takes_study(
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.response,
    options.recording,
    options.tolerances,
    options.noise,
)
def command(
    study: "Study",
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
    name_attractor: Annotated[
        bool, typer.Option("--attractor", help="Also name what the network settles into.")
    ] = False,
    sbml: Annotated[
        bool, typer.Option("--sbml", help="Also write the model, start and events as SBML.")
    ] = False,
) -> None:
    """Run a network, and save and draw its time course.

    It runs for a year, unless --days or the study says otherwise. With --out, it writes the saved
    run (run.nc), a table (run.csv), a picture (run.png) and, with --sbml, model.xml. Inocula add
    their courses (inocula.csv) and their peaks, loads and ends (inoculum_summary.csv).

    \b
    immunet simulate cayley_levels:z=10 --antigen Ab1:amount=200,stop=40 --out results
    """
    if sbml and out is None:
        raise typer.BadParameter("It needs a folder to write to. Add --out.", param_hint="--sbml")
    further = [*reporting.INOCULUM_FILES * bool(study.inoculum), *[_SBML] * sbml]
    paths = options.claim(out, [*reporting.RUN_FILES, *further], overwrite, picture)
    setup = terminal.set_up(study)
    try:
        run = _run(study, setup)
    except SimulationError as error:
        if paths:
            _keep_partial_run(error, paths["run.nc"].with_name("failed-run.nc"), overwrite)
        raise
    reporting.summarize(run)
    if paths:
        from immunet.plots import overview

        reporting.write_results(run, overview, paths, overwrite)
    if sbml:
        from immunet.files.sbml import write_sbml

        write_sbml(run.model, paths[_SBML], start=run.start, events=run.events, overwrite=overwrite)
    terminal.wrote(*paths.values())
    # Last, since it may take far longer than the run, and be interrupted.
    if name_attractor or study.response_of:
        terminal.say(f"Attractor: {(setup.after(run) if run.noise else setup).attractor()}")
    if not paths:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")


def _run(study: "Study", setup: "Setup") -> "Run":
    from immunet.solver import simulate
    from immunet.studies.assembling import noise_of

    days = _DAYS if study.days is None else number("days", study.days, strict=True)
    solver = study.solver
    record = None if solver.record is None else setup.select(solver.record)
    recorded = len(setup.model.clones if record is None else record)
    return simulate(
        setup.model,
        days,
        setup.start,
        events=setup.events,
        times=_default_times(days, recorded) if solver.times is None else solver.times,
        record=record,
        noise=noise_of(study),
        **solver.tolerances(),
    )


def _default_times(days: float, recorded: int) -> Any:
    """Fewer days than `simulate` would record, since they are to be written as text too."""
    from immunet.solver.times import round_days

    return round_days(days, min(max(_CSV_ROWS // max(recorded, 1), _FEWEST_TIMES), _MOST_TIMES))


def _keep_partial_run(error: SimulationError, path: Path, overwrite: bool) -> None:
    """Save what a failed run computed, under a name that no finished run has."""
    if os.path.lexists(path) and not overwrite:
        terminal.say(f"The part that was computed is not saved, as {path} exists already.")
        return
    error.run.save(path, overwrite=overwrite)
    terminal.say(f"Saved the part up to day {error.day:g} as {path}")
