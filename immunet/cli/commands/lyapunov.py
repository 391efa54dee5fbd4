"""``immunet lyapunov``: how fast small disturbances of a run grow or fade."""

from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study

LONG_RUN = 10_000.0

Discard = Annotated[
    float | None,
    typer.Option(metavar="DAYS", help="Leave out the first days; by default a fifth of the run."),
]


@options.takes_study(
    options.days, options.parameters, experiment_options.start, experiment_options.events
)
def command(
    study: "Study",
    count: Annotated[int, typer.Option("--count", metavar="COUNT", help="How many.")] = 1,
    discard: Discard = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate the largest Lyapunov exponents, over 10,000 days unless --days says otherwise.

    With --out, it writes them (exponents.csv) and a picture of how they converge (exponents.png).

    \b
    immunet lyapunov cayley_levels:z=10 -p d_C=0.001 -a Ab1=100 --count 3
    """
    paths = options.claim(out, ["exponents.csv", "exponents.png"], overwrite, picture)
    setup = terminal.set_up(study)
    from immunet.analysis.dynamics import lyapunov

    days = LONG_RUN if study.days is None else study.days
    result = lyapunov(
        setup.model, setup.start, days, count=count, events=setup.events, discard=discard
    )
    terminal.say(f"Lyapunov exponents per day, from the last {result.days:,.6g} days:")
    terminal.show_table(result.to_frame(), most=count)
    if paths:
        from immunet.files.tables import write_table
        from immunet.plots import style

        write_table(result.to_frame(), paths["exponents.csv"], overwrite=overwrite, index=True)
        style.save(result.plot(), paths["exponents.png"], overwrite=overwrite)
        terminal.wrote(*paths.values())
