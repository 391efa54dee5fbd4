"""The page's widgets: a slider beside its number, messages, and a text to copy or download."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
from bokeh.models import Spacer, dom

from immunet.explorer import scripts
from immunet.explorer.sliders import Section, Slider

_STYLE = """
h3 { margin: 0; font-size: 13px; }
.label, h3 { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.name { font-size: 19px; font-weight: bold; }
.quiet { color: #666666; }
.meaning { font-size: 11px; line-height: 12px; }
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


def widget(kind: Any, name: str = "", **options: Any) -> Any:
    """A Panel widget, small enough for many to fit a laptop's screen. Its `name` is read aloud."""
    usual = {"margin": (1, 4), "align": "center", "tags": [f"name:{name}"] if name else []}
    return kind(stylesheets=[_COMPACT], **usual | options)


class SliderRow:
    """A slider over round values, and a box that takes any other.

    What is typed goes to `changed` even if it is no number, so that the study's checks refuse it.
    The slider takes a new range only for a value that they `accept`.
    """

    def __init__(self, slider: Slider, changed: Callable[[Any], None], title: str = "") -> None:
        self._slider, self._changed, self._busy = slider, changed, False
        key = str(slider.key[-1])
        self._name, name = ", ".join(filter(None, [title, key, slider.meaning])), escape(key)
        label = markup(f'<div class="label" title="{name}">{name}</div>', width=66, align="center")
        if slider.scale is None:
            self.box = widget(pn.widgets.Checkbox, self._name, value=bool(slider.value))
            self.box.param.watch(lambda event: changed(event.new), "value")
            parts = [self.box]
        else:
            self.handle = widget(
                pn.widgets.IntSlider, show_value=False, tooltips=False, width=196, margin=(0, 8)
            )
            self.box = widget(pn.widgets.TextInput, self._name, width=66)
            self._stops: list[float] = []
            self.show(slider.value)
            self.accept()
            self.handle.param.watch(self._dragged, "value")
            self.box.param.watch(self._typed, "value")
            parts = [self.handle, self.box]
        identity = "-".join(map(str, slider.key))
        self.layout: Any = pn.Row(label, *parts, height=26, css_classes=[f"set-{identity}"])
        if slider.meaning:
            meaning = markup(
                f'<div class="quiet meaning">{escape(slider.meaning)}</div>', height=14
            )
            self.layout = pn.Column(self.layout, meaning)

    def show(self, value: Any) -> None:
        """Put a value into the box, without calling it a change."""
        self._busy = True
        self.box.value = bool(value) if self._slider.scale is None else _spelled(value)
        self._busy = False

    def accept(self) -> None:
        """The value in the box was run. Give the slider a range around it, if it lacks one."""
        if self._slider.scale and not isinstance(value := _read(self.box.value), str):
            if value not in self._stops:
                self._stops = self._slider.stops(value)
            self._place(value)

    def _place(self, value: Any) -> None:
        if value in self._stops:
            self._busy = True
            end, tags = max(len(self._stops) - 1, 1), [f"name:{self._name}", _spelled(value)]
            self.handle.param.update(end=end, value=self._stops.index(value), tags=tags)
            self._busy = False

    def _dragged(self, event: Any) -> None:
        if not self._busy:
            self.show(self._stops[min(event.new, len(self._stops) - 1)])
            self.handle.tags = [f"name:{self._name}", self.box.value]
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
        options = {"label": "Remove", "width": 66, "on_click": lambda _: remove()}
        head.append(widget(pn.widgets.Button, f"Remove {section.title}", **options))
    note = [markup(f'<p class="quiet">{escape(section.note)}</p>')] if section.note else []
    return pn.Column(head, *(row.layout for row in rows), *note, margin=(0, 0, 8, 0))


class FileText:
    """A file's text, with buttons that copy and download just what is shown."""

    def __init__(self, name: str) -> None:
        self.text = pn.widgets.TextAreaInput(
            disabled=True,
            tags=[f"name:{name}"],
            max_length=2**30,
            sizing_mode="stretch_both",
            margin=(4, 0),
            stylesheets=[_CODE, ":host(.bk-disabled) .bk-input, .bk-input[disabled] {opacity: 1}"],
        )
        buttons = pn.Row()
        for label, code in (("Copy", scripts.COPY), (f"Download {name}", scripts.DOWNLOAD)):
            buttons.append(button := widget(pn.widgets.Button, label=label))
            button.js_on_click(args={"text": self.text, "name": name}, code=code)
        self.layout = pn.Column(self.text, buttons, sizing_mode="stretch_both")

    def mark(self, working: bool) -> None:
        """While the page is working, the buttons wait for the new text."""
        self.text.tags = [self.text.tags[0], "", *["working"] * working]


def tabs(panels: dict[str, Any], **options: Any) -> Any:
    """One panel at a time. Bokeh's own tabs cannot be reached from the keyboard."""
    buttons = [widget(pn.widgets.Button, label=label) for label in panels]
    buttons[0].color = "primary"
    for k, (button, panel) in enumerate(zip(buttons, panels.values(), strict=True)):
        panel.visible = k == 0
        names = {
            f"{kind}{j}": x
            for kind, xs in (("p", panels.values()), ("b", buttons))
            for j, x in enumerate(xs)
        }
        lists = ", ".join(
            f"[{', '.join(name for name in names if name[0] == kind)}]" for kind in "pb"
        )
        code = f"const [panels, buttons, chosen] = [{lists}, {k}]{scripts.SHOW_TAB}"
        button.js_on_click(args=names, code=code)
    return pn.Column(pn.Row(*buttons), *panels.values(), **options)


def _spelled(value: Any) -> str:
    """Short, yet with every digit."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _read(text: str) -> Any:
    try:
        value = float(text.strip()[:-1] + "e-2" if text.strip().endswith("%") else text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
