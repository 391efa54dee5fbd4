"""``immunet fit``: the parameters that best explain measured time courses."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import experiment_options, notation, options, terminal, worker_options

if TYPE_CHECKING:
    from immunet.studies.study import Study

_FILES = ("fit.nc", "parameters.csv", "residuals.csv", "curves.csv", "fit.png")


def _problem(
    document: options.Document,
    data: Annotated[
        str | None, Option(metavar="FILE", help="A table with day, clone, variable and value.")
    ] = None,
    free: Annotated[
        options.Repeated,
        Option(metavar="NAME=LOW,HIGH", help="Fit a parameter, injection.dose, scale or the like."),
    ] = None,
    starts: Annotated[int | None, Option(metavar="N", help="Starts; by default 8.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the starts.")] = None,
    errors: Annotated[
        str | None, Option(metavar="lognormal|normal", help="By default, lognormal.")
    ] = None,
    detection_limit: Annotated[
        str | None, Option(metavar="X|a=X,b=Y", help="Smaller values count only as below this.")
    ] = None,
    sd: Annotated[
        str | None, Option(metavar="X|a=X,b=Y", help="The errors' size, or 'by variable'.")
    ] = None,
    per_subject: Annotated[
        options.Repeated, Option(metavar="NAME", help="Give each animal its own value of this.")
    ] = None,
) -> None:
    options.put(document, "fit", data=data, starts=starts, seed=seed, errors=errors)
    options.put(document, "fit", per_subject=per_subject or None)
    for key, given in (("detection_limit", detection_limit), ("sd", sd)):
        if given is not None:
            by_variable = "=" in given and notation.assignments(given, key)
            document["fit"][key] = by_variable or notation.value(given)
    for text in free or ():
        name, bounds = notation.assignment(text, "--free")
        document["fit"].setdefault("free", {})[name] = notation.numbers(bounds)


def _table(
    document: options.Document,
    column: Annotated[
        options.Repeated,
        Option(metavar="NAME=TITLE", help="Data: what a column holds. Repeat a NAME for a list."),
    ] = None,
    where: Annotated[
        options.Repeated, Option(metavar="TITLE=ENTRY", help="Data: keep only such rows.")
    ] = None,
    clone: Annotated[
        str | None, Option(metavar="NAME", help="Data: the clone of all rows.")
    ] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="Data: what they measure.")] = None,
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Data: hours, weeks or months.")
    ] = None,
    day_zero: Annotated[str | None, Option(metavar="DATE", help="Data: the date of day 0.")] = None,
) -> None:
    options.put(
        document, "fit", clone=clone, variable=variable, time_unit=time_unit, day_zero=day_zero
    )
    for key, flag, given in (("columns", "--column", column), ("where", "--where", where)):
        lists: dict[str, list[str]] = {}
        for text in given or ():
            lists.setdefault(notation.assignment(text, flag)[0], []).append(text.partition("=")[2])
        if lists:
            document["fit"].setdefault(key, {}).update(lists)


@options.takes_study(
    _problem, _table, options.parameters, experiment_options.start, experiment_options.events
)
def command(
    study: "Study",
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
    workers: worker_options.Workers = None,
    scheduler: worker_options.Scheduler = None,
) -> None:
    """Fit parameters to measured time courses, with 95% intervals.

    With --out, it writes the whole result (fit.nc), its tables (parameters.csv, residuals.csv,
    curves.csv) and a picture (fit.png). The options for reading a file are the topology's; the
    data's are set as in --set fit.sheet=Serum.

    \b
    immunet fit cayley_levels:z=10 --antigen Ab1:amount=200,stop=40 --data titres.csv --free p=0.5,2
    """
    apart = ["subjects.csv"] * bool(study.fit and study.fit.per_subject)
    paths = options.claim(out, [*_FILES, *apart], overwrite, picture)
    setup = terminal.set_up(study)
    terminal.say_start_is_fixed(study)
    from immunet.studies.uncertainty import run_fit

    with worker_options.cluster(scheduler) as client:
        found = run_fit(study, setup, executor=client, workers=workers)
    terminal.say(found.account())
    terminal.show_table(found.parameters.drop(columns="at_bound"), most=len(found.parameters))
    if not paths:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")
        return
    from immunet.files.tables import write_table
    from immunet.plots import style

    found.save(paths["fit.nc"], overwrite=overwrite)
    write_table(found.parameters, paths["parameters.csv"], overwrite=overwrite, index=True)
    write_table(found.data, paths["residuals.csv"], overwrite=overwrite)
    write_table(found.curves, paths["curves.csv"], overwrite=overwrite)
    for name in apart:
        write_table(found.subjects, paths[name], overwrite=overwrite, index=True)
    style.save(found.plot(), paths["fit.png"], overwrite=overwrite)
    terminal.wrote(*paths.values())
