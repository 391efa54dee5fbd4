"""Printing that cannot fail, since work must outlast whoever was reading about it."""

import contextlib
import os
import sys
from typing import TextIO


def print_line(text: str, stream: TextIO | None) -> None:
    """Print a line, unless the stream is missing, closed, full or without a reader."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except (OSError, ValueError):
        # What stays in the buffer would fail again at the next flush, and as Python ends.
        with (
            contextlib.suppress(OSError, ValueError, AttributeError),
            open(os.devnull, "w") as null,
        ):
            os.dup2(null.fileno(), stream.fileno())


def replace_missing_streams() -> None:
    """Stand the null device in for standard streams that the process was started without.

    Otherwise the next file opened would take such a stream's number, and get what is printed.
    """
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115


def on_terminal() -> bool:
    """Whether a person is likely to be watching: at a terminal, or in a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (OSError, ValueError, AttributeError):
        return False
