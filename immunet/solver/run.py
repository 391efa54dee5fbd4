"""The result of a simulation."""

import dataclasses
import os
from typing import Any

import pandas as pd

from immunet.model import Event, Model, State


@dataclasses.dataclass(frozen=True)
class Stats:
    """What a run cost, and why it ended."""

    steps: int
    rejected: int
    krylov_solves: int
    seconds: float
    stopped: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A time course, with all that is needed to repeat it.

    Attributes
    ----------
    b, a, h : pandas.DataFrame
        B cells, antibody and the field (antigen included): days by recorded clones.
    inocula : pandas.DataFrame
        The amount of each `Inoculum`, in a column labelled by its position in `events`.
    final : State
        All clones, recorded or not, on the last day.
    stats : Stats
        Steps taken and rejected, the time spent, and why the run ended.
    model, days, start, events, rtol, atol
        What `simulate` was given; `start` has a value for every clone.
    """

    b: pd.DataFrame
    a: pd.DataFrame
    h: pd.DataFrame
    inocula: pd.DataFrame
    final: State
    stats: Stats
    model: Model
    days: float
    start: State
    events: tuple[Event, ...]
    rtol: float
    atol: float

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw `immunet.plots.overview`; or, given any arguments, `immunet.plots.time_course`."""
        from immunet.plots import overview, time_course

        return time_course(self, *args, **options) if args or options else overview(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the run as NetCDF, for `immunet.load` or xarray."""
        from immunet.files.runs import save_run

        save_run(self, path, overwrite=overwrite)

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a table with the columns day, clone, b, a and h."""
        from immunet.files.runs import write_run_csv

        write_run_csv(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        days, recorded = self.a.shape
        return (
            f"<Run of {len(self.model.clones):,} clones over {self.days:g} days: {recorded:,} "
            f"recorded at {days:,} times, {self.stats.steps:,} steps, {self.stats.stopped}>"
        )
