"""``immunet extend``: a saved run, taken further on the same clock."""

from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import experiment_options, options, reporting, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(experiment_options.events, saved_run=True)
def command(
    study: "Study",
    more: Annotated[float, typer.Option("--days", metavar="DAYS", help="How much longer to run.")],
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Take a saved run further, with its events that are still due and any new ones.

    New events are dated from the run's own day 0. With --out, it writes the whole run, from that
    day, as simulate does.

    \b
    immunet extend results/run.nc --days 100 --injection Ab2:dose=50,day=400 --out longer
    """
    paths = options.claim(out, reporting.RUN_FILES, overwrite, picture)
    from immunet.files.runs import load
    from immunet.model.selection import CloneSelector
    from immunet.native.compiling import always_announce_compiling
    from immunet.studies.assembling import events_of

    always_announce_compiling()
    earlier = load(str(study.topology.run))
    if study.inoculum or earlier.inocula.shape[1]:
        paths |= options.claim(out, reporting.INOCULUM_FILES, overwrite)
    select = CloneSelector(earlier.model.clones, earlier.model.wiring.node_data)
    run = earlier.extend(more, events=events_of(study, select))
    reporting.summarize(run)
    if not paths:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")
        return
    from immunet.plots import overview

    reporting.write_results(run, overview, paths, overwrite)
    terminal.wrote(*paths.values())
