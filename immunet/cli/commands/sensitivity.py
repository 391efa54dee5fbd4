"""``immunet sensitivity``: which parameters a run depends on most."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study

_FILES = ("sensitivity.nc", "ranking.csv", "sensitivity.png")


def _inputs(
    document: options.Document,
    by: Annotated[
        options.Repeated,
        Option(
            metavar="NAME,...",
            help="Parameters, or antigen.amount and the like; by default, all of the kinetics'.",
        ),
    ] = None,
) -> None:
    names = [name.strip() for text in by or () for name in text.split(",")]
    options.put(document, "sensitivity", parameters=names or None)


@options.takes_study(
    _inputs,
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.recording,
    options.tolerances,
)
def command(
    study: "Study",
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Rank parameters by their effect on a run, from its derivatives.

    With --out, it writes the derivatives (sensitivity.nc), the ranking (ranking.csv) and a picture
    (sensitivity.png).

    \b
    immunet sensitivity cayley_levels:z=10 --antigen Ab1:amount=200,stop=40 --by p,antigen.amount
    """
    paths = options.claim(out, _FILES, overwrite, picture)
    setup = terminal.set_up(study)
    terminal.say_start_is_fixed(study)
    from immunet.studies.uncertainty import run_sensitivity

    found = run_sensitivity(study, setup)
    ranking = found.ranking()
    terminal.say("The change in percent for 1% more: its root mean square, and its extreme.")
    terminal.show_table(ranking, most=len(ranking))
    if not paths:
        terminal.say("Nothing was written. Add --out FOLDER to keep the results.")
        return
    from immunet.files.tables import write_table
    from immunet.plots import style

    found.save(paths["sensitivity.nc"], overwrite=overwrite)
    write_table(ranking, paths["ranking.csv"], overwrite=overwrite, index=True)
    style.save(found.plot(), paths["sensitivity.png"], overwrite=overwrite)
    terminal.wrote(*paths.values())
