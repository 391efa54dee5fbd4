"""One page: its widgets edit a study, and its figures show the newest run of that study."""

import copy
import functools
from collections.abc import Hashable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh.models import CustomJS

from immunet.errors import ImmunetError
from immunet.explorer import reproducing, scripts, sliders
from immunet.explorer.controls import (
    FileText,
    SliderRow,
    Text,
    fade,
    markup,
    message,
    section_layout,
    tabs,
    widget,
)
from immunet.explorer.experiment import ANIMALS, Choice, Trial, carry_out
from immunet.explorer.figures import NetworkFigure, TimeCourse, legend
from immunet.explorer.newest import Newest, Post, Result
from immunet.explorer.picture import Picture, picture_of
from immunet.explorer.settings import Settings
from immunet.explorer.source import NETWORK_FILE, Source, typed
from immunet.model.events import KINDS
from immunet.plots import quantities, style

FOLLOW, GIVE = "follows it", "gives it antigen"
_NAMING_DELAY = 0.1  # seconds of rest, so that naming takes no time from a drag
_LONG_START = 5.0  # seconds
_MOST_FOLLOWED = 8
_EXPOSURE = 38.0  # days of the antigen that a click gives
_WORKING = '<span class="name quiet">Working</span>'
_WAITING = f'{_WORKING}<progress class="late"></progress>'
_AT_REST = "Nothing stirs the network yet."
_DISORDER = "scatter of the affinities, as a fraction: 0.05 or 5%"
_FILL = {"sizing_mode": "stretch_both", "margin": 0}
_LINE = {"sizing_mode": "stretch_width", "min_height": 30, "styles": {"flex": "none"}}
_SCROLL = {"overflow": "hidden auto", "contain": "size", "scrollbar-gutter": "stable"}


class View(NamedTuple):
    """All that follows from one state of the widgets, but the attractor."""

    experiment: Trial
    picture: Picture
    study: str
    python: str


