"""Starting the explorer and a headless Chromium, for the tests and the benchmark."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

LAPTOP = {"width": 1366, "height": 700}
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
