"""The time course and the network, as Bokeh figures whose data are replaced in place."""

import itertools
from collections.abc import Callable, Hashable
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.text import PlainText
from bokeh.palettes import Category10
from bokeh.plotting import figure
from matplotlib.colors import to_hex

from immunet.explorer.picture import Network, Picture, Scale
from immunet.plots import style

_CURVES = Category10[10]
_MARKS = ("#E8C547", "#9C89B8", "#A6C36F", "#F2A488", "#7FB7BE", "#B5835A")
_MOST_NAMED, _MOST_MARKS_NAMED = 24, 8
_LONGEST_NAME = 14
_COLOUR_DECADES = 6
_TICK = """
const value = Number(ticker.tags[0] ? `1e${tick}` : tick.toPrecision(8))
const plain = value == 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)
return plain ? value.toLocaleString("en", {maximumSignificantDigits: 8}) : value.toExponential()
"""


class TimeCourse:
    """Curves and bands over time, with the events behind them and a rule on the chosen day."""

    def __init__(self) -> None:
        self.figure: Any = _figure(
            "course", "box_zoom,reset,save", x_range=(0, 1), y_range=(0, 1), x_axis_label=style.TIME
        )
        self.figure.grid.grid_line_color = "#eeeeee"
        self.figure.axis.axis_label_text_font_style = "normal"
        self.figure.axis.minor_tick_line_color = None
        self._periods = _source("first", "last", "colour")
        self._moments = _source("day", "colour")
        self._bands = _source("xs", "ys", "colour")
        self._curves = _source("xs", "ys", "colour", "width", "alpha", "label", name="curves")
        self._reduced = _source("xs", "ys", name="reduced")
        self._animals = _source("xs", "ys", "colour", name="animals")
        plot, fill = self.figure, {"fill_color": "colour", "fill_alpha": 0.2, "line_color": None}
        plot.vstrip("first", "last", source=self._periods, **fill)
        plot.vspan("day", source=self._moments, line_color="colour", line_width=2)
        plot.patches("xs", "ys", source=self._bands, **fill)
        plot.multi_line("xs", "ys", source=self._animals, line_color="colour", line_alpha=0.4)
        look = {"line_color": "colour", "line_width": "width", "line_alpha": "alpha"}
        curves = plot.multi_line("xs", "ys", source=self._curves, **look)
        plot.multi_line("xs", "ys", source=self._reduced, line_color="black", line_dash="dashed")
        plot.add_tools(models.HoverTool(renderers=[curves], tooltips="@label", visible=False))
        self._rule = _source("day")
        plot.vspan("day", source=self._rule, line_color="#555555", line_dash="dotted")
        self._ticks = _Ticks()
        plot.yaxis[0].update(**vars(self._ticks))
        self._frame: tuple[Any, ...] = ()

    def show(self, picture: Picture) -> None:
        """Draw a picture."""
        self._set_axes(picture)
        times, scale, courses = picture.times, picture.scale, picture.courses
        colours = list(itertools.islice(itertools.cycle(_CURVES), len(courses)))
        faded = 0.35 if any(course.followed for course in courses) else 1.0
        self._curves.data = {
            "xs": [times] * len(courses),
            "ys": [scale(course.middle) for course in courses],
            "colour": colours,
            "width": [3.5 if course.followed else 2 for course in courses],
            "alpha": [1.0 if course.followed else faded for course in courses],
            "label": [course.label for course in courses],
        }
        there_and_back = np.append(times, times[::-1])
        bands = [
            (there_and_back, scale(np.append(course.band[0], course.band[1][::-1])), colour)
            for course, colour in zip(courses, colours, strict=True)
            if course.band
        ]
        reduced = [(times, scale(each.reduced)) for each in courses if each.reduced is not None]
        marks = zip(picture.marks, itertools.cycle(_MARKS))
        spans = [(*span, colour) for mark, colour in marks for span in mark.spans]
        paired = zip(courses, colours, strict=True)
        _fill(self._animals, [(times, scale(y), c) for each, c in paired for y in each.animals])
        _fill(self._bands, bands)
        _fill(self._reduced, reduced)
        _fill(self._periods, [span for span in spans if span[0] < span[1]])
        _fill(self._moments, [span[1:] for span in spans if span[0] == span[1]])

    def show_day(self, day: float) -> None:
        """Move the rule."""
        _fill(self._rule, [(day,)])

    def _set_axes(self, picture: Picture) -> None:
        """Only if they differ, since that undoes a zoom and costs the browser a new layout."""
        if self._frame != (frame := (picture.label, picture.days, picture.scale)):
            self._frame = frame
            plot, (low, high, _) = self.figure, picture.scale
            plot.x_range.update(start=0, end=picture.days, reset_start=0, reset_end=picture.days)
            plot.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
            # Bokeh would typeset a plain string between dollar signs.
            plot.yaxis.axis_label = PlainText(text=picture.label)
            self._ticks.follow(picture.scale)


def legend(picture: Picture) -> str:
    """The time course's legend as HTML, since Bokeh's own would typeset names."""
    keys = [
        (f"border-top: 3px solid {colour}", course.label + " (followed)" * course.followed)
        for course, colour in zip(picture.courses, itertools.cycle(_CURVES))
    ]
    for course, colour in zip(picture.courses, itertools.cycle(_CURVES)):
        if course.animals:
            keys.append(
                (
                    f"border-top: 1px solid {colour}",
                    f"{course.label}, {len(course.animals)} more animals",
                )
            )
    if any(course.reduced is not None for course in picture.courses):
        keys.append(("border-top: 2px dashed black", "reduced run"))
    keys += [
        (f"height: 11px; background: {colour}99", mark.label)
        for mark, colour in zip(picture.marks[:_MOST_MARKS_NAMED], itertools.cycle(_MARKS))
    ]
    line = '<div class="label" title="{1}"><i style="{0}"></i>{1}</div>'
    return "".join(line.format(look, escape(text)) for look, text in keys)


