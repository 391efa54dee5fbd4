"""The summary and the files of a run, for `simulate` and `demo`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from immunet.cli import terminal
from immunet.errors import SimulationError

if TYPE_CHECKING:
    from immunet.solver import Run

RUN_FILES = ("run.nc", "run.csv", "run.png")
_CLONES_SHOWN = 6


def summarize(run: "Run") -> None:
    """Say how the run went, and which clones ended with the most antibody."""
    terminal.say(f"Simulated {run.days:g} days in {run.stats.steps:,} steps.")
    terminal.say("The clones with the most antibody at the end:")
    final = run.final.to_frame().sort_values(["a", "b"], ascending=False, kind="stable")
    terminal.show_table(final, most=_CLONES_SHOWN)


def write_results(
    run: "Run", draw: Callable[["Run"], Any], paths: dict[str, Path], overwrite: bool
) -> None:
    """Write the files of `RUN_FILES`. The picture comes last: the run can redraw it."""
    from immunet.plots import style

    run.save(paths["run.nc"], overwrite=overwrite)
    run.to_csv(paths["run.csv"], overwrite=overwrite)
    style.save(draw(run), paths["run.png"], overwrite=overwrite)
    terminal.wrote(*paths.values())


def keep_partial_run(error: SimulationError, folder: Path | None) -> None:
    """Save what a failed run computed, under a name that no finished run has."""
    if folder is None or error.run is None:
        return
    path = folder / "failed-run.nc"
    if not path.exists():
        error.run.save(path)
        terminal.say(f"Saved the part up to day {error.day:g} as {path}")
