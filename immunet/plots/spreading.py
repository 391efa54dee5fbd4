"""How activity spreads from one clone: a heat map of time by distance."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from immunet.plots import selection, style
from immunet.solver.run import Run

# About the pixels of a figure. Finer detail is merged by its maximum, so that no burst is lost.
_MOST_ROWS = 240
_MOST_COLUMNS = 1000
_MOST_BANDS = 40
_MOST_NAMES = 10


def heat_map(run: Run, origin: Any = None, *, quantity: str = "a", ax: Axes | None = None) -> Axes:
    """Draw every recorded clone over time, in bands by its distance from `origin`.

    All bands are equally high, so that one root is as plain to see as 7,290 leaves. Within a band
    the most active clones come first. Where clones or days outnumber the pixels, their highest
    value is shown.

    Parameters
    ----------
    run : Run
    origin : clone or list of clones, optional
        By default, the clones of the first event, or else the clone that starts highest. Distance
        counts the edges to the nearest of them, whatever their direction.
    quantity : {"a", "b", "h"}
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=4))
    >>> run = im.simulate(model, 100, events=[im.Antigen(0, 200, stop=40)])
    >>> [label.get_text() for label in heat_map(run).get_yticklabels()]
    ['0', '1 (3)', '2 (6)', '3 (12)']
    """
    table = selection.table(run, quantity)
    if origin is None:
        origin = run.events[0].clones if run.events else selection.origin(run)
    sources = run.model.positions(origin)
    bands = _bands(selection.distances(run, [run.model.clones[k] for k in sources]))
    values, days = _thinned(table.to_numpy(), table.index.to_numpy())
    blocks = [_rows(values[:, band], _MOST_ROWS // len(bands)) for band in bands.values()]
    tops = [k + np.arange(len(block)) / len(block) for k, block in enumerate(blocks)]
    rows = np.vstack(blocks)

    ax = style.axes(ax)
    norm = style.log_colours(rows)
    mesh = ax.pcolormesh(
        days,
        np.append(np.concatenate(tops), len(bands)),
        np.maximum(rows, style.TINY),
        norm=norm,
        cmap=style.SEQUENTIAL,
        rasterized=True,
    )
    style.colour_bar(ax, mesh, style.QUANTITIES[quantity], below=rows.min() < norm.vmin)
    ax.hlines(
        range(1, len(bands)), days[0], days[-1], color="white", linewidth=12 / (len(bands) + 6)
    )
    named = table.shape[1] <= _MOST_NAMES
    ax.set_yticks(*(_clone_ticks(bands, values, table.columns) if named else _band_ticks(bands)))
    source = style.clone_name(run.model.clones[sources[0]]) if len(sources) == 1 else None
    counted = "\n(clones at each step)" if len(bands) < table.shape[1] and not named else ""
    ax.set_ylabel(f"Steps from {source or f'{len(sources):,} clones'}{counted}")
    ax.set(xlabel=style.TIME, xlim=(days[0], days[-1]), ylim=(len(bands), 0))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    style.mark_events(ax, run.events, shade=False)
    return ax


def _bands(distance: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of each band, by its label. In a very deep network a band spans several steps."""
    steps = np.unique(distance[np.isfinite(distance)]).astype(int)
    bands = {}
    stride = max(1, math.ceil(len(steps) / _MOST_BANDS))
    for span in (steps[k : k + stride] for k in range(0, len(steps), stride)):
        label = f"{span[0]}" if len(span) == 1 else f"{span[0]}–{span[-1]}"
        bands[label] = np.flatnonzero(np.isin(distance, span))
    bands["no path"] = np.flatnonzero(np.isinf(distance))
    return {
        f"{label} ({len(band):,})" if len(band) > 1 else label: band
        for label, band in bands.items()
        if len(band)
    }


def _band_ticks(bands: dict[str, np.ndarray]) -> tuple[list[float], list[str]]:
    shown = list(enumerate(bands))[:: -math.ceil(len(bands) / 14)][::-1]
    return [k + 0.5 for k, _ in shown], [label for _, label in shown]


def _clone_ticks(
    bands: dict[str, np.ndarray], values: np.ndarray, clones: Any
) -> tuple[list[float], list[str]]:
    """One tick for each band, with its clones' names in the order of their rows."""
    labels = []
    for label, band in bands.items():
        names = ", ".join(str(clones[k]) for k in band[_by_activity(values[:, band])])
        labels.append(f"{style.literal(names, 24)} ({label.partition(' (')[0]})")
    return [k + 0.5 for k in range(len(bands))], labels


def _by_activity(values: np.ndarray) -> np.ndarray:
    return np.argsort(-values.mean(axis=0), kind="stable")


def _thinned(values: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most `_MOST_COLUMNS` rows of `values`, and the days at which they begin and end."""
    edges = np.concatenate([days[:1], (days[1:] + days[:-1]) / 2, days[-1:]])
    if len(days) == 1:
        edges += [-0.5, 0.5]
    starts = np.arange(0, len(days), math.ceil(len(days) / _MOST_COLUMNS))
    thinned = values if len(starts) == len(days) else np.maximum.reduceat(values, starts)
    return thinned, np.append(edges[starts], edges[-1])


def _rows(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows for the clones of one band, the most active first."""
    count = values.shape[1]
    ranked = values.T[_by_activity(values)]
    return np.maximum.reduceat(ranked, np.arange(min(most, count)) * count // min(most, count))
