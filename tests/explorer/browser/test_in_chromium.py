"""The page as its reader uses it: a real server, and a real browser."""

import re
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.cli import main
from tests.explorer.browser.driving import STALE, download, explorer, opened, shows, type_in

pytestmark = pytest.mark.browser
CURVES = "Bokeh.documents[0].get_model_by_name('curves').data.ys.map(each => Array.from(each))"
PLACE = """k => {
  const doc = Bokeh.documents[0], {x, y} = doc.get_model_by_name('clones').data
  const view = Bokeh.index.find_one(doc.get_model_by_name('network'))
  const box = view.canvas_view.el.getBoundingClientRect()
  return [box.left + view.frame.x_scale.compute(x[k]), box.top + view.frame.y_scale.compute(y[k])]
}"""


def click_clone(page, position):
    page.mouse.click(*page.evaluate(PLACE, position))


def test_two_more_days_of_antigen_turn_immune_to_tolerant_and_the_study_repeats_it(
    browser, tree, tmp_path, capsys
):
    with opened(browser, tree) as page:
        shows(page, ".verdict", "steady, localized, immune")
        track = page.locator(".set-antigen-0-stop .noUi-base").bounding_box()
        handle = page.locator(".set-antigen-0-stop .noUi-handle")
        day = track["width"] / float(handle.get_attribute("aria-valuemax"))
        box = handle.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 4 * day, y, steps=8)
        page.mouse.up()
        page.wait_for_function(
            "text => text.value.includes('stop = 42')",
            arg=page.locator("textarea").first.element_handle(),
        )
        shows(page, ".verdict", "steady, localized, tolerant")
        assert page.locator(".set-antigen-0-stop input").input_value() == "42"
        curves, study = page.evaluate(CURVES), download(page, "study.toml", tmp_path)
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.get_by_role("button", name="Copy").first.click()
        assert page.evaluate("navigator.clipboard.readText()") == study.read_text()
        page.get_by_text("Python", exact=True).click()
        script = download(page, "study.py", tmp_path)

    model = im.Model(im.topologies.cayley_levels(z=10))
    final = im.simulate(model, 365, events=im.Antigen("Ab1", 200, stop=42)).final.a
    np.testing.assert_allclose([10 ** curve[-1] for curve in curves], final, rtol=1e-6)
    assert main(["simulate", str(study), "--attractor"]) == 0
    assert "steady, localized, tolerant" in capsys.readouterr().out
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert printed.startswith("steady, localized, tolerant")
    with explorer(study) as (address, process), opened(browser, address) as page:
        shows(page, ".verdict", "steady, localized, tolerant")
        assert page.evaluate(CURVES) == curves
        process.send_signal(signal.SIGINT)
        page.get_by_text("The explorer has stopped").wait_for()
        assert process.wait(30) == 0


def test_a_bad_value_or_a_failed_run_is_a_message_and_the_old_picture_is_marked(browser, tree):
    with opened(browser, tree) as page:
        type_in(page, "parameters-d_C", "-1")
        shows(page, ".messages", "d_C must be")
        assert page.locator(".verdict").get_by_text("immune").count() == 0
        assert page.locator("textarea").first.input_value() == ""
        faded = "results => getComputedStyle(results).opacity < 0.5"
        page.wait_for_function(faded, arg=page.locator(".results").element_handle())
        type_in(page, "parameters-d_C", "0.01")
        type_in(page, "parameters-p", "1e6")
        shows(page, ".messages", "The run failed")
        type_in(page, "parameters-p", "1")
        shows(page, ".verdict", "immune")
        page.locator(".day .noUi-handle").press("Home")
        shows(page, ".day-label", "on day 0")
        page.get_by_placeholder("or its name").fill("nobody")
        page.keyboard.press("Enter")
        shows(page, ".messages", "There is no clone")
        type_in(page, "antigen-0-stop", "42")
        shows(page, ".verdict", "tolerant")
        assert page.locator(f".messages .error, {STALE}").count() == 0
        assert not page.locator(".results").evaluate(faded)


def test_slow_work_shows_progress_and_gives_way(browser, tree):
    with opened(browser, tree) as page:
        type_in(page, "parameters-d_C", "0.001")  # chaos, which needs short steps for ever
        type_in(page, "days", "1e9")
        shows(page, ".verdict", re.compile(r"Running: \d+ s"))
        assert page.locator(STALE).count() == 1
        type_in(page, "days", "365")
        type_in(page, "parameters-d_C", "0.01")
        shows(page, ".verdict", "steady, localized, immune")


def test_a_click_follows_a_clone_or_gives_it_antigen_and_its_name_stays_text(browser, tmp_path):
    names = ['<img src=x onerror="window.ran=1">', "$$x^2$$", "');import os#", "</script>"]
    im.write_topology(nx.star_graph(names), path := tmp_path / "odd.graphml")
    with explorer(path) as (address, _), opened(browser, address) as page:
        path.unlink()  # it has been read, once
        click_clone(page, 1)
        shows(page, ".legend", "$$x^2$$ (followed)")
        page.get_by_text("gives it antigen", exact=True).click()
        page.wait_for_timeout(500)  # Panel holds a widget's change back, for less than a hand takes
        click_clone(page, 0)
        page.get_by_role("heading", name=f"Antigen: {names[0]}").wait_for()
        shows(page, ".legend", "Antigen on <img")
        page.get_by_role("checkbox", name="exact reduction").check()
        shows(page, ".legend", "reduced run")
        page.get_by_role("button", name="Remove").click()
        page.locator(".set-antigen-0-stop").wait_for(state="detached")
        assert page.evaluate("window.ran") is None
        assert page.locator("img").count() == 0


def test_a_large_graph_gets_the_heat_map(browser):
    source = ["cayley_tree:z=14,levels=4", "--antigen", "Ab1:amount=1,stop=1", "-p", "p=0"]
    with explorer(*source, "--days", 5) as (address, _), opened(browser, address) as page:
        assert page.locator(".heat-map img").evaluate("image => image.naturalWidth") > 500
        assert page.locator(".heat-map img").bounding_box()["height"] > 200
        type_in(page, "topology-levels", "2")  # fewer curves and a new layout, in one message
        page.locator(".heat-map").wait_for(state="hidden")
        page.wait_for_function(f"{CURVES}.length == 2")
        click_clone(page, 3)
        shows(page, ".legend", "(followed)")


def test_each_guard_refuses_the_browser(browser, tree):
    page = browser.new_page()
    root, secret = tree.rstrip("/").rsplit("/", 1)
    for address in (root, f"{root}/{secret[::-1]}/"):
        assert page.goto(address).status == 403
        assert "The secret is missing or wrong" in page.content()
    assert page.goto(f"{tree}metadata").status == 403
    assert "serves one page" in page.content()
    answer = page.request.get(tree, headers={"Host": "other.example"})
    assert (answer.status, answer.text()) == (403, "The Host is not this server.")

    connects = """address => new Promise(resolve => {
      const socket = new WebSocket(address)
      socket.onopen = () => resolve(true)
      socket.onerror = () => resolve(false)
    })"""
    socket = f"ws{tree.removeprefix('http')}ws"
    blank = browser.new_page()  # it has an origin of its own, and no policy that would stop it
    assert blank.evaluate(connects, socket) is False
    assert page.evaluate(connects, socket) is True

    # Under its other name, the same server counts as outside.
    fetches = "address => fetch(address, {mode: 'no-cors'}).then(() => true, () => false)"
    assert page.evaluate(fetches, f"{tree}metadata") is True
    assert page.evaluate(fetches, f"{tree}metadata".replace("127.0.0.1", "localhost")) is False
