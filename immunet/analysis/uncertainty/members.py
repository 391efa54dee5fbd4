"""The members of an ensemble, and the running of a batch of them."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.reduction.disorder import with_affinity_disorder
from immunet.analysis.uncertainty.inputs import Experiment
from immunet.analysis.uncertainty.recording import Recording
from immunet.errors import ImmunetError
from immunet.model.timeline import Timeline
from immunet.solver.integrator import Setup
from immunet.solver.lanes import integrate_all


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

    @cached_property
    def _plain_values(self) -> tuple[list[str], np.ndarray]:
        return self.values.columns.tolist(), self.values.to_numpy()

    def member(self, k: int) -> Experiment:
        """Member k's own model, start and events."""
        names, rows = self._plain_values
        found = self.experiment.with_values(dict(zip(names, rows[k].tolist(), strict=True)))
        if not self.disorder:
            return found
        model = with_affinity_disorder(found.model, self.disorder, int(self.seeds[k]))
        return dataclasses.replace(found, model=model)

    def __call__(self, members: range) -> dict[str, Any]:
        """The members' courses, over days and entries and NaN if they fail; and notes on each."""
        kept, ready, runs, notes = self.kept, [], [], {}
        for k in members:
            try:
                own = self.member(k)
                timeline = Timeline(own.model, self.days, own.events)
                runs.append((Setup.of(timeline, *self.tolerances), own.y))
                ready.append((k, own))
            except ImmunetError as error:
                notes[k] = {"error": str(error)}
        shape = len(members), kept.times.size, kept.entries(self.experiment.model).size
        values = np.full(shape, np.nan)
        for position, tables, inocula, failure in integrate_all(runs, kept.times, kept.positions):
            k, own = ready[position]
            notes[k] = {"error": failure} if failure else self._attractor(own)
            if not failure:
                np.concatenate([*tables, inocula], axis=1, out=values[k - members.start])
        return {"notes": notes, "courses": (members, values)}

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
