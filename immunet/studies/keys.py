"""Setting a value in a study's document by a dotted key, as ``--set`` and a sweep do."""

from collections.abc import Collection
from typing import Any

from immunet.errors import ImmunetError
from immunet.studies.entries import Start, as_list
from immunet.support.checks import unknown

EVENTS = ("antigen", "injection", "inoculum", "depletion", "knockout", "change")
LISTS = ("modify", *EVENTS)
_ANALYSES = ("ensemble", "sensitivity", "fit")
_START_SOURCES = Start.model_fields.keys() - {"a", "b"}


def assign(document: dict[str, Any], key: str, value: Any, known: Collection[str]) -> None:
    """Set `key` in a checked document, whose top-level keys may be those `known`."""
    name, _, rest = key.partition(".")
    if name not in known:
        raise unknown("study key", key, [*known, *_dotted_keys(document)])
    if name == "start" and not rest and isinstance(value, str):
        rest = "state"
    if name in _ANALYSES:
        document.setdefault(name, {})
    if not rest:
        document[name] = value
    elif name in LISTS:
        entries, rest = _entries(document.get(name, []), name, rest)
        for entry in entries:
            _assign_in_entry(entry, rest, value)
    elif not isinstance(table := document.get(name), dict):
        advice = f" For a parameter, use parameters.{rest}." * (name == "kinetics")
        raise ImmunetError(f"{name} is a single value, so there is no key {key}.{advice}")
    elif name == "start" and "." in rest and rest.partition(".")[0] not in _START_SOURCES:
        variable, _, clones = rest.partition(".")
        put_last(table.setdefault(variable, {}), clones, value)
    elif name in _ANALYSES and "." in rest:
        inner, _, rest = rest.partition(".")
        if not isinstance(table.setdefault(inner, {}), dict):
            raise ImmunetError(f"{name}.{inner} is no table, so there is no key {key}.")
        table[inner][rest] = value
    else:
        table[rest] = value


def put_last(by_clone: dict[str, Any], clones: str, value: Any) -> None:
    """Set a value so that it prevails over those before it, whose clones may overlap."""
    by_clone.pop(clones, None)
    by_clone[clones] = value


def _dotted_keys(document: dict[str, Any]) -> list[str]:
    tables = [(name, table) for name, entry in document.items() for table in as_list(entry)]
    return [f"{name}.{key}" for name, table in tables if isinstance(table, dict) for key in table]


def _entries(entries: list[dict], kind: str, key: str) -> tuple[list[dict], str]:
    """The entries that a key means, by position, by name or else all; and the rest of the key."""
    which, _, rest = key.partition(".")
    names = [entry["name"] for entry in entries if "name" in entry]
    if rest and which in names:
        return [entry for entry in entries if entry.get("name") == which], rest
    chosen = entries
    if rest and which.isdecimal():
        chosen, key = entries[int(which) : int(which) + 1], rest
    elif rest and names and which != "clones":
        raise unknown(f"{kind} named", which, dict.fromkeys(names))
    if not chosen:
        raise ImmunetError(
            f"{kind}.{which}{'.' * bool(rest)}{rest} matches nothing: the study has {len(entries)} "
            f"of [[{kind}]], counted from 0."
        )
    return chosen, key


def _assign_in_entry(entry: dict[str, Any], key: str, value: Any) -> None:
    table, _, inner = key.partition(".")
    if inner and table == "clones":  # an affinity; the clones of a plain list have 1
        bound = entry.get("clones", [])
        entry["clones"] = bound if isinstance(bound, dict) else dict.fromkeys(map(str, bound), 1.0)
        put_last(entry["clones"], inner, value)
    elif inner and table == "parameters" and table in entry:
        entry[table][inner] = value
    else:
        entry[key] = value
