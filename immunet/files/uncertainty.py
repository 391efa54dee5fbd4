"""Saving ensembles, sensitivities and fits, for `loading` and for xarray to read.

docs/saved-runs.md describes the layouts. Each file holds its model and events, as a saved run does.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from immunet.files.runs import experiment, netcdf
from immunet.files.runs.naming import labels, storable
from immunet.files.runs.netcdf import Symbol, Variable

FORMATS = {"ensemble": 2, "sensitivity": 2, "fit": 2}
Path = str | os.PathLike[str]


def save_ensemble(found: Any, path: Path, *, overwrite: bool = False) -> None:
    """Write an `Ensemble`. Each column of its members is a variable along ``member``."""
    plan = found.plan
    # A column yields to a variable of the same name.
    members = found.members.rename(columns=lambda x: f"member({x})" if x in found.data else x)
    scatter = plan.rate_disorder
    options = {
        "rate_disorder": dict(scatter) if isinstance(scatter, Mapping) else scatter,
        "naming": plan.naming and plan.naming | {"response_of": _judged(found)},
        "success": found.success,
    }
    given = np.reshape(plan.experiment.given, (-1, len(found.model.clones)))
    variables = [
        *_axes(found.data),
        *_tables(found.data, "{}"),
        *_columns(members, "member", "{}"),
        *(
            Variable(Symbol(f"start({name})"), ("node",), row, "start; NaN where it is at rest")
            for name, row in zip(found.model.kinetics.variables, given, strict=True)
        ),
        experiment.events_variable(found.events),
        experiment.noise_variable(plan.noise),
        netcdf.json_variable("options", options, "further arguments of ensemble"),
    ]
    rtol, atol = plan.tolerances
    attributes = {"days": plan.days, "rtol": rtol, "atol": atol, "disorder": plan.disorder}
    _write(path, "ensemble", found, variables, attributes | {"seed": str(found.seed)}, overwrite)


def _judged(found: Any) -> list[Any] | None:
    clones = found.plan.naming["response_of"]
    return (
        None if clones is None else [found.model.clones[i] for i in found.model.positions(clones)]
    )


def save_sensitivity(found: Any, path: Path, *, overwrite: bool = False) -> None:
    """Write a `Sensitivity`. The derivatives of ``b`` are ``b``, and its values are ``run_b``."""
    variables = [
        *_axes(found.data),
        *_tables(found.data, "{}", "derivative of "),
        *_tables(found.values, "run({})"),
        Variable("parameter_value", ("parameter",), found.parameters.to_numpy(), "value"),
        *experiment.state_variables(found.model, found.start, "start"),
        experiment.events_variable(found.events),
    ]
    attributes = {"horizon": found.horizon, "rtol": found.rtol, "atol": found.atol}
    _write(path, "sensitivity", found, variables, attributes, overwrite)


def save_fit(found: Any, path: Path, *, overwrite: bool = False) -> None:
    """Write a `Fit`. The columns of each table are variables along that table's dimension."""
    names = labels(found.parameters.index.tolist())
    runs = list(found.experiments.values())
    variables = [
        Variable("parameter", ("parameter",), names, "free parameter"),
        Variable("other", ("other",), names, "free parameter"),
        Variable("covariance", ("parameter", "other"), found.covariance.to_numpy(), "covariance"),
        *_columns(found.parameters, "parameter", "{}"),
        *_columns(found.data, "measurement", "data({})"),
        *_columns(found.curves, "point", "curve({})"),
        *_columns(found.starts, "descent", "descent({})"),
        *_columns(found.subjects.reset_index(), "animal", "subject({})"),
        netcdf.json_variable("notes", list(found.notes), "what needs a second look"),
        netcdf.json_variable("sd", found.sd, "size of the errors"),
        Variable("experiment", ("experiment",), labels(list(found.experiments)), "experiment"),
        Variable("start", ("experiment", "entry"), np.array([run.y for run in runs]), "start y"),
        Variable(
            "events_json",
            ("experiment",),
            np.array([experiment.events_variable(run.events).values for run in runs], dtype=object),
            "fitted events",
        ),
    ]
    attributes = {"errors": found.errors, "missing": found.missing, "notes": " ".join(found.notes)}
    attributes["sd"] = found.sd if isinstance(found.sd, float) else np.nan
    _write(path, "fit", found, variables, attributes, overwrite)


def _write(
    path: Path, kind: str, found: Any, own: list[Variable], attributes: dict, overwrite: bool
) -> None:
    variables = [*own, *experiment.model_variables(found.model)]
    attributes = experiment.model_attributes(found.model) | attributes
    netcdf.write(path, kind, FORMATS[kind], variables, attributes, overwrite=overwrite)


def _axes(data: Any) -> Iterator[Variable]:
    for name, index in data.indexes.items():
        values = index.to_numpy() if name == "day" else labels(index.tolist())
        yield Variable(name, (name,), values, "time in days" if name == "day" else name)


def _tables(data: Any, pattern: str, prefix: str = "") -> Iterator[Variable]:
    for name, table in data.items():
        description = prefix + table.attrs.get("long_name", name)
        yield Variable(Symbol(pattern.format(name)), table.dims, table.to_numpy(), description)


def _columns(table: pd.DataFrame, dimension: str, pattern: str) -> Iterator[Variable]:
    """NetCDF has neither truth values nor gaps in text, so those are 0 and 1, and empty."""
    for name, column in table.infer_objects().items():
        values = column.to_numpy()
        if values.dtype.kind == "b":
            values = values.astype(np.int8)
        elif values.dtype.kind not in "iuf":
            texts = ["" if pd.isna(value) is True else storable(str(value)) for value in values]
            values = np.array(texts, dtype=object)
        yield Variable(Symbol(pattern.format(name)), (dimension,), values, str(name))
