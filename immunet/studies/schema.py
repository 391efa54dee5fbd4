"""Reading TOML and checking its tables, in messages that name the key and the fix."""

import re
import tomllib
from typing import Any, TypeVar

import pydantic

from immunet.errors import ImmunetError
from immunet.files.report import shown
from immunet.support.checks import unknown

Checked = TypeVar("Checked", bound=pydantic.BaseModel)

_DEEPEST = 20
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_DEEPEST}}}""")
_SLIPS = {
    r"[^\S \t]|\u200b": "It holds a special space. Type it again with plain ones.",
    r"[“”„‘’]": "Use straight quotes.",
    r"^\s*```": "Delete the backticks around the study.",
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
    return f" The line is {shown(line)}. {next(fixes, '')}".rstrip()


def _is_deeper(entry: Any, levels: int) -> bool:
    if not isinstance(entry, dict | list):
        return False
    inner = entry.values() if isinstance(entry, dict) else entry
    return levels == 0 or any(_is_deeper(each, levels - 1) for each in inner)


class Table(pydantic.BaseModel):
    """A table of a study file. It takes no unknown keys, and no text or truth value as a number."""

    model_config = pydantic.ConfigDict(strict=True, frozen=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") != "allow":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return given


def checked(schema: type[Checked], given: Any, where: str = "") -> Checked:
    """Validate `given`, or raise for its first fault. `where` is its dotted key in the file."""
    try:
        return schema.model_validate(given)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
    key = ".".join(str(part) for part in (where, *fault["loc"]) if part != "")
    if fault["type"] == "missing":
        raise ImmunetError(f"{key} is missing. Give it a value.")
    if fault["type"] == "value_error":
        raise ImmunetError(f"{f'In {key}: ' if key else ''}{fault['ctx']['error']}")
    expected = fault["msg"].removeprefix("Input ").replace("a valid ", "a ")
    if fault["type"] in ("model_type", "dict_type"):
        expected = "should be a table"
    raise ImmunetError(f"{key} {expected[0].lower()}{expected[1:]}, but is {fault['input']!r:.80}.")