class NetworkFigure:
    """The clones, coloured by their values on one day. A click calls ``clicked(clone)``."""

    def __init__(self, clicked: Callable[[Hashable], None]) -> None:
        self.figure: Any = _figure("network", "pan,wheel_zoom,reset", match_aspect=True)
        plot = self.figure
        plot.axis.visible = plot.grid.visible = False
        plot.x_range.range_padding = plot.y_range.range_padding = 0.04
        self._edges = _source("x0", "y0", "x1", "y1")
        self._clones = _source("x", "y", "label", "value", "shade", name="clones")
        self._rings = _source("x", "y")
        self._corners = _source("x", "y")  # leave room for the names, and around a lone clone
        _fill(self._corners, [(-1, -1), (1, 1)])
        plot.scatter("x", "y", source=self._corners, alpha=0)
        self._names = _source("x", "y", "name")
        palette = [to_hex(colour) for colour in style.SEQUENTIAL(np.linspace(0, 1, 64))]
        self._colours = models.LinearColorMapper(palette=palette, low=0, high=1)
        plot.segment("x0", "y0", "x1", "y1", source=self._edges, line_color="#bbbbbb")
        shade = {"field": "shade", "transform": self._colours}
        self._dots = plot.scatter(source=self._clones, x="x", y="y", fill_color=shade)
        self._dots.glyph.update(line_color="#777777")
        self._dots.update(selection_glyph=None, nonselection_glyph=None)
        self._ring = plot.scatter("x", "y", source=self._rings, fill_color=None, line_color="black")
        look = {"text_align": "center", "text_baseline": "top", "text_font_size": "12px"}
        plot.text("x", "y", "name", source=self._names, y_offset=16, **look)
        self._ticks = _Ticks()
        bar = ColorBar(color_mapper=self._colours, width=10, padding=4, **vars(self._ticks))
        plot.add_layout(bar, "right")
        only: dict[str, Any] = {"renderers": [self._dots], "visible": False}
        plot.add_tools(models.TapTool(**only), models.HoverTool(tooltips="@label: @value", **only))
        self._clones.selected.on_change("indices", self._tapped)
        self._clicked = clicked
        self._network: Network | None = None
        self._scale: Scale | None = None

    def show(self, picture: Picture, row: int) -> None:
        """Colour the clones by one row of the picture's values."""
        if (network := picture.network) is None:
            return
        if self._scale != picture.scale:
            low, high, is_log = self._scale = picture.scale
            self._ticks.follow(picture.scale)
            self._colours.update(low=max(low, high - _COLOUR_DECADES) if is_log else low, high=high)
        values = picture.values[row]
        columns = {"value": [f"{v:,.5g}" for v in values], "shade": picture.scale(values)}
        if network is self._network:
            self._clones.data.update(columns)
        else:
            self._lay_out(network, columns)
        _fill(self._rings, network.points[picture.ringed].tolist())

    def _lay_out(self, network: Network, columns: dict[str, Any]) -> None:
        self._network = network
        points, count = network.points, len(network.points)
        x, y = points.T.copy()
        _fill(self._corners, [points.min(axis=0) - 0.6, points.max(axis=0) + 0.6])
        self._clones.data = {"x": x, "y": y, "label": network.labels, **columns}
        _fill(self._edges, np.hstack(list(points[network.edges])).tolist())
        names = [str(clone) for clone in network.clones] if count <= _MOST_NAMED else []
        short = [n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in names]
        _fill(self._names, list(zip(x.tolist(), y.tolist(), short, strict=False)))
        size = float(np.clip(130 / np.sqrt(count), 5, 22))
        self._dots.glyph.update(size=size, line_width=size / 30)  # a crowd would be all outline
        self._ring.glyph.size = size + 7

    def _tapped(self, attribute: str, old: list[int], new: list[int]) -> None:
        if len(new):
            self._clones.selected.indices = []  # so that the same clone can be clicked again
            if self._network and new[0] < len(self._network.clones):
                self._clicked(self._network.clones[new[0]])


def _figure(name: str, tools: str, **options: Any) -> Any:
    plot = figure(name=name, tools=tools, sizing_mode="stretch_both", **options)
    plot.toolbar.update(logo=None, autohide=True)
    return plot


def _source(*columns: str, name: str | None = None) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _fill(source: Any, rows: list[Any]) -> None:
    """Replace a source's rows, if they differ."""
    columns = {name: [row[k] for row in rows] for k, name in enumerate(source.data)}
    if not all(np.array_equal(source.data[name], new) for name, new in columns.items()):
        source.data = columns


class _Ticks:
    """Bokeh's axes cannot change between linear and logarithmic, so they hold the exponents."""

    def __init__(self) -> None:
        self.ticker = models.BasicTicker()
        self.formatter = models.CustomJSTickFormatter(args={"ticker": self.ticker}, code=_TICK)

    def follow(self, scale: Scale) -> None:
        self.ticker.update(min_interval=int(scale.is_log), tags=[scale.is_log])
