"""The look that all plots share. It gives way to the user's rcParams, and never changes them."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from immunet.errors import ImmunetError
from immunet.plots import page, ticks
from immunet.plots.legends import legend as legend
from immunet.plots.ticks import log_ticks as log_ticks
from immunet.plots.ticks import short as short
from immunet.support.checks import unknown
from immunet.support.writing import atomic_write

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PINK, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
INK, GREY, FAINT = "#2B2F36", "#8A919C", "#E6E8EC"
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, INK)
DASHES = ("-", "--", ":", "-.")

# Pale for little and dark for much, so that the few active clones stand out on a white page.
SEQUENTIAL = mpl.colors.LinearSegmentedColormap.from_list(
    "immunet", ["#F5F3EE", *mpl.colormaps["magma_r"](np.linspace(0.06, 0.9, 10))]
)
PASSING = mpl.colors.LinearSegmentedColormap.from_list(
    "immunet time", mpl.colormaps["viridis_r"](np.linspace(0.12, 1.0, 64))
)

TIME = "Time (days)"
TINY = 1e-300  # stands in for 0, which a log colour scale would show as missing

_LONGEST_LABEL = 32
DECADES = 8
_COLOUR_DECADES = 5


def axes(ax: Axes | None = None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    """`ax` in the shared look; if it is None, the axes of a new figure of `size` inches."""
    if ax is None:
        ax = figure(size).add_subplot()
    if not isinstance(ax, Axes):
        raise ImmunetError(f"ax must be one matplotlib Axes, but is a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(page.setting("axes.edgecolor", GREY))
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.set_tick_params(which="both", color=page.setting(f"{name}tick.color", GREY))
        if type(axis.get_major_locator()) is ticker.AutoLocator:
            axis.set_major_locator(ticks.Spaced(axis.get_major_locator()))
    return ax


def figure(size: tuple[float, float]) -> Figure:
    """An empty figure that makes room for its labels, of the user's size or else of `size`."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=page.setting("figure.figsize", size), layout="constrained")


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure and its axes, row by row. `options` go to ``Figure.subplots``."""
    sheet = figure(size)
    return sheet, [axes(ax) for ax in sheet.subplots(rows, columns, squeeze=False, **options).flat]


def colours() -> list[Any]:
    """The colours of successive curves: the user's ``axes.prop_cycle``, or else ours."""
    cycle = page.setting("axes.prop_cycle", None)
    if cycle is not None and "color" in cycle.keys:
        return list(cycle.by_key()["color"])
    return [*COLOURS[:-1], page.setting("text.color", INK)]


def colour_map() -> mpl.colors.Colormap:
    """The colours of amounts: the user's ``image.cmap``, or else ours."""
    return mpl.colormaps.get_cmap(page.setting("image.cmap", SEQUENTIAL))


def line(k: int) -> dict[str, Any]:
    """Colour and dashes for the `k`-th curve, as keywords of ``Axes.plot``."""
    cycle = colours()
    lap, place = divmod(k, len(cycle))
    return {"color": cycle[place], "linestyle": DASHES[lap % len(DASHES)]}


