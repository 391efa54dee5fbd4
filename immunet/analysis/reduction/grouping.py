"""Groups that the user chooses: by an attribute, by a mapping, or by distance."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.model.timeline import Timeline
from immunet.support.checks import listing, unknown, whole_number


def chosen_labels(timeline: Timeline, by: Any, keep: int | None) -> np.ndarray:
    """A number for each clone, which it shares with those that `by` and `keep` put with it."""
    model = timeline.model
    if keep is not None:
        keep = whole_number("keep", keep)
        if not (by is None or (isinstance(by, str) and by in ("distance", "level"))):
            raise ImmunetError('keep counts steps, so it goes with by="distance" or by="level".')
    if by is None or (isinstance(by, str) and by == "distance"):
        return _by_distance(model, _origins(timeline), keep)
    values = group_names(model, by)
    if keep is not None:
        return _by_distance(model, np.flatnonzero(np.equal(values, min(values))), keep)
    return pd.factorize(pd.Series(values, dtype=object))[0]


def touched_clones(timeline: Timeline) -> np.ndarray:
    """The clones that events single out. An event for all clones singles out none."""
    size = len(timeline.model.clones)
    targets = [target.clones[target.affinities > 0] for target in timeline.targets]
    return np.unique([clone for clones in targets if len(clones) < size for clone in clones])


def group_names(model: Model, by: Any) -> list[Any]:
    """What an attribute or a mapping says of each clone."""
    attributes = model.wiring.node_data
    if isinstance(by, Mapping | pd.Series):
        values: list[Any] = [None] * len(model.clones)
        # A clone's own name goes before its role.
        for name, group in sorted(by.items(), key=lambda pair: pair[0] in model.wiring.roster):
            for position in model.positions([name]):
                values[position] = group
        what, advice = "group", "Name every clone, or its role, in the mapping."
    elif isinstance(by, Hashable) and by in attributes:
        values, what = attributes[by], repr(by)
        advice = 'Give every clone one, or reduce by="distance".'
    else:
        error = unknown("clone attribute", by, [*attributes, "distance"])
        raise ImmunetError(f"{error} by takes that, or a mapping from each clone to its group.")
    if not all(isinstance(value, Hashable) for value in values):
        raise ImmunetError("by must give each clone one group: a name or a number, and no list.")
    missing = pd.Series(values, dtype=object).isna().to_numpy()
    if lacking := [model.clones[i] for i in np.flatnonzero(missing)]:
        raise ImmunetError(f"These clones have no {what}: {listing(lacking)}. {advice}")
    return values


def _origins(timeline: Timeline) -> np.ndarray:
    if not (origins := touched_clones(timeline)).size:
        raise ImmunetError(
            "Distances count from the clones that events touch, but no event singles any out. "
            'Give the events, or reduce by="level", with or without keep.'
        )
    return origins


def _by_distance(model: Model, origins: np.ndarray, keep: int | None) -> np.ndarray:
    """Paths run either way along an edge. The clones that none reaches form one group."""
    edges = abs(model.J) > 0
    search: dict[str, Any] = {"directed": False, "unweighted": True, "min_only": True}
    steps = dijkstra(edges, indices=origins, **search)
    nearest = np.zeros(len(steps))
    if keep is not None:
        single = np.flatnonzero(steps <= keep)
        nearest = dijkstra(edges, indices=single, return_predecessors=True, **search)[2]
    return pd.MultiIndex.from_arrays([steps, nearest]).factorize()[0]
