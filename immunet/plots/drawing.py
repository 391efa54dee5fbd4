"""The network itself, as clones and the edges between them."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba

from immunet.analysis.connectivity import links
from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.plots import clearance, colouring, labels, page, selection, style
from immunet.plots.layout import layout
from immunet.solver.run import Run
from immunet.support.checks import listing

_CROWD = 1500  # clones
_MOST_NAMES = 24
_MOST_ARROWS = 500
_MOST_INK = 1500  # total length of edges, in picture widths; more would hide the clones


def network(
    source: Any,
    state: State | None = None,
    *,
    clones: Any = None,
    color: Hashable | None = None,
    day: float | None = None,
    highlight: Any = None,
    positions: Mapping[Hashable, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network, with its clones coloured by their state or by an attribute.

    Trees are drawn on circles around their root, loops with their trees outside, and separate parts
    side by side. A thicker edge has a higher affinity, an arrow marks an edge that acts one way
    only, and a small ring marks a clone that binds itself. Up to 24 clones are named. In a network
    of up to 1,000 clones and 3,000 edges, an edge bends around any clone that it does not join.

    Parameters
    ----------
    source : networkx.Graph, Model, Run, Equilibrium or Reduction
        A run brings its final state, and an equilibrium its own. A reduction shows the full
        network, coloured by the attribute ``"group"``.
    state : State, optional
        The state to show instead.
    clones : list of clones, optional
        Draw only these, such as ``networkx.ego_graph(graph, clone, radius=2)``.
    color : str, optional
        A variable or named quantity of the kinetics, or a node attribute. By default, the variable
        that binds if there is a state, and else ``"role"`` or ``"level"`` if present.
    day : float, optional
        Show a run at the recorded time nearest to this. Clones that it did not record are hollow.
    highlight : clone or list of clones, optional
        These are ringed and named. By default, they are those that a run's events act on.
    positions : mapping from clone to (x, y), optional
        Your own layout, such as ``networkx.spring_layout(graph)``.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import internal_image_network
    >>> ax = im.plots.network(internal_image_network(z=4, fraction=0.25, levels=3))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Ab1', 'Ab2a', 'Ab2b', 'Ab3']
    """
    from scipy.spatial import KDTree

    if hasattr(source, "cells"):
        source, color = _with_groups(source), color or ("group" if state is None else None)
    model = _model_of(source)
    shown = np.arange(len(model.clones)) if clones is None else np.unique(model.positions(clones))
    if not len(shown):
        raise ImmunetError("There is nothing to draw: the list of clones is empty.")
    shades = colouring.choose(source, model, state, color, day).among(shown)
    if highlight is None:
        highlight = selection.treated(source) if isinstance(source, Run) else []
    is_marked = np.isin(shown, model.positions(highlight))
    marked, J = np.flatnonzero(is_marked), model.J[shown][:, shown]
    pairs = links(model)[shown][:, shown]
    if positions is None:
        points = layout(pairs, _levels(model)[shown], is_marked)
    else:
        points = _given(model, shown, positions)
    width, height = np.ptp(points, axis=0)
    extent = max(width, height) or 1.0
    room = np.minimum(KDTree(points).query(points, k=2)[0][:, 1], extent)
    radius = extent * _radii(room / extent, np.diff(J.indptr), shades.prominence, marked)
    radius = clearance.shrunk(points, radius, pairs)
    outer = radius + is_marked * extent / 110

    ax = style.axes(ax, (7.5, float(np.clip(6.4 * height / extent + 0.6, 2.6, 6.2))))
    order = np.lexsort((shades.prominence, is_marked))
    outline = page.stroke(float(np.clip(5 / np.sqrt(len(points)), 0.1, 0.5)))
    dots = _circles(ax, points[order], radius[order], linewidths=outline, zorder=3, gid="clones")
    faces = colouring.paint(ax, dots, shades, order)
    routes = _draw_edges(ax, J, points, outer, room, faces)
    _draw_directions(ax, J, points, radius, routes)
    ring = {"facecolors": "none", "edgecolors": page.ink(), "lw": page.stroke(0.7), "zorder": 4}
    _circles(ax, points[marked], outer[marked], **ring)
    margin = np.full(2, 2.2 * radius.max() + extent / (60 if len(points) > 1 else 2))
    named = range(len(points)) if len(points) <= _MOST_NAMES else marked
    if 0 < len(named) <= _MOST_NAMES:
        names = {int(k): _name(model, shown[k]) for k in named}
        labels.write(ax, names, points, outer, list(routes.values()))
        if len(named) == len(points):
            margin += extent * labels.margin(ax, names.values())
    drawn = np.vstack([points, *(route for route in routes.values() if len(route) > 2)])
    ax.update_datalim([drawn.min(axis=0) - margin, drawn.max(axis=0) + margin])
    ax.margins(0)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.add_artist(_Refit()).set_clip_on(False)
    return ax


