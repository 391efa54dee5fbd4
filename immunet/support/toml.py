"""Reading TOML as people type it, with the line and the likely fix of a slip."""

import re
import tomllib
from typing import Any

from immunet.errors import ImmunetError

_DEEPEST = 20
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_DEEPEST}}}""")
_SLIPS = {
    r"[^\S \t]|\u200b": "It holds a special space. Type it again with plain ones.",
    r"[“”„‘’]": "Use straight quotes.",
    r"^\s*```": "Delete the backticks around the text.",
    r"\\": "Put a path with backslashes in 'single' quotes.",
    r"=\s*(\d+,\d|\.\d)": "Write numbers as 0.5 or 21000: with a decimal point, and no commas.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"=\s*(?!true|false|inf)[A-Za-z]": "Put text in quotes.",
    r"^\s*\w+\s*:": "Write key = value.",
}


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in a text, if they are shallow enough for any code to walk."""
    too_deep = ImmunetError(f"Its lists or tables are nested too deeply: the limit is {_DEEPEST}.")
    # tomllib needs memory with the square of a dotted key's length, so this cannot wait.
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise ImmunetError(f"This is not valid TOML: {error}.{_advice(text, error)}") from None
    except RecursionError:
        raise too_deep from None
    if _is_deeper(document, _DEEPEST):
        raise too_deep
    return document


def _advice(text: str, error: ValueError) -> str:
    """The line that tomllib stopped at, and the likely slip in it."""
    place = re.search(r"at line (\d+),", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    fixes = (fix for slip, fix in _SLIPS.items() if re.search(slip, line))
    return f" The line is {line[:80]!r}. {next(fixes, '')}".rstrip()


def _is_deeper(entry: Any, levels: int) -> bool:
    if not isinstance(entry, dict | list):
        return False
    inner = entry.values() if isinstance(entry, dict) else entry
    return levels == 0 or any(_is_deeper(each, levels - 1) for each in inner)
