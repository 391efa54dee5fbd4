"""`reduce`: a smaller model of a network, exact, by chosen groups, or to a tolerance."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.reduction.accuracy import FullRun
from immunet.analysis.reduction.grouping import chosen_labels, touched_clones
from immunet.analysis.reduction.merging import merged_model, on_representatives
from immunet.analysis.reduction.partition import (
    endless_timeline,
    exact_labels,
    ordered_partition,
    treated_alike,
)
from immunet.analysis.reduction.quotient import Reduction
from immunet.errors import ConvergenceError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.model.timeline import Timeline
from immunet.solver import simulate
from immunet.support.checks import number

_MARGIN = 0.9  # of the tolerance, for the error between the days on which it is measured
_MOST_GROUPS = 2000


def reduce(
    model: Model,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] = (),
    by: Hashable | Mapping[Any, Hashable] | None = None,
    keep: int | None = None,
    tolerance: float | None = None,
    days: float | None = None,
) -> Reduction:
    """Merge the clones of a model into groups, each of which is one clone of a smaller model.

    Without `by`, `keep` or `tolerance`, the result is the coarsest exact reduction.

    Parameters
    ----------
    model : Model
        Under any kinetics, and on any graph: weighted, directed, or collapsed already.
    start : State, optional
        By default, the virgin state.
    events : event or list of events, optional
        Clones that they treat differently never merge.
    by : str or mapping, optional
        A node attribute, such as ``"level"`` or ``"role"``; a mapping from each clone or role to
        its group; or ``"distance"``, in edges, from the clones that the events single out. Clones
        that no path reaches then form one group.
    keep : int, optional
        Clones within so many steps stay single, and the others are grouped by their distance and
        their nearest single clone. With ``by="level"``, the steps count from the first level.
    tolerance : float, optional
        Split the groups until the `Reduction.error` is below this. That holds for this start,
        these events and these days alone.
    days : float, optional
        Run both models for so long, to measure the error. With `tolerance`, a year by default.

    Returns
    -------
    Reduction
        Each group is named after its first member, and keeps the attributes that its members
        share, such as their role. Groups stand in order of distance from the smallest one, so a
        tree runs from its root. If no clones merge, ``.model`` is `model` itself.

    Raises
    ------
    ConvergenceError
        If the tolerance would take more groups than half the clones, or more than 2,000.

    Notes
    -----
    A group has its members' mean parameters and start, and feels their mean total affinity to each
    other group. That is exact if the groups are *equitable*: if all members agree in each of
    these, to 1e-12 of its size, and bind the same inocula and named antigens.

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import cayley_tree, uneven_tree
    >>> reduction = im.reduce(im.Model(cayley_tree(z=3, levels=3)))
    >>> reduction.cells
    {0: [0], 1: [1, 2, 3], 4: [4, 5, 6, 7, 8, 9]}
    >>> reduction.model.J.toarray()
    array([[0., 3., 0.],
           [1., 0., 2.],
           [0., 1., 0.]])
    >>> levels = im.reduce(im.Model(uneven_tree(z=5, levels=4, spread=0.3)), by="level")
    >>> len(levels.model.clones), levels.exact
    (4, False)
    """
    require_model(model)
    y, timeline = model.vector(start), endless_timeline(model, as_events(events))
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, strict=True)
        days = 365.0 if days is None else days
    if by is not None or keep is not None:
        labels = treated_alike(chosen_labels(timeline, by, keep), timeline)
    elif tolerance is None:
        labels = exact_labels(y, timeline)
    elif touched_clones(timeline).size:
        labels = treated_alike(chosen_labels(timeline, "distance", None), timeline)
    else:
        labels = treated_alike(np.zeros(len(model.clones), int), timeline)
    if days is None:
        return _merged(labels, y, timeline)
    days = number("days", days, strict=True)
    rtol = float(np.clip((tolerance or 0.01) / 1e6, 1e-11, 1e-8))
    full = FullRun.of(model, days, model.label(y), timeline.events, rtol)
    if tolerance is None:
        return _measured(_merged(labels, y, timeline), full)
    return _to_tolerance(labels, y, timeline, full, tolerance)


def _merged(labels: np.ndarray, y: np.ndarray, timeline: Timeline) -> Reduction:
    model, partition = timeline.model, ordered_partition(labels, y, timeline)
    exact = bool(exact_labels(y, timeline, labels).max() == labels.max())
    reduced, rows = merged_model(model, partition, exact), y.reshape(-1, len(labels))
    start = reduced.label(rows[:, partition.representatives] if exact else partition.mean(rows))
    events = tuple(on_representatives(timeline.events, model, partition).values())
    return Reduction(model, reduced, start, events, partition, exact)


def _measured(reduction: Reduction, full: FullRun) -> Reduction:
    options: dict[str, Any] = {"events": reduction.events, "times": full.times, "rtol": full.rtol}
    run = simulate(reduction.model, full.days, reduction.start, **options)
    error = full.error(run, reduction._partition)
    return dataclasses.replace(reduction, error=error, days=full.days)


def _to_tolerance(
    labels: np.ndarray, y: np.ndarray, timeline: Timeline, full: FullRun, tolerance: float
) -> Reduction:
    """The first that is good enough, of ever finer groups and lastly the exact ones."""
    exact, most = exact_labels(y, timeline, labels), min(len(labels) // 2, _MOST_GROUPS)
    finer = full.halvings(labels, min(most, exact.max()))
    merges = exact.max() + 1 < len(labels)
    errors: dict[int, float] = {}
    for trial in itertools.chain([labels], finer, [exact] * int(merges)):
        found = _measured(_merged(trial, y, timeline), full)
        assert found.error is not None
        errors[len(found.model.clones)] = found.error
        if found.error <= _MARGIN * tolerance:
            trials = pd.Series(errors, name="error").rename_axis("groups")
            return dataclasses.replace(found, trials=trials)
    best = min(errors, key=errors.__getitem__)
    raise ConvergenceError(
        f"No small model follows these {len(labels):,} clones to {tolerance:g} for {full.days:g} "
        f"days. Of up to {max(errors):,} groups, {best:,} did best, with an error of "
        f"{errors[best]:.2g}. That is usual where activity spreads or is chaotic. Allow a larger "
        "tolerance or fewer days, or use the full network."
    )
