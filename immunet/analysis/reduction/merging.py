"""The model and the events that result when each group becomes one clone."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from immunet.analysis.reduction.partition import Partition, summed_affinities
from immunet.model import Event, Inoculum, Model
from immunet.model.assembly import Wiring
from immunet.model.clones import Roster
from immunet.model.targets import target_of
from immunet.topologies.growing import tidy


def merged_model(model: Model, partition: Partition, exact: bool) -> Model:
    """A clone for each group, named as its first member, with its members' mean rates."""
    if len(partition.sizes) == len(model.clones):
        return model
    representatives = partition.representatives.tolist()
    node_data: dict[Hashable, list[Any]] = {}
    for key, values in model.wiring.node_data.items():
        if key not in model.rates._fields:
            kept = _shared(values, partition)
        elif exact:  # they agree, if only to rounding or with the shared value
            kept = [values[i] for i in representatives]
        else:
            kept = partition.mean(np.broadcast_to(model.rates[str(key)], len(values))).tolist()
        if any(value is not None for value in kept):
            node_data[key] = kept
    node_data["multiplicity"] = list(map(tidy, partition.totals.tolist()))
    J = summed_affinities(model.J, partition, exact)
    J.data.flags.writeable = False
    roster = Roster(model.clones[i] for i in representatives)
    # A network with loops can reduce to the same chain as a tree, yet hide other modes.
    from_tree = exact and _may_be_tree(model)
    graph_data: dict[Hashable, Any] = {"builder": "reduce", "from_tree": from_tree}
    wiring = Wiring(roster, J, directed=True, node_data=node_data, graph_data=graph_data)
    return model.with_wiring(wiring)


def _may_be_tree(model: Model) -> bool:
    """Whether the clones, if they are connected, form an undirected tree."""
    J = model.J
    return bool(
        J.nnz == 2 * (J.shape[0] - 1)
        and (model.multiplicity == 1).all()
        and (J != J.T).nnz == 0
        and model.wiring.graph_data.get("from_tree", True)
    )


def _shared(values: list[Any], partition: Partition) -> list[Any]:
    """For each group, the value that all its members have, or else None."""
    shared = [values[i] for i in partition.representatives]
    for label, value in zip(partition.labels.tolist(), values, strict=True):
        first = shared[label]
        if first is not None and value is not first and not _equal(value, first):
            shared[label] = None
    return shared


def _equal(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except (TypeError, ValueError):  # arrays, such as positions in a drawing
        return np.array_equal(one, other)


def on_representatives(
    events: Sequence[Event], model: Model, partition: Partition
) -> dict[int, Event]:
    """The events as the groups' representatives meet them, by position in the list.

    All members receive what their representative does, so events for other members only are left
    out. An inoculum stays, being a variable of its own. It covers whole groups, so their summed
    multiplicities clear it as fast as the members did.
    """
    kept = {}
    for position, event in enumerate(events):
        clones, affinities, _ = target_of(model, event)
        groups, first = np.unique(partition.labels[clones], return_index=True)
        representatives = partition.representatives[groups]
        met = (clones[first] == representatives) | isinstance(event, Inoculum)
        if met.any():
            kept[position] = _aimed(event, model, representatives[met], affinities[first[met]])
    return kept


def on_members(
    events: Sequence[Event], reduced: Model, full: Model, labels: np.ndarray
) -> tuple[Event, ...]:
    """Events of the reduced model, each given to all the members of its groups, if any."""
    lifted = []
    for event in events:
        groups, affinities, _ = target_of(reduced, event)
        members = np.flatnonzero(np.isin(labels, groups))
        if members.size:
            own = affinities[np.searchsorted(groups, labels[members])]
            lifted.append(_aimed(event, full, members, own))
    return tuple(lifted)


def _aimed(event: Event, model: Model, positions: np.ndarray, affinities: np.ndarray) -> Event:
    """The same event for the clones at `positions`. One that is for all clones stays so."""
    if event.clones is None:
        return event
    clones: Any = [model.clones[i] for i in positions]
    if isinstance(event.clones, Mapping):
        clones = dict(zip(clones, affinities.tolist(), strict=True))
    return dataclasses.replace(event, clones=clones)
