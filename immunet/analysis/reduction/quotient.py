"""The exact reduction of a model, and the passage of states and runs to it and back."""

import dataclasses
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from immunet.analysis.reduction.merging import merged_model, on_leaders, on_members
from immunet.analysis.reduction.partition import Partition, coarsest_partition
from immunet.errors import ImmunetError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.solver.run import Run
from immunet.support.checks import listing, number
from immunet.support.memory import require_memory

Result = TypeVar("Result", bound=State | Run)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A network, and the smaller model that it follows exactly. Make one with `reduce`.

    Attributes
    ----------
    full, model : Model
        The network as it was given, and with one clone for each cell.
    start, events
        The start and the events that were given, as `model` takes them.
    """

    full: Model
    model: Model
    start: State
    events: tuple[Event, ...]
    _partition: Partition

    @property
    def labels(self) -> np.ndarray:
        """For each clone of `full`, the position of its cell in `model`."""
        return self._partition.labels

    @cached_property
    def cells(self) -> dict[Hashable, list[Hashable]]:
        """The members of each reduced clone."""
        members: list[list[Hashable]] = [[] for _ in self.model.clones]
        for clone, label in zip(self.full.clones, self.labels.tolist(), strict=True):
            members[label].append(clone)
        return dict(zip(self.model.clones, members, strict=True))

    def cell_of(self, clone: Hashable) -> Hashable:
        """The reduced clone that stands for a clone of the full network."""
        return self.model.clones[self.labels[self.full.positions([clone])[0]]]

    def project(self, result: Result, *, mean: bool = False, rtol: float = 1e-5) -> Result:
        """A state or run of the full network, with one value for each cell.

        Parameters
        ----------
        result : State or Run
            A run yields the cells of its recorded clones.
        mean : bool
            Average each cell, by multiplicity, even if its members differ. Such means do not
            obey the reduced equations.
        rtol : float
            The relative difference within a cell that is put down to the solver's error.
        """
        rtol = np.inf if mean else number("rtol", rtol)
        if isinstance(result, Run):
            return cast(Result, self._project_run(result, rtol))
        _require_clones(result, self.full, "project", "full")
        return cast(Result, self._project_state(result, rtol, atol=0.0))

    def lift(self, result: Result, *, record: Any = None) -> Result:
        """A state or run of the reduced model, with each cell's values given to its members.

        Parameters
        ----------
        result : State or Run
        record : clone or list of clones, optional
            For a run, the clones of the full network whose time courses are wanted; by default,
            all members of the recorded cells.
        """
        if isinstance(result, Run):
            return cast(Result, self._lift_run(result, record))
        if record is not None:
            raise ImmunetError("record applies to runs; a lifted state has every clone.")
        _require_clones(result, self.model, "lift", "reduced")
        values = self.model.vector(result).reshape(2, -1)
        return cast(Result, State.from_vector(values[:, self.labels], self.full.index))

    def _means(
        self, values: np.ndarray, clones: np.ndarray, name: str, rtol: float, atol: float
    ) -> np.ndarray:
        """Each cell's mean over these clones, provided that they agree to the tolerances."""
        cells, partition = self._partition.among(clones)
        if np.isfinite(rtol):
            least, greatest = partition.least(values), partition.greatest(values)
            uneven = np.argwhere(greatest - least > rtol * greatest + atol)
            if len(uneven):
                where = tuple(uneven[0])
                raise ImmunetError(
                    f"The members of the cell {self.model.clones[cells[where[-1]]]!r} differ: "
                    f"{name} runs from {least[where]:.8g} to {greatest[where]:.8g}. Pass mean=True "
                    "to average them. If the start or the events tell them apart, give those to "
                    "reduce; if not, the symmetry is unstable, as compare will show."
                )
        return partition.mean(values)

    def _project_state(self, state: State, rtol: float, atol: float) -> State:
        b, a = self.full.vector(state).reshape(2, -1)
        everyone = np.arange(len(self.labels))
        return self.model.state(
            self._means(b, everyone, "b", rtol, atol), self._means(a, everyone, "a", rtol, atol)
        )

    def _project_run(self, run: Run, rtol: float) -> Run:
        _require_clones(run.final, self.full, "project", "full")
        recorded = self.full.positions(list(run.a.columns))
        cells, partition = self._partition.among(recorded)
        partial = cells[partition.sizes < self._partition.sizes[cells]]
        if partial.size and np.isinf(rtol):
            raise ImmunetError(
                f"The run recorded only part of the cell {self.model.clones[partial[0]]!r}, so "
                "its mean is unknown. Record all the members that reduction.cells lists."
            )
        tables = {
            name: pd.DataFrame(
                self._means(getattr(run, name).to_numpy(), recorded, name, rtol, run.atol),
                run.a.index,
                self.model.index[cells],
            )
            for name in "bah"
        }
        events = on_leaders(run.events, self.full, self._partition)
        renumbered = {old: new for new, old in enumerate(events)}
        return dataclasses.replace(
            run,
            **tables,
            inocula=run.inocula.filter(items=events).rename(columns=renumbered),
            model=_under(self.model, run),
            start=self._project_state(run.start, rtol, run.atol),
            final=self._project_state(run.final, rtol, run.atol),
            events=tuple(events.values()),
        )

    def _lift_run(self, run: Run, record: Any) -> Run:
        _require_clones(run.final, self.model, "lift", "reduced")
        column = np.full(len(self.model.clones), -1)
        column[self.model.positions(list(run.a.columns))] = np.arange(run.a.shape[1])
        column = column[self.labels]
        clones = np.flatnonzero(column >= 0) if record is None else self.full.positions(record)
        if lacking := [self.full.clones[i] for i in clones[column[clones] < 0]]:
            raise ImmunetError(
                f"The run did not record the cells of {listing(lacking)}. Simulate again, and "
                "record reduction.cell_of(clone) for each."
            )
        require_memory(
            24.0 * len(clones) * len(run.a),
            f"Lifting {len(clones):,} clones at {len(run.a):,} times",
            "Choose some clones with record=, or lift run.final alone.",
        )
        tables = {
            name: pd.DataFrame(
                getattr(run, name).to_numpy()[:, column[clones]],
                run.a.index,
                self.full.index[clones],
                copy=False,
            )
            for name in "bah"
        }
        return dataclasses.replace(
            run,
            **tables,
            model=_under(self.full, run),
            start=self.lift(run.start),
            final=self.lift(run.final),
            events=on_members(run.events, self.model, self.full, self.labels),
        )

    def __repr__(self) -> str:
        sizes = listing(self._partition.sizes.tolist())
        clones, cells = len(self.full.clones), len(self.model.clones)
        return f"<Reduction of {clones:,} clones to {cells:,}, in cells of {sizes}>"


