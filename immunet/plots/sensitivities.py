"""Pictures of sensitivities."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from immunet.analysis.uncertainty.recording import INOCULA, select
from immunet.plots import page, quantities, style, timeline
from immunet.plots.recorded import against_time

if TYPE_CHECKING:
    from immunet.analysis.uncertainty import Sensitivity

_MOST_CURVES = 7
_MOST_BARS = 15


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
    against_time(ax, days, f"Change in {noun}{whose}\nfor 1% more (%)")
    timeline.mark_events(ax, found.events, found.model)
    style.legend(ax)
    return ax
