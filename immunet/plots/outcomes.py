"""A map of what a sweep found."""

import math
import numbers
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from immunet.errors import ImmunetError
from immunet.plots import page, style, ticks
from immunet.support.checks import unknown

_FAILED, _UNDEFINED, _OTHER = "no result", "not defined", "all others"

Cells = dict[tuple[int, int], list[Any]]  # the values that fall in each column and row


def outcome_map(
    table: pd.DataFrame,
    x: Hashable,
    y: Hashable | None,
    value: Hashable,
    *,
    log: bool = False,
    colors: Mapping[Any, Any] | None = None,
    sensitive: Hashable | None = "sensitive",
    ax: Axes | None = None,
) -> Axes:
    """Colour a square for each setting of `x` and `y` by its `value`.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `sweep`, or any table with these columns.
    x, y : column names
        The axes. Squares are of one size however the values are spaced. With None for `y`, the map
        is a single strip.
    value : column name
        Numbers get a colour bar; text and truth values get a legend. Where rows share a square, as
        seeds do, it shows the mean of numbers, or a stripe as wide as each outcome's share.
        Failed points are hatched. A share ``success`` is written in its square, over its interval,
        and a frame marks the points that cannot be told from the best.
    log : bool
        Colour numbers on a logarithmic scale.
    colors : mapping, optional
        A colour for each outcome, in the legend's order, so that several maps can match.
    sensitive : column name or None
        Where this column is true, a dot marks the outcome as hanging on rounding. `attractor`'s
        summary has it, and a table without it gets no dots.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import immunet as im
    >>> table = pd.DataFrame({"dose": [1, 2], "fate": ["nothing", "immune"]})
    >>> ax = im.plots.outcome_map(table, "dose", None, "fate")
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['immune', 'nothing']
    """
    _check(table, [x, value] if y is None else [x, y, value])
    if sensitive not in (None, "sensitive"):
        _check(table, [sensitive])
    columns, column_labels = _positions(table[x])
    rows, row_labels = ([0] * len(table), [""]) if y is None else _positions(table[y])
    cells: Cells = defaultdict(list)
    for column, row, entry in zip(columns, rows, table[value].tolist(), strict=True):
        cells[column, row].append(None if pd.isna(entry) is True else entry)

    ax = style.axes(ax, (7.5, 2.0 if y is None else 4.5))
    shape = len(row_labels), len(column_labels)
    side = 0.6 * min(np.array(page.room(ax)) / shape[::-1])  # about that of a square, in points
    found = [entry for entries in cells.values() for entry in entries if entry is not None]
    if found and colors is None and all(map(_is_number, found)):
        handles, title = _draw_numbers(ax, cells, shape, value, log), None
    else:
        handles, title = _draw_outcomes(ax, cells, value, _colours(found, colors or {}), side)
    if "error" in table and table["error"][table[value].isna()].fillna("").eq("").all():
        for handle in handles:  # no point failed, so the notion does not apply to these
            handle.set_label(_UNDEFINED if handle.get_label() == _FAILED else handle.get_label())
    if sensitive != value and sensitive in table:
        doubtful = table[sensitive].isin([True, "True"]).to_numpy()
        handles += _mark(ax, np.column_stack([columns, rows])[doubtful], side)
    if value == "success" and "tied_with_best" in table and len(cells) == len(table):
        handles += _write_shares(ax, table, np.column_stack([columns, rows]), shape)
    if handles:
        style.legend(ax, handles=handles, title=title, handlelength=1.1)
    for axis, name, labels in ((ax.xaxis, x, column_labels), (ax.yaxis, y, row_labels)):
        if name is not None and all(map(_is_number, table[name].tolist())):
            ticks.named_ticks(axis, range(len(labels)), labels, height=1.6)
        else:
            ticks.word_ticks(axis, labels)
        axis.set_label_text("" if name is None else style.literal(name))
    ax.grid(False)
    ax.yaxis.set_visible(y is not None)
    ax.set(xlim=(-0.5, len(column_labels) - 0.5), ylim=(-0.5, len(row_labels) - 0.5))
    return ax


def _mark(ax: Axes, squares: np.ndarray, side: float) -> list[Any]:
    """Dot the squares whose outcome is sensitive, and return the legend's entry, if any."""
    if not len(squares):
        return []
    # White with a dark rim shows on every colour.
    look: dict[str, Any] = {"marker": "o", "linestyle": "", "mfc": "white", "mec": style.INK}
    size = min(page.dot(0.8), 0.9 * side)
    ax.plot(*np.unique(squares, axis=0).T, ms=size, mew=size / 6, gid="sensitive", **look)
    return [
        Line2D([], [], ms=page.dot(0.8), mew=page.stroke(0.5), label="hangs on rounding", **look)
    ]


def _write_shares(ax: Axes, table: pd.DataFrame, squares: np.ndarray, shape: Any) -> list[Any]:
    """Frame the best squares, write in all as far as there is room, and return the legend."""
    frame: dict[str, Any] = {
        "facecolor": "none",
        "edgecolor": "#00B7EB",  # it shows on every colour of the map
        "lw": page.stroke(1.3),
    }
    for x, y in squares[table["tied_with_best"].to_numpy(bool)]:
        ax.add_patch(Rectangle((x - 0.46, y - 0.46), 0.92, 0.92, **frame))
    width, height = 0.7 * np.array(page.room(ax)) / shape[::-1]
    size = min(0.9 * page.em(), width / 3.6, height / 2.8)
    colour_of = ax.collections[0].to_rgba
    for (x, y), (_, row) in zip(squares, table.iterrows(), strict=True):
        if size >= 4.5 and pd.notna(row["success"]):
            low, high = 100 * row["success_low"], 100 * row["success_high"]
            text = f"{row['success']:.0%}\n{low:.0f}–{high:.0f}"
            dark = np.dot(colour_of(row["success"])[:3], [0.3, 0.6, 0.1]) < 0.5
            ax.text(
                x,
                y,
                text,
                ha="center",
                va="center",
                size=size,
                color="white" if dark else style.INK,
            )
    return [Patch(label="best, or not told from it", **frame)]


