"""``immunet theory``: the paper's estimates beside the exact values, and its conditions."""

from typing import Annotated

from typer import Option

from immunet.cli import options, terminal
from immunet.errors import ConvergenceError, ImmunetError


def command(
    z: Annotated[float, Option("--z", metavar="X", help="The coordination number.")] = 10,
    level: Annotated[int, Option(metavar="N", help="The high level: 1 immune, 2 tolerant.")] = 1,
    parameter: options.Parameter = None,
    kinetics: options.Kinetics = None,
) -> None:
    """Give the paper's estimates and conditions for a Cayley tree, beside the exact values.

    \b
    immunet theory --z 15 -p d_A=0.1
    """
    import pandas as pd

    from immunet.analysis import theory
    from immunet.kinetics import as_kinetics

    if as_kinetics(kinetics) != as_kinetics("ab"):
        raise ImmunetError(
            f"The paper's estimates hold for its own equations, and not for {kinetics}. For the "
            f"exact state, use: immunet steady cayley_levels:z={z:g} --high Ab{level} --kinetics "
            f"{kinetics}"
        )
    document: options.Document = {"parameters": {}}
    options.parameters(document, parameter)
    rates = document["parameters"]
    terminal.say("The conditions for localization:")
    terminal.show_table(theory.conditions(z, rates))
    try:
        table = theory.estimate_table(z, rates, level=level, levels=max(10, level + 8))
    except ConvergenceError:
        terminal.say(f"No exact state with only level {level} high was found. The estimate is:")
        terminal.show_table(theory.estimate(z, rates, level=level).to_frame())
    else:
        terminal.say(f"The state with level {level} high:")
        terminal.show_table(table)
    thresholds = {
        form: {name: theory.star_threshold(name, rates, whole_f=whole) for name in ("d_A", "d_C")}
        for form, whole in (("one-sided f", False), ("whole f", True))
    }
    terminal.say("The star model's immune state is stable above:")
    terminal.show_table(pd.DataFrame(thresholds).rename_axis("rate"))
