"""What the commands for steady states and their branches share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from immunet.cli import terminal
from immunet.errors import ImmunetError

if TYPE_CHECKING:
    from immunet.analysis.bifurcation import Bifurcation, Branch
    from immunet.analysis.steady import Equilibrium
    from immunet.studies.assembling import Setup

High = Annotated[
    str | None,
    Option(metavar="CLONES", help="Take the state with these high, not the one near the start."),
]
Vary = Annotated[str, Option(metavar="NAME", help="A parameter, mu, delta, z or fraction.")]
Bounds = Annotated[tuple[float, float], Option(metavar="LOW HIGH", help="Its range.")]
Shown = Annotated[str | None, Option(metavar="CLONE", help="The clone that the diagram shows.")]
Step = Annotated[
    float | None, Option(metavar="X", help="The most that a logarithm may change in one step.")
]
MaxSteps = Annotated[int | None, Option(metavar="N", help="The most steps in each direction.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that were set, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}


def steady_state(setup: "Setup", high: str | None) -> "Equilibrium":
    """The state that ``--high`` names, or else the one near the study's start."""
    from immunet.analysis.steady import equilibrium, localized_state

    if setup.events:
        terminal.complain("Warning", "The study's events play no part in a steady state.")
    if high is not None:
        return localized_state(setup.model, setup.select(high))
    fields = setup.model.kinetics.fields
    if fields and not any(setup.start[name].any() for name in fields):
        terminal.say("This is the virgin state. For another, give --high, --start, -a or --from.")
    return equilibrium(setup.model, setup.start)


def branch(
    setup: "Setup", high: str | None, vary: str, bounds: tuple[float, float], **stepping: Any
) -> "Branch":
    """Follow a steady state, and say what was found."""
    from immunet.analysis.bifurcation import continuation

    found = continuation(setup.model, vary, steady_state(setup, high), bounds, **given(**stepping))
    terminal.say(repr(found))
    return found


def chosen(found: "Branch", numbers: list[int] | None, kinds: set[str]) -> list["Bifurcation"]:
    """The bifurcations with these numbers, counted from 1; by default the first of `kinds`."""
    points = found.bifurcations
    if numbers and max(numbers) > len(points):
        raise ImmunetError(f"--point is {max(numbers)}, but the branch has only {len(points)}.")
    picked = [points[n - 1] for n in numbers or ()] or [p for p in points if p.kind in kinds][:1]
    if not picked:
        raise ImmunetError(
            f"The branch has no {' or '.join(sorted(kinds))} point to start from. Widen --bounds, "
            "or follow another state."
        )
    return picked


def save_diagram(ax: Any, paths: dict[str, Path], overwrite: bool) -> None:
    """Write the last of a command's files, which is its picture, and name them all."""
    from immunet.plots import style

    style.save(ax, list(paths.values())[-1], overwrite=overwrite)
    terminal.wrote(*paths.values())
