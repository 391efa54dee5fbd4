"""The members of an ensemble, and the running of a batch of them."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.reduction.disorder import with_affinity_disorder
from immunet.analysis.uncertainty.inputs import Experiment
from immunet.analysis.uncertainty.recording import Recording
from immunet.errors import ImmunetError
from immunet.model.parameters import resolve, settable
from immunet.model.timeline import Timeline
from immunet.solver.course import fate_columns
from immunet.solver.integrator import Setup
from immunet.solver.lanes import Result, integrate_all, integrate_rates, takes_rates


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

    def _values_of(self, k: int) -> dict[str, float]:
        names, rows = self._plain_values
        return dict(zip(names, rows[k].tolist(), strict=True))

    def member(self, k: int) -> Experiment:
        """Member k's own model, start and events."""
        found = self.experiment.with_values(self._values_of(k))
        if not self.disorder:
            return found
        model = with_affinity_disorder(found.model, self.disorder, int(self.seeds[k]))
        return dataclasses.replace(found, model=model)

    def __call__(self, members: range) -> dict[str, Any]:
        """The members' courses, over days and entries and NaN if they fail; and notes on each."""
        shape = len(members), self.kept.times.size, self.kept.entries(self.experiment.model).size
        values, notes = np.full(shape, np.nan), dict[int, dict[str, Any]]()
        # The second way takes whichever members the first has left.
        rest = (k for k in members if k not in notes)
        for way in (self._by_rates(members), self._one_by_one(rest, notes)):
            for k, result in way:
                if result.failure:
                    notes[k] = {"error": result.failure}
                    continue
                notes[k] = fate_columns(self.kept.inocula, result.fates) | self._attractor(k)
                parts = [*result.tables, result.inocula]
                np.concatenate(parts, axis=1, out=values[k - members.start])
        return {"notes": notes, "courses": (members, values)}

    def _by_rates(self, members: range) -> Iterator[tuple[int, Result]]:
        """Run members that differ in parameters alone, without making a model for each."""
        model, names = self.experiment.model, self._plain_values[0]
        shared, defaults = dict(model.parameters), model.kinetics.parameters
        if self.disorder or len(members) < 2 or not set(names) <= set(settable(shared)):
            return
        setup = self._setup(self.experiment)
        if not takes_rates(setup):
            return
        rates = {}
        for k in members:
            with contextlib.suppress(ImmunetError):  # it is raised again, and noted, one by one
                own = shared | resolve(shared, self._values_of(k), defaults)
                rates[k] = [own[name] for name in model.rates._fields]
        if ready := list(rates):
            inputs = self.tolerances[1], np.array(list(rates.values())).T, self.experiment.given
            for result in integrate_rates(setup, *inputs, self.kept.times, self.kept.positions):
                yield ready[result.position], result

    def _one_by_one(self, members: Iterable[int], notes: dict) -> Iterator[tuple[int, Result]]:
        """Set up each member, noting those that cannot be, and run the rest."""
        ready, runs = [], []
        for k in members:
            try:
                own = self.member(k)
                runs.append((self._setup(own), own.y))
                ready.append(k)
            except ImmunetError as error:
                notes[k] = {"error": str(error)}
        for result in integrate_all(runs, self.kept.times, self.kept.positions):
            yield ready[result.position], result

    def _setup(self, experiment: Experiment) -> Setup:
        return Setup.of(Timeline(experiment.model, self.days, experiment.events), *self.tolerances)

    def _attractor(self, k: int) -> dict[str, Any]:
        if self.naming is None:
            return {}
        from immunet.analysis.dynamics import attractor

        experiment = self.member(k)
        model, start, events = experiment.model, experiment.start, experiment.events
        try:
            found = attractor(model, start, events=events, **self.naming)
        except ImmunetError as error:  # its course is sound, and is kept
            return {"attractor": "undecided", "caveat": str(error)}
        return {"attractor": found.name, **found.summary()}