class Page:
    """The widgets and figures, in `layout`. Each method runs in the thread that `post` reaches.

    Figures and texts change only in a posted action: a widget's callback does not hold the
    document's lock, and in a notebook nothing would send its changes.

    Call `begin` once the browser listens: Panel drops the changes that come earlier.
    """

    def __init__(self, source: Source, post: Post) -> None:
        self._source, self._post, model = source, post, source.first.model
        self.settings = Settings(source.document(), source.document(), quantities.binding(model))
        self._restoring = False
        self._drawing = Newest(post, self._show_progress)
        self._naming = Newest(post, self._show_naming)
        self._view: View | None = None
        self._named: Choice | None = None  # whose attractor is shown, or being sought
        self._warnings: list[str] = []  # of the run that is shown
        self._notes: dict[str, list[tuple[str, str]]] = {}
        self.rows: dict[sliders.Key, SliderRow] = {}
        self._make_parts()
        self.layout = self._arranged()
        self._list_sliders()

    def _make_parts(self) -> None:
        model, widgets = self._source.first.model, pn.widgets
        self.verdict, self.messages = Text("verdict", _WAITING, **_LINE), Text("messages", **_LINE)
        tall = {"sizing_mode": "stretch_height", "styles": _SCROLL}
        self.legend = Text("legend", width=190, margin=(8, 0), **tall)
        self.heat_map = Text("heat-map", visible=False, **_FILL)
        self.study, self.python = map(FileText, (reproducing.STUDY_FILE, reproducing.SCRIPT_FILE))
        shown = {"options": quantities.names(model), "value": quantities.binding(model)}
        self.quantity = widget(
            widgets.Select, "Quantity", width=90, css_classes=["quantity"], **shown
        )
        self.reduced, self.by_levels, self.cells = (
            widget(
                widgets.Checkbox,
                label,
                label=label,
                css_classes=[name],
                align="start",
                margin=(2, 0),
            )
            for name, label in (
                ("reduced", "Lay the exact reduction over the run"),
                ("by-levels", "Lay a reduction by levels over it, for any network"),
                ("cells", f"Count whole cells, in {ANIMALS} animals"),
            )
        )
        self.cells.disabled = not model.kinetics.cells
        self.day = widget(
            widgets.IntSlider, "Day", show_value=False, tooltips=False, end=1, value=1
        )
        self.day.param.update(sizing_mode="stretch_width", margin=(0, 12), css_classes=["day"])
        self.day_label = Text("day-label", width=110, align="center")
        actions = [FOLLOW, *[GIVE] * model.kinetics.form.takes_antigen]
        self.action = widget(widgets.RadioBoxGroup, options=actions, inline=True)
        self.clone = widget(
            widgets.TextInput, "Name of a clone", placeholder="or its name", width=110
        )
        first = model.clones[0]
        label = f"Begin: give antigen to {str(style.clone_name(first))[:30]}"
        self.start = widget(
            widgets.Button, label=label, color="primary", align="start", margin=(0, 0, 8, 0)
        )
        self.start.on_click(lambda event: self.give_antigen(first))
        self._course, self._network = TimeCourse(), NetworkFigure(self.choose)
        self._course.figure.js_on_change("inner_width", CustomJS(code=scripts.NAME_CONTROLS))
        self.figures = [pn.pane.Bokeh(f.figure, **_FILL) for f in (self._course, self._network)]
        disorder = sliders.Slider(("disorder",), 0, sliders.shares, _DISORDER)
        self.disorder = SliderRow(disorder, self._set_disorder)
        self._show_settings()
        for each in (self.quantity, self.action):
            each.param.watch(self._look_changed, "value")
        for each in (self.reduced, self.by_levels, self.cells):
            each.param.watch(self._switched, "value")
        self.day.param.watch(lambda event: self._post(self._show_day), "value")
        self.clone.param.watch(self._clone_typed, "enter_pressed")

    def _show_settings(self) -> None:
        """Set the widgets beside the sliders, without calling that a change."""
        settings, self._restoring = self.settings, True
        self.quantity.value, self.action.value = settings.quantity, settings.action or FOLLOW
        self.reduced.value, self.cells.value = settings.reduced, "noise" in settings.document
        self.by_levels.value = "reduce" in settings.document
        self.disorder.show(settings.disorder)
        self._restoring = False

    def _arranged(self) -> Any:
        def words(text: str) -> Any:
            return markup(text, align="center")

        self._sections = pn.Column(styles=_SCROLL, **_FILL)
        side = pn.Column(
            self.start,
            self._sections,
            self.cells,
            self.reduced,
            self.by_levels,
            self.disorder.layout,
            css_classes=["needs-server"],
            width=384,
            sizing_mode="stretch_height",
            margin=(8, 8, 8, 12),
        )
        files = {"Study file": self.study.layout, "Python": self.python.layout}
        if self._source.in_memory:
            files["Network"] = self._network_file()
        network = pn.Column(
            pn.Row(self.quantity, self.day_label.layout, self.day, sizing_mode="stretch_width"),
            self.figures[1],
            self.heat_map.layout,
            pn.Row(words("A click on a clone"), self.action, self.clone),
            min_width=420,
            css_classes=["needs-server"],
            **_FILL,
        )
        self.results = pn.Column(
            pn.Row(self.figures[0], self.legend.layout, **_FILL),
            pn.Row(network, tabs(files, **_FILL | {"margin": (0, 0, 0, 12)}), **_FILL),
            css_classes=["results"],
            # Bokeh does not redraw a figure that a neighbour squeezes, so long messages scroll.
            styles={"flex": "none", "height": "calc(100% - 60px)"},
            **_FILL,
        )
        main = pn.Column(self.verdict.layout, self.messages.layout, self.results, styles=_SCROLL)
        main.param.update(_FILL, margin=8)
        return pn.Row(side, main, min_height=600, min_width=1000, **_FILL)

    def _network_file(self) -> Any:
        """A graph from a notebook has no file, yet the study and the script must name one."""
        network = FileText(NETWORK_FILE)
        try:
            network.text.value = self._source.network_text()
        except ImmunetError as error:
            return markup(message("warning", str(error)))
        return network.layout

    def _list_sliders(self) -> None:
        """Their ranges are those of the last study that ran, whatever the boxes now hold."""
        self.rows, layouts, document = {}, [], self.settings.document
        model = self._source.first.model
        self._listed = sliders.sections(self.settings.accepted, model)
        for section in self._listed:
            rows = {}
            for slider in section.sliders:
                changed = functools.partial(self._set, slider.key)
                rows[slider.key] = row = SliderRow(slider, changed, section.title)
                row.show(sliders.get(document, slider.key, slider.value))
            remove = functools.partial(self.remove, *section.event or ())
            layouts.append(section_layout(section, list(rows.values()), remove))
            self.rows |= rows
        self._sections.objects = layouts
        idle = not any(document.get(kind) for kind in KINDS)
        self.start.visible = idle and model.kinetics.form.takes_antigen

    # What the reader does

    def _set(self, key: sliders.Key, value: Any) -> None:
        sliders.put(self.settings.document, key, value)
        self.refresh()

    def _set_disorder(self, value: Any) -> None:
        self.settings.disorder = value
        if not self.by_levels.value:
            self.reduced.value = True
        self.refresh()

    def _look_changed(self, event: Any) -> None:
        if not self._restoring:
            self.settings.quantity, self.settings.action = self.quantity.value, self.action.value
            if event.obj is self.quantity:
                self.refresh()

    def _switched(self, event: Any) -> None:
        """The three ways to run exclude each other."""
        if self._restoring:
            return
        settings, chosen, given = self.settings, event.new and event.obj, self._source.document()
        levels = self._source.first.model.wiring.node_data.get("level", [None])
        groups = given.get("reduce") or {"by": "distance" if None in levels else "level"}
        settings.reduced = chosen is self.reduced
        settings.switch("reduce", groups if chosen is self.by_levels else None)
        settings.switch("noise", given.get("noise", {}) if chosen is self.cells else None)
        self._show_settings()
        self.refresh()

    def remove(self, kind: str, position: int) -> None:
        """Take an event out of the study."""
        self.settings.remove(kind, position)
        self._list_sliders()
        self.refresh()

    def give_antigen(self, *clones: Hashable) -> None:
        """Add antigen at twice the threshold of activation."""
        thresholds = self._source.first.model.thresholds
        amount = 1.0 if thresholds is None else 2 * float(np.mean(thresholds[0]))
        entry = {"clones": list(map(typed, clones)), "amount": amount, "stop": _EXPOSURE}
        self.settings.add("antigen", entry)
        self._list_sliders()
        self.refresh()

    def choose(self, *clones: Hashable) -> None:
        """Follow these clones or stop doing so, or else give them antigen."""
        if self.action.value == GIVE:
            self.give_antigen(*clones)
            return
        kept = [clone for clone in self.settings.followed if clone not in clones]
        added = [clone for clone in clones if clone not in self.settings.followed]
        self.settings.followed = (kept + added)[-_MOST_FOLLOWED:]
        self.refresh()

    def _clone_typed(self, event: Any) -> None:
        setup = self._view.experiment.setup if self._view else self._source.first
        if self.clone.value:
            try:
                self.choose(*setup.select(self.clone.value))
                self.clone.param.update(value="", value_input="")
            except ImmunetError as error:
                self._post(functools.partial(self._note, "clone", [("error", str(error))]))

    # What follows from it

    def refresh(self) -> None:
        """Mark what is shown as out of date, and ask for what the widgets now say."""
        setting, known = self.settings.choice(), self._view and self._view.experiment
        look = self.settings.quantity, list(self.settings.followed)
        if is_new := setting != self._named:
            self._drop_name()
        self._post(functools.partial(self._withdraw, is_new))
        self._drawing.submit(functools.partial(self._compute, setting, known, *look), self._show)

    def _withdraw(self, name_too: bool) -> None:
        fade(self.results, True)
        for file in (self.study, self.python):
            file.mark(working=True)
        self._note("clone", [])
        if name_too:
            self._note("naming", [])
            fade(self.messages.box, True)
            self.verdict.html = _WAITING

    def _drop_name(self) -> None:
        self._named = None
        self._naming.cancel()

    def begin(self, earlier: Settings | None = None) -> None:
        """Ask for the first view, unless there is one; with the settings of an `earlier` page."""
        if self._view is None:
            if earlier:
                vars(self.settings).update(vars(copy.deepcopy(earlier)))
                self._show_settings()
                self._list_sliders()
            self.refresh()

    def close(self) -> None:
        """Stop all work for this page."""
        self._drawing.cancel()
        self._naming.cancel()

    def _compute(
        self, setting: Choice, known: Trial | None, quantity: str, followed: list[Hashable]
    ) -> View:
        """This alone runs in the background, so it touches no widget."""
        done = known if known and known.setting == setting else carry_out(self._source, setting)
        followed = [clone for clone in followed if clone in done.setup.model.wiring.roster]
        python = reproducing.python_text(done, quantity, followed)
        return View(
            done, picture_of(done, quantity, followed), reproducing.study_text(done), python
        )

    def _show(self, result: Result) -> None:
        if result.current:
            fade(self.messages.box, False)
            for file in (self.study, self.python):
                file.mark(working=False)
        if result.error:
            self._drop_name()
            self._note("naming", [])
            self.verdict.html = '<span class="name">No result for these settings</span>'
            self.study.text.value = self.python.text.value = ""
            self._note("run", [("error", sliders.in_words(result.error, self._listed))])
            return
        view, before = result.value, self._view
        self._view, experiment = view, view.experiment
        if not before or before.experiment is not experiment:
            said = (experiment.remark, *self._source.warnings, *result.warnings)
            self._warnings = list(dict.fromkeys(filter(None, said)))
        if result.current:
            self._describe(view)
        self._draw(view.picture)

    def _describe(self, view: View) -> None:
        experiment = view.experiment
        fade(self.results, False)
        self.study.text.value, self.python.text.value = view.study, view.python
        self.settings.accepted = copy.deepcopy(experiment.setting.document)
        for row in (*self.rows.values(), self.disorder):
            row.accept()
        failure = [("error", experiment.failure)] if experiment.failure else []
        self._note("run", failure + [("warning", text) for text in self._warnings])
        if failure:
            self.verdict.html = '<span class="name">The run failed; this is its first part</span>'
        elif self.start.visible and not view.picture.values.any():
            self._drop_name()
            self.verdict.html = f'<span class="name">{_AT_REST}</span>&ensp;Press Begin.'
        elif self._named is None:
            self._named = experiment.setting
            self.verdict.html = _WAITING
            self._naming.submit(experiment.verdict, self._show_verdict, _NAMING_DELAY)

    def _draw(self, picture: Picture) -> None:
        """The figures' data must change last of all in a message to the browser.

        A change to a widget repaints the figures at once, which fails on data half taken in.
        """
        self.legend.html = legend(picture)
        self._network.figure.visible = bool(picture.network)
        self.heat_map.box.visible = self.day.disabled = not picture.network
        self.heat_map.html = picture.heat_map and (
            '<img alt="Heat map of all clones over time" style="position: absolute; width: 100%; '
            f'height: 100%; object-fit: contain" src="data:image/png;base64,{picture.heat_map}">'
        )
        # The chosen day stays as the run changes; the last day stays the last.
        last = row = len(picture.times) - 1
        if self.settings.day is not None:
            row = int(abs(picture.times - self.settings.day).argmin())
        self.day.param.update(end=last, value=row)
        self._show_day()
        self._course.show(picture)

    def _show_day(self) -> None:
        if self._view:
            picture = self._view.picture
            row = min(self.day.value, len(picture.times) - 1)
            self.settings.day = None if row == self.day.end else float(picture.times[row])
            self.day.tags = ["name:Day", f"{picture.times[row]:g}"]
            self.day_label.html = f"on day {picture.times[row]:,.6g}" if picture.network else ""
            self._course.show_day(float(picture.times[row]))
            self._network.show(picture, row)

    def _show_progress(self, share: float | None, seconds: float) -> None:
        if self._named is None:
            value = "" if share is None else f' value="{share:.3f}"'
            doing = f"{'Preparing' if share is None else 'Running'}: {seconds:.0f} s"
            if share is None and self._view is None and seconds > _LONG_START:
                doing += ". The first run on a machine has to compile the solver."
            self.verdict.html = f"{_WORKING}<progress{value}></progress>{doing}"

    def _show_naming(self, share: float | None, seconds: float) -> None:
        """Nobody knows how long a run takes to settle, so there is no share to show."""
        doing = f"Following the run to its attractor: {seconds:.0f} s"
        self.verdict.html = f"{_WORKING}<progress></progress>{doing}"

    def _show_verdict(self, result: Result) -> None:
        if not result.current:
            return
        notes = [("warning", text) for text in result.warnings if text not in self._warnings]
        if result.error:
            self.verdict.html = '<span class="name">The attractor has no name</span>'
            notes.append(("error", result.error))
        else:
            name, facts, caveat, of_reduction = result.value
            heading = f'<span class="name">{escape(name)}:</span>'
            self.verdict.html = f"In the long run&ensp;{heading}&ensp;{escape(facts)}"
            notes += [("warning", f"Caveat: {caveat}")] * bool(caveat)
            notes += [("details", of_reduction)] * bool(of_reduction)
        self._note("naming", notes)

    def _note(self, topic: str, notes: list[tuple[str, str]]) -> None:
        """Replace the messages on one topic. Each is its kind and its text."""
        self._notes[topic] = notes
        every = [note for each in self._notes.values() for note in each]
        self.messages.html = "".join(message(*note) for note in every)