class _Refit(Artist):
    """Equal scales widen the limits in each trial of a layout engine; this narrows them again."""

    def get_tightbbox(self, renderer: Any = None) -> None:
        if self.axes:
            self.axes.autoscale_view()


def _model_of(source: Any) -> Model:
    model = Model(source) if isinstance(source, nx.Graph) else getattr(source, "model", source)
    if not isinstance(model, Model):
        raise ImmunetError(
            f"network draws a graph, Model, Run or Equilibrium, but got a {type(source).__name__}. "
            "A state goes second, as in network(model, state)."
        )
    return model


def _with_groups(reduction: Any) -> Model:
    """The full model. Single clones share one name, so that the colours go to the groups."""
    names = [
        f"{first} and {len(members) - 1:,} more" if len(members) > 1 else "single clones"
        for first, members in reduction.cells.items()
    ]
    wiring = reduction.full.wiring
    node_data = wiring.node_data | {"group": [names[k] for k in reduction.labels]}
    return reduction.full.with_wiring(dataclasses.replace(wiring, node_data=node_data))


def _levels(model: Model) -> np.ndarray:
    given = model.wiring.node_data.get("level", [None] * len(model.clones))
    return pd.to_numeric(pd.Series(given, dtype=object), errors="coerce").to_numpy(float)


