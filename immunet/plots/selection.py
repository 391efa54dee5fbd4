"""Which clones of a run a picture should be about."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from immunet.analysis.connectivity import links
from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.plots import style
from immunet.solver.run import Run
from immunet.support.checks import listing, unknown

MOST_CURVES = 10
_ALIKE = 0.01  # relative difference below which two curves cannot be told apart on a log scale
_NEGLIGIBLE = 1e-8  # of the highest value; differences below it are off the scale


class Curve(NamedTuple):
    """Recorded clones, as columns of a run's tables, that the first one's course stands for."""

    columns: np.ndarray
    label: str


def require_run(run: object) -> None:
    """Raise unless `run` is one."""
    if not isinstance(run, Run):
        raise ImmunetError(f"This plot takes a Run, from simulate, but got a {type(run).__name__}.")


def table(run: Run, quantity: str) -> pd.DataFrame:
    """The run's days by clones for `quantity`, which must not be empty."""
    require_run(run)
    if not isinstance(quantity, str) or quantity not in style.QUANTITIES:
        raise unknown("quantity", quantity, style.QUANTITIES)
    values: pd.DataFrame = getattr(run, quantity)
    if values.empty:
        raise ImmunetError(
            "The run recorded no time courses. Give simulate some clones as record=, or draw the "
            "final state with plots.network(run)."
        )
    return values


def recorded(run: Run) -> np.ndarray:
    """The position in the model of each recorded clone."""
    return run.model.positions(list(run.a.columns))


def columns(run: Run, clones: Any) -> np.ndarray:
    """Where one clone, or each of several, stands in the run's tables."""
    wanted = run.model.positions(clones)
    if not len(wanted):
        raise ImmunetError("There is nothing to draw: the list of clones is empty.")
    found: np.ndarray = pd.Index(recorded(run)).get_indexer(wanted)
    if (found < 0).any():
        missing = listing(run.model.clones[k] for k in wanted[found < 0])
        raise ImmunetError(
            f"The run did not record {missing}. Add that to simulate's record=, or choose from "
            f"{listing(run.a.columns)}."
        )
    return found


def treated(run: Run) -> list[Hashable]:
    """The clones that events act on, in the order of the events."""
    positions = (k for event in run.events for k in run.model.positions(event.clones))
    return [run.model.clones[k] for k in dict.fromkeys(positions)]


def origin(run: Run) -> Hashable:
    """Where the action begins: at the first event, or else at the clone that starts highest."""
    return next(iter(treated(run)), run.model.clones[np.argmax(run.start.a + run.start.b)])


def distances(run: Run, clones: Any) -> np.ndarray:
    """Edges from the nearest of `clones` to each recorded one, in any direction; inf if no path."""
    sources = run.model.positions(clones)
    if not len(sources):
        raise ImmunetError("Distances need a clone to start from, but the list of clones is empty.")
    steps = csgraph.dijkstra(links(run.model), indices=sources, unweighted=True, min_only=True)
    return steps[recorded(run)]


def curves(run: Run, among: np.ndarray) -> tuple[list[Curve], np.ndarray]:
    """The few curves worth a name `among` these columns and the remaining columns.

    The choice rests on both b and a, so that a clone has one colour in all plots of a run.
    """
    if len(among) <= MOST_CURVES:
        return [Curve(np.array([k]), style.clone_name(run.a.columns[k])) for k in among], among[:0]
    tables = run.b.to_numpy(), run.a.to_numpy()
    activity = tables[0].mean(axis=0) + tables[1].mean(axis=0)
    positions = recorded(run)
    first = np.isin(positions, run.model.positions(treated(run)[:3]))
    steps = distances(run, origin(run))
    rest = among[np.argsort(-activity[among], kind="stable")]
    leading = np.isin(rest, rest[np.unique(steps[rest], return_index=True)[1]])
    rest = rest[np.lexsort((~leading, ~first[rest]))]
    groups: list[np.ndarray] = []
    while len(rest) and len(groups) < MOST_CURVES:
        groups.append(np.sort(_like_the_first(tables, rest)))
        rest = rest[~np.isin(rest, groups[-1])]
    if len(rest):
        rest = np.concatenate([*groups[len(style.COLOURS) - 1 :], rest])
        groups = groups[: len(style.COLOURS) - 1]
    groups.sort(key=lambda group: (not first[group].any(), steps[group].min(), group[0]))
    labels = [
        _label(run.model, positions[group])
        if len(group) == 1 or tables[1][:, group].any()
        else f"{len(group):,} without antibody"
        for group in groups
    ]
    return list(map(Curve, groups, labels)), rest


def _like_the_first(tables: tuple[np.ndarray, ...], candidates: np.ndarray) -> np.ndarray:
    for values in tables:
        floor = _NEGLIGIBLE * values.max()
        # A few days rule out most candidates at little cost.
        for days in (values[:: 1 + len(values) // 8], values):
            courses = days[:, candidates]
            near = np.isclose(courses, courses[:, :1], rtol=_ALIKE, atol=floor)
            candidates = candidates[near.all(axis=0)]
    return candidates


def _label(model: Model, members: np.ndarray) -> str:
    name = style.clone_name(model.clones[members[0]])
    for key, prefix in (("role", ""), ("level", "level ")):
        values = model.wiring.node_data.get(key, [None] * len(model.clones))
        shared = values[members[0]]
        if shared is not None and all(values[k] == shared for k in members):
            kind = prefix + style.literal(shared)
            if len(members) > 1:
                total = values.count(shared)
                part = "" if len(members) == total else f"{len(members):,} of "
                return f"{kind} ({part}{total:,} clones)"
            return name if name == style.literal(shared) else f"{name} ({kind})"
    return name if len(members) == 1 else f"{name} and {len(members) - 1:,} alike"
