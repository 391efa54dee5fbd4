"""Pictures of ensembles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from immunet.analysis.uncertainty.recording import INOCULA, select
from immunet.errors import ImmunetError
from immunet.plots import page, style, timeline
from immunet.plots.recorded import against_time, axis_label, curve_names, moves_event
from immunet.plots.selection import MOST_CURVES
from immunet.support.checks import number

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Ensemble

_MOST_BANDS = 4
_MOST_BARS = 15


def quantile_bands(
    found: "Ensemble",
    clones: Any = None,
    *,
    variable: str | None = None,
    bands: Sequence[float] = (0.5, 0.9),
    log: bool = True,
    color: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median of an ensemble against time, in bands that hold given shares of its members.

    Parameters
    ----------
    found : Ensemble
    clones : clone, role or list, optional
        By default, the four recorded clones that rise highest. More than ten are also cut down
        to their four highest, and the legend says so.
    variable : str, optional
        By default, the one that binds. ``"inocula"`` draws the inocula.
    bands : sequence of float
        The share of the members that each band holds, from 0 to 1.
    log : bool
        Whether the vertical axis is logarithmic.
    color : matplotlib colour, optional
        One colour for all that is drawn, to tell it from another ensemble on the same axes.
    label : str, optional
        What the legend calls this ensemble.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]})
    >>> im.plots.quantile_bands(found, "Ab1", variable="b").get_ylabel()
    'B cells (b)'
    """
    shares = sorted(number("A band", band, maximum=1.0) for band in np.ravel(bands).tolist())
    levels = [0.5, *((1 + side * share) / 2 for share in shares for side in (-1, 1))]
    table = select(found.quantiles(levels), found.model, variable, clones)
    values, names = table.to_numpy(), table.indexes[table.dims[-1]]
    if not values.size:
        raise ImmunetError("There is nothing to draw. Record at least one clone.")
    highest = np.argsort(-values.max(axis=(0, 1)), kind="stable")[:_MOST_BANDS]
    crowded = clones is None or len(names) > MOST_CURVES
    shown = np.sort(highest) if crowded else np.arange(len(names))
    labels = curve_names(found.model, names[shown], variable, label)
    ax, days = style.axes(ax), table["day"].to_numpy()
    if log:
        style.log_axis(ax, "y", values[..., shown], decades=6)
    earlier = sum(line.get_gid() == "median" for line in ax.lines)
    for k, (column, name) in enumerate(zip(shown, labels, strict=True)):
        (median, *edges), look = values[..., column], style.line(earlier + k)
        if color is not None:
            look = {"color": color, "linestyle": style.DASHES[k % len(style.DASHES)]}
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            ax.fill_between(days, low, high, color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(days, median, label=name, linewidth=page.stroke(), gid="median", **look)
    against_time(ax, days, axis_label(found.model, variable))
    varied = {name.partition(".")[0] for name in found.plan.values if moves_event(name)}
    fixed = [event for event in found.events if type(event).__name__.lower() not in varied]
    timeline.mark_events(ax, fixed, found.model)
    held = " and ".join(f"{share:.0%}" for share in shares)
    count = len(found.members) - len(found.errors)
    title = f"Median of {count:,} members" + f"\nBands: {held}" * bool(shares)
    if len(shown) < len(names):
        title += f"\nThe {len(shown)} highest of {len(names):,}"
        title += " inocula" if variable == INOCULA else " clones"
    style.legend(ax, title=title)
    return ax


def outcome_shares(found: "Ensemble", outcome: Any = "attractor", ax: Axes | None = None) -> Axes:
    """Draw the shares of an ensemble's outcomes as bars, with their 95% intervals.

    Parameters
    ----------
    found : Ensemble
    outcome : str or array
        As for `Ensemble.shares`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
    >>> ax = im.plots.outcome_shares(found, ["few", "many", "many"])
    """
    whole = found.shares(outcome)
    table = whole.head(_MOST_BARS)
    ax = style.axes(ax, size=(7.5, 1.4 + 0.5 * len(table)))
    margins = abs(table[["low", "high"]].to_numpy().T - table["share"].to_numpy())
    rows, thin = np.arange(len(table)), {"ecolor": page.ink(), "elinewidth": page.stroke(0.7)}
    ax.barh(rows, table["share"], 0.3, xerr=margins, color=style.colours()[0], error_kw=thin)
    for row, name in zip(rows, table.index, strict=True):
        ax.annotate(style.literal(name, 50), (0, row - 0.15), (0.3, 0.4), "data", "offset fontsize")
    ax.set(yticks=[], ylim=(len(table) - 0.6, -0.7), xlim=(0, None))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"Share of {len(found.members):,} members, with its 95% interval")
    if len(table) < len(whole):
        style.title(ax, f"The {len(table)} commonest outcomes")
    return ax
