"""The short forms that flags use: ``key=value``, and ``name:key=value,key=value``."""

import contextlib
import re
import tomllib
from typing import Any

from immunet.errors import ImmunetError

# A comma inside a list, as in lengths=[3,4], is not followed by a key.
_BEFORE_KEY = re.compile(r",(?=\s*\w+\s*=)")
_AS_TYPED = ("clone", "clones", "binders", "response_of", "name")
_LOOSE_FLOAT = re.compile(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?")


def value(text: str) -> Any:
    """Read a number, truth value or list as TOML does. All else is text, and needs no quotes.

    Examples
    --------
    >>> value("1e-3"), value(".5"), value("True"), value("[3,4]"), value("007")
    (0.001, 0.5, True, [3, 4], '007')
    """
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if _LOOSE_FLOAT.fullmatch(text):
        return float(text)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def numbers(given: Any) -> list[Any]:
    """A `value` as a list, whether it was typed as ``1,2``, ``[1,2]`` or ``1``."""
    if isinstance(given, str):
        return list(map(value, given.split(",")))
    return given if isinstance(given, list) else [given]


def assignment(text: str, flag: str) -> tuple[str, Any]:
    """Split ``key=value``. Clones stay as typed, because 1e5 or 1_2 may be a name."""
    by_clone = text.startswith("start.") or ".clones." in text  # start.a.level=2=10
    last = by_clone and "{" not in text and text.partition("=")[0].count(".") > 1
    key, equals, typed = map(str.strip, text.rpartition("=") if last else text.partition("="))
    if not (key and equals):
        raise ImmunetError(f"{flag} takes NAME=VALUE, but got {text!r}.")
    as_typed = key.rpartition(".")[2] in _AS_TYPED and not typed.startswith(("[", "{"))
    return key, typed if as_typed else value(typed)


def assignments(text: str, flag: str) -> dict[str, Any]:
    """Split ``key=value,key=value``, which may be empty.

    Examples
    --------
    >>> assignments("lengths=[3,4],z=3", "SOURCE")
    {'lengths': [3, 4], 'z': 3}
    """
    pairs = [assignment(part, flag) for part in _BEFORE_KEY.split(text)] if text.strip() else []
    if len(dict(pairs)) < len(pairs):
        raise ImmunetError(f"{flag} has the same key twice in {text!r}. Give each once.")
    return dict(pairs)


def builder_call(text: str) -> dict[str, Any]:
    """``name:key=value,...`` as a study's table."""
    name, _, arguments = text.partition(":")
    return assignments(arguments, name) | {"builder": name.strip()}


def event(text: str, flag: str, form: str) -> dict[str, Any]:
    """``clones:key=value,...`` as a study's table. The clones' names may hold colons.

    What the `form` has in brackets may be left out: the clones, or all that follows them.
    """
    clones, colon, arguments = text.rpartition(":")
    if form.startswith("CLONES[") and not (colon and "=" in arguments):
        return {"clones": text}
    if "=" not in arguments or not (clones or form.startswith(("[", "{"))):
        raise ImmunetError(f"{flag} takes {form}, but got {text!r}.")
    return assignments(arguments, flag) | ({"clones": clones} if clones else {})
