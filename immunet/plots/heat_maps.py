"""How activity spreads from one clone: a heat map of time by distance."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from immunet.plots import naming, page, quantities, selection, style, ticks, timeline
from immunet.solver.run import Run

# About the pixels of a large figure. Finer detail is merged by its maximum, so no burst is lost.
_MOST_ROWS = 240
_MOST_COLUMNS = 1000
_MOST_BANDS = 40
_MOST_NAMES = 10
_FIRST_ROW = 0.12  # of a band: the least height of its highest clone
_FINEST = (0.7, 1.5)  # points: the width and height below which a patch of colour is overlooked


class _Peaks(QuadMesh):
    """A mesh whose patches, where too small to see, are drawn merged by their maximum."""

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        values, corners = self.get_array(), np.asarray(self.get_coordinates())
        finest = np.maximum(renderer.points_to_pixels(np.array(_FINEST)), 1.5)
        lines, merged = (corners[0], corners[:, 0]), np.asarray(values)
        for k, line in enumerate(lines):
            edges = self.get_transform().transform(line)[:, k]
            band = np.floor(line[:-1, 1] + 1e-9)
            starts = _visible(abs(edges - edges[0]), finest[k], np.diff(band, append=np.inf) > 0)
            peaks = np.fmax.reduceat(merged, starts, axis=1 - k)
            merged = np.repeat(peaks, np.diff(starts, append=len(band)), axis=1 - k)
        self.set_array(merged)
        super().draw(renderer)
        self.set_array(values)
        self.stale = False


def _visible(edges: np.ndarray, finest: float, is_last: np.ndarray) -> list[int]:
    """The first of each run of patches that is `finest` wide, or else a whole band."""
    starts, first, opens_band = [], 0, True
    for k, last in enumerate(is_last):
        wide = edges[k + 1] - edges[first] >= finest
        if wide or last:
            if wide or opens_band:  # a sliver at a band's end joins the run before it
                starts.append(first)
            first, opens_band = k + 1, last
    return starts


def heat_map(
    run: Run,
    origin: Any = None,
    *,
    quantity: str | None = None,
    events: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw every recorded clone over time, in bands by its distance from `origin`.

    All bands are equally high, so that one root is as plain to see as 7,290 leaves. Within a band
    the clones with the highest peaks come first, and the first gets an eighth of the band or more.
    Where clones or days are too many to see at the figure's size, their highest value is shown.

    Parameters
    ----------
    run : Run
    origin : clone or list of clones, optional
        By default, the clones of the first event, or else the clone that starts highest. Distance
        counts the edges to the nearest of them, whatever their direction.
    quantity : str, optional
        Any variable or named quantity of the kinetics; by default the variable that binds.
    events : bool
        Whether to mark the events above the map.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.internal_image_network(z=3, fraction=0, levels=3))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> [label.get_text() for label in im.plots.heat_map(run).get_yticklabels()]
    ['Ab1 (3)', 'Ab2a (9)', 'Ab3 (18)']
    """
    table = quantities.table(run, quantity)
    sources = run.model.positions(selection.origin(run) if origin is None else origin)
    bands = _bands(selection.distances(run, [run.model.clones[k] for k in sources]))
    values, days = _thinned(table.to_numpy(), table.index.to_numpy())
    blocks = [_rows(values[:, band], _MOST_ROWS // len(bands)) for band in bands.values()]
    tops = [k + _tops(len(block)) for k, block in enumerate(blocks)]
    rows = np.vstack(blocks)

    ax = style.axes(ax)
    norm = style.colour_scale(rows)
    corners = np.stack(np.meshgrid(days, np.append(np.concatenate(tops), len(bands))), axis=-1)
    look: dict[str, Any] = {"antialiased": False, "rasterized": True, "edgecolors": "none"}
    mesh = _Peaks(corners, norm=norm, cmap=style.colour_map(), **look)
    mesh.set_array(np.where(rows == 0, style.TINY, rows))
    ax.add_collection(mesh, autolim=False)
    name = quantities.label(run.model.kinetics, quantities.checked(run.model, quantity))
    style.colour_bar(ax, mesh, name, below=rows.min() < norm.vmin)
    width = min(page.stroke(0.8), 0.02 * page.room(ax)[1] / len(bands))
    ax.hlines(range(1, len(bands)), days[0], days[-1], color=page.paper(), linewidth=width)
    ax.set(xlabel=style.TIME, xlim=(days[0], days[-1]), ylim=(len(bands), 0))
    _name_bands(ax, run, bands, values, sources)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    if events:
        timeline.mark_events(ax, run.events, run.model, guides=False)
        style.legend(ax)
    return ax


def _tops(count: int) -> np.ndarray:
    """Where each of a band's rows begins."""
    return np.append(0, np.linspace(max(1 / count, _FIRST_ROW), 1, count)[:-1])


def _bands(distance: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of each band, by its label. In a very deep network a band spans several steps."""
    steps = np.unique(distance[np.isfinite(distance)]).astype(int)
    bands = {}
    stride = max(1, math.ceil(len(steps) / _MOST_BANDS))
    for span in (steps[k : k + stride] for k in range(0, len(steps), stride)):
        label = f"{span[0]}" if len(span) == 1 else f"{span[0]}–{span[-1]}"
        bands[label] = np.flatnonzero(np.isin(distance, span))
    bands["no path"] = np.flatnonzero(np.isinf(distance))
    return {label: band for label, band in bands.items() if len(band)}


def _name_bands(
    ax: Axes, run: Run, bands: dict[str, np.ndarray], values: np.ndarray, sources: np.ndarray
) -> None:
    """Name each band by its clones if they are few, by their role if it is theirs, or by steps."""
    kinds, clones = naming.kinds(run.model), run.clones
    source = naming.of_set(run.model, sources, kinds)
    kinds = kinds[selection.recorded(run)]
    roles = [
        steps if steps == "no path" else ", ".join(sorted(set(kinds[band]), key=naming.natural))
        for steps, band in bands.items()
    ]
    width, height = np.array(page.room(ax)) / page.em()
    space = "\n" if width < 45 and height > 8 + 2.5 * len(bands) else " "
    counts = [f"{space}({len(band):,})" if len(band) > 1 else "" for band in bands.values()]
    heading = f"By steps from {source}"
    if len(clones) <= _MOST_NAMES and all(isinstance(clone, str) for clone in clones):
        rows = (clones[band[_by_peak(values[:, band])]] for band in bands.values())
        labels, counts = [style.literal(", ".join(row), 18) for row in rows], [""] * len(bands)
    elif len(set(roles)) == len(roles) and all(0 < len(role) <= 12 for role in roles):
        labels = roles
    else:
        labels, heading = list(bands), f"Steps from {source}"
    labels = [label + count for label, count in zip(labels, counts, strict=True)]
    # Counted from the last, so that "no path" keeps its name where some must go.
    backwards = -1 if "no path" in bands else 1
    places = [k + 0.5 for k in range(len(bands))]
    ticks.named_ticks(ax.yaxis, places[::backwards], labels[::backwards])
    ax.set_ylabel(heading + "\n(number of clones)" * any(counts))


def _by_peak(values: np.ndarray) -> np.ndarray:
    return np.argsort(-values.max(axis=0), kind="stable")


def _thinned(values: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most `_MOST_COLUMNS` rows of `values`, and the days at which they begin and end."""
    edges = np.concatenate([days[:1], (days[1:] + days[:-1]) / 2, days[-1:]])
    if len(days) == 1:
        edges += [-0.5, 0.5]
    starts = np.arange(0, len(days), math.ceil(len(days) / _MOST_COLUMNS))
    thinned = values if len(starts) == len(days) else np.maximum.reduceat(values, starts)
    return thinned, np.append(edges[starts], edges[-1])


def _rows(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows for the clones of one band, the highest first."""
    count = values.shape[1]
    ranked = values.T[_by_peak(values)]
    return np.maximum.reduceat(ranked, np.arange(min(most, count)) * count // min(most, count))