def _check(table: pd.DataFrame, names: list[Hashable]) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise ImmunetError("outcome_map takes a DataFrame with rows, such as sweep returns.")
    for name in names:
        if name not in list(table.columns):
            raise unknown("column", name, table.columns)


def _is_number(entry: Any) -> bool:
    return isinstance(entry, numbers.Real) and not isinstance(entry, bool)


def _positions(settings: pd.Series) -> tuple[list[int], list[str]]:
    """Each row's place along an axis, and the places' labels. Numbers are sorted; text is not."""
    if not all(map(_is_number, settings.tolist())):
        places, distinct = pd.factorize(settings.map(str))
        return places.tolist(), [style.literal(setting) for setting in distinct]
    places, distinct = pd.factorize(settings, sort=True, use_na_sentinel=False)
    for digits in range(3, 18):
        labels = [style.short(float(f"{each:.{digits}g}"), max(digits, 5)) for each in distinct]
        if len(set(labels)) == len(labels):
            break
    return places.tolist(), labels


def _draw_numbers(
    ax: Axes, cells: Cells, shape: tuple[int, int], name: Any, log: bool
) -> list[Any]:
    means = np.full(shape, np.nan)
    failures = []
    for (column, row), entries in cells.items():
        good = [entry for entry in entries if entry is not None and math.isfinite(entry)]
        if good:
            means[row, column] = np.mean(good)
        if len(good) < len(entries):
            failures.append(_stripe(column, row, len(good) / len(entries), 1.0))
    norm = LogNorm(*style.log_range(means)) if log else None
    shown = means if norm is None else np.maximum(means, norm.vmin or 0.0)
    edges = [np.arange(size + 1) - 0.5 for size in reversed(shape)]
    mesh = ax.pcolormesh(*edges, shown, cmap=style.colour_map(), norm=norm)
    averaged = any(len(entries) > 1 for entries in cells.values())
    label = ("mean of " if averaged else "") + style.literal(name)
    style.colour_bar(ax, mesh, label)
    return [_paint(ax, failures, _FAILED, None, 0.0)] if failures else []


def _colours(found: list[Any], chosen: Mapping[Any, Any]) -> dict[str, Any]:
    """A colour for each outcome's text. Beyond the palette, the rarest outcomes share one."""
    colours = {str(outcome): colour for outcome, colour in chosen.items()}
    free = [colour for colour in (*style.colours(), style.YELLOW) if colour not in colours.values()]
    others = Counter(text for text in map(str, found) if text not in colours)
    common = sorted(text for text, _ in others.most_common(len(free)))
    colours |= dict(zip(common, free, strict=False))
    return colours | ({_OTHER: style.GREY} if len(others) > len(free) else {})


def _draw_outcomes(
    ax: Axes, cells: Cells, name: Any, colours: dict[str, Any], side: float
) -> tuple[list[Any], str]:
    stripes: dict[str | None, list] = {outcome: [] for outcome in [*colours, None]}
    for (column, row), entries in cells.items():
        texts = (None if entry is None else str(entry) for entry in entries)
        counts = Counter(text if text in stripes else _OTHER for text in texts)
        left = 0.0
        for outcome in filter(counts.__contains__, stripes):
            right = left + counts[outcome] / len(entries)
            stripes[outcome].append(_stripe(column, row, left, right))
            left = right
    rim = 0.3 * (side > 3)  # rims would pale a fine map
    handles = [_paint(ax, stripes[each], each, colours[each], rim) for each in colours]
    if stripes[None]:
        handles.append(_paint(ax, stripes[None], _FAILED, None, rim))
    title = style.literal(name)
    if any(len(entries) > 1 for entries in cells.values()):
        title += "\n(a stripe's width is its share)"
        outlines = [_stripe(column, row, 0.0, 1.0) for column, row in cells]
        look: dict[str, Any] = {"edgecolors": page.paper(), "lw": min(2, side / 8)}
        ax.add_collection(PolyCollection(outlines, facecolors="none", **look))
    return handles, title


def _stripe(column: int, row: int, left: float, right: float) -> list[tuple[float, float]]:
    """The corners of the part of a square between two fractions of its width."""
    x, y = column - 0.5, row - 0.5
    return [(x + left, y), (x + right, y), (x + right, y + 1), (x + left, y + 1)]


def _paint(ax: Axes, stripes: list, outcome: str, colour: Any, rim: float) -> Patch:
    """Fill the stripes, or hatch them if there is no colour, and return the legend's entry."""
    look: dict[str, Any] = {"facecolor": colour, "edgecolor": page.paper(), "linewidth": rim}
    look["antialiased"] = rim > 0 or colour is None
    if colour is None:
        look |= {"facecolor": page.paper(), "edgecolor": style.GREY, "hatch": "//////"}
    label = style.literal(outcome, longest=48)
    ax.add_collection(PolyCollection(stripes, label=label, **look))
    return Patch(label=label, **look)
