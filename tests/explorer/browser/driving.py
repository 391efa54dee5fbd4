"""Starting the explorer and a headless Chromium, for the tests and the benchmark."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

LAPTOP = {"width": 1280, "height": 720}
PATIENCE = 240_000  # ms; the first run may have to compile
STALE = ".results[style*='opacity: 0']"
FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@contextlib.contextmanager
def explorer(*arguments, **options):
    """Run ``immunet explore``; yields its address and its process."""
    command = [sys.executable, "-m", "immunet", "explore", *map(str, arguments), "--no-browser"]
    # A shell's background job ignores Ctrl-C, and would hand that on.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            found = (re.search(r"http://\S+", line) for line in process.stdout)
            address = next(filter(None, found), None)
            assert address, "The explorer ended without an address."
            yield address[0], process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            finally:
                process.kill()


@contextlib.contextmanager
def chromium():
    """The Chromium on the PATH. It keeps its sandbox, except as root, where it cannot."""
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        raise RuntimeError("There is no chromium on the PATH. On Debian: apt-get install chromium")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS, chromium_sandbox=not as_root)


@contextlib.contextmanager
def opened(browser, address):
    """A page that must ask nothing of any other address, and meet no error but a lost server."""
    page, asked, faults = browser.new_page(viewport=LAPTOP), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda socket: asked.append(socket.url.replace("ws:", "http:", 1)))
    page.on("pageerror", faults.append)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.goto(address)
    page.locator(".verdict .name:not(.quiet)").wait_for(timeout=PATIENCE)
    yield page
    page.close()
    assert len(asked) > 3
    assert [url for url in asked if not url.startswith((address, "data:", "blob:"))] == []
    lost = "websocket", "not connected so cannot send"
    assert all(any(words in str(fault).lower() for words in lost) for fault in faults), faults


def shows(page, where, text):
    page.locator(where).get_by_text(text).first.wait_for(timeout=PATIENCE / 12)


def type_in(page, key, text):
    box = page.locator(f".set-{key} input")
    box.fill(text)
    box.press("Enter")


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=f"Download {name}").click()
    started.value.save_as(folder / name)
    return folder / name
