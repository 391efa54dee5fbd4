"""Measurements, matched to the experiments and the clones that they were taken from."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.inputs import Experiment, positions_of
from immunet.analysis.uncertainty.linearization import Linearization
from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.model.timeline import Timeline
from immunet.support.checks import listing, unknown

SERIES = ["experiment", "clone", "variable"]
_INOCULUM = ("inoculum", "inocula")


class Series(NamedTuple):
    """What is measured over time: a weighted mean of entries of the state, or of a quantity."""

    clone: Any
    variable: str
    is_quantity: bool
    entries: np.ndarray
    weights: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Observed:
    """One experiment and what was measured in it.

    The row ``rows[i]`` of the data is ``series[columns[i]]`` on the day ``times[moments[i]]``.
    """

    name: str
    experiment: Experiment
    days: float
    series: list[Series]
    times: np.ndarray
    rows: np.ndarray
    moments: np.ndarray
    columns: np.ndarray
    subject: str | None = None  # if it is one animal's part of the experiment

    def predict(
        self, run: Linearization, times: np.ndarray, rtol: float, atol: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each series on these days, and its change per unit of each of the run's directions."""
        quantities = {each.variable for each in self.series if each.is_quantity}
        needed = np.arange(run.timeline.size)
        if not quantities:
            needed = np.unique(np.concatenate([each.entries for each in self.series]))
        state = run.solve(times, needed, rtol, atol)
        derived = {name: run.quantity(name, times, *state) for name in quantities}
        values, slopes = [], []
        for each in self.series:
            value, slope = derived[each.variable] if each.is_quantity else state
            columns = each.entries if each.is_quantity else needed.searchsorted(each.entries)
            values.append(value[..., columns] @ each.weights)
            slopes.append(slope[..., columns] @ each.weights)
        return np.stack(values, axis=-1), np.stack(slopes, axis=-1)


def completed(data: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The measurements with a value, and with the columns that may be left out filled in."""
    data = data[data["value"].notna()].reset_index(drop=True)
    if data.empty:
        raise ImmunetError("The data hold no values. Check that the table is complete.")
    kinetics = model.kinetics
    defaults = {
        "experiment": "",
        "clone": str(model.clones[0]) if len(model.clones) == 1 else "",
        "variable": kinetics.binding or kinetics.variables[0],
    }
    return data.assign(**{key: value for key, value in defaults.items() if key not in data})


def observe(model: Model, data: pd.DataFrame, start: Any, events: Any) -> list[Observed]:
    """Split `completed` data by experiment. `start` and `events` may be mappings by experiment."""
    names = data["experiment"].unique().tolist()
    for first, second in itertools.combinations(names, 2):
        if first.casefold().rstrip(".") == second.casefold().rstrip("."):
            raise ImmunetError(
                f"The data have the experiments {first!r} and {second!r}. Spell one experiment "
                "alike on all rows, and give different ones names that are further apart."
            )
    starts, schedules = _each(start, names, "start"), _each(events, names, "events")
    return [
        _observed(name, Experiment.of(model, starts[name], schedules[name]), rows)
        for name, rows in data.groupby("experiment", sort=False)
    ]


def by_subject(observed: list[Observed], data: pd.DataFrame) -> list[Observed]:
    """Each animal of each experiment, as an experiment of its own."""
    return [
        dataclasses.replace(_observed(each.name, each.experiment, rows), subject=subject)
        for each in observed
        for subject, rows in data.loc[each.rows].groupby("subject", sort=False)
    ]


def _each(given: Any, names: list[str], what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    by_name = {str(name): value for name, value in given.items()}
    if names == [""]:
        raise ImmunetError(
            f"{what} is given by experiment, but the data have no column `experiment`. Add it"
            f"{', or make one start with model.state' * (what == 'start')}."
        )
    # A start may be left out, but not where a misspelt name could be the reason.
    absent = [name for name in names if name not in by_name]
    if absent and (what == "events" or by_name.keys() - names):
        raise ImmunetError(
            f"The data have the experiment {absent[0]!r}, but {what} has only {listing(by_name)}. "
            "Give each experiment an entry, even an empty one."
        )
    return {name: by_name.get(name) for name in names}


def _observed(name: str, experiment: Experiment, rows: pd.DataFrame) -> Observed:
    times, moments = np.unique(rows["day"].to_numpy(float), return_inverse=True)
    latest = max((event.first_day for event in experiment.events), default=0.0)
    # A run must outlast the beginning of every event, even one that nothing was measured after.
    days = max(times[-1], 1.001 * latest) or 1.0
    timeline = Timeline(experiment.model, days, experiment.events)
    columns, pairs = pd.MultiIndex.from_frame(rows[SERIES[1:]]).factorize()
    series = [_series(timeline, *pair) for pair in pairs]
    return Observed(name, experiment, days, series, times, rows.index.to_numpy(), moments, columns)


def _series(timeline: Timeline, clone: str, variable: str) -> Series:
    model, kinetics = timeline.model, timeline.model.kinetics
    known = [*kinetics.variables, *kinetics.quantities]
    if variable not in known and variable in _INOCULUM:
        labels = list(map(str, timeline.inocula.labels)) if timeline.inocula else []
        if clone not in labels and (clone or len(labels) != 1):
            raise ImmunetError(f"In the data: {unknown('inoculum', clone, labels)}")
        entry = timeline.variables + (labels.index(clone) if clone else 0)
        return Series(clone, variable, False, np.array([entry]), np.ones(1))
    labelled = [name for name in known if kinetics.label(name).casefold() == variable.casefold()]
    if variable not in known and len(labelled) != 1:
        raise ImmunetError(f"In the data: {unknown('variable', variable, [*known, 'inoculum'])}")
    if not clone:
        raise ImmunetError("The data do not say which clone was measured. Add a column `clone`.")
    if sum(str(name) == clone for name in model.clones) > 1:
        raise ImmunetError(f"Two clones print as {clone}, so data cannot name one. Rename them.")
    try:
        positions = positions_of(model, clone)
    except ImmunetError as error:
        raise ImmunetError(f"In the data: {error}") from None
    variable = variable if variable in known else labelled[0]
    sizes = model.multiplicity[positions] if positions.size > 1 else np.ones(1)
    is_quantity = variable not in kinetics.variables
    first = 0 if is_quantity else kinetics.variables.index(variable) * len(model.clones)
    return Series(clone, variable, is_quantity, first + positions, sizes / sizes.sum())
