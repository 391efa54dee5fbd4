"""Pictures of fits."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from immunet.plots import page, style, timeline
from immunet.plots.recorded import axis_label
from immunet.support.checks import unknown

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Fit

_MARKERS = "osDPX"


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
    Each animal has a thin line: its own fitted curve, or else one that joins its values.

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
        thin: dict[str, Any] = {"color": look["color"], "lw": page.stroke(0.35), "alpha": 0.7}
        if "subject" in curve:
            for _, own in curve[curve["subject"] != ""].groupby("subject"):
                ax.plot(own["day"], own["estimate"], **thin)
            curve = curve[curve["subject"] == ""]
        elif "subject" in points:
            for _, own in points[points["subject"] != ""].sort_values("day").groupby("subject"):
                ax.plot(own["day"], own["value"], **thin)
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
    if "subject" in data:
        ax.plot([], [], label="single animals", **thin | {"color": page.ink()})
    for side, shape in (("below", "v"), ("above", "^")):
        if (data["censored"] == side).any():
            hollow = {"color": page.ink(), "markerfacecolor": "none", "label": f"{side} the limit"}
            ax.plot([], [], shape, **dots | hollow)
    scaled = any(
        "scale" in name.rpartition(":")[2].split(".")[:1] for name in found.parameters.index
    )
    alike = data["variable"].nunique() == 1
    label = axis_label(found.model, data["variable"].iloc[0]) if alike else "Measured value"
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
