"""``immunet sweep``: a study over a grid, with a table and a map of what comes out."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from immunet.cli import experiment_options, notation, options, terminal, worker_options
from immunet.errors import ImmunetError
from immunet.support.checks import number, unknown

if TYPE_CHECKING:
    import pandas as pd

    from immunet.studies.study import Study

TABLE, MAP, JOURNAL = "sweep.csv", "sweep.png", "sweep.journal"


@options.takes_study(
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.response,
    options.tolerances,
    options.noise,
)
def command(
    study: "Study",
    vary: Annotated[
        options.Repeated,
        Option(
            metavar="KEY=VALUE,...", help="Sweep a parameter, z or any key: antigen.stop=20,40."
        ),
    ] = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Discard the results in --out, and start afresh.")
    ] = False,
    retry: Annotated[bool, Option("--retry", help="Run the failed points again too.")] = False,
    workers: worker_options.Workers = None,
    scheduler: worker_options.Scheduler = None,
    name_attractor: Annotated[
        bool, Option("--attractor/--no-attractor", help="Name what each point settles into.")
    ] = True,
    max_days: options.MaxDays = None,
    color: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that the map shows.")
    ] = None,
) -> None:
    """Run a study for every combination of the values in its [sweep] table.

    Each row names the attractor. If the study has days, it also has each variable on that day, for
    the clones in solver.record or else those of the events. Each inoculum adds its peak, its load
    and its day of clearance. If the study's [ensemble] has a success, every point runs the same
    members instead, and its row has their share of successes.

    With --out, it writes a table (sweep.csv), a map (sweep.png) and, point by point, a journal
    (sweep.journal). After an interruption, the same command does only the rest.

    \b
    immunet sweep study.toml --out results
    """
    from immunet.studies.study_grid import first_sound_variant, read_grid
    from immunet.studies.study_point import StudyPoint
    from immunet.studies.sweeping import sweep

    resuming = out is not None and (out.expanduser() / JOURNAL).exists()
    paths = options.claim(out, (TABLE, MAP, JOURNAL), overwrite or resuming, picture)
    grid = read_grid(study, dict(_axis(text, study) for text in vary or ()))
    if color is not None and out is None:
        raise ImmunetError("--color is for the map, which only --out FOLDER writes.")
    if (
        not (name_attractor or study.inoculum or study.ensemble)
        and study.days is None
        and "days" not in grid
    ):
        raise ImmunetError("With --no-attractor there is nothing to report. Give --days too.")
    if max_days is not None:
        number("--max-days", max_days, strict=True)
    terminal.set_up(first_sound_variant(study, grid).with_values({"sweep": {}}))
    terminal.say(f"Sweeping {' by '.join(f'{len(grid[key]):,} {key}' for key in grid)}.")
    if resuming and not overwrite:
        terminal.say(f"Going on from {paths[JOURNAL]}.")
    with worker_options.cluster(scheduler) as client, _pointing_to(paths.get(JOURNAL)):
        table = sweep(
            StudyPoint.of(study, grid, name_attractor, max_days, send_files=client is not None),
            grid,
            executor=client,
            workers=workers,
            journal=paths.get(JOURNAL),
            retry=retry,
            overwrite=overwrite,
        )
    _report(table, grid, color, paths)


def _axis(text: str, study: "Study") -> tuple[str, Any]:
    key, values = notation.assignment(text, "--vary")
    if "." not in key and key not in type(study).model_fields:
        key = f"{'topology' if key in study.topology.arguments else 'parameters'}.{key}"
    if isinstance(values, str):
        values = [notation.assignment(f"{key}={part}", "--vary")[1] for part in values.split(",")]
    return key, values


@contextlib.contextmanager
def _pointing_to(journal: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if journal is not None:
            terminal.say(f"The finished points are in {journal}. The same command does the rest.")
        raise


def _report(
    table: "pd.DataFrame", grid: dict[str, list[Any]], color: str | None, paths: dict[str, Path]
) -> None:
    from immunet.files.tables import write_table

    if paths:
        write_table(table, paths[TABLE], overwrite=True)
    results = [column for column in table if column not in grid and column != "error"]
    errors = table["error"].dropna()
    terminal.say(f"{len(table) - len(errors):,} of {len(table):,} points gave a result.")
    for reason, count in errors.value_counts().head(3).items():
        terminal.say(f"  {count:,} failed with {reason}")
    if not results:
        raise ImmunetError("No point gave a result. Mend the cause, and run again with --retry.")
    if "attractor" in results:
        terminal.show_table(table["attractor"].value_counts().to_frame("points"))
    if "tied_with_best" in results:
        terminal.say("The best point, and those that the members cannot tell from it:")
        tied = table[table["tied_with_best"]].sort_values("success", ascending=False, kind="stable")
        terminal.show_table(tied[[*grid, *results[:3]]], index=False, most=40)
    if "caveat" in results and (doubtful := table["caveat"].replace("", None).count()):
        terminal.say(f"{doubtful:,} of these come with a caveat; see that column of the table.")
    if not paths:
        shown = [c for c in results if c == "attractor" or "[" in c or c.startswith("success")]
        shown += ["caveat"] * bool("caveat" in results and doubtful)
        terminal.show_table(table[[*grid, *shown]], index=False)
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")
        return
    if color is not None and color not in results:
        error = unknown("column to colour by", color, results)
        raise ImmunetError(f"{error} The results are kept, so a rerun only draws the map.")
    _draw(table, grid, color or results[0], paths[MAP])
    terminal.wrote(*paths.values())


def _draw(table: "pd.DataFrame", grid: dict[str, list[Any]], column: str, path: Path) -> None:
    """Map the first two keys that vary. Seeds, and any further keys, share each square."""
    from immunet.plots import style
    from immunet.plots.outcomes import outcome_map

    varied = [key for key in grid if len(grid[key]) > 1] or list(grid)
    x, *others = [key for key in varied if not key.endswith(".seed")] or varied
    measure, by_name, _ = column.partition("[")
    populations = bool(by_name) and measure != "response" and not measure.endswith("_day")
    ax = outcome_map(table, x, others[0] if others else None, column, log=populations)
    if pooled := [key for key in varied if key not in (x, *others[:1])]:
        note = f"Each square pools all values of {', '.join(pooled)}"
        ax.set_title(style.literal(note, longest=80), loc="left")
        terminal.say(f"{note} in the map; the table has them apart.")
    style.save(ax, path, overwrite=True)
