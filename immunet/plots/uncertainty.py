"""Pictures of ensembles, sensitivities and fits."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from immunet.analysis.uncertainty.inputs import SCHEDULE
from immunet.analysis.uncertainty.recording import INOCULA, select
from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.plots import naming, page, quantities, style, timeline
from immunet.plots.selection import MOST_CURVES
from immunet.support.checks import number, unknown

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Ensemble, Fit, Sensitivity

_MOST_BANDS = 4
_MOST_CURVES = 7
_MOST_BARS = 15
_MARKERS = "osDPX"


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
    labels = _curve_names(found.model, names[shown], variable, label)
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
    _against_time(ax, days, _label(found.model, variable))
    varied = {name.partition(".")[0] for name in found.plan.values if _moves_event(name)}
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


def sensitivity_ranking(
    found: "Sensitivity", *, variable: str | None = None, clones: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the relative effect of each parameter as a bar, largest first.

    Parameters
    ----------
    found : Sensitivity
    variable, clones : optional
        As for `Sensitivity.ranking`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> dose = im.Injection("Ab1", 80)
    >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
    >>> ax = im.plots.sensitivity_ranking(found, variable="a")
    """
    effects = found.ranking(variable, clones)["effect"].head(_MOST_BARS)
    ax = style.axes(ax, size=(7.5, 1.4 + 0.3 * len(effects)))
    rows = np.arange(len(effects))
    bars = ax.barh(rows, effects, 0.6, color=style.colours()[0])
    ax.bar_label(bars, [f"{effect:.3g}" for effect in effects], padding=0.3 * page.em())
    ax.set_yticks(rows, [style.literal(name, 22) for name in effects.index])
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, 1.2 * effects.max() or 1))
    ax.set_xlabel("Change for 1% more (%, root mean square)")
    if found.horizon < math.inf:
        style.title(ax, f"Up to day {found.horizon:.3g}, when chaos takes over")
    return ax


