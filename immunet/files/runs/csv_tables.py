"""A run's tables as CSV, with a row for each observation."""

import os
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from immunet.files.runs.naming import free_names, labels
from immunet.files.tables import write_table
from immunet.solver.run import Run

_ROWS_AT_ONCE = 200_000


def write_run_csv(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the columns day, clone, each variable, and the field h. `Run.to_csv` calls this."""
    field = ["h"] if "h" in run.model.kinetics.quantities else []
    headings = free_names([*run.variables, *field], taken=("day", "clone"))
    courses = {heading: run[name] for name, heading in headings.items()}
    write_table(_long_form(courses, "clone"), path, overwrite=overwrite)


def write_inocula_csv(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the course of each inoculum, in the columns day, inoculum and amount."""
    write_table(_long_form({"amount": run.inocula}, "inoculum"), path, overwrite=overwrite)


def write_inoculum_summary_csv(
    run: Run, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write `Run.inoculum_summary`, after a column that names the inoculum."""
    names = pd.Index(labels(run.inocula.columns.tolist()), name="inoculum")
    write_table(run.inoculum_summary.set_axis(names), path, overwrite=overwrite, index=True)


def _long_form(courses: Mapping[str, pd.DataFrame], across: str) -> Iterator[pd.DataFrame]:
    """Tables of days by clones, or by inocula, as the pieces of one with a column for each."""
    first_table = next(iter(courses.values()))
    times, names = first_table.index.to_numpy(), labels(first_table.columns.tolist())
    days_at_once = max(1, _ROWS_AT_ONCE // max(1, len(names)))
    for first in range(0, max(1, len(times)), days_at_once):
        rows = slice(first, first + days_at_once)
        days = times[rows]
        values = {name: table.iloc[rows].to_numpy().ravel() for name, table in courses.items()}
        yield pd.DataFrame(
            {"day": days.repeat(len(names)), across: np.tile(names, len(days)), **values}
        )
