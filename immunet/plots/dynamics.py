"""Pictures of exponents, spectra and attractors."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from immunet.plots import page, quantities, style, ticks
from immunet.support.checks import unknown

if TYPE_CHECKING:
    from immunet.analysis.dynamics import Attractor, Census, Exponents

_MOST_CURVES = 7
_MOST_LABELS = 20
_MOST_BARS = 15
_BAR = 2.1  # em, with its name above it
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_ACTIVITY_COLOURS = {
    "high": style.RED,
    "high at times": style.ORANGE,
    "suppressed": style.BLUE,
    "stimulated": style.SKY,
    "resting": style.GREY,
    "knocked out": style.PINK,
}
_EXTENT_COLOURS = {
    "virgin": style.GREY,
    "localized": style.BLUE,
    "extended": style.GREEN,
    "percolating": style.RED,
}


def convergence(result: "Exponents", ax: Axes | None = None) -> Axes:
    """The running estimates of the first exponents, each in a band of two standard errors."""
    ax = style.axes(ax)
    ax.axhline(0, color=style.GREY, linewidth=page.stroke(0.5))
    for k, (rank, exponent, error) in enumerate(result.to_frame()[:_MOST_CURVES].itertuples()):
        look = style.line(k)
        digits = int(np.clip(1 - np.floor(np.log10(error)), 0, 8)) if error > 0 else 5
        label = f"λ{str(rank).translate(_SUBSCRIPTS)} = {exponent:.{digits}f} ± {error:.{digits}f}"
        ax.plot(result.running[rank], label=label, linewidth=page.stroke(), **look)
        band = exponent - 2 * error, exponent + 2 * error
        ax.axhspan(*band, color=look["color"], alpha=0.15, linewidth=0)
    ax.set(xlabel=style.TIME, ylabel="Estimate so far (per day)")
    style.title(ax, "Lyapunov exponents")
    style.legend(ax)
    return ax


def spectrum(power: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The strongest columns of a `power_spectrum`, on logarithmic axes."""
    ax = style.axes(ax)
    strongest = np.sort(np.argsort(-power.sum().to_numpy(), kind="stable")[:_MOST_CURVES])
    shown = power.iloc[1:, strongest]
    low, high = style.log_range(shown, decades=12)
    for k, (clone, density) in enumerate(shown.loc[:, shown.max() >= low].items()):
        ax.plot(density, label=style.clone_name(clone), linewidth=page.stroke(0.7), **style.line(k))
    ax.set(ylim=(low, 3 * high), xscale="log", yscale="log")
    style.log_ticks(ax.xaxis)
    style.log_ticks(ax.yaxis)
    ax.set(xlabel="Frequency (cycles per day)", ylabel="Power spectral density")
    style.title(ax, "Power spectrum")
    style.legend(ax)
    return ax


def activity(found: "Attractor", ax: Axes | None = None, *, quantity: str | None = None) -> Axes:
    """The range of each clone's B cells, or of another variable, coloured by its activity."""
    from immunet.analysis.dynamics.scales import scales_of

    kinetics, table, conditions = found.kinetics, found.clones, found.state.conditions
    if quantity is None:
        cells = scales_of(kinetics, conditions.rates).cells if conditions else 0
        quantity = kinetics.variables[cells]
    if quantity not in kinetics.variables:
        raise unknown("variable", quantity, kinetics.variables)
    ax = style.axes(ax)
    few = len(table) <= _MOST_LABELS
    least, most = f"{quantity}_min", f"{quantity}_max"
    style.log_axis(ax, "y", table[[least, most]], decades=12)
    floor = ax.get_ylim()[0]
    colours = _ACTIVITY_COLOURS | {
        k: page.ink() for k in set(table["activity"]) - {*_ACTIVITY_COLOURS}
    }
    for layer, (kind, colour) in enumerate(colours.items()):
        places = np.flatnonzero(table["activity"] == kind)
        if places.size:
            rows = table.iloc[places]
            look: dict[str, Any] = {"color": colour, "zorder": 10 - layer, "rasterized": not few}
            width, size = (2 if few else 0.3), (1.2 if few else 0.9 if places.size < 30 else 0.45)
            ax.vlines(places, rows[least], rows[most], linewidth=page.stroke(width), **look)
            look |= {"markersize": page.dot(size), "markeredgewidth": 0, "clip_on": False}
            ax.plot(places, np.maximum(rows[most], floor), "o", label=kind, in_layout=False, **look)
    if few:
        names = [style.literal(clone, 16) for clone in table.index]
        ticks.word_ticks(ax.xaxis, names)
    ax.set_ylabel(quantities.label(kinetics, quantity))
    ax.set_xlabel("Clone" if few else "Clone, by its position in the model")
    doubt = "; it hangs on rounding" * found.sensitive
    style.title(ax, found.name.capitalize() + doubt)
    style.legend(ax, title=None if found.has_thresholds else "Activity, without thresholds")
    return ax


def shares(census: "Census", ax: Axes | None = None) -> Axes:
    """The share of starts that reach each of the commonest attractors, with its interval."""
    ax = style.axes(ax, size=(7.5, 1.4 + 0.42 * min(len(census.table), _MOST_BARS)))
    width, height = np.array(page.room(ax)) / page.em()
    table = census.table.head(int(np.clip((height - 6) / _BAR, 1, _MOST_BARS)))
    undecided = table["dynamics"] == "undecided"
    colours = table["extent"].map(lambda extent: _EXTENT_COLOURS.get(extent, style.SKY))
    colours = colours.mask(undecided, style.FAINT)
    margins = [table["share"] - table["lower"], table["upper"] - table["share"]]
    rows, look = np.arange(len(table)), {"ecolor": page.ink(), "elinewidth": page.stroke(0.7)}
    ax.barh(rows, table["share"], 0.36, xerr=margins, color=colours, error_kw=look)
    names = map(_outcome, census.attractors[: len(table)])
    # Names stand over their bars: beside them, they would leave a column's width no room for bars.
    labels = [style.literal(name, int(1.7 * width)) for name in names]
    ax.set_yticks(rows - 0.22, labels, ha="left", va="bottom")
    ax.tick_params(axis="y", length=0, pad=-0.3 * page.em())
    ax.set(ylim=(len(table) - 0.6, -0.8), xlim=(0, None))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"Share of {len(census.starts):,} starts, with its 95% interval")
    cut = len(table) < len(census.table)
    style.title(ax, f"The {len(table)} commonest outcomes" if cut else "Coexisting attractors")
    return ax


def _outcome(found: "Attractor") -> str:
    if found.dynamics == "undecided":
        return "undecided"
    facts = [found.verdict_of_high] * found.has_thresholds
    facts += [f"period {found.period:.4g} days"] if found.period else []
    if not facts:
        # Without thresholds, steady states differ only in their amounts.
        name = found.kinetics.binding or found.kinetics.variables[0]
        top = found.clones[f"{name}_max"]
        clone = style.clone_name(top.idxmax())
        facts = [f"{name} up to {style.short(top.max(), 3)}, in {clone}"]
    return f"{found.name}: {'; '.join(facts)}"