def sensitivity_course(
    found: "Sensitivity", clone: Any, *, variable: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a clone's relative derivatives against time, up to the horizon of chaos.

    It shows the seven parameters that matter most.

    Parameters
    ----------
    found : Sensitivity
    clone : clone, role or list
        Several give their mean.
    variable : str, optional
        By default, the one that binds.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> dose = im.Injection("Ab1", 80)
    >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
    >>> ax = im.plots.sensitivity_course(found, "Ab1")
    """
    variable = variable or quantities.binding(found.model)
    table = select(found.relative, found.model, variable, clone).sel(day=slice(found.horizon))
    ax, days = style.axes(ax), table["day"].to_numpy()
    ax.axhline(0, color=style.GREY, linewidth=page.stroke(0.5))
    for k, name in enumerate(found.ranking(variable, clone).index[:_MOST_CURVES]):
        curve = table.sel(parameter=name).to_numpy().mean(axis=1)
        ax.plot(days, curve, label=style.literal(name), linewidth=page.stroke(), **style.line(k))
    noun = INOCULA if variable == INOCULA else quantities.noun(found.model.kinetics, variable)
    whose = "" if variable == INOCULA else f" of {style.clone_name(clone)}"
    _against_time(ax, days, f"Change in {noun}{whose}\nfor 1% more (%)")
    timeline.mark_events(ax, found.events, found.model)
    style.legend(ax)
    return ax


def fitted_curves(
    found: "Fit",
    *,
    experiment: Any = None,
    variable: str | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the measurements, and the fitted curves in their 95% bands.

    A value beyond the assay's range is an open triangle at its limit, which points to where it is.

    Parameters
    ----------
    found : Fit
    experiment, variable : optional
        Show this one alone. By default, all share the axes.
    log : bool, optional
        By default, whether the errors are log-normal.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
    >>> dose = im.Injection("Ab1", 80)
    >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
    >>> im.plots.fitted_curves(found).get_ylabel()
    'Antibody (a)'
    """
    data, keys = found.data, ["experiment", "clone", "variable"]
    for key, wanted in (("experiment", experiment), ("variable", variable)):
        if wanted is not None and str(wanted) not in set(data[key]):
            raise unknown(f"measured {key}", wanted, data[key].unique())
        data = data if wanted is None else data[data[key] == str(wanted)]
    curves = found.curves.merge(data[keys].drop_duplicates())
    ax, telling = style.axes(ax), [key for key in keys if data[key].nunique() > 1] or ["clone"]
    _fit_limits(ax, data, curves, found.errors == "lognormal" if log is None else log)
    by_series = dict(list(curves.groupby(keys)))
    for (series, points), k, marker in zip(
        data.groupby(keys, sort=False), itertools.count(), itertools.cycle(_MARKERS)
    ):
        curve, look = by_series[series], style.line(k)
        edges = (curve[edge].clip(None, 1e3 * ax.get_ylim()[1]) for edge in ("low", "high"))
        ax.fill_between(curve["day"], *edges, color=look["color"], alpha=0.22, linewidth=0)
        ax.plot(curve["day"], curve["estimate"], linewidth=page.stroke(0.8), **look)
        dots: dict[str, Any] = {"markersize": page.dot(0.75), "markeredgewidth": page.stroke(0.5)}
        for side, rows in points.groupby("censored"):
            shape = {"below": "v", "above": "^"}.get(side, marker)
            face: dict[str, Any] = {"markerfacecolor": "none"} if side else {}
            ax.plot(rows["day"], rows["value"], shape, color=look["color"], **dots | face)
        name = ", ".join(style.literal(points[key].iloc[0]) for key in telling)
        ax.plot([], [], marker=marker, label=name, lw=page.stroke(0.8), **look | dots)
    for side, shape in (("below", "v"), ("above", "^")):
        if (data["censored"] == side).any():
            hollow = {"color": page.ink(), "markerfacecolor": "none", "label": f"{side} the limit"}
            ax.plot([], [], shape, **dots | hollow)
    scaled = any(
        "scale" in name.rpartition(":")[2].split(".")[:1] for name in found.parameters.index
    )
    alike = data["variable"].nunique() == 1
    label = _label(found.model, data["variable"].iloc[0]) if alike else "Measured value"
    ax.set(xlabel=style.TIME, ylabel=label + ", as assayed" * (scaled and alike))
    if data["experiment"].nunique() == 1:
        timeline.mark_events(ax, found.experiments[series[0]].events, found.model)
    style.legend(ax)
    return ax


def _fit_limits(ax: Axes, data: pd.DataFrame, curves: pd.DataFrame, log: bool) -> None:
    """Room for the data and the peaks, but not for a rise from nothing or an endless band."""
    top = max(data["value"].max(), curves["estimate"].max())
    top = np.clip(curves["high"].max(), top, (3 if log else 1.3) * top)
    least, last = data["value"].min(), curves["day"].max()
    if log:
        style.log_axis(ax, "y", np.append(data["value"], [least / 2, 1.1 * top]), decades=20)
    else:
        ax.set_ylim(min(least, 0) - 0.03 * abs(top), 1.05 * top or 1)
    ax.set_xlim(-0.02 * last, 1.02 * last)


def _against_time(ax: Axes, days: np.ndarray, label: str) -> None:
    ax.set(xlabel=style.TIME, ylabel=label)
    if days.size > 1:
        ax.set_xlim(days[0], days[-1])


def _label(model: Model, variable: str | None) -> str:
    if variable in (INOCULA, "inoculum"):
        return "Amount of inoculum"
    return quantities.label(model.kinetics, variable or quantities.binding(model))


def _curve_names(
    model: Model, names: pd.Index, variable: str | None, label: str | None
) -> list[str]:
    if variable == INOCULA:
        own = [_inoculum(name) for name in names]
    else:
        kinds = naming.kinds(model)[model.positions(list(names))]
        own = [naming.with_kind(name, kind) for name, kind in zip(names, kinds, strict=True)]
    if label is None:
        return own
    return [style.literal(label) + f", {name}" * (len(own) > 1) for name in own]


def _inoculum(label: Any) -> str:
    return style.literal(label) if isinstance(label, str) else f"inoculum {label}"


def _moves_event(name: str) -> bool:
    return "." in name and name.rpartition(".")[2] in SCHEDULE
