"""One page: its widgets edit a study, and its figures show the newest run of that study."""

import copy
import functools
from collections.abc import Hashable
from html import escape
from typing import Any, NamedTuple

import numpy as np
import panel as pn

from immunet.errors import ImmunetError
from immunet.explorer import reproducing, sliders
from immunet.explorer.controls import (
    FileText,
    SliderRow,
    Text,
    fade,
    markup,
    message,
    section_layout,
    widget,
)
from immunet.explorer.experiment import Choice, Trial, carry_out
from immunet.explorer.figures import NetworkFigure, TimeCourse, legend
from immunet.explorer.newest import Newest, Post, Result
from immunet.explorer.picture import Picture, picture_of
from immunet.explorer.source import NETWORK_FILE, Source, typed
from immunet.plots import quantities

FOLLOW, GIVE = "follows it", "gives it antigen"
_NAMING_DELAY = 0.1  # seconds of rest, so that naming takes no time from a drag
_LONG_START = 5.0  # seconds
_MOST_FOLLOWED = 8
_EXPOSURE = 40.0  # days of the antigen that a click gives
_WORKING = '<span class="name quiet">Working</span>'
_WAITING = f'{_WORKING}<progress class="late"></progress>'
_AT_REST = f'Nothing stirs the network yet. Choose "{GIVE}" below, and click a clone.'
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
        self._source, self._document, self._post = source, source.document(), post
        self._drawing = Newest(post, self._show_progress)
        self._naming = Newest(post, self._show_naming)
        self._view: View | None = None
        self._named: Choice | None = None  # whose attractor is shown, or being sought
        self._followed: list[Hashable] = []
        self._disorder: Any = 0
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
        self.quantity = widget(widgets.Select, width=90, css_classes=["quantity"], **shown)
        self.reduced = widget(widgets.Switch, css_classes=["reduced"])
        self.day = widget(widgets.IntSlider, show_value=False, tooltips=False, end=1, value=1)
        self.day.param.update(sizing_mode="stretch_width", margin=(0, 12), css_classes=["day"])
        self.day_label = Text("day-label", width=110, align="center")
        actions = [FOLLOW, *[GIVE] * model.kinetics.form.takes_antigen]
        self.action = widget(widgets.RadioBoxGroup, options=actions, inline=True)
        self.clone = widget(widgets.TextInput, placeholder="or its name", width=110)
        self._course, self._network = TimeCourse(), NetworkFigure(self.choose)
        self.figures = [pn.pane.Bokeh(f.figure, **_FILL) for f in (self._course, self._network)]
        disorder = sliders.Slider(("disorder",), 0, sliders.shares)
        self.disorder = SliderRow(disorder, self._set_disorder)
        for each in (self.quantity, self.reduced):
            each.param.watch(lambda event: self.refresh(), "value")
        self.day.param.watch(lambda event: self._post(self._show_day), "value")
        self.clone.param.watch(self._clone_typed, "value")

    def _arranged(self) -> Any:
        def words(text: str) -> Any:
            return markup(text, align="center")

        self._sections = pn.Column(styles=_SCROLL, **_FILL)
        side = pn.Column(
            self._sections,
            pn.Row(markup("<h3>Reduced run over the full one</h3>", width=300), self.reduced),
            self.disorder.layout,
            width=384,
            sizing_mode="stretch_height",
            margin=(8, 8, 8, 12),
        )
        files = [("Study file", self.study.layout), ("Python", self.python.layout)]
        if self._source.in_memory:
            files.append(("Network", self._network_file()))
        network = pn.Column(
            pn.Row(self.quantity, self.day_label.layout, self.day, sizing_mode="stretch_width"),
            self.figures[1],
            self.heat_map.layout,
            pn.Row(words("A click on a clone"), self.action, self.clone),
            min_width=420,
            **_FILL,
        )
        self.results = pn.Column(
            pn.Row(self.figures[0], self.legend.layout, **_FILL),
            pn.Row(network, pn.Tabs(*files, **_FILL | {"margin": (0, 0, 0, 12)}), **_FILL),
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
        self.rows, layouts = {}, []
        for section in sliders.sections(self._document, self._source.first.model):
            rows = {
                s.key: SliderRow(s, functools.partial(self._set, s.key)) for s in section.sliders
            }
            remove = functools.partial(self.remove, *section.event or ())
            layouts.append(section_layout(section, list(rows.values()), remove))
            self.rows |= rows
        self._sections.objects = layouts

    # What the reader does

    def _set(self, key: sliders.Key, value: Any) -> None:
        sliders.put(self._document, key, value)
        self.refresh()

    def _set_disorder(self, value: Any) -> None:
        self._disorder = value
        self.reduced.value = True
        self.refresh()

    def remove(self, kind: str, position: int) -> None:
        """Take an event out of the study."""
        del self._document[kind][position]
        self._list_sliders()
        self.refresh()

    def choose(self, *clones: Hashable) -> None:
        """Follow these clones or stop doing so, or else give them antigen."""
        if self.action.value == GIVE:
            thresholds = self._source.first.model.thresholds
            amount = 1.0 if thresholds is None else 2 * float(np.mean(thresholds[0]))
            entry = {"clones": list(map(typed, clones)), "amount": amount, "stop": _EXPOSURE}
            self._document["antigen"].append(entry)
            self._list_sliders()
        else:
            kept = [clone for clone in self._followed if clone not in clones]
            added = [clone for clone in clones if clone not in self._followed]
            self._followed = (kept + added)[-_MOST_FOLLOWED:]
        self.refresh()

    def _clone_typed(self, event: Any) -> None:
        if event.new and self._view:
            try:
                self.choose(*self._view.experiment.setup.select(event.new))
                self.clone.value = ""
            except ImmunetError as error:
                self._post(functools.partial(self._note, "clone", [("error", str(error))]))

    # What follows from it

    def refresh(self) -> None:
        """Mark what is shown as out of date, and ask for what the widgets now say."""
        disorder = self._disorder if self.reduced.value else None
        setting = Choice(copy.deepcopy(self._document), disorder)
        known = self._view and self._view.experiment
        look = self.quantity.value, list(self._followed)
        if is_new := setting != self._named:
            self._drop_name()
        self._post(functools.partial(self._withdraw, is_new))
        self._drawing.submit(functools.partial(self._compute, setting, known, *look), self._show)

    def _withdraw(self, name_too: bool) -> None:
        fade(self.results, True)
        self._note("clone", [])
        if name_too:
            self._note("naming", [])
            fade(self.messages.box, True)
            self.verdict.html = _WAITING

    def _drop_name(self) -> None:
        self._named = None
        self._naming.cancel()

    def begin(self) -> None:
        """Ask for the first view, unless there is one."""
        if self._view is None:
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
        if result.error:
            self._drop_name()
            self._note("naming", [])
            self.verdict.html = '<span class="name">No result for these settings</span>'
            self.study.text.value = self.python.text.value = ""
            self._note("run", [("error", result.error)])
            return
        view, before = result.value, self._view
        self._view, experiment = view, view.experiment
        if not before or before.experiment is not experiment:
            self._warnings = [text for text in (experiment.remark, *result.warnings) if text]
        if result.current:
            self._describe(view)
        self._draw(view.picture, before.picture if before else None)

    def _describe(self, view: View) -> None:
        experiment = view.experiment
        fade(self.results, False)
        self.study.text.value, self.python.text.value = view.study, view.python
        failure = [("error", experiment.failure)] if experiment.failure else []
        hint = [] if experiment.setup.events or view.picture.values.any() else [("quiet", _AT_REST)]
        self._note("run", failure + [("warning", text) for text in self._warnings] + hint)
        if failure:
            self.verdict.html = '<span class="name">The run failed; this is its first part</span>'
        elif self._named is None:
            self._named = experiment.setting
            self.verdict.html = _WAITING
            self._naming.submit(experiment.verdict, self._show_verdict, _NAMING_DELAY)

    def _draw(self, picture: Picture, before: Picture | None) -> None:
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
        if before and self.day.value < self.day.end:
            row = int(abs(picture.times - before.times[self.day.value]).argmin())
        self.day.param.update(end=last, value=row)
        self._show_day()
        self._course.show(picture)

    def _show_day(self) -> None:
        if self._view:
            picture = self._view.picture
            row = min(self.day.value, len(picture.times) - 1)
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