def literal(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's name for something, as a label that matplotlib neither typesets nor hides."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:
        half = (longest - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    # Legends skip a label that starts with an underscore, so a space of no width goes first.
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def clone_name(name: object) -> str:
    """A clone's name for use in a phrase, where a bare number would be taken for a value."""
    return literal(name) if isinstance(name, str) else f"clone {literal(name)}"


def title(ax: Axes, text: str) -> None:
    """Head a panel."""
    ours = {"size": "medium", "weight": "bold", "location": "left"}
    size, weight, side = (page.setting(f"axes.title{key}", value) for key, value in ours.items())
    pad = page.setting("axes.titlepad", 0.5 * page.em())
    ax.set_title(text, loc=side, fontsize=size, fontweight=weight, pad=pad, wrap=True)


def note(ax: Axes, text: str) -> None:
    """Say something under a panel that has no axis."""
    above = sum(other.get_gid() == "note" for other in ax.texts)
    look: dict[str, Any] = {
        "va": "top",
        "ha": "center",
        "fontsize": page.note_size(),
        "gid": "note",
    }
    ax.annotate(
        text, (0.5, 0), (0, -1.2 * above), "axes fraction", "offset fontsize", alpha=0.7, **look
    )


def log_range(values: Any, decades: float = DECADES) -> tuple[float, float]:
    """Limits for a log scale: those of the positive `values`, but at most `decades` apart.

    Antibody falls to 1e-38 and to 0, and a scale that followed it would flatten all that matters.
    """
    values = np.asarray(values, dtype=float)
    shown = np.isfinite(values) & (values > 0)
    if not shown.any():
        return 0.1, 10.0
    high = max(float(values.max(where=shown, initial=0.0)), 1e-290)
    low = max(float(values.min(where=shown, initial=math.inf)), high / 10**decades)
    return (low, high) if high > 1.001 * low else (high / 2, high * 2)


def log_axis(ax: Axes, which: str, values: Any, decades: float = DECADES) -> None:
    """Give the axis "x" or "y" a log scale that holds `values`, and what it held already."""
    low, high = log_range(values, decades)
    margin = (high / low) ** 0.03
    limits = [low / margin, high * margin]
    if ax.has_data() and getattr(ax, f"get_{which}scale")() == "log":
        limits += getattr(ax, f"get_{which}lim")()
    # The limits come first, or matplotlib would look for its own, and warn if all values are 0.
    ax.set(**{f"{which}lim": (min(limits), max(limits))})
    ax.set(**{f"{which}scale": "log"})
    log_ticks(getattr(ax, f"{which}axis"))


def log_colours(values: Any) -> mpl.colors.LogNorm:
    """A log colour scale for `values`. The eye resolves fewer decades in colour than in height."""
    low, high = log_range(values, _COLOUR_DECADES)
    # The whole run of colours would make a small difference look like a large one.
    return mpl.colors.LogNorm(min(low, high / 100), high)


def colour_scale(values: Any) -> mpl.colors.Normalize:
    """`log_colours`, unless some of `values` are negative."""
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    if (finite < 0).any():
        return mpl.colors.Normalize(finite.min(), finite.max())
    return log_colours(values)


def colour_bar(
    ax: Axes, coloured: Any, label: str, *, below: bool = False, share: float = 1.0
) -> None:
    """A slim key beside a `share` of the axes' height; `below` if values are off its lower end."""
    width = min(0.05, max(0.022, 0.9 * page.em() / page.room(ax)[0]))
    place = ax.inset_axes((1 + width, (1 - share) / 2, width, share))
    bar = ax.figure.colorbar(coloured, cax=place, label=label, extend="min" if below else "neither")
    bar.outline.set_visible(False)
    place.tick_params(color=page.setting("ytick.color", GREY))
    # Set on the bar, not on its axis, they outlast a change of limits.
    bar.formatter = ticks.Plain()
    if isinstance(coloured.norm, mpl.colors.LogNorm):
        bar.locator, bar.minorlocator = ticks.log_locator(), ticker.NullLocator()


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that a file name asks for. Long work calls this first, to fail early."""
    known: Sequence[str] = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise unknown("picture format", suffix, dict.fromkeys([".png", ".pdf", ".svg", *known]))
    return suffix[1:]


def save(
    picture: Any, path: str | os.PathLike[str], *, overwrite: bool = False, dpi: int | None = None
) -> None:
    """Write a figure, or the figure of some axes, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    sheet = picture.figure
    try:
        with atomic_write(path, overwrite=overwrite) as scratch:
            sheet.savefig(
                scratch, format=picture_format(path), dpi=dpi or page.setting("savefig.dpi", 150)
            )
    finally:
        plt.close(sheet)
