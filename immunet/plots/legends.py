"""A legend that hides no data, and leaves them most of the panel, at any size of figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.legend import Legend
from matplotlib.offsetbox import HPacker, VPacker
from matplotlib.transforms import Bbox

from immunet.plots import page

_BESIDE = 0.25  # the largest share of a panel's width that a legend at its side may take
_BELOW = 0.94


class FittedLegend(Legend):
    """It stands beside a wide panel, and in columns under a narrow one or under a whole figure.

    The choice is made at each drawing, since figures are often resized after they are plotted.
    A legend that the user has placed stays where it is put.
    """

    _fitting = False

    def __init__(self, panel: Any, handles: list[Any], above: bool = False, **options: Any) -> None:
        ours = {"frameon": False, "handlelength": 1.6, "handletextpad": 0.5, "borderpad": 0.1}
        ours |= {"columnspacing": 1.0, "labelspacing": 0.3, "borderaxespad": 0.4}
        look = {key: page.setting(f"legend.{key}", value) for key, value in ours.items()}
        look |= {"title_fontsize": page.setting("legend.title_fontsize", page.note_size())}
        look |= {"alignment": "left"} | options
        of_axes = isinstance(panel, Axes)
        placed = "loc" in look or (of_axes and mpl.rcParams["legend.loc"] != "best")
        if not placed and not of_axes:
            look["loc"] = "outside upper left" if above else "outside lower center"
        super().__init__(panel, handles, [handle.get_label() for handle in handles], **look)
        self.sources = handles
        self._panel, self._fitting, self._measured = panel, not placed, False
        # set_ncols acts only on a legend that is not yet made, so we deal out the entries.
        self._whole: Any = self.get_children()[0]
        self._body: Any = self._whole.get_children()[1]
        self._entries: list[Any] = [
            each for box in self._body.get_children() for each in box.get_children()
        ]

    def set_loc(self, loc: Any = None) -> None:
        if self._fitting:
            self.set_bbox_to_anchor(None)
        super().set_loc(loc)

    def set_bbox_to_anchor(self, bbox: Any, transform: Any = None) -> None:
        self._fitting = False
        super().set_bbox_to_anchor(bbox, transform)

    def get_tightbbox(self, renderer: Any = None) -> Any:
        # Only what makes room asks for this: a layout engine, or savefig(bbox_inches="tight").
        self._measured = True
        self._fit(renderer)
        return super().get_tightbbox(renderer)

    def get_window_extent(self, renderer: Any = None) -> Any:
        self._fit(renderer)
        return super().get_window_extent(renderer)

    def draw(self, renderer: Any) -> None:
        self._fit(renderer)
        super().draw(renderer)

    def _fit(self, renderer: Any) -> None:
        if not self._fitting or renderer is None:
            return
        panel = self._panel
        width, height = renderer.points_to_pixels(np.array(page.room(panel)))
        if not isinstance(panel, Axes):
            self._flow(renderer, _BELOW * width)
            return
        column = self._columns(renderer, 1)
        frame = panel.bbox
        right = max([frame.x1] + [_box(part, renderer).x1 for part in panel.child_axes])
        if not self._measured and right + column.width > self.figure.bbox.x1:
            self._place("best", None)  # outside, it would be cut off
        elif right - frame.x1 + column.width <= _BESIDE * width and column.height <= 0.8 * height:
            self._place("upper left", Bbox([[right, frame.y1]] * 2))
        else:
            self._flow(renderer, _BELOW * width)
            left, bottom = frame.x0, frame.y0
            if panel.axison:
                left = min(left, _box(panel.yaxis, renderer, frame).x0)
                bottom = min(bottom, _box(panel.xaxis, renderer, frame).y0)
            self._place("upper center", Bbox([[(left + right) / 2, bottom]] * 2))

    def _place(self, loc: Any, anchor: Bbox | None) -> None:
        super().set_loc(loc)
        super().set_bbox_to_anchor(anchor, None if anchor is None else _PIXELS)

    def _flow(self, renderer: Any, width: float) -> None:
        """Take as few rows as `width` allows: in columns, or run on like words if that is lower."""
        rows: list[list[Any]] = []
        gap = renderer.points_to_pixels(self._body.sep)
        free = -1.0
        for entry in self._entries:
            needed = entry.get_bbox(renderer).width
            if needed > free:
                rows, free = [*rows, []], width
            rows[-1].append(entry)
            free -= needed + gap
        if self._columns(renderer, -(-len(self._entries) // len(rows))).width > width:
            look: dict[str, Any] = {"pad": 0, "sep": self._body.sep, "align": "baseline"}
            self._stack([[HPacker(children=row, **look) for row in rows]])

    def _columns(self, renderer: Any, count: int) -> Bbox:
        shares = np.array_split(range(len(self._entries)), count)
        self._stack([[self._entries[k] for k in share] for share in shares])
        box: Bbox = self._whole.get_bbox(renderer)
        return box

    def _stack(self, columns: list[list[Any]]) -> None:
        gap = self.labelspacing * self.prop.get_size_in_points()
        stacks = [VPacker(pad=0, sep=gap, align="baseline", children=each) for each in columns]
        self._body.get_children()[:] = stacks
        self._body.set_figure(self.figure)


_PIXELS = mpl.transforms.IdentityTransform()


def _box(part: Any, renderer: Any, otherwise: Any = None) -> Any:
    if isinstance(part, Axes):
        return part.get_tightbbox(renderer) or part.bbox
    return part.get_tightbbox(renderer, for_layout_only=True) or otherwise


def entries(*panels: Axes) -> list[Any]:
    """All that has a label in these panels, each label once. Events come last."""
    parts: list[Any] = [*panels, *(child for ax in panels for child in ax.child_axes)]
    found: dict[str, Any] = {}
    for part in parts:
        for handle, label in zip(*part.get_legend_handles_labels(), strict=True):
            found.setdefault(label, handle)
    return list(found.values())


def legend(ax: Axes, handles: list[Any] | None = None, **options: Any) -> None:
    """Give `ax` a legend, unless nothing is labelled. `options` are those of ``Axes.legend``."""
    if handles := handles or entries(ax):
        ax.legend(handles=handles[:1], labels=[""])  # lets matplotlib drop an earlier one
        made = FittedLegend(ax, handles, **options)
        made._remove_method = ax.get_legend()._remove_method  # type: ignore[attr-defined, union-attr]
        ax.legend_ = made


def shared_legend(figure: FigureBase, panels: Any, *, above: bool = False, **options: Any) -> None:
    """Replace the legends of `panels` by one under the whole `figure`.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        It needs ``layout="constrained"`` to make room.
    panels : list of matplotlib.axes.Axes
        Panels of immunet's plots, in which one label has one meaning.
    above : bool
        Put it over the panels instead.
    **options
        As for ``Figure.legend``.

    Returns
    -------
    None

    Examples
    --------
    >>> import immunet as im
    >>> import matplotlib.pyplot as plt
    >>> figure, panels = plt.subplots(2, layout="constrained")
    >>> for ax in panels:
    ...     _ = ax.plot([1, 2], label="Ab1")
    >>> im.plots.shared_legend(figure, panels)
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['Ab1']
    """
    found: dict[str, Any] = {}
    for ax in np.ravel(panels):
        own = ax.get_legend()
        for handle in own.sources if isinstance(own, FittedLegend) else entries(ax):
            found.setdefault(handle.get_label(), handle)
        if own:
            own.remove()
    if found:
        made = FittedLegend(figure, list(found.values()), above, **options)
        made._remove_method = figure.legends.remove  # type: ignore[attr-defined]
        figure.legends.append(made)
