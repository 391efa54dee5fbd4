"""Curves of a run: against time, and against each other."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from immunet.errors import ImmunetError
from immunet.model.events import first_day
from immunet.plots import selection, style
from immunet.solver.run import Run

_MOST_GREY_CURVES = 150
_MARGIN = 0.03  # of the span of a log axis


def time_course(
    run: Run, clones: Any = None, *, quantity: str = "a", log: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw antibody, B cells or the field against time, with the events marked.

    Up to ten clones get a curve each. Among more, clones whose courses agree within 1% share a
    curve. If that still leaves too many, the treated clones are named, and the most active
    at each distance from them. The others are grey: their whole range, and a sample of curves.

    Parameters
    ----------
    run : Run
    clones : clone or list of clones, optional
        By default, all that were recorded.
    quantity : {"a", "b", "h"}
    log : bool
        The log scale spans at most eight decades; smaller values and zeros leave it at the bottom.
        ``ax.set_ylim`` shows more.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> ax = time_course(run, ["Ab1", "Ab2"], quantity="b")
    """
    table = selection.table(run, quantity)
    among = np.arange(table.shape[1]) if clones is None else selection.columns(run, clones)
    days, values = table.index.to_numpy(), table.to_numpy()
    named, rest = selection.curves(run, among)
    ax = style.axes(ax)
    drawn = sum(line.get_gid() == "clone" for line in ax.lines)
    inocula = run.inocula.to_numpy()[:, : 0 if quantity == "b" else None]
    if log:
        # Antigen that grows without bound must not push the clones off the scale.
        antigen = np.minimum(inocula, 100 * values[:, among].max() or np.inf)
        _log_axis(ax, "y", np.append(values[:, among], antigen), widen=drawn > 0)
    marker = "o" if len(days) == 1 else None
    for k, curve in enumerate(named):
        look: dict[str, Any] = style.line(drawn + k)
        look |= {"zorder": 3 - k / 100, "marker": marker, "gid": "clone"}
        ax.plot(days, values[:, curve.columns[0]], linewidth=1.7, label=curve.label, **look)
    if len(rest):
        _crowd(ax, days, values[:, rest])
    for k, amount in enumerate(inocula.T):
        ax.plot(days, amount, color=style.INK, dashes=(1, 1), label=None if k else "Antigen (G)")
    if not values[:, among].any():
        ax.text(0.5, 0.5, "0 throughout", transform=ax.transAxes, ha="center", color=style.GREY)
    ax.margins(x=0)
    ax.set(xlabel=style.TIME, ylabel=style.QUANTITIES[quantity])
    ax.grid(axis="y", color=style.FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    style.mark_events(ax, run.events)
    style.legend(ax)
    return ax


def _crowd(ax: Axes, days: np.ndarray, values: np.ndarray) -> None:
    """Unnamed clones, the most active first. The sample favours those, which differ most."""
    count = values.shape[1]
    ax.fill_between(days, values.min(axis=1), values.max(axis=1), color=style.GREY, alpha=0.1, lw=0)
    sample = np.unique(np.geomspace(1, count, _MOST_GREY_CURVES).round().astype(int) - 1)
    if count <= _MOST_GREY_CURVES:
        sample = np.arange(count)
    lines = ax.plot(days, values[:, sample], color=style.GREY, lw=0.6, alpha=0.45, zorder=1.8)
    lines[0].set_label(f"{count:,} others")


def _log_axis(ax: Axes, which: str, values: np.ndarray, widen: bool = False) -> None:
    low, high = style.log_range(values)
    margin = (high / low) ** _MARGIN
    limits = [low / margin, high * margin]
    if widen and getattr(ax, f"get_{which}scale")() == "log":
        limits += getattr(ax, f"get_{which}lim")()
    # The limits come first, or matplotlib would look for its own, and warn if all values are 0.
    ax.set(**{f"{which}lim": (min(limits), max(limits))})
    ax.set(**{f"{which}scale": "log"})
    style.log_ticks(getattr(ax, f"{which}axis"))


def phase_portrait(
    run: Run,
    x: Any = None,
    y: Any = None,
    *,
    quantity: str | tuple[str, str] = "a",
    log: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one clone against another, as in Figs. 10 and 12, coloured by time.

    Parameters
    ----------
    run : Run
    x, y : clone, optional
        By default, `x` is the first clone that an event acts on, or else the one that starts
        highest, and `y` is the one that adds most to its field.
    quantity : {"a", "b", "h"}, or a pair of them
        With a pair such as ``("b", "a")``, `y` defaults to `x`: one clone's own phase plane.
    log : bool
        A value too small for the log scale, or 0, is drawn on the edge of the axes.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> phase_portrait(run, "Ab1", "Ab2").get_ylabel()
    'Antibody (a) of Ab2'
    """
    pair = tuple(quantity) if isinstance(quantity, tuple | list) else (quantity, quantity)
    if len(pair) != 2:
        raise ImmunetError(f"quantity is one name or a pair, such as ('b', 'a'), not {quantity!r}.")
    tables = [selection.table(run, name) for name in pair]
    columns = _two_columns(run, x, y, same=pair[0] != pair[1])
    days = tables[0].index.to_numpy()
    path = np.column_stack([t.iloc[:, k] for t, k in zip(tables, columns, strict=True)])
    ax = style.axes(ax, (6.2, 4.8))
    if log:
        _log_axis(ax, "x", path[:, 0])
        _log_axis(ax, "y", path[:, 1])
        path = np.maximum(path, [ax.get_xlim()[0], ax.get_ylim()[0]])
    segments = list(np.stack([path[:-1], path[1:]], axis=1))
    trace = LineCollection(segments, array=days[1:], cmap=style.PASSING, lw=1.3, capstyle="round")
    trace.set_clim(days[0], days[-1])
    ax.add_collection(trace)
    style.colour_bar(ax, trace, style.TIME)
    _mark_path(ax, run, days, path)
    for axis, name, k in zip((ax.xaxis, ax.yaxis), pair, columns, strict=True):
        axis.set_label_text(f"{style.QUANTITIES[name]} of {style.clone_name(run.a.columns[k])}")
    return ax


def _two_columns(run: Run, x: Any, y: Any, same: bool) -> tuple[int, int]:
    positions = selection.recorded(run)
    if x is None:
        x = selection.origin(run)
        x = x if run.model.positions(x)[0] in positions else run.a.columns[0]
    first = _one_column(run, x)
    if y is not None:
        return first, _one_column(run, y)
    if same:
        return first, first
    if len(positions) == 1:
        raise ImmunetError(
            "The run recorded one clone only. Record a second, or draw its B cells against its "
            "antibody with quantity=('b', 'a')."
        )
    affinity = run.model.J[[positions[first]]].toarray()[0, positions]
    antibody = run.a.to_numpy().mean(axis=0)
    ranked = np.lexsort((-antibody, -affinity, -affinity * antibody))
    return first, int(ranked[ranked != first][0])


def _one_column(run: Run, clone: Any) -> int:
    found = selection.columns(run, clone)
    if len(found) > 1:
        raise ImmunetError(f"Each axis of a phase portrait takes one clone, but got {len(found)}.")
    return int(found[0])


def _mark_path(ax: Axes, run: Run, days: np.ndarray, path: np.ndarray) -> None:
    """Mark the start, the end, and each point at which an event begins or ends."""
    moments = [day for e in run.events for day in (first_day(e), getattr(e, "stop", np.inf))]
    rows = np.searchsorted(days, [day for day in moments if days[0] < day < days[-1]])
    look: dict[str, Any] = {"color": style.INK, "linestyle": "", "clip_on": False, "zorder": 3}
    ax.plot(*path[0], marker="o", markerfacecolor="white", label="Start", **look)
    if len(rows):
        ax.plot(*path[rows].T, marker="D", ms=5, mfc=style.ORANGE, label="Event", **look)
    ax.plot(*path[-1], marker="o", label="End", **look)
    style.legend(
        ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, handletextpad=0, borderpad=0
    )
