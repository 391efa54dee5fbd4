"""The members of an ensemble, and the running of a batch of them."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.reduction.disorder import with_affinity_disorder, with_rate_disorder
from immunet.analysis.uncertainty.inputs import Experiment
from immunet.analysis.uncertainty.recording import Recording
from immunet.errors import ImmunetError
from immunet.model.parameters import resolve, settable
from immunet.model.timeline import Timeline
from immunet.solver.bdf.lanes import Result, Task, integrate_all, takes_rates, under_rates
from immunet.solver.bdf.member import Prepared
from immunet.solver.failures import BEYOND_LIFE, warn_of_runaway
from immunet.solver.noise import Noise, noise_of_member
from immunet.solver.solution import integrate, summary_columns

Notes = dict[int, dict[str, Any]]  # by member, its part of a row of the table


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
    rate_disorder: float | Mapping[str, float] = 0.0
    noise: Noise | None = None

    @cached_property
    def _plain_values(self) -> tuple[list[str], np.ndarray]:
        return self.values.columns.tolist(), self.values.to_numpy()

    def _values_of(self, k: int) -> dict[str, float]:
        names, rows = self._plain_values
        return dict(zip(names, rows[k].tolist(), strict=True))

    def member(self, k: int) -> Experiment:
        """Member k's own model, start and events."""
        found = self.experiment.with_values(self._values_of(k))
        model, seed = found.model, int(self.seeds[k])
        if self.disorder:
            model = with_affinity_disorder(model, self.disorder, seed)
        if self.rate_disorder:
            model = with_rate_disorder(model, self.rate_disorder, np.random.default_rng([1, seed]))
        return dataclasses.replace(found, model=model)

    def noise_of(self, k: int) -> Noise | None:
        """Member k's own noise."""
        return self.noise and noise_of_member(self.noise, k)

    def __call__(self, members: list[int]) -> dict[str, Any]:
        """The members' courses, over days and entries and NaN if they fail; and any notes."""
        shape = len(members), self.kept.times.size, self.kept.entries(self.experiment.model).size
        values, notes = np.full(shape, np.nan), Notes()
        tasks = {task.number: task for task in self._by_rates(members)}
        own: dict[int, Experiment] = {}
        results: list[Result] = []
        for k in (k for k in members if k not in tasks):
            try:
                own[k] = self.member(k)
                if self.noise:
                    result, own[k] = self._in_whole_cells(k, own[k])
                    results.append(result)
                else:
                    tasks[k] = Task(k, self._setup(own[k]), own[k].y)
            except ImmunetError as error:
                notes[k] = {"error": str(error)}
        results += integrate_all(tasks.values(), self.kept.times, self.kept.positions)
        for result in results:
            k = result.number
            if row := self._notes(result, own.get(k)):
                notes[k] = row
            if not result.failure:
                np.concatenate([*result.tables, result.inocula], 1, values[members.index(k)])
        return {"notes": notes, "courses": (members, values)}

    def _in_whole_cells(self, k: int, own: Experiment) -> tuple[Result, Experiment]:
        """Its run; and the experiment whose attractor is its own, which goes on from its end."""
        from immunet.analysis.dynamics.remainder import events_after

        timeline, (times, clones, _) = Timeline(own.model, self.days, own.events), self.kept
        y, noise = timeline.with_inocula(own.y), self.noise_of(k)
        found = integrate(timeline, y, self.tolerances, times, clones, noise=noise)
        tables = found.tables[: len(own.model.kinetics.variables)]
        failure = found.failure and str(found.failure)
        if self.naming is not None and not failure:
            last, amounts = np.split(found.y, [timeline.variables])
            own = Experiment(own.model, last, events_after(timeline, self.days, amounts))
        return Result(k, tables, found.inocula, found.summary, failure or None, found.peak), own

    def _by_rates(self, members: list[int]) -> Iterable[Task]:
        """The tasks of members that differ in parameters alone, without a model for each."""
        model, names = self.experiment.model, self._plain_values[0]
        shared, defaults = dict(model.parameters), model.kinetics.parameters
        scattered = self.disorder or self.rate_disorder or self.noise
        if scattered or len(members) < 2 or not set(names) <= set(settable(shared)):
            return ()
        prepared, rates = self._setup(self.experiment), {}
        for k in members if takes_rates(prepared) else ():
            with contextlib.suppress(ImmunetError):  # it is raised again, and noted, by `member`
                rates[k] = model.rates._replace(**resolve(shared, self._values_of(k), defaults))
        return (
            under_rates(prepared, self.tolerances[1], rates, self.experiment.given) if rates else ()
        )

    def _notes(self, result: Result, own: Experiment | None) -> dict[str, Any]:
        """A member's row of the table. Its `own` experiment is made only if it is needed."""
        if result.failure:
            return {"error": result.failure}
        notes = summary_columns(self.kept.inocula, result.summary) if self.kept.inocula else {}
        if self.naming is None and result.peak[0] < BEYOND_LIFE:
            return notes
        own = own or self.member(result.number)
        warn_of_runaway(own.model, own.y, *result.peak)
        return notes | self._attractor(own)

    def _setup(self, experiment: Experiment) -> Prepared:
        return Prepared.of(
            Timeline(experiment.model, self.days, experiment.events), *self.tolerances
        )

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
