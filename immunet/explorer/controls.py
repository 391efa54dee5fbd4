"""The page's widgets: a slider beside its number, messages, and a text to copy or download."""

import math
from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
from bokeh.models import Spacer, dom

from immunet.explorer.sliders import Section, Slider

_STYLE = """
h3 { margin: 0; font-size: 13px; }
.label, h3 { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.name { font-size: 19px; font-weight: bold; }
.quiet { color: #666666; }
.error, .warning { padding: 3px 8px; border-left: 4px solid; }
.error { background: #fdecea; border-color: #c0392b; }
.warning { background: #fff6dd; border-color: #d9a400; }
summary { cursor: pointer; }
p { margin: 2px 0; white-space: pre-line; overflow-wrap: anywhere; }
i { display: inline-block; width: 18px; margin-right: 6px; vertical-align: middle; }
progress { vertical-align: middle; margin: 0 8px; }
.late { animation: hidden 0.3s step-end; }
@keyframes hidden { from { visibility: hidden; } }
"""
_FADED = {"opacity": "0.3", "transition": "opacity 0.1s 0.15s"}  # too late to flicker
_CLEAR = {"opacity": "1", "transition": "none"}
_COMPACT = ".bk-input { min-height: 22px; padding: 0 5px; } .bk-btn { padding: 2px 8px; }"
_CODE = "textarea.bk-input { font: 12px monospace; resize: none; color: black; }"
_COPY = "if (text.value) navigator.clipboard.writeText(text.value)"
_DOWNLOAD = """
if (text.value) {
  const link = document.createElement("a")
  link.href = URL.createObjectURL(new Blob([text.value], {type: "application/octet-stream"}))
  link.download = name
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}
"""


def markup(content: str, **options: Any) -> Any:
    """A pane of HTML that never changes. Escape all that a user has named."""
    return pn.pane.HTML(content, disable_math=True, stylesheets=[_STYLE], **{"margin": 0} | options)


class Text:
    """HTML that changes, shown in `layout`. Escape all that a user has named.

    Panel's own pane would lay out the whole page again at each change, which takes longer than a
    run. In a notebook it would also fetch its styles from a CDN.
    """

    def __init__(self, name: str, html: str = "", /, **options: Any) -> None:
        self._node = dom.HTML(html=html)
        self.box = Spacer(elements=[self._node], stylesheets=[_STYLE], **options)
        self.box.css_classes = [name]
        self.layout = pn.pane.Bokeh(self.box, css_classes=[name])

    @property
    def html(self) -> str:
        return str(self._node.html)

    @html.setter
    def html(self, html: str) -> None:
        self._node.html = html


def fade(part: Any, stale: bool) -> None:
    """Mark a part as out of date, or as current. A CSS class would cost a new layout."""
    part.styles = part.styles | (_FADED if stale else _CLEAR)


def message(kind: str, text: str) -> str:
    """HTML for a text that is "quiet", a "warning", an "error", or "details" to unfold."""
    if kind != "details":
        return f'<p class="{kind}">{escape(text)}</p>'
    first, _, rest = escape(text).partition("\n")
    return f"<details><summary>{first}</summary><p>{rest}</p></details>"


def widget(kind: Any, **options: Any) -> Any:
    """A Panel widget, small enough for many to fit a laptop's screen."""
    return kind(stylesheets=[_COMPACT], **{"margin": (1, 4), "align": "center"} | options)


class SliderRow:
    """A slider over round values, and a box that takes any other.

    What is typed goes to `changed` even if it is no number, so that the study's checks refuse it.
    """

    def __init__(self, slider: Slider, changed: Callable[[Any], None]) -> None:
        self._slider, self._changed, self._busy = slider, changed, False
        name = escape(str(slider.key[-1]))
        label = markup(f'<div class="label" title="{name}">{name}</div>', width=66, align="center")
        if slider.scale is None:
            self.box = widget(pn.widgets.Checkbox, value=bool(slider.value))
            self.box.param.watch(lambda event: changed(event.new), "value")
            parts = [self.box]
        else:
            self.handle = widget(
                pn.widgets.IntSlider, show_value=False, tooltips=False, width=196, margin=(0, 8)
            )
            self.box = widget(pn.widgets.TextInput, value=_spelled(slider.value), width=66)
            self._stops: list[float] = []
            self._place(_read(self.box.value))
            self.handle.param.watch(self._dragged, "value")
            self.box.param.watch(self._typed, "value")
            parts = [self.handle, self.box]
        identity = "-".join(map(str, slider.key))
        self.layout = pn.Row(label, *parts, height=26, css_classes=[f"set-{identity}"])

    def _place(self, value: Any) -> None:
        if isinstance(value, str) or math.isnan(value):
            return
        if value not in self._stops:
            self._stops = self._slider.stops(value)
        self._busy = True
        self.handle.param.update(end=max(len(self._stops) - 1, 1), value=self._stops.index(value))
        self._busy = False

    def _dragged(self, event: Any) -> None:
        if not self._busy and self._stops:
            self._busy = True
            self.box.value = _spelled(self._stops[min(event.new, len(self._stops) - 1)])
            self._busy = False
            self._changed(_read(self.box.value))

    def _typed(self, event: Any) -> None:
        if not self._busy:
            self._place(value := _read(event.new))
            self._changed(value)


def section_layout(section: Section, rows: list[SliderRow], remove: Callable[[], None]) -> Any:
    """A section's title and rows. That of an event has a button that calls `remove`."""
    title = escape(section.title)
    head = pn.Row(markup(f'<h3 title="{title}">{title}</h3>', width=280, align="center"))
    if section.event:
        head.append(
            widget(pn.widgets.Button, label="Remove", width=66, on_click=lambda _: remove())
        )
    note = [markup(f'<p class="quiet">{escape(section.note)}</p>')] if section.note else []
    return pn.Column(head, *(row.layout for row in rows), *note, margin=(0, 0, 8, 0))


class FileText:
    """A file's text, with buttons that copy and download just what is shown."""

    def __init__(self, name: str) -> None:
        self.text = pn.widgets.TextAreaInput(
            disabled=True,
            max_length=2**30,
            sizing_mode="stretch_both",
            margin=(4, 0),
            stylesheets=[_CODE, ":host(.bk-disabled) .bk-input, .bk-input[disabled] {opacity: 1}"],
        )
        buttons = pn.Row()
        for label, code in (("Copy", _COPY), (f"Download {name}", _DOWNLOAD)):
            buttons.append(button := widget(pn.widgets.Button, label=label))
            button.js_on_click(args={"text": self.text, "name": name}, code=code)
        self.layout = pn.Column(self.text, buttons, sizing_mode="stretch_both")


def _spelled(value: Any) -> str:
    """Short, yet with every digit."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _read(text: str) -> Any:
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
