"""``immunet kinetics``: the shipped equations, and a check of a user's own."""

from importlib import resources
from typing import Annotated

import typer

from immunet.cli import terminal


def command(
    source: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="The kinetics to print.")
    ] = None,
) -> None:
    """List the shipped kinetics, print one as a file to copy, or check a file of your own.

    \b
    immunet kinetics crowding > mine.toml
    immunet simulate cayley_levels:z=10 --kinetics mine.toml --antigen Ab1:amount=200,stop=40
    """
    from immunet.kinetics import Kinetics

    if source in Kinetics.shipped():
        file = resources.files("immunet.kinetics") / "shipped" / f"{source}.toml"
        terminal.say(file.read_text(encoding="utf-8").rstrip())
        return
    if source is not None:
        terminal.say(Kinetics.load(source))
        return
    standard = Kinetics.load("ab").parameters
    for name in Kinetics.shipped():
        each = Kinetics.load(name)
        further = ", ".join(parameter for parameter in each.parameters if parameter not in standard)
        more = f"; further parameters {further}" if further else ""
        terminal.say(f"{name:<14}variables {', '.join(each.variables)}{more}")
