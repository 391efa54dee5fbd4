"""``immunet census``: the attractors that random starts reach."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from immunet.cli import experiment_options, notation, options, terminal
from immunet.errors import ImmunetError

if TYPE_CHECKING:
    from immunet.studies.study import Study

Range = tuple[float, float] | None


@options.takes_study(
    options.parameters, experiment_options.events, options.response, options.tighter_tolerance
)
def command(
    study: "Study",
    starts: Annotated[int, typer.Option(metavar="COUNT", help="How many starts to draw.")] = 100,
    seed: Annotated[int, typer.Option(metavar="NUMBER", help="Decides the starts.")] = 0,
    clones: Annotated[
        str | None,
        typer.Option("--clones", metavar="CLONES", help="Draw these only; the others are virgin."),
    ] = None,
    b_range: Annotated[Range, typer.Option(metavar="LOW HIGH", help="Where to draw b.")] = None,
    a_range: Annotated[Range, typer.Option(metavar="LOW HIGH", help="Where to draw a.")] = None,
    ranges: Annotated[
        options.Repeated,
        typer.Option("--range", metavar="VARIABLE=LOW,HIGH", help="Where to draw any variable."),
    ] = None,
    max_days: options.MaxDays = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """List coexisting attractors, and the share of random starts that reach each.

    With --out, it writes the list (census.csv), a state on each attractor (states.csv) and a
    picture of the shares (census.png).

    \b
    immunet census cayley_levels:z=10 --clones Ab1,Ab2 --starts 200
    """
    paths = options.claim(out, ["census.csv", "states.csv", "census.png"], overwrite, picture)
    setup = terminal.set_up(study)
    from immunet.analysis.dynamics import coexisting_attractors

    census = coexisting_attractors(
        setup.model,
        starts,
        seed=seed,
        clones=None if clones is None else setup.select(clones),
        b=b_range,
        a=a_range,
        ranges=dict(map(_range, ranges or ())),
        **setup.judging(max_days),
    )
    terminal.say(f"Outcomes of {starts:,} random starts, with 95% intervals of their shares:")
    terminal.show_table(census.table.round(3), most=20)
    if paths:
        import pandas as pd

        from immunet.files.tables import write_table
        from immunet.plots import style

        states = {row: found.state.to_frame() for row, found in enumerate(census.attractors)}
        by_attractor = pd.concat(states, names=["attractor"])
        write_table(census.table, paths["census.csv"], overwrite=overwrite, index=True)
        write_table(by_attractor, paths["states.csv"], overwrite=overwrite, index=True)
        style.save(census.plot(), paths["census.png"], overwrite=overwrite)
        terminal.wrote(*paths.values())


def _range(text: str) -> tuple[str, Any]:
    variable, _, bounds = text.partition("=")
    if bounds.count(",") != 1:
        raise ImmunetError(f"--range takes VARIABLE=LOW,HIGH, but got {text!r}.")
    return variable.strip(), tuple(map(notation.value, bounds.split(",")))
