"""The user's matplotlib settings, and the room that a panel has. Lengths are in points."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


def setting(key: Any, ours: Any) -> Any:
    """The user's value of an rcParam if it differs from matplotlib's default, and else `ours`."""
    value = mpl.rcParams[key]
    return ours if value == mpl.rcParamsDefault[key] else value


def em() -> float:
    """The size of ordinary text."""
    return float(mpl.rcParams["font.size"])


def stroke(share: float = 1.0) -> float:
    """A line's width, as a `share` of a curve's. Unless set, that shrinks with the text."""
    return share * float(setting("lines.linewidth", 0.15 * em()))


def dot(share: float = 1.0) -> float:
    """A marker's size, as a `share` of the usual one. Unless set, that shrinks with the text."""
    return share * float(setting("lines.markersize", 0.6 * em()))


def ink() -> Any:
    """The colour of text, which stands out on the user's background."""
    return mpl.rcParams["text.color"]


def paper() -> Any:
    """The colour behind the data."""
    colour = mpl.rcParams["axes.facecolor"]
    return "white" if mpl.colors.to_rgba(colour)[3] == 0 else colour


def note_size() -> Any:
    """The size of names and notes within a panel, which is that of legends."""
    return mpl.rcParams["legend.fontsize"]


def room(panel: Any) -> tuple[float, float]:
    """The width and height of a figure, or of the share of it that axes have.

    Unlike the axes' own size, this does not change while a layout engine is at work.
    """
    points = 72 / panel.figure.dpi
    place = panel.get_subplotspec() if isinstance(panel, Axes) else None
    if place is None:
        return panel.bbox.width * points, panel.bbox.height * points
    outer = place.get_topmost_subplotspec()
    grid: Any = outer.get_gridspec()
    columns, rows = np.array(grid.get_width_ratios()), np.array(grid.get_height_ratios())
    share = [columns[outer.colspan].sum() / columns.sum(), rows[outer.rowspan].sum() / rows.sum()]
    within = np.array(place.get_position(panel.figure).size) / outer.get_position(panel.figure).size
    width, height = panel.figure.bbox.size * points * share * within
    return width, height


def text_width(text: str, size: Any = None) -> float:
    """The width of the longest line of `text`, at the font `size`."""
    font = FontProperties(size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(float(measure(line, font, ismath=False)[0]) for line in text.split("\n"))
