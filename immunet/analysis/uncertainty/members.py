"""The members of an ensemble, and the running of a batch of them."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.analysis.reduction.disorder import with_affinity_disorder
from immunet.analysis.uncertainty.inputs import Experiment
from immunet.analysis.uncertainty.recording import Recording
from immunet.errors import ImmunetError
from immunet.model.timeline import Timeline
from immunet.solver.integrator import Setup
from immunet.solver.lanes import integrate_all


class Batch(NamedTuple):
    """Members by days by entries, which are NaN for a failed member; and the causes of failure."""

    values: np.ndarray
    errors: list[str | None]


def run_batch(
    experiments: Sequence[Experiment],
    days: float,
    kept: Recording,
    tolerances: tuple[float, float],
) -> Batch:
    """Run one experiment or more, which share their kinetics and their clones."""
    model = experiments[0].model
    values = np.full((len(experiments), kept.times.size, kept.entries(model).size), np.nan)
    errors: list[str | None] = [None] * len(experiments)
    setups = {}
    for k, experiment in enumerate(experiments):
        try:
            setups[k] = (
                Setup.of(Timeline(experiment.model, days, experiment.events), *tolerances),
                experiment.y,
            )
        except ImmunetError as error:
            errors[k] = str(error)
    sound, ready = list(setups), setups.values()
    runs = integrate_all(
        [each[0] for each in ready], [each[1] for each in ready], kept.times, kept.positions
    )
    for position, tables, inocula, failure in runs:
        errors[sound[position]] = failure
        if not failure:
            np.concatenate([*tables, inocula], axis=1, out=values[sound[position]])
    return Batch(values, errors)


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """All that is needed to run any member, here or on a worker.

    :meta private:
    """

    experiment: Experiment
    days: float
    values: pd.DataFrame
    disorder: float
    seeds: np.ndarray
    kept: Recording
    tolerances: tuple[float, float]
    naming: dict[str, Any] | None  # the options of `attractor`, if attractors are to be named

    def member(self, k: int) -> Experiment:
        """Member k's own model, start and events."""
        values = zip(self.values.columns, self.values.to_numpy()[k].tolist(), strict=True)
        found = self.experiment.with_values(dict(values))
        if not self.disorder:
            return found
        model = with_affinity_disorder(found.model, self.disorder, int(self.seeds[k]))
        return dataclasses.replace(found, model=model)

    def __call__(self, members: range) -> dict[str, Any]:
        """The courses of those members that can be set up, and a row of notes on each."""
        experiments, notes = {}, {}
        for k in members:
            try:
                experiments[k] = self.member(k)
            except ImmunetError as error:
                notes[k] = {"error": str(error)}
        if not experiments:
            return {"notes": notes}
        batch = run_batch(list(experiments.values()), self.days, self.kept, self.tolerances)
        for (k, experiment), cause in zip(experiments.items(), batch.errors, strict=True):
            notes[k] = {"error": cause} if cause else self._attractor(experiment)
        return {"notes": notes, "courses": (list(experiments), batch.values)}

    def _attractor(self, experiment: Experiment) -> dict[str, Any]:
        if self.naming is None:
            return {}
        from immunet.analysis.dynamics import attractor

        model, start, events = experiment.model, experiment.start, experiment.events
        try:
            found = attractor(model, start, events=events, **self.naming)
        except ImmunetError as error:  # its course is sound, and is kept
            return {"attractor": "undecided", "caveat": str(error)}
        return {"attractor": found.name, **found.summary()}
