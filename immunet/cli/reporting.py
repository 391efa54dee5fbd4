"""The summary and the files of a run, for `simulate`, `extend` and `demo`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from immunet.cli import terminal

if TYPE_CHECKING:
    from immunet.solver import Run

RUN_FILES = ("run.nc", "run.csv", "run.png")
INOCULUM_FILES = ("inocula.csv", "inoculum_summary.csv")
_CLONES_SHOWN = 6


def summarize(run: "Run") -> None:
    """Print the clones that lead at the end, and what became of each inoculum."""
    from immunet.model import Antigen

    terminal.say(f"Simulated {run.days:g} days in {run.stats.steps:,} steps.")
    kinetics = run.model.kinetics
    leading = kinetics.binding or kinetics.variables[0]
    label = kinetics.label(leading)
    if not run.events and not (run.start[leading].any() or run.final[leading].any()):
        flag = f"-{leading}" if leading in ("a", "b") else "--initial"
        terminal.say(
            f"No {label} appeared, as nothing set it off. Add --antigen, or {flag} for some."
        )
        return
    terminal.say(f"The clones with the most {label} at the end:")
    order = list(dict.fromkeys([leading, *kinetics.variables]))
    terminal.show_table(terminal.largest_first(run.final.to_frame(), order), most=_CLONES_SHOWN)
    if run.inocula.shape[1]:
        terminal.say("The inocula; a load is the amount summed over the days:")
        terminal.show_table(run.inoculum_summary.rename_axis("inoculum"))
    if any(isinstance(event, Antigen) and event.stop == math.inf for event in run.events):
        terminal.say(
            "The antigen has no stop, and may keep B cells growing for ever. Add stop=DAY."
        )


def write_results(
    run: "Run", draw: Callable[["Run"], Any], paths: dict[str, Path], overwrite: bool
) -> None:
    """Write the files of a run. The saved run comes first: it can give the others."""
    run.save(paths["run.nc"], overwrite=overwrite)
    run.to_csv(paths["run.csv"], overwrite=overwrite)
    if "inocula.csv" in paths:
        from immunet.files.runs import write_inocula_csv, write_inoculum_summary_csv

        write_inocula_csv(run, paths["inocula.csv"], overwrite=overwrite)
        write_inoculum_summary_csv(run, paths["inoculum_summary.csv"], overwrite=overwrite)
    from immunet.plots import style

    style.save(draw(run), paths["run.png"], overwrite=overwrite)
