"""What the commands print. Nothing here is read as markup, so a clone named [red] stays text."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from immunet.support.streams import print_line

if TYPE_CHECKING:
    import pandas as pd

    from immunet.studies.assembling import Setup
    from immunet.studies.study import Study

# Control codes but the line break, and the marks that make text run from right to left.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def say(text: object = "") -> None:
    """Print a line of the result."""
    print_line(_spelled(text), sys.stdout)


def complain(label: str, message: object) -> None:
    """Print an error or a warning on standard error."""
    print_line(_spelled(f"{label}: {message}"), sys.stderr)


def _spelled(text: object) -> str:
    """Spell out control codes, which would steer the terminal."""
    return _CONTROL.sub(lambda code: ascii(code[0])[1:-1], str(text))


def show_table(table: "pd.DataFrame", *, most: int = 12, index: bool = True) -> None:
    """Print the first `most` rows of a table, with their labels if `index`."""
    shown = table.head(most)
    if index:
        shown = shown.reset_index(allow_duplicates=True)
    columns = []
    for label, values in shown.items():
        cells = list(map(_cell, [label, *values.tolist()]))
        width = max(map(len, cells))
        justify = str.rjust if values.dtype.kind in "iufc" else str.ljust
        columns.append([justify(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        say(("  " + "  ".join(row)).rstrip())
    if len(table) > most:
        say(f"  ... and {len(table) - most:,} more")


def _cell(value: Any) -> str:
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    return _spelled(value).replace("\n", r"\n")


def wrote(*paths: Path) -> None:
    """Name the files that a command has written, if any."""
    if paths:
        say(f"Wrote {', '.join(map(str, paths))}")


def largest_first(table: "pd.DataFrame", columns: list[str]) -> "pd.DataFrame":
    """The rows in the order of some columns, of which one may be named like the index."""
    order = table.reset_index(drop=True).sort_values(columns, ascending=False, kind="stable")
    return table.iloc[order.index]


def set_up(study: "Study") -> "Setup":
    """Get ready to compute: build a study's model, start and events, and say what was read."""
    from immunet.native.compiling import always_announce_compiling
    from immunet.studies.assembling import set_up

    always_announce_compiling()
    if study.sweep:
        complain("Warning", "The study's [sweep] table is for immunet sweep, and is not used here.")
    return set_up(study, say)


def say_start_is_fixed(study: "Study") -> None:
    """A start by name sounds as if it were found anew when parameters vary."""
    if (study.start.state or "virgin").strip().lower() != "virgin":
        say("That start is found once, and stays the same when parameters or affinities vary.")
