"""The page's own logic, without a browser."""

import asyncio
import inspect
import math
import queue
import sys
import types

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im
from immunet.explorer import sliders
from immunet.explorer.source import Source
from immunet.studies.study import Study
from tests.explorer.test_reproducing import EVERY_KIND, OWN

TREE = im.Model(im.topologies.cayley_levels(z=10))


def opened(model, events=(), **options):
    """A page, and a function that waits for its verdict."""
    from immunet.explorer.page import Page

    posted = queue.Queue()
    page = Page(Source.of_model(model, events, **options), posted.put)

    def verdict():
        while not posted.empty() or "Working" in page.verdict.html or page._drawing._running:
            posted.get(timeout=240)()
        return page.verdict.html

    page.take_one_action = lambda: posted.get_nowait()()
    page.begin()
    verdict()
    return page, verdict


def is_faded(page):
    return float(page.results.styles["opacity"]) < 1


def column(page, name, key):
    found = (pane.object.select_one({"name": name}) for pane in page.figures)
    return next(filter(None, found)).data[key]


def test_a_result_is_withdrawn_at_once_and_a_bad_value_is_a_message():
    page, verdict = opened(TREE, im.Antigen("Ab1", 200, stop=38))
    assert "immune" in verdict()
    stop = page.rows["antigen", 0, "stop"]
    stop.handle.value += 4
    while not is_faded(page):
        page.take_one_action()
    assert "immune" not in page.verdict.html and is_faded(page)
    assert "tolerant" in verdict() and not is_faded(page)
    for text, message in [("<b>", "&lt;b&gt;"), ("nan", "nan"), ("0", "must stop after")]:
        stop.box.value = text
        assert "No result" in verdict() and message in page.messages.html
        assert is_faded(page) and not page.python.text.value
    stop.box.value = "38"
    assert "immune" in verdict() and not page.messages.html


def test_the_network_shows_the_chosen_day_and_quantity():
    antigen = im.Antigen("Ab1", 200, stop=38)
    page, verdict = opened(TREE, antigen, days=100)
    page.day.value = page.day.end * 3 // 10
    page.quantity.value = "b"
    while not is_faded(page):
        page.take_one_action()
    assert is_faded(page) and "immune" in page.verdict.html  # the same run, seen otherwise
    verdict()
    expected = im.simulate(TREE, 100, events=antigen, times=[30]).b.loc[30]
    np.testing.assert_allclose(10 ** column(page, "clones", "shade"), expected, rtol=1e-9)
    assert page.day_label.html == "on day 30"


def test_the_reduced_run_lies_on_the_full_one_until_there_is_disorder():
    model = im.Model(im.topologies.cayley_tree(4, 3), {"p": 0.4})
    page, verdict = opened(model, im.Antigen("Ab1", 200), days=30)

    def gap():
        verdict()
        return abs(np.subtract(column(page, "curves", "ys"), column(page, "reduced", "ys"))).max()

    page.reduced.value = True
    assert gap() < 1e-3
    page.disorder.box.value = "0.5"
    assert gap() > 1e-2 and "disorder of 0.5" in page.messages.html
    page.rows["topology", "levels"].box.value = "1"
    verdict()
    assert "no exact reduction" in page.messages.html and not column(page, "reduced", "ys")


def test_a_refused_value_leaves_its_slider_the_range_it_had():
    page, verdict = opened(im.Model(im.topologies.cayley_tree(3, 2)), im.Antigen(0, 1), days=1)
    row = page.rows["topology", "levels"]
    end, row.box.value = row.handle.end, "50"
    assert "No result" in verdict() and row.handle.end == end


def test_the_warnings_of_reading_reach_the_page(tmp_path):
    from immunet.explorer.page import Page

    (path := tmp_path / "edges.csv").write_text("source,target,weight\nx,y,1\ny,z,2\nTotal,,3\n")
    source = Source(Study.model_validate({"topology": {"file": str(path)}}))
    page = Page(source, (posted := queue.Queue()).put)
    page.begin()
    while "row of totals" not in page.messages.html:
        posted.get(timeout=240)()
    assert page.start.visible


def test_any_kinetics_and_clicks():
    page, verdict = opened(im.Model(nx.path_graph(30), kinetics=OWN), days=20)
    assert "steady" in verdict() and ("parameters", "lambda") in page.rows
    page.clone.value = "17"
    page.clone.param.trigger("enter_pressed")
    verdict()
    assert "clone 17 (followed)" in page.legend.html
    page.clone.value = "nobody"
    page.clone.param.trigger("enter_pressed")
    verdict()
    assert "nobody" in page.messages.html
    page.action.value = page.action.options[1]
    page.choose(4)
    verdict()
    assert "clones = 4\n" in page.study.text.value and not page.messages.html
    page.remove("antigen", 0)
    verdict()
    assert "[[antigen]]" not in page.study.text.value


