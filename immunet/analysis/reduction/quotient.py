"""A reduction of a model, and the passage of states and runs to it and back."""

import dataclasses
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from immunet.analysis.reduction.merging import on_representatives
from immunet.analysis.reduction.partition import (
    Partition,
    endless_timeline,
    respects,
)
from immunet.analysis.reduction.transfer import Transfer
from immunet.errors import ImmunetError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.solver.run import Run
from immunet.support.checks import listing, number

Result = TypeVar("Result", bound=State | Run)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A network, and a smaller model of it. Make one with `reduce`.

    Clones that are merged form a *group*, which is one clone of the smaller model. The attributes
    call a group a cell, as graph theory does.

    Attributes
    ----------
    full, model : Model
        The network as it was given, and with one clone for each group.
    start, events
        The start and the events that were given, as `model` takes them.
    exact : bool
        Whether the members of each group stay alike for ever, so that `model` has no error.
    error : float or None
        The largest ``abs(reduced - full) / (full + lower threshold)`` of the variable that binds,
        over all clones and days, if it was measured. It holds for this experiment alone.
    days : float or None
        How long the runs were in which it was measured.
    trials : pandas.Series or None
        The error for each number of groups that was tried, on the way to a tolerance.

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import cayley_tree
    >>> reduction = im.reduce(im.Model(cayley_tree(z=3, levels=3)))
    >>> reduction.lift(reduction.model.state(a={"Ab2": 10})).a.tolist()[:5]
    [0.0, 10.0, 10.0, 10.0, 0.0]
    """

    full: Model
    model: Model
    start: State
    events: tuple[Event, ...]
    _partition: Partition
    exact: bool = True
    error: float | None = None
    days: float | None = None
    trials: pd.Series | None = None

    @property
    def labels(self) -> np.ndarray:
        """For each clone of `full`, the position of its group in `model`."""
        return self._partition.labels

    @cached_property
    def cells(self) -> dict[Hashable, list[Hashable]]:
        """The members of each group, under the name of its clone in `model`."""
        members: list[list[Hashable]] = [[] for _ in self.model.clones]
        for clone, label in zip(self.full.clones, self.labels.tolist(), strict=True):
            members[label].append(clone)
        return dict(zip(self.model.clones, members, strict=True))

    def cell_of(self, clone: Hashable) -> Hashable:
        """The reduced clone that stands for a clone of the full network, or for a whole role.

        Parameters
        ----------
        clone : clone or role
            Of the full network. A role's clones must all be in one group.

        Returns
        -------
        clone
            The name of the group, which is that of its first member.

        Examples
        --------
        >>> import immunet as im
        >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=3, levels=3)))
        >>> reduction.cell_of(3), reduction.cell_of("Ab3")
        (1, 4)
        """
        groups = [
            self.model.clones[k] for k in np.unique(self.labels[self.full.positions([clone])])
        ]
        if len(groups) > 1:
            raise ImmunetError(
                f"The clones of the role {clone!r} lie in {len(groups):,} groups: "
                f"{listing(groups)}. Name one clone."
            )
        return groups[0]

    def project(self, result: Result, *, mean: bool = False, rtol: float = 1e-5) -> Result:
        """A state or run of the full network, with one value for each group.

        Parameters
        ----------
        result : State or Run
            A run yields the groups of its recorded clones.
        mean : bool
            Average each group, by multiplicity, even if its members differ. Such means do not
            obey the reduced equations.
        rtol : float
            The relative difference within a group that is put down to the solver's error.

        Returns
        -------
        State or Run
            Of the reduced model.

        Examples
        --------
        >>> import immunet as im
        >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=3, levels=3)))
        >>> reduction.project(reduction.full.state(a={"Ab2": 10})).a.tolist()
        [0.0, 10.0, 0.0]
        """
        rtol = np.inf if mean else number("rtol", rtol)
        _require_side(result, self.full, "project", "full")
        if isinstance(result, Run):
            return cast(Result, self._transfer.project_run(result, rtol))
        return cast(Result, self._transfer.project_state(result, rtol, atol=0.0))

    def project_events(self, events: Event | Iterable[Event]) -> tuple[Event, ...]:
        """Events of the full network, as the reduced model takes them.

        Parameters
        ----------
        events : event or list of events
            They must treat all members of a group alike.

        Returns
        -------
        tuple of events

        Examples
        --------
        >>> import immunet as im
        >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=3, levels=3)))
        >>> (dose,) = reduction.project_events(im.Injection([1, 2, 3], dose=50))
        >>> list(dose.clones), dose.dose
        ([1], 50.0)
        """
        events = as_events(events)
        if not respects(self._partition, endless_timeline(self.full, events), self.exact):
            raise ImmunetError(
                "These events tell the members of a group apart. Give them to reduce, as events=."
            )
        return tuple(on_representatives(events, self.full, self._partition).values())

    def lift(self, result: Result, *, record: Any = None) -> Result:
        """A state or run of the reduced model, with each group's values given to its members.

        Parameters
        ----------
        result : State or Run
        record : clone, role or list, optional
            For a run, the clones of the full network whose time courses are wanted; by default,
            all members of the recorded groups.

        Returns
        -------
        State or Run
            Of the full network.

        Examples
        --------
        >>> import immunet as im
        >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=3, levels=3)))
        >>> reduction.lift(reduction.model.state(a={"Ab1": 5})).a.tolist()[:3]
        [5.0, 0.0, 0.0]
        """
        _require_side(result, self.model, "lift", "reduced")
        if isinstance(result, Run):
            return cast(Result, self._transfer.lift_run(result, record))
        if record is not None:
            raise ImmunetError("record applies to runs; a lifted state has every clone.")
        return cast(Result, self._transfer.lift_state(result))

    @property
    def _transfer(self) -> Transfer:
        return Transfer(self.full, self.model, self._partition)

    def __repr__(self) -> str:
        sizes = listing(self._partition.sizes.tolist())
        clones, groups = len(self.full.clones), len(self.model.clones)
        text = f"<Reduction of {clones:,} clones to {groups:,}, in groups of {sizes}"
        return f"{text}>" if self.exact and self.error is None else f"{text}. {self.account()}>"

    def account(self) -> str:
        """A sentence on what is known of the error.

        Returns
        -------
        str

        Examples
        --------
        >>> import immunet as im
        >>> im.reduce(im.Model(im.topologies.cayley_tree(z=3, levels=3)), by="level").account()
        'It is exact.'
        """
        kind = "It is exact" if self.exact else "It is approximate"
        if self.error is None:
            return f"{kind}{', and its error has not been measured' * (not self.exact)}."
        return (
            f"{kind}; its worst clone is off by {self.error:.2g} over the {self.days:g} days of "
            "this experiment, which says nothing of any other."
        )


def _require_side(result: State | Run, model: Model, action: str, side: str) -> None:
    """Groups bear their first members' names, so a state of the wrong side would match in part."""
    state = result.final if isinstance(result, Run) else result
    if not isinstance(state, State):
        raise ImmunetError(
            f"{action} takes a State or a Run, but got a {type(state).__name__}. Of an "
            "equilibrium, give the .state."
        )
    if not state.index.equals(model.index) and set(state.index) != set(model.clones):
        raise ImmunetError(
            f"{action} takes a state or run of the {side} model, with its {len(model.clones):,} "
            f"clones ({listing(model.clones, 3)}), but this one has {len(state.index):,} "
            f"({listing(state.index, 3)})."
        )
    if isinstance(result, Run) and result.model.kinetics != model.kinetics:
        raise ImmunetError(
            "The run follows other equations than the model that was reduced. Reduce a model with "
            "the run's kinetics."
        )
