"""One course of a run against another."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from immunet.errors import ImmunetError
from immunet.plots import page, quantities, selection, style, timeline
from immunet.solver.run import Run

_MOST_MARKS = 12  # of events; more would hide the path


def phase_portrait(
    run: Run,
    x: Any = None,
    y: Any = None,
    *,
    quantity: str | tuple[str, str] | None = None,
    log: bool = True,
    color: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one clone against another, as in Figs. 10 and 12, coloured by time.

    Parameters
    ----------
    run : Run
    x, y : clone, optional
        By default, `x` is the first clone that an event acts on, or else the one that starts
        highest, and `y` is the one that adds most to its field.
    quantity : str, or a pair of them, optional
        Any variable or named quantity of the kinetics; by default the variable that binds. With a
        pair such as ``("b", "a")``, `y` defaults to `x`: one clone's own phase plane.
    log : bool
        A value too small for the log scale, or 0, is drawn on the edge of the axes.
    color, label : optional
        With either, the path has one colour, so that several runs can share the axes.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> im.plots.phase_portrait(run, "Ab1", "Ab2").get_ylabel()
    'Antibody (a) of Ab2'
    """
    pair = tuple(quantity) if isinstance(quantity, tuple | list) else (quantity, quantity)
    if len(pair) != 2:
        raise ImmunetError(f"quantity is one name or a pair, such as ('b', 'a'), not {quantity!r}.")
    quantities.require_run(run)
    shown = [quantities.checked(run.model, name) for name in pair]
    tables = [quantities.table(run, name) for name in shown]
    columns = _two_columns(run, x, y, same=shown[0] != shown[1])
    days = tables[0].index.to_numpy()
    path = np.column_stack([t.iloc[:, k] for t, k in zip(tables, columns, strict=True)])
    ax = style.axes(ax, (6.2, 4.8))
    earlier = sum(drawn.get_gid() == "path" for drawn in [*ax.lines, *ax.collections])
    for k, which in enumerate("xy"):
        if log and not (path[:, k] < 0).any():
            style.log_axis(ax, which, path[:, k])
            path[:, k] = np.maximum(path[:, k], getattr(ax, f"get_{which}lim")()[0])
    look: dict[str, Any] = {"linewidth": page.stroke(0.8), "gid": "path"}
    # A second scale of time would cover the first.
    if color is None and label is None and not earlier:
        segments = list(np.stack([path[:-1], path[1:]], axis=1))
        trace = LineCollection(segments, array=days[1:], capstyle="round", **look)
        trace.set(cmap=page.setting("image.cmap", style.PASSING), clim=(days[0], days[-1]))
        ax.add_collection(trace)
        style.colour_bar(ax, trace, style.TIME)
    else:
        look["color"] = style.line(earlier)["color"] if color is None else color
        ax.plot(*path.T, label=f"run {earlier + 1}" if label is None else label, **look)
    _mark_path(ax, run, days, path)
    for axis, name, k in zip((ax.xaxis, ax.yaxis), shown, columns, strict=True):
        clone = style.clone_name(run.clones[k])
        axis.set_label_text(f"{quantities.label(run.model.kinetics, name)} of {clone}")
    style.legend(ax)
    return ax


def _two_columns(run: Run, x: Any, y: Any, same: bool) -> tuple[int, int]:
    positions = selection.recorded(run)
    if x is None:
        x = selection.origin(run)[0]
        x = x if run.model.positions(x)[0] in positions else run.clones[0]
    first = _one_column(run, x)
    if y is not None:
        return first, _one_column(run, y)
    if same:
        return first, first
    if len(positions) == 1:
        raise ImmunetError(
            "The run recorded one clone only. Record a second, or draw two of its quantities "
            f"against each other, as with quantity={tuple(quantities.names(run.model)[:2])}."
        )
    affinity = run.model.J[[positions[first]]].toarray()[0, positions]
    amount = quantities.table(run).to_numpy().mean(axis=0)
    ranked = np.lexsort((-amount, -affinity, -affinity * amount))
    return first, int(ranked[ranked != first][0])


def _one_column(run: Run, clone: Any) -> int:
    found = selection.columns(run, clone)
    if len(found) > 1:
        raise ImmunetError(f"Each axis of a phase portrait takes one clone, but got {len(found)}.")
    return int(found[0])


def _mark_path(ax: Axes, run: Run, days: np.ndarray, path: np.ndarray) -> None:
    """Mark the start, the end, and each point at which an event begins or ends."""
    moments = {day for event in run.events for days in timeline.spans(event) for day in days}
    rows = np.searchsorted(days, sorted(day for day in moments if days[0] < day < days[-1]))
    look: dict[str, Any] = {"color": page.ink(), "linestyle": "", "zorder": 3, "ms": page.dot()}
    look |= {"markeredgewidth": page.stroke(0.6), "clip_on": False, "in_layout": False}
    ax.plot(*path[0], marker="o", markerfacecolor=page.paper(), label="Start", **look)
    if len(rows):
        size = (
            {"ms": page.dot(0.8)}
            if len(rows) <= _MOST_MARKS
            else {"ms": page.dot(0.4), "mec": "none"}
        )
        ax.plot(*path[rows].T, marker="D", mfc=style.ORANGE, label="Event", **look | size)
    ax.plot(*path[-1], marker="o", label="End", **look)