def test_a_run_that_fails_shows_its_first_part_and_the_cause():
    explosive = im.Kinetics("dx/dt = r * x^2", {"r": 1})
    model = im.Model(nx.path_graph(2), kinetics=explosive)
    page, verdict = opened(model, start=model.state(x=0.1), days=20)
    assert "The run failed" in verdict() and 'class="error"' in page.messages.html
    times, logs = column(page, "curves", "xs")[0], column(page, "curves", "ys")[0]
    assert 9 < times[-1] <= 10
    np.testing.assert_allclose(10 ** logs[times < 9], 1 / (10 - times[times < 9]), rtol=1e-3)


def test_a_view_that_fails_does_not_lose_the_name_for_good(monkeypatch):
    page, verdict = opened(TREE, im.Antigen("Ab1", 200, stop=38), days=10)
    with monkeypatch.context() as patch:
        patch.setattr("immunet.explorer.page.picture_of", lambda *_: bytes(2**62))
        page.quantity.value = "b"
        assert "No result" in verdict() and "Memory ran out" in page.messages.html
    page.quantity.value = "a"
    assert "immune" in verdict()


def test_a_notebook_gets_a_page_that_runs_and_links_to_no_outside_styles(monkeypatch):
    import panel as pn
    from bokeh.document import Document
    from bokeh.models import UIElement
    from panel.io.notebook import patch_inline_stylesheets
    from pyviz_comms import Comm

    shown, options = [], {}
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=shown.append))
    monkeypatch.setattr(pn, "extension", options.update)

    async def cell():
        im.explore(TREE, events=im.Antigen("Ab1", 200, stop=42), days=50)._ipython_display_()
        root = shown[0].get_root(Document(), Comm())
        models = list(root.select({"type": UIElement}))
        for model in models:  # as Panel does when it is told to inline
            patch_inline_stylesheets(model)
        verdict = next(model for model in models if "verdict" in model.css_classes).elements[0]
        root.select_one({"name": "course"}).set_from_json("inner_width", 600)  # it is drawn
        while "Working" in verdict.html:
            await asyncio.sleep(0.01)
        return verdict.html, [sheet for model in models for sheet in model.stylesheets]

    text, sheets = asyncio.run(asyncio.wait_for(cell(), 240))
    assert options == {"inline": True} and "tolerant" in text
    assert sheets and not any(hasattr(sheet, "url") for sheet in sheets)


@pytest.mark.parametrize(("clones", "title"), [("ab", "all clones"), ("a*", "*")])
def test_a_star_means_all_clones_unless_it_is_a_name(clones, title):
    document = Source.of_model(TREE).document() | {"antigen": [{"clones": ["*"], "amount": 1}]}
    found = sliders.sections(document, im.Model(nx.path_graph(clones)))
    assert found[0].title == f"Antigen: {title}"


def test_every_dose_and_day_has_a_slider():
    source = Source.of_model(im.Model(im.topologies.cayley_tree(3, 3)), EVERY_KIND)
    found = sliders.sections(source.document(), source.first.model)
    assert {s.event[0]: [each.key[-1] for each in s.sliders] for s in found if s.event} == {
        "antigen": ["amount", "start", "stop"],
        "injection": ["dose", "day", "every", "count"],
        "inoculum": ["dose", "day", "growth", "clearance", "capacity"],
        "depletion": ["fraction", "day"],
        "knockout": ["start", "stop"],
        "change": ["m", "day", "until"],
    }


@pytest.mark.parametrize("name", im.topologies.__all__)
def test_every_number_of_a_builder_has_a_slider(name):
    arguments = inspect.signature(getattr(im.topologies, name)).parameters
    document = {"topology": {"builder": name}, "modify": [], "parameters": {}, "days": 1}
    keys = {slider.key[-1] for slider in sliders.sections(document, TREE)[0].sliders}
    others = {"graph", "clone", "name", "binders", "antigen", "keep", "shapes", "affinity"}
    others |= {*["clones"] * name.startswith("with_")}
    assert keys == arguments.keys() - others


@given(st.floats(allow_nan=False))
def test_a_slider_holds_any_value_among_a_few_hundred_stops(value):
    for scale in {*sliders._EVENT_SCALES.values(), *sliders._BUILDER_SCALES.values()}:
        stops = sliders.Slider((), 0, scale).stops(value)
        assert value in stops and len(stops) < 300 and not any(map(math.isnan, stops))