def reduce(
    model: Model, start: State | None = None, *, events: Event | Iterable[Event] = ()
) -> Reduction:
    """Merge the clones that stay alike for ever: the coarsest exact reduction of a model.

    Parameters
    ----------
    model : Model
        On any graph: weighted, directed, or collapsed already.
    start : State, optional
        By default, the virgin state.
    events : event or list of events, optional
        The reduction is exact for this start and these events, and for any others that treat
        all members of a cell alike.

    Returns
    -------
    Reduction
        Each cell is named after its first member, and keeps the attributes that its members
        share. Cells stand in order of distance from the smallest one, so a tree runs from its
        root. If no clones merge, ``.model`` is `model` itself.

    Notes
    -----
    The cells are the coarsest equitable partition: members have the same parameters, start and
    events, and receive the same total affinity from each cell. Values count as the same if they
    differ by at most 1e-12 of their size. Labels such as ``level`` play no part.

    Examples
    --------
    >>> from immunet.topologies import cayley_tree
    >>> reduction = reduce(Model(cayley_tree(z=3, levels=3)))
    >>> reduction.cells
    {0: [0], 1: [1, 2, 3], 4: [4, 5, 6, 7, 8, 9]}
    >>> reduction.model.J.toarray()
    array([[0., 3., 0.],
           [1., 0., 2.],
           [0., 1., 0.]])
    """
    require_model(model)
    y, events = model.vector(start), as_events(events)
    partition = coarsest_partition(model, y, events)
    partition.labels.flags.writeable = False
    reduced = merged_model(model, partition)
    start = State.from_vector(y.reshape(2, -1)[:, partition.leaders], reduced.index)
    events = tuple(on_leaders(events, model, partition).values())
    return Reduction(model, reduced, start, events, partition)


def _require_clones(state: State, model: Model, action: str, side: str) -> None:
    """Cells bear their leaders' names, so a state of the wrong side would match in part."""
    if not isinstance(state, State):
        raise ImmunetError(
            f"{action} takes a State or a Run, but got a {type(state).__name__}. Of an "
            "equilibrium, give the .state."
        )
    if not state.b.index.equals(model.index) and set(state.b.index) != set(model.clones):
        raise ImmunetError(
            f"{action} takes a state or run of the {side} model, with its {len(model.clones):,} "
            f"clones ({listing(model.clones, 3)}), but this one has {len(state.b):,} "
            f"({listing(state.b.index, 3)})."
        )


def _under(model: Model, run: Run) -> Model:
    """`model` with the run's parameters, which may have been changed since the reduction."""
    return model.with_parameters(**dataclasses.asdict(run.model.parameters))
