"""States and runs, projected onto the groups of a partition and lifted back to their members."""

import dataclasses
from typing import Any

import numpy as np

from immunet.analysis.reduction.merging import on_members, on_representatives
from immunet.analysis.reduction.partition import Partition
from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.model.rates import rates_of
from immunet.model.tables import Tables
from immunet.solver.run import Run
from immunet.support.checks import listing
from immunet.support.memory import require_memory


@dataclasses.dataclass(frozen=True, eq=False)
class Transfer:
    """The two maps between a `full` model and the `reduced` one. An infinite rtol takes means."""

    full: Model
    reduced: Model
    partition: Partition

    def project_state(self, state: State, rtol: float, atol: float) -> State:
        everyone = np.arange(len(self.full.clones))
        rows = zip(self.full.kinetics.variables, _rows(self.full, state), strict=True)
        y = np.array([self._means(row, everyone, name, rtol, atol) for name, row in rows])
        return _like(state, self.full, self.reduced, y, self.partition.representatives)

    def lift_state(self, state: State) -> State:
        labels = self.partition.labels
        return _like(state, self.reduced, self.full, _rows(self.reduced, state)[:, labels], labels)

    def project_run(self, run: Run, rtol: float) -> Run:
        recorded = self.full.positions(run.clones.tolist())
        groups, among = self.partition.among(recorded)
        names = list(run.tables)
        if np.isinf(rtol):
            self._require_whole(groups[among.sizes < self.partition.sizes[groups]])
            names += run.model.kinetics.quantities  # the mean of f(h) is not f of the mean
        means = {
            name: self._means(run[name].to_numpy(), recorded, name, rtol, run.atol)
            for name in names
        }
        events = on_representatives(run.events, self.full, self.partition)
        return dataclasses.replace(
            run,
            tables=Tables(means, run.times, self.reduced.index[groups]),
            inocula=run.inocula.rename(columns={old: new for new, old in enumerate(events)}),
            model=run.model.with_wiring(self.reduced.wiring),
            start=self.project_state(run.start, rtol, run.atol),
            final=self.project_state(run.final, rtol, run.atol),
            events=tuple(events.values()),
        )

    def lift_run(self, run: Run, record: Any) -> Run:
        column = np.full(len(self.reduced.clones), -1)
        column[self.reduced.positions(run.clones.tolist())] = np.arange(len(run.clones))
        column = column[self.partition.labels]
        clones = np.flatnonzero(column >= 0) if record is None else self.full.positions(record)
        if lacking := [self.full.clones[i] for i in clones[column[clones] < 0]]:
            raise ImmunetError(
                f"The run did not record the groups of {listing(lacking)}. Simulate again, and "
                "record reduction.cell_of(clone) for each."
            )
        require_memory(
            8.0 * len(run.tables) * len(clones) * len(run.times),
            f"Lifting {len(clones):,} clones at {len(run.times):,} times",
            "Choose some clones with record=, or lift run.final alone.",
        )
        values = {name: run.tables.array(name)[:, column[clones]] for name in run.tables}
        return dataclasses.replace(
            run,
            tables=Tables(values, run.times, self.full.index[clones]),
            model=run.model.with_wiring(self.full.wiring),
            start=self.lift_state(run.start),
            final=self.lift_state(run.final),
            events=on_members(run.events, self.reduced, self.full, self.partition.labels),
        )

    def _means(
        self, values: np.ndarray, clones: np.ndarray, name: str, rtol: float, atol: float
    ) -> np.ndarray:
        """Each group's mean over these clones, provided that they agree to the tolerances."""
        groups, among = self.partition.among(clones)
        if np.isfinite(rtol):
            least, greatest = among.least(values), among.greatest(values)
            uneven = np.argwhere(greatest - least > rtol * abs(greatest) + atol)
            if len(uneven):
                where = tuple(uneven[0])
                raise ImmunetError(
                    f"The members of the group {self.reduced.clones[groups[where[-1]]]!r} differ: "
                    f"{name} runs from {least[where]:.8g} to {greatest[where]:.8g}. Pass mean=True "
                    "to average them. If the start or the events tell them apart, give those to "
                    "reduce; if not, the symmetry is unstable, as compare will show."
                )
        return among.mean(values)

    def _require_whole(self, partial: np.ndarray) -> None:
        if partial.size:
            raise ImmunetError(
                f"The run recorded only part of the group {self.reduced.clones[partial[0]]!r}, so "
                "its mean is unknown. Record all the members that reduction.cells lists."
            )


def _rows(model: Model, state: State) -> np.ndarray:
    return model.vector(state).reshape(-1, len(model.clones))


def _like(state: State, source: Model, target: Model, y: np.ndarray, origin: np.ndarray) -> State:
    """Label `y`. Each clone keeps the antigen and the rates of its `origin` in `state`."""
    labelled, old = target.label(y), state.conditions
    if old is None or old.kinetics != target.kinetics:
        return labelled
    if not state.index.equals(source.index):
        origin = state.index.get_indexer(source.index[origin])
    antigen = old.antigen[origin] if np.ndim(old.antigen) else old.antigen
    conditions = target.conditions._replace(rates=rates_of(old.rates, origin), antigen=antigen)
    return State(tables=labelled.tables, conditions=conditions)
