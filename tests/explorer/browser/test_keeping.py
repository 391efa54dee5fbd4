"""The page under real key presses, a real reload, and a server that goes away."""

import signal

import pytest

from tests.explorer.browser.driving import download, explorer, opened, shows, type_in

pytestmark = pytest.mark.browser


def enter_clone(page, name):
    page.get_by_role("textbox", name="Name of a clone").click()
    page.keyboard.type(name, delay=20)
    page.keyboard.press("Enter")


def test_the_first_page_has_one_way_to_begin_and_enter_acts_once(browser):
    with explorer("cayley_levels:z=10") as (address, _), opened(browser, address) as page:
        assert page.get_by_text("Caveat").count() == 0
        page.get_by_text("B cells that the bone marrow adds").wait_for()
        page.get_by_role("button", name="Begin: give antigen to Ab1").click()
        shows(page, ".verdict", "immune")
        page.get_by_role("button", name="Remove Antigen: Ab1").click()
        shows(page, ".verdict", "Nothing stirs")
        enter_clone(page, "Ab3")
        shows(page, ".legend", "Ab3 (followed)")
        page.get_by_text("gives it antigen", exact=True).click()
        enter_clone(page, "Ab1")
        shows(page, ".verdict", "immune")
        page.wait_for_timeout(500)
        assert page.get_by_role("heading", name="Antigen: Ab1").count() == 1
        assert page.locator(".legend").get_by_text("Ab3 (followed)").count() == 1


def test_a_reload_or_back_keeps_the_view_and_another_tab_has_its_own(browser, tree):
    with opened(browser, tree) as page:
        type_in(page, "antigen-0-stop", "42")
        enter_clone(page, "Ab3")
        shows(page, ".verdict", "tolerant")
        with opened(browser, tree) as other:
            shows(other, ".verdict", "immune")
        for leave in (page.reload, lambda: (page.goto("data:,"), page.go_back())):
            leave()
            shows(page, ".verdict", "tolerant")
            shows(page, ".legend", "Ab3 (followed)")
            assert page.locator(".set-antigen-0-stop input").input_value() == "42"


def test_the_keyboard_and_the_names_of_controls(browser, tree, tmp_path):
    with opened(browser, tree) as page:
        slider = page.get_by_role("slider", name="Antigen: Ab1, amount")
        slider.press("ArrowRight")
        page.locator("[aria-valuetext='220']").wait_for()
        page.get_by_role("button", name="Study file").focus()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert "amount=220" in download(page, "study.py", tmp_path).read_text()
        for role in ("slider", "textbox", "combobox", "checkbox", "radio"):
            for control in page.get_by_role(role).all():
                assert '"' in control.aria_snapshot().partition(":")[0], control.aria_snapshot()


def test_odd_values_leave_no_stale_state(browser, tree, tmp_path):
    with opened(browser, tree) as page:
        type_in(page, "days", "inf")
        shows(page, ".messages", "days must be")
        type_in(page, "days", "3000")
        assert "days = 3000" in download(page, "study.toml", tmp_path).read_text()
        page.get_by_text("gives it antigen", exact=True).click()
        enter_clone(page, "Ab5")
        type_in(page, "antigen-1-amount", "much")
        shows(page, ".messages", 'amount of "Antigen: Ab5"')
        page.get_by_role("button", name="Remove Antigen: Ab1").click()
        page.locator(".set-antigen-1-amount").wait_for(state="detached")
        page.get_by_role("slider", name="Antigen: Ab5, amount").press("ArrowRight")
        shows(page, ".verdict", "In the long run")


def test_whole_cells_and_levels_and_then_the_server_goes(browser, tmp_path):
    source = "uneven_tree:z=6,levels=3,spread=0.2", "--antigen", "0:amount=200,stop=38"
    with explorer(*source, "--days", 100) as (address, process), opened(browser, address) as page:
        page.get_by_role("checkbox", name="by levels").check()
        type_in(page, "disorder", "5%")
        shows(page, ".messages", "reduction")
        shows(page, ".legend", "reduced run")
        page.get_by_role("checkbox", name="whole cells").check()
        shows(page, ".verdict", "of 20 animals end immune")
        shows(page, ".legend", "19 more animals")
        process.send_signal(signal.SIGINT)
        page.get_by_text("The explorer has stopped").wait_for()
        assert "[noise]" in download(page, "study.toml", tmp_path).read_text()
