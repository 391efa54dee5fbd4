"""What the figures show, as plain arrays. The choice of curves and the layout are the plots'."""

import base64
import dataclasses
import io
import math
import threading
import weakref
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.figure import Figure

from immunet.analysis.connectivity import links
from immunet.explorer.experiment import Trial
from immunet.plots import heat_map, naming, quantities, selection, style, timeline
from immunet.plots.layout import layout
from immunet.solver import Run

MOST_CLONES, MOST_EDGES = 2000, 6000  # that are drawn as a network
_MATPLOTLIB = threading.Lock()  # its text and font caches are not safe among threads


class Scale(NamedTuple):
    """The range that is shown. If it is logarithmic, `low` and `high` are powers of ten."""

    low: float
    high: float
    is_log: bool

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if not self.is_log:
            return values
        return np.log10(np.maximum(values, 10.0 ** (self.low - 1)))


class Trace(NamedTuple):
    """A clone, or the median and range of several; and the same median in the reduced run."""

    label: str
    middle: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None
    reduced: np.ndarray | None
    followed: bool
    animals: tuple[np.ndarray, ...] = ()  # the clone's course in other animals


class Mark(NamedTuple):
    """An event, as the days on which each of its repeats begins and ends."""

    label: str
    spans: list[tuple[float, float]]


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """A point for each clone, and the two ends of each edge."""

    points: np.ndarray
    edges: np.ndarray
    clones: list[Hashable]
    labels: list[str]


@dataclasses.dataclass(frozen=True, eq=False)
class Picture:
    """One quantity of a run. A graph that is too large has a `heat_map` and no `network`."""

    label: str
    days: float
    times: np.ndarray
    values: np.ndarray
    scale: Scale
    courses: list[Trace]
    marks: list[Mark]
    ringed: list[int]
    network: Network | None
    heat_map: str  # a PNG, in base64


_networks: weakref.WeakKeyDictionary[object, Network | None] = weakref.WeakKeyDictionary()


def picture_of(experiment: Trial, quantity: str, followed: Sequence[Hashable]) -> Picture:
    """The picture of `quantity`, with a curve of its own for each clone that is followed."""
    run, model, graph = experiment.run, experiment.run.model, experiment.inputs.graph
    values = run[quantity].to_numpy()
    if graph not in _networks:
        _networks[graph] = _network(run)
    network, days = _networks[graph], experiment.study.days or run.days
    events = timeline.given(run.events)
    marks = [
        Mark(_plain(label), [(a, min(b, days)) for a, b in timeline.spans(event) if a <= days])
        for event, label in zip(events, timeline.names(events, model), strict=True)
    ]
    return Picture(
        _plain(quantities.label(model.kinetics, quantity)),
        days,
        np.asarray(run.times),
        values,
        _scale(values),
        _courses(experiment, quantity, values, followed),
        marks,
        model.positions([*selection.treated(run), *followed]).tolist(),
        network,
        "" if network else _heat_map(run, quantity),
    )


def _courses(
    experiment: Trial, quantity: str, values: np.ndarray, followed: Sequence[Hashable]
) -> list[Trace]:
    run, both, animals = experiment.run, experiment.comparison, experiment.animals
    curves, rest = selection.curves(run, np.arange(values.shape[1]))
    if len(rest):
        curves.append(selection.Curve(rest, f"others ({naming.counted(len(rest))})"))
    chosen = run.model.positions(list(followed)).tolist()
    alone = {int(curve.columns[0]) for curve in curves if len(curve.columns) == 1}
    for k in chosen:
        if k not in alone:
            curves += selection.curves(run, np.array([k]))[0]
    reduced = None if both is None else both.reduced[quantity].to_numpy()[:, both.reduction.labels]
    courses = []
    for columns, label in curves:
        own, several = values[:, columns], len(columns) > 1
        band = (own.min(axis=1), own.max(axis=1)) if several else None
        twin = None if reduced is None else np.median(reduced[:, columns], axis=1)
        is_followed = not several and columns[0] in chosen
        others: tuple[np.ndarray, ...] = ()
        if animals and animals.plan.kept.positions[0] in columns:
            others, animals = tuple(animals.courses(quantity)[1:, :, 0].values), None
        courses.append(
            Trace(_plain(label), np.median(own, axis=1), band, twin, is_followed, others)
        )
    return courses


def _scale(values: np.ndarray) -> Scale:
    """Whole decades, so that the axis holds still while a slider moves."""
    finite = values[np.isfinite(values)]
    if (finite < 0).any():
        low, high = float(finite.min()), float(finite.max())
        margin = (high - low) / 20 or 1.0
        return Scale(low - margin, high + margin, False)
    low, high = map(math.log10, style.log_range(finite, style.DECADES))
    return Scale(math.floor(low - 0.01), math.ceil(high + 0.01), True)


def _network(run: Run) -> Network | None:
    model, size = run.model, len(run.model.clones)
    pairs = links(model)
    if size > MOST_CLONES or pairs.nnz > 2 * MOST_EDGES:
        return None
    given = pd.Series(model.wiring.node_data.get("level", [None] * size), dtype=object)
    levels = pd.to_numeric(given, errors="coerce").to_numpy(float)
    marked = np.isin(np.arange(size), model.positions(selection.treated(run)))
    labels = list(map(_plain, map(naming.with_kind, model.clones, naming.kinds(model))))
    edges = np.array(sp.triu(pairs).nonzero())
    return Network(layout(pairs, levels, marked), edges, model.clones, labels)


def _heat_map(run: Run, quantity: str) -> str:
    with _MATPLOTLIB:
        figure = Figure((5.6, 3.0), layout="constrained")
        heat_map(run, quantity=quantity, events=False, ax=figure.add_subplot())
        figure.savefig(image := io.BytesIO(), format="png", dpi=150)
    return base64.b64encode(image.getvalue()).decode()


def _plain(label: str) -> str:
    """Without the marks that keep matplotlib from typesetting a name."""
    return label.replace(r"\$", "$").replace("\u200b", "")
