"""The model and the events that result when each cell becomes one clone."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np

from immunet.analysis.reduction.partition import Partition, summed_affinities
from immunet.model import Event, Model
from immunet.model.assembly import Wiring
from immunet.model.clones import Roster
from immunet.model.parameters import NAMES
from immunet.topologies.growing import tidy


def merged_model(model: Model, partition: Partition) -> Model:
    """One clone for each cell of an equitable partition, named after the cell's leader."""
    if len(partition.sizes) == len(model.clones):
        return model
    leaders = partition.leaders.tolist()
    node_data: dict[Hashable, list[Any]] = {}
    for key, values in model.wiring.node_data.items():
        # Parameters agree on each cell, if only to rounding or with the shared value.
        kept = [values[i] for i in leaders] if key in NAMES else _shared(values, partition)
        if any(value is not None for value in kept):
            node_data[key] = kept
    node_data["multiplicity"] = list(map(tidy, partition.totals.tolist()))
    J = summed_affinities(model.J, partition)
    J.data.flags.writeable = False
    roster = Roster(model.clones[i] for i in leaders)
    # A network with loops can reduce to the same chain as a tree, yet hide other modes.
    graph_data: dict[Hashable, Any] = {"builder": "reduce", "from_tree": _may_be_tree(model)}
    wiring = Wiring(roster, J, directed=True, node_data=node_data, graph_data=graph_data)
    return Model._from_wiring(wiring, model.parameters)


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
    """For each cell, the value that all its members have, or else None."""
    shared = [values[i] for i in partition.leaders]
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


def on_leaders(events: tuple[Event, ...], model: Model, partition: Partition) -> dict[int, Event]:
    """The events as the cells' leaders meet them, by position, less those for other members only.

    All members receive what their leader does. An inoculum covers whole cells, so the summed
    multiplicities clear it as fast as the members did.
    """
    kept = {}
    for number, event in enumerate(events):
        reached = model.positions(event.clones)
        leaders = reached[partition.leaders[partition.labels[reached]] == reached]
        if leaders.size or not reached.size:
            kept[number] = dataclasses.replace(event, clones=[model.clones[i] for i in leaders])
    return kept


def on_members(
    events: tuple[Event, ...], reduced: Model, full: Model, labels: np.ndarray
) -> tuple[Event, ...]:
    """Events of the reduced model, each given to all the members of its cells."""

    def members(cells: Any) -> list[Hashable]:
        return [full.clones[i] for i in np.flatnonzero(np.isin(labels, reduced.positions(cells)))]

    return tuple(dataclasses.replace(event, clones=members(event.clones)) for event in events)
