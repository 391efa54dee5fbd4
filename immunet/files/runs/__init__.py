"""Runs as files: NetCDF that holds all that is needed to repeat one, and CSV.

`netcdf` is the container, `experiment` puts a model, its states and its events into it, and
`saving` adds a run's courses. Other saved results are made of the first two.
"""

from immunet.files.runs.csv_tables import (
    write_inocula_csv,
    write_inoculum_summary_csv,
    write_run_csv,
)
from immunet.files.runs.saving import load, save_run

__all__ = ["load", "save_run", "write_inocula_csv", "write_inoculum_summary_csv", "write_run_csv"]