def _given(model: Model, shown: np.ndarray, positions: Mapping[Hashable, Any]) -> np.ndarray:
    clones = [model.clones[k] for k in shown]
    try:
        if missing := [clone for clone in clones if clone not in positions]:
            raise ImmunetError(f"positions lacks {listing(missing)}. Give every clone an (x, y).")
        points = np.array([positions[clone] for clone in clones], dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape != (len(clones), 2) or not np.isfinite(points).all():
        raise ImmunetError("positions must map each clone to two finite numbers, (x, y).")
    return points


def _radii(
    room: np.ndarray, degree: np.ndarray, prominence: np.ndarray, marked: np.ndarray
) -> np.ndarray:
    """Radii as shares of the picture. Hubs grow where there is room, and active clones anywhere."""
    crowding = np.sqrt(len(room))
    largest = np.clip(0.17 / crowding, 1 / 85, 1 / 34)
    usual = np.clip(0.42 * np.median(room), np.clip(0.1 / crowding, 1 / 400, 1 / 70), largest)
    wanted = np.maximum(usual * np.sqrt(degree), 0.15 * room * (degree > 2))
    radius = np.clip(np.minimum(wanted, 0.42 * room), usual, largest)
    high = prominence > 0.75
    radius[high] = np.maximum(radius[high], min(largest, 0.15 / np.sqrt(high.sum() + 1)))
    if len(marked) <= _MOST_NAMES:
        radius[marked] = largest
    return radius


def _circles(ax: Axes, points: np.ndarray, radius: np.ndarray, **look: Any) -> EllipseCollection:
    """Circles sized in data units, so that they fit whatever size the axes end up with."""
    circles = EllipseCollection(
        2 * radius, 2 * radius, 0, units="xy", offsets=points, offset_transform=ax.transData, **look
    )
    circles.set_rasterized(len(points) > _CROWD)
    ax.add_collection(circles, autolim=False)
    return circles


def _draw_edges(
    ax: Axes,
    J: sp.csr_array,
    points: np.ndarray,
    radius: np.ndarray,
    room: np.ndarray,
    faces: np.ndarray,
) -> dict[tuple[int, int], np.ndarray]:
    """Draw the edges, and return the line of each by its ends, the lower first."""
    pairs = sp.triu(J.maximum(J.T), k=1).tocoo()
    if not pairs.nnz:
        return {}
    extent = np.ptp(points, axis=0).max() or 1.0
    length = np.linalg.norm(points[pairs.row] - points[pairs.col], axis=1) / extent
    shown = np.argsort(length, kind="stable")
    shown = shown[np.cumsum(length[shown]) <= _MOST_INK]
    if len(shown) < pairs.nnz:
        style.note(ax, f"The shortest {len(shown):,} of {pairs.nnz:,} edges")
    ends = np.column_stack([pairs.row[shown], pairs.col[shown]])
    weight = np.clip(np.sqrt(pairs.data[shown] / np.median(pairs.data)), 0.4, 2.2)
    # The more line there is, the fainter it must be, but for edges between clones in open space.
    ink = 1 + length[shown].sum()
    openness = np.maximum(room[ends].min(axis=1) / (np.median(room) or extent), 1)
    colours = np.tile(to_rgba(style.GREY), (len(ends), 1))
    if len(points) > _CROWD:
        # Leaves are mere dots by now, so each lends its colour to its one edge.
        is_leaf = np.bincount(np.append(pairs.row, pairs.col))[ends] == 1
        colours[is_leaf.nonzero()[0]] = faces[ends[is_leaf]]
    colours[:, 3] = np.clip(6 * np.sqrt(openness / ink), 0.05, 0.8)
    widths = weight * page.stroke() * np.clip(2.7 / np.sqrt(ink), 0.27, 0.85)
    routes = clearance.routes(points, radius, ends)
    edges = LineCollection(routes, colors=colours, linewidths=widths, gid="edges")
    edges.set(zorder=1, rasterized=len(points) > _CROWD)
    ax.add_collection(edges, autolim=False)
    return dict(zip(map(tuple, ends.tolist()), routes, strict=True))


def _draw_directions(
    ax: Axes,
    J: sp.csr_array,
    points: np.ndarray,
    radius: np.ndarray,
    routes: dict[tuple[int, int], np.ndarray],
) -> None:
    """Rings on clones that bind themselves, and arrowheads on edges that act one way."""
    own = J.diagonal() > 0
    beside = points[own] + 0.85 * radius[own, None]
    _circles(ax, beside, 0.75 * radius[own], facecolors="none", edgecolors=style.GREY, zorder=2)
    target, origin = ((J > 0) > (J.T > 0)).nonzero()
    if not 0 < len(target) <= _MOST_ARROWS:
        return
    place = points @ np.array([1, 1j])
    behind = place[origin]
    for k, (to, of) in enumerate(zip(target.tolist(), origin.tolist(), strict=True)):
        line = routes.get((min(to, of), max(to, of)), points[[to, of]]) @ np.array([1, 1j])
        behind[k] = (
            line[np.argmin(abs(abs(line - place[to]) - 2 * radius[to]))]
            if len(line) > 2
            else behind[k]
        )
    back = np.exp(1j * np.angle(behind - place[target])) * radius[target]
    barbs = place[target, None] + back[:, None] * [2 + 0.4j, 1.1, 2 - 0.4j]
    strokes = list(np.stack([barbs.real, barbs.imag], axis=-1))
    ax.add_collection(
        LineCollection(strokes, color=style.GREY, lw=page.stroke(0.8), gid="arrows"), False
    )


def _name(model: Model, position: int) -> str:
    name, copies = style.literal(model.clones[position], 18), model.multiplicity[position]
    if copies == 1:
        return name
    return f"{name}\n×{style.short(copies, 4 if copies < 9999 else 2)}"
