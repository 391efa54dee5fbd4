"""A legend that hides no data, and leaves them most of the panel, at any size of figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox, IdentityTransform

from immunet.plots import page

_BESIDE = 0.25  # the largest share of a panel's width that a legend at its side may take
_BELOW = 0.94


class _Keeper(Artist):
    """Keeps a legend beside a wide panel, and in columns under a narrow one or a whole figure.

    Figures are often resized after they are plotted, so the choice is made at each drawing. This
    artist shows nothing itself, and is there to be told of those. A legend cannot change its number
    of columns, so it is then made anew. One that the user has placed stays where it is put.
    """

    def __init__(self, owner: Any, host: Axes, handles: list[Any], options: dict[str, Any]) -> None:
        super().__init__()
        ours = {"frameon": False, "handlelength": 1.6, "handletextpad": 0.5, "borderpad": 0.1}
        ours |= {"columnspacing": 1.0, "labelspacing": 0.3, "borderaxespad": 0.4}
        look = {key: page.setting(f"legend.{key}", value) for key, value in ours.items()}
        look |= {"title_fontsize": page.setting("legend.title_fontsize", page.note_size())}
        self._look: dict[str, Any] = (
            look | {"alignment": "left", "fontsize": page.note_size()} | options
        )
        self._em = FontProperties(size=self._look["fontsize"]).get_size_in_points()
        self._look["fontsize"] = self._em
        self.owner, self.handles, self._measured = owner, handles, False
        self._widths = np.array([page.text_width(x.get_label(), self._em) for x in handles])
        self._widths += self._em * (self._look["handlelength"] + self._look["handletextpad"])
        self._placing = owner is host and "loc" not in options
        self._placing &= mpl.rcParams["legend.loc"] == "best"
        self._fitting = self._placing or (owner is not host and "ncols" not in options)
        self._columns = self._wanted_columns() if self._fitting else 1
        self._make()
        host.add_artist(self).set_clip_on(False)

    def _make(self) -> None:
        self.legend = self.owner.legend(
            handles=self.handles, **{"ncols": self._columns} | self._look
        )
        if self._placing:
            self.legend.set_in_layout(False)  # it may be replaced while the layout is under way
            self.legend.set_loc("upper left")
            self._loc, self._anchor = "upper left", self.legend.get_bbox_to_anchor()

    def _beside(self) -> bool:
        if not isinstance(self.owner, Axes):
            return False
        width, height = page.room(self.owner)
        keys = 4 * page.em() * sum(child.axison for child in self.owner.child_axes)
        lines = sum(handle.get_label().count("\n") + 1 for handle in self.handles)
        tall = (lines + ("title" in self._look)) * self._em * (1 + self._look["labelspacing"])
        return bool(keys + self._widths.max() <= _BESIDE * width and tall <= 0.8 * height)

    def _wanted_columns(self) -> int:
        """One at the side. Below, the fewest that give as few rows as the width allows."""
        count, gap = len(self.handles), self._em * self._look["columnspacing"]
        width = page.room(self.owner)[0]
        if not self.owner.get_figure(root=True).get_layout_engine():  # the margins are not ours
            width = self.owner.bbox.width * 72 / self.owner.figure.dpi
        for rows in range(1, 1 if self._beside() else count):
            columns = np.array_split(self._widths, -(-count // rows))
            if sum(each.max() + gap for each in columns) - gap <= _BELOW * width:
                return len(columns)
        return 1

    def _is_ours(self, renderer: Any) -> bool:
        """Whether the legend is still there, and the user has not moved it."""
        if not isinstance(self.owner, Axes):
            return self._fitting and self.legend in self.owner.legends
        self._fitting &= self.owner.get_legend() is self.legend
        if not self._fitting:
            return False
        if self.legend.get_bbox_to_anchor() is not self._anchor:
            self._fitting = False
        elif self._loc != "best":
            box, gap = self.legend.get_window_extent(renderer), self._look["borderaxespad"]
            inner = self._anchor.padded(-renderer.points_to_pixels(gap * self._em))
            expected = box.anchored("NW" if self._loc == "upper left" else "N", inner)
            if not np.allclose(box.p0, expected.p0, atol=1):  # it was given another loc
                self._fitting = False
                self.legend.set_bbox_to_anchor(None)
        self.legend.set_in_layout(not self._fitting)
        return self._fitting

    def _fit(self, renderer: Any) -> None:
        if (columns := self._wanted_columns()) != self._columns:
            self._columns, old = columns, self.legend
            old.remove()
            self._make()
            self.legend.set(visible=old.get_visible(), title=old.get_title().get_text())
            old.set_visible(False)
        if self._placing:
            self._place(renderer)

    def _place(self, renderer: Any) -> None:
        panel, frame = self.owner, self.owner.bbox
        right = max([frame.x1] + [_box(part, renderer).x1 for part in panel.child_axes])
        loc, anchor = "upper left", Bbox([[right, frame.y1]] * 2)
        if not self._measured and right + renderer.points_to_pixels(self._widths.max()) > (
            panel.get_figure(root=True).bbox.x1
        ):
            loc, anchor = "best", frame  # outside, it would be cut off
        elif not self._beside():
            left, bottom = frame.x0, frame.y0
            if panel.axison:
                left = min(left, _box(panel.yaxis, renderer, frame).x0)
                bottom = min(bottom, _box(panel.xaxis, renderer, frame).y0)
            loc, anchor = "upper center", Bbox([[(left + right) / 2, bottom]] * 2)
        if loc != self._loc:
            self.legend.set_loc(loc)
        self.legend.set_bbox_to_anchor(anchor, IdentityTransform())
        self._loc, self._anchor = loc, self.legend.get_bbox_to_anchor()

    def get_tightbbox(self, renderer: Any = None) -> Any:
        # Only what makes room asks for this: a layout engine, or savefig(bbox_inches="tight").
        self._measured = True
        if renderer is None or not self._is_ours(renderer):
            return None
        self._fit(renderer)
        shown = self._placing and self.legend.get_visible()
        return self.legend.get_tightbbox(renderer) if shown else None

    def draw(self, renderer: Any) -> None:
        if self._is_ours(renderer):
            old = self.legend
            self._fit(renderer)
            if self.legend is not old:  # too late for matplotlib's list of what to draw
                self.legend.draw(renderer)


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
        _take_handles(ax)
        _Keeper(ax, ax, handles, options)


def _take_handles(ax: Axes) -> list[Any] | None:
    """Stop keeping the legend of `ax`, and return what it shows, if it is one of ours."""
    for keeper in ax.artists:
        if isinstance(keeper, _Keeper) and keeper.owner is ax:
            keeper.remove()
            return keeper.handles if keeper.legend is ax.get_legend() else None
    return None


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
        for handle in _take_handles(ax) or entries(ax):
            found.setdefault(handle.get_label(), handle)
        if own := ax.get_legend():
            own.remove()
    if found:
        place = {"loc": "outside upper left" if above else "outside lower center"}
        _Keeper(figure, np.ravel(panels)[0], list(found.values()), place | options)
