"""``immunet ensemble``: many runs that differ a little, and their spread."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from immunet.cli import experiment_options, notation, options, terminal, worker_options
from immunet.errors import ImmunetError

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Ensemble
    from immunet.studies.study import Study

_FILES = ("ensemble.nc", "members.csv", "bands.csv", "bands.png")
_JOURNAL = "ensemble.journal"
_SHARES = ("shares.csv", "shares.png")
_INOCULA = ("inoculum_bands.csv", "inoculum_bands.png")


def _members(
    document: options.Document,
    vary: Annotated[
        options.Repeated,
        Option(
            metavar="NAME=DISTRIBUTION",
            help="Draw a parameter, or antigen.stop and the like: uniform:LOW,HIGH, "
            "loguniform:LOW,HIGH, normal:MEAN,SD, lognormal:MEDIAN,SD_OF_LOG, or VALUE,VALUE,...",
        ),
    ] = None,
    disorder: Annotated[
        float | None, Option(metavar="SPREAD", help="Scatter the affinities: 0.01 is 1%.")
    ] = None,
    rate_disorder: Annotated[
        float | None, Option(metavar="SPREAD", help="Scatter each clone's own parameters.")
    ] = None,
    success: Annotated[
        str | None, Option(metavar="TEST", help="What a member must meet: 'peak[germ] < 1000'.")
    ] = None,
    count: Annotated[int | None, Option(metavar="N", help="Members; by default 100.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the random draws.")] = None,
    attractors: Annotated[
        bool | None,
        Option("--attractors/--no-attractors", help="Name what each member settles into."),
    ] = None,
) -> None:
    options.put(
        document, "ensemble", disorder=disorder, count=count, seed=seed, attractors=attractors
    )
    options.put(document, "ensemble", rate_disorder=rate_disorder, success=success)
    for text in vary or ():
        name, given = notation.assignment(text, "--vary")
        is_distribution = isinstance(given, str) and given[:1].isalpha()
        values = given if is_distribution else notation.numbers(given)
        document["ensemble"].setdefault("vary", {})[name] = values


@options.takes_study(
    _members,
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
    workers: worker_options.Workers = None,
    scheduler: worker_options.Scheduler = None,
    max_days: options.MaxDays = None,
) -> None:
    """Run many members that differ in parameters, affinities or luck, and show their spread.

    With --out, it writes all courses (ensemble.nc), the members (members.csv) and the quantiles
    (bands.csv, bands.png); with --attractors, also their shares (shares.csv, shares.png). The
    quantiles of inocula are in inoculum_bands.csv and inoculum_bands.png. Meanwhile it keeps a
    journal there, so that after an interruption the same command does only the rest.

    \b
    immunet ensemble cayley_levels:z=10 --antigen Ab1:amount=200,stop=40 --vary p=lognormal:1,0.05
    """
    named = bool(study.ensemble and study.ensemble.attractors)
    names = _FILES + _SHARES * named + _INOCULA * bool(study.inoculum)
    paths = options.claim(out, names, overwrite, picture)
    setup = terminal.set_up(study)
    terminal.say_start_is_fixed(study)
    from immunet.studies.uncertainty import run_ensemble

    journal = paths["ensemble.nc"].with_name(_JOURNAL) if paths else None
    if journal and journal.exists() and not overwrite:
        terminal.say(f"Going on from {journal}.")
    where = {"workers": workers, "journal": journal, "overwrite": overwrite}
    with worker_options.cluster(scheduler) as client:
        found = run_ensemble(study, setup, executor=client, max_days=max_days, **where)
    count, errors = len(found.members), found.errors
    if len(errors) == count:
        raise ImmunetError(f"No member gave a result. {errors.iloc[0]}")
    terminal.say(f"{count - len(errors):,} of {count:,} members gave a result.")
    bands = _summarize(found)
    if named:
        terminal.say("The attractors, with the 95% interval of each share:")
        terminal.show_table(found.shares())
    if found.success:
        terminal.say(f"The members that meet {found.success}, with the 95% interval:")
        terminal.show_table(found.shares(found.succeeded()))
    if journal:
        _write(found, bands, paths, overwrite)
        journal.unlink()
    else:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")


def _summarize(found: "Ensemble") -> Any:
    from immunet.analysis.uncertainty.recording import select

    bands = found.quantiles([0.05, 0.25, 0.5, 0.75, 0.95])
    last = select(bands, found.model, None, None).isel(day=-1)
    terminal.say(f"Quantiles of {last.attrs['long_name']} on day {float(last['day']):g}:")
    table = last.to_pandas().T.sort_values(0.95, ascending=False, kind="stable")
    terminal.show_table(table.rename(columns="{:.0%}".format), most=6)
    if "inocula" in bands:
        terminal.say("Quantiles of each inoculum's largest recorded amount:")
        peaks = found.data["inocula"].max("day").to_pandas().quantile(table.columns.tolist())
        terminal.show_table(peaks.T.rename(columns="{:.0%}".format))
    return bands


def _write(found: "Ensemble", bands: Any, paths: dict[str, Path], overwrite: bool) -> None:
    from immunet.files.tables import write_table
    from immunet.plots import outcome_shares, style

    found.save(paths["ensemble.nc"], overwrite=overwrite)
    tables = {
        "members.csv": found.members,
        "bands.csv": bands.drop_dims("inoculum", errors="ignore").to_dataframe(),
    }
    pictures: dict[str, Any] = {"bands.png": found.plot}
    if "inocula" in bands:
        tables["inoculum_bands.csv"] = bands["inocula"].to_dataframe("amount")
        pictures["inoculum_bands.png"] = lambda: found.plot(variable="inocula")
    if "shares.csv" in paths:
        tables["shares.csv"], pictures["shares.png"] = found.shares(), lambda: outcome_shares(found)
    for name, table in tables.items():
        write_table(table, paths[name], overwrite=overwrite, index=True)
    for name, draw in pictures.items():
        style.save(draw(), paths[name], overwrite=overwrite)
    terminal.wrote(*paths.values())
