"""The look that all plots share. It is set axes by axes, never in matplotlib's rcParams."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from immunet.errors import ImmunetError
from immunet.model import Antigen, Event, Injection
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

# Plain text, since starting matplotlib's typesetter takes as long as drawing a whole plot.
QUANTITIES = {"a": "Antibody (a)", "b": "B cells (b)", "h": "Field (h)"}
TIME = "Time (days)"
TINY = 1e-300  # stands in for 0, which a log colour scale would show as missing

_ANTIGEN = "#E8C547"
_LONGEST_LABEL = 32
_DECADES = 8
_COLOUR_DECADES = 5


def axes(ax: Axes | None = None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    """`ax` in the shared look; if it is None, the axes of a new figure of `size` inches."""
    if ax is None:
        ax = figure(size).add_subplot()
    if not isinstance(ax, Axes):
        raise ImmunetError(f"ax must be one matplotlib Axes, but is a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize=9)
    return ax


def figure(size: tuple[float, float]) -> Figure:
    """An empty figure that makes room for its labels, and that ``plt.show()`` shows."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure and its axes, row by row. `options` go to ``Figure.subplots``."""
    sheet = figure(size)
    return sheet, [axes(ax) for ax in sheet.subplots(rows, columns, squeeze=False, **options).flat]


def line(k: int) -> dict[str, Any]:
    """Colour and dashes for the `k`-th curve, as keywords of ``Axes.plot``."""
    lap, place = divmod(k, len(COLOURS))
    return {"color": COLOURS[place], "linestyle": DASHES[lap % len(DASHES)]}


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
    ax.set_title(text, loc="left", fontsize=11, fontweight="bold", color=INK, pad=9)


def legend(ax: Axes, **options: Any) -> None:
    """A legend to the right of the axes, where it hides nothing; none if nothing is labelled."""
    if options.get("handles") or ax.get_legend_handles_labels()[0]:
        outside = {} if "loc" in options else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
        ax.legend(**{"frameon": False, "fontsize": 9, "title_fontsize": 9} | outside | options)


def log_range(values: Any, decades: float = _DECADES) -> tuple[float, float]:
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


def log_ticks(axis: Axis) -> None:
    """Label a log axis with ordinary numbers. Minor ticks go, since they would double the time."""
    axis.set_major_locator(_LogLocator())
    axis.set_major_formatter(_plain_numbers())
    axis.set_minor_locator(ticker.NullLocator())


class _LogLocator(ticker.LogLocator):
    """Powers of ten, or finer round numbers where the axis holds too few of those."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if high < 8 * low:
            return ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        self.set_params(subs=(1, 3) if high < 300 * low else (1,))
        return super().tick_values(vmin, vmax)


def _plain_numbers() -> ticker.Formatter:
    return ticker.FuncFormatter(lambda value, _: short(value, 6))


def short(value: float, digits: int) -> str:
    """A number in few letters: 7,290 or 4.3e8."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:,.{digits}g}")


def log_colours(values: Any) -> mpl.colors.LogNorm:
    """A log colour scale for `values`. The eye resolves fewer decades in colour than in height."""
    low, high = log_range(values, _COLOUR_DECADES)
    # The whole run of colours would make a small difference look like a large one.
    return mpl.colors.LogNorm(min(low, high / 100), high)


def colour_bar(
    ax: Axes, coloured: Any, label: str, *, below: bool = False, share: float = 1.0
) -> None:
    """A slim key beside a `share` of the axes' height; `below` if values are off its lower end."""
    place = ax.inset_axes((1.02, (1 - share) / 2, 0.022, share))
    bar = ax.figure.colorbar(coloured, cax=place, label=label, extend="min" if below else "neither")
    bar.outline.set_visible(False)
    place.tick_params(color=GREY, labelsize=9)
    if isinstance(coloured.norm, mpl.colors.LogNorm):
        # Set on the bar, not on its axis, they outlast a change of limits.
        bar.formatter, bar.minorlocator = _plain_numbers(), ticker.NullLocator()


def mark_events(ax: Axes, events: Iterable[Event], *, shade: bool = True) -> None:
    """Mark events along the time axis, with one legend entry for each kind; the limits stay."""
    limits = ax.get_xlim()
    labelled: set[type] = set()
    for event in events:
        label = None if type(event) in labelled else type(event).__name__
        labelled.add(type(event))
        if isinstance(event, Antigen):
            span = event.start, max(event.start, min(event.stop, max(limits)))
            # The outline keeps a pulse visible that is shorter than a pixel.
            look = {"alpha": 0.22, "zorder": 0} if shade else {"ymin": 1.005, "ymax": 1.03}
            ax.axvspan(*span, color=_ANTIGEN, linewidth=0.8, label=label, clip_on=shade, **look)
        else:
            dashes = ":" if isinstance(event, Injection) else "-."
            ax.axvline(event.day, color=GREY, linestyle=dashes, linewidth=1.2, label=label)
    ax.set_xlim(limits)


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that a file name asks for. Long work calls this first, to fail early."""
    known: Sequence[str] = [f".{name}" for name in FigureCanvasBase.get_supported_filetypes()]
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise unknown("picture format", suffix, dict.fromkeys([".png", ".pdf", ".svg", *known]))
    return suffix[1:]


def save(
    picture: Any, path: str | os.PathLike[str], *, overwrite: bool = False, dpi: int = 150
) -> None:
    """Write a figure, or the figure of some axes, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    sheet = picture.figure
    try:
        with atomic_write(path, overwrite=overwrite) as scratch:
            sheet.savefig(scratch, format=picture_format(path), dpi=dpi)
    finally:
        plt.close(sheet)
