"""Pictures of ensembles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from immunet.analysis.uncertainty.recording import INOCULA
from immunet.errors import ImmunetError
from immunet.plots import naming, page, style, timeline
from immunet.plots.recorded import against_time, axis_label, curve_names, moves_event
from immunet.plots.selection import MOST_CURVES
from immunet.support.checks import number, unknown, whole_number

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Ensemble

_MOST_BANDS = 4
_MOST_BARS = 15


def quantile_bands(
    found: "Ensemble",
    clones: Any = None,
    *,
    quantity: str | None = None,
    variable: str | None = None,
    bands: Sequence[float] = (0.5, 0.9),
    members: int | Sequence[int] = 0,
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
        A role is one band, in which all its clones of all members count. By default, the four
        recorded roles or clones that rise highest. More than ten are also cut down to four.
    quantity : str, optional
        Any variable or named quantity, or ``"inocula"``. By default, the variable that binds.
    variable : str, optional
        Another name for `quantity`.
    members : int or list of int
        How many single members to draw as thin lines, or which. For a role, a line is its mean.
    bands : sequence of float
        The share of the members that each band holds, from 0 to 1.
    log : bool
        Whether the vertical axis is logarithmic.
    color : matplotlib colour, optional
        One colour for all that is drawn, to tell it from another ensemble on the same axes.
    label : str, optional
        What the legend calls this ensemble.
    ax : matplotlib.axes.Axes, optional
        If it holds an ensemble already, this one is drawn in outline.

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
    variable = quantity or variable
    variable = INOCULA if variable == "inoculum" else variable
    if len(found.errors) == len(found.members):
        raise ImmunetError(f"All members failed, so there are no bands. {found.errors.iloc[0]}")
    table = found.courses(variable, None if variable == INOCULA else clones)
    table = table.drop_sel(member=found.errors.index)
    values, groups = (
        table.to_numpy(),
        _groups(found, table.indexes[table.dims[-1]], clones, variable),
    )
    if not values.size:
        raise ImmunetError("There is nothing to draw. Record at least one clone.")
    curves = np.array([np.quantile(values[..., each], levels, (0, 2)) for _, each in groups])
    highest = np.argsort(-curves.max(axis=(1, 2)), kind="stable")[:_MOST_BANDS]
    crowded = clones is None or len(groups) > MOST_CURVES
    shown = np.sort(highest) if crowded else np.arange(len(groups))
    ax, days, single = style.axes(ax), table["day"].to_numpy(), _single(table, members)
    if log:
        style.log_axis(ax, "y", curves[shown], decades=6)
    earlier = sum(line.get_gid() == "median" for line in ax.lines)
    for k, index in enumerate(shown):
        (name, columns), (median, *edges) = groups[index], curves[index]
        look = style.line(earlier + k)
        if color is not None:
            look = {"color": color, "linestyle": style.DASHES[k % len(style.DASHES)]}
        if label is not None:
            name = style.literal(label) + f", {name}" * (len(shown) > 1)
        thin: dict[str, Any] = {
            "color": look["color"],
            "linewidth": page.stroke(0.4),
            "zorder": 2.1,
        }
        if earlier and edges:
            ax.plot(days, np.transpose(edges[-2:]), linestyle=(0, (4, 1.5)), **thin)
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            shade = 0.06 if earlier else 0.2
            ax.fill_between(days, low, high, color=look["color"], alpha=shade, linewidth=0)
        if single.size:
            ax.plot(days, values[single][..., columns].mean(axis=2).T, alpha=0.7, **thin)
        ax.plot(days, median, label=name, linewidth=page.stroke(), gid="median", zorder=2.2, **look)
    against_time(ax, days, axis_label(found.model, variable))
    varied = {name.partition(".")[0] for name in found.plan.values if moves_event(name)}
    fixed = [event for event in found.events if type(event).__name__.lower() not in varied]
    timeline.mark_events(ax, fixed, found.model)
    held = " and ".join(f"{share:.0%}" for share in shares)
    count = len(found.members) - len(found.errors)
    title = f"Median of {count:,} members" + f"\nBands: {held}" * bool(shares)
    title += f"\nThin lines: {single.size} members" * bool(single.size)
    if len(shown) < len(groups):
        kind = (
            "inocula"
            if variable == INOCULA
            else "roles"
            if len(groups) < values.shape[2]
            else "clones"
        )
        title += f"\nThe {len(shown)} highest of {len(groups):,} {kind}"
    style.legend(ax, title=title)
    return ax


def _groups(
    found: "Ensemble", names: pd.Index, clones: Any, variable: str | None
) -> list[tuple[str, np.ndarray]]:
    """The label and the columns of each band."""
    model, alone = found.model, curve_names(found.model, names, variable, None)
    if variable == INOCULA:
        return [(name, np.array([k])) for k, name in enumerate(alone)]
    roles = model.wiring.node_data.get("role") or [None] * len(model.clones)
    asked = clones if isinstance(clones, list | tuple) else [clones]
    whole = {each for each in asked if isinstance(each, str) and each not in model.wiring.roster}
    columns: dict[Any, list[int]] = {}
    for k, position in enumerate(model.positions(list(names))):
        role = roles[position]
        pooled = isinstance(role, str) and (clones is None or role in whole)
        columns.setdefault(role if pooled else k, []).append(k)
    return [
        (
            f"{naming.in_greek(key)}, {naming.counted(len(ks))}" if ks[1:] else alone[ks[0]],
            np.array(ks),
        )
        for key, ks in columns.items()
    ]


def _single(table: Any, members: int | Sequence[int]) -> np.ndarray:
    """The rows of the members that get lines of their own."""
    index = table.indexes["member"]
    if not np.ndim(members):
        return np.arange(min(whole_number("members", members), len(index)))
    if ((rows := index.get_indexer(members)) < 0).any():
        raise unknown("member with a result,", np.array(members)[rows < 0][0].item(), index)
    return rows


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
