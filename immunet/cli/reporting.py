"""The files of a run, for `simulate` and `demo`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from immunet.solver import Run

RUN_FILES = ("run.nc", "run.csv", "run.png")


def write_results(
    run: "Run", draw: Callable[["Run"], Any], paths: dict[str, Path], overwrite: bool
) -> None:
    """Write the files of `RUN_FILES`. The saved run comes first: it can give the other two."""
    run.save(paths["run.nc"], overwrite=overwrite)
    run.to_csv(paths["run.csv"], overwrite=overwrite)
    from immunet.plots import style

    style.save(draw(run), paths["run.png"], overwrite=overwrite)
