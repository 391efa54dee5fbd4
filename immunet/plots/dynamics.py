"""Pictures of exponents, spectra and attractors."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from immunet.plots import style

if TYPE_CHECKING:
    from immunet.analysis.dynamics import Attractor, Census, Exponents

_MOST_CURVES = 7
_MOST_LABELS = 20
_MOST_BARS = 15
_ACTIVITY_COLOURS = {
    "high": style.RED,
    "high at times": style.ORANGE,
    "suppressed": style.BLUE,
    "stimulated": style.SKY,
    "resting": style.GREY,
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
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for k, (rank, exponent, error) in enumerate(result.to_frame()[:_MOST_CURVES].itertuples()):
        look = style.line(k)
        label = f"$\\lambda_{{{rank}}}$ = {exponent:.3g} ± {error:.2g}"
        ax.plot(result.running[rank], label=label, **look)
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
    for k, (clone, density) in enumerate(shown.items()):
        ax.plot(density, label=style.literal(clone), linewidth=1, **style.line(k))
    low, high = style.log_range(shown)
    ax.set(ylim=(low, 3 * high), xscale="log", yscale="log")
    ax.set(xlabel="Frequency (cycles per day)", ylabel="Power spectral density")
    style.title(ax, "Power spectrum")
    style.legend(ax)
    return ax


def activity(found: "Attractor", ax: Axes | None = None) -> Axes:
    """The range of each clone's B cells on an attractor, coloured by the clone's activity."""
    ax = style.axes(ax)
    table = found.clones
    few = len(table) <= _MOST_LABELS
    for layer, (kind, colour) in enumerate(_ACTIVITY_COLOURS.items()):
        places = np.flatnonzero(table["activity"] == kind)
        if places.size:
            rows = table.iloc[places]
            look: dict[str, Any] = {"color": colour, "zorder": 10 - layer, "rasterized": not few}
            ax.vlines(places, rows["b_min"], rows["b_max"], linewidth=3 if few else 0.5, **look)
            ax.plot(places, rows["b_max"], "o", markersize=8 if few else 3, label=kind, **look)
    if few:
        names = [style.literal(clone, 16) for clone in table.index]
        ax.set_xticks(range(len(table)), names, rotation=90 * (sum(map(len, names)) > 60))
    low, high = style.log_range(table[["b_min", "b_max"]], decades=12)
    ax.set(ylim=(low / 2, high * 2), yscale="log", ylabel=style.QUANTITIES["b"])
    ax.set_xlabel("Clone" if few else "Clone, by its position in the model")
    style.title(ax, found.name.capitalize())
    style.legend(ax)
    return ax


def shares(census: "Census", ax: Axes | None = None) -> Axes:
    """The share of starts that reach each of the commonest attractors, with its interval."""
    table = census.table.head(_MOST_BARS)
    ax = style.axes(ax, size=(7.5, 1.4 + 0.32 * len(table)))
    undecided = table["dynamics"] == "undecided"
    colours = table["extent"].map(_EXTENT_COLOURS).mask(undecided, style.FAINT)
    margins = [table["share"] - table["lower"], table["upper"] - table["share"]]
    ax.barh(range(len(table)), table["share"], xerr=margins, color=colours, ecolor=style.INK)
    names = table["dynamics"] + ", " + table["extent"] + ": " + table["high"]
    labels = [style.literal(name, 64) for name in names.mask(undecided, "undecided")]
    ax.set_yticks(range(len(table)), labels)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"Share of {len(census.starts):,} starts, with its 95% interval")
    cut = len(table) < len(census.table)
    style.title(ax, f"The {len(table)} commonest outcomes" if cut else "Coexisting attractors")
    return ax
