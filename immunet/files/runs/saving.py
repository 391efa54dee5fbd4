"""Saved runs. docs/saved-runs.md describes the layouts; every later release must read them all."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from immunet.files.runs import experiment, netcdf
from immunet.files.runs.naming import labels
from immunet.files.runs.netcdf import Stored, Symbol, Variable
from immunet.kinetics.names import field_name
from immunet.model import Model, State
from immunet.model.tables import Tables
from immunet.model.targets import inocula_of, target_of
from immunet.model.timeline import Timeline
from immunet.solver.run import Run
from immunet.solver.solution import Stats
from immunet.solver.stepper import SUMMARY
from immunet.solver.tolerances import check_tolerances
from immunet.support.checks import number
from immunet.support.memory import require_memory

FORMAT = 3
_SUMMARY = {
    "final": "amount on the last day",
    "peak": "largest amount",
    "peak_day": "day of the largest amount",
    "load": "integral of the amount over the days",
    "cleared_day": "day of clearance",
}


def save_run(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run as NetCDF-4, whole or not at all. `Run.save` calls this."""
    attributes = experiment.model_attributes(run.model)
    attributes |= {"days": run.days, "rtol": run.rtol, "atol": run.atol}
    netcdf.write(path, "run", FORMAT, _variables(run), attributes, overwrite=overwrite)


def load(path: str | os.PathLike[str]) -> Run:
    """Read a saved run, and no other kind of result."""
    return netcdf.read(path, {"run": netcdf.Format(FORMAT, read_run)})


def _variables(run: Run) -> Iterator[Variable]:
    model, kinetics = run.model, run.model.kinetics
    names = dict.fromkeys([*kinetics.variables, *kinetics.quantities, *run.tables])
    size = 8.0 * len(run.times) * len(run.clones) * (2 * len(names) - len(run.tables))
    require_memory(size, "Saving this run", "Record fewer clones or times.")
    positions = model.positions(run.clones.tolist())
    yield Variable("day", ("day",), run.times.to_numpy(float), "time in days")
    yield Variable("clone", ("clone",), labels(model.clones)[positions], "recorded clone")
    yield Variable("clone_node", ("clone",), positions, "position of the recorded clone along node")
    for name in names:
        values = run[name].to_numpy(float)
        yield Variable(Symbol(name), ("day", "clone"), values, kinetics.label(name))
    inocula = labels(run.inocula.columns.tolist())
    yield Variable("inoculum", ("inoculum",), inocula, "name, or position among the events")
    yield Variable("inocula", ("day", "inoculum"), run.inocula.to_numpy(float), "amount")
    for name, column in run.inoculum_summary.items():
        yield Variable(f"inoculum_{name}", ("inoculum",), column.to_numpy(), _SUMMARY[name])
    yield from experiment.state_variables(model, run.start, "start")
    yield from experiment.state_variables(model, run.final, "final")
    yield from experiment.model_variables(model)
    yield experiment.events_variable(run.events)
    yield experiment.noise_variable(run.noise)
    yield netcdf.json_variable("stats", vars(run.stats), "cost of the run")


def read_run(stored: Stored) -> Run:
    """The run in an open file of any format."""
    model = _model_of_format_1(stored) if stored.version == 1 else experiment.read_model(stored)
    events, stats = experiment.read_events(stored), Stats(**stored.json("stats"))
    days = number("days", stored.attribute("days"), strict=True)
    rtol, atol = check_tolerances(stored.attribute("rtol"), stored.attribute("atol"))
    times = pd.Index(stored.array("day", None), name="day")
    if not (times.is_monotonic_increasing and np.isfinite(times).all()):
        raise ValueError("its days are out of order")
    clones = model.index[stored.positions("clone_node", len(model.clones))]
    given = inocula_of(model, events, [target_of(model, event) for event in events])
    columns = pd.Index(given.labels if given else np.empty(0, int), name="event")
    inocula = pd.DataFrame(stored.array("inocula", len(times), len(columns)), times, columns)
    if stored.version == 1:
        names: dict[str, Any] = {name: name for name in "bah"}
        start, final = _states_of_format_1(stored, Timeline(model, days, events), stats, inocula)
        fates = None
    else:
        names = {name: Symbol(name) for name in _table_names(stored, model)}
        start, final = (experiment.read_state(stored, model, when) for when in ("start", "final"))
        fates = np.column_stack(
            [stored.array(f"inoculum_{name}", len(columns)) for name in SUMMARY]
        )
    values = {name: stored.array(key, len(times), len(clones)) for name, key in names.items()}
    return Run(
        tables=Tables(values, times, clones),
        inocula=inocula,
        final=final,
        stats=stats,
        model=model,
        days=days,
        start=start,
        events=events,
        rtol=rtol,
        atol=atol,
        fates=fates,
        noise=experiment.read_noise(stored) if stored.version >= 3 else None,
    )


def _table_names(stored: Stored, model: Model) -> list[str]:
    """The variables and the fields, from which a run derives the rest."""
    kinetics = model.kinetics
    fields = [field_name(name) for name in kinetics.fields]
    if len(fields) == 1 and Symbol(fields[0]) not in stored:
        fields = ["h"]  # all that a run has if it was first saved in format 1
    return [*kinetics.variables, *fields]


def _model_of_format_1(stored: Stored) -> Model:
    """Format 1 knew only the paper's equations."""
    names = ("m", "p", "d_B", "s", "d_A", "d_C", "theta_1", "theta_2")
    parameters = {name: stored.attribute(name) for name in names}
    return Model._from_wiring(experiment.read_wiring(stored), parameters, "ab")


def _states_of_format_1(
    stored: Stored, timeline: Timeline, stats: Stats, inocula: pd.DataFrame
) -> tuple[State, State]:
    """The first and the last state. The last has its field only if its antigen is known."""
    model, size = timeline.model, len(timeline.model.clones)
    start, final = (
        np.concatenate([stored.array(f"{when}_{name}", size) for name in "ba"])
        for when in ("start", "final")
    )
    conditions = None
    if stats.stopped == "finished" and (timeline.days in inocula.index or not timeline.inocula):
        last = np.array([timeline.days])
        antigen = timeline.antigen_on(last, inocula.to_numpy()[-1:], np.arange(size))
        conditions = model.conditions._replace(antigen=antigen[0])
    return model.label(start), State.from_vector(final, model.index, ("b", "a"), conditions)
