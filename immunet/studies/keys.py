"""Setting a value in a study's document by a dotted key, as ``--set`` and a sweep do."""

from collections.abc import Collection, Hashable
from typing import Any

from immunet.errors import ImmunetError
from immunet.model.keys import LISTS, Key
from immunet.model.selection import EVERY_CLONE, CloneSelector
from immunet.studies.entries import Start, as_list
from immunet.support.checks import unknown

_ANALYSES = ("ensemble", "sensitivity", "fit", "reduce", "noise")
_START_SOURCES = Start.model_fields.keys() - {"a", "b"}


def assign(document: dict[str, Any], key: str, value: Any, known: Collection[str]) -> None:
    """Set `key` in a checked document, whose top-level keys may be those `known`."""
    if (name := key.partition(".")[0]) not in known:
        raise unknown("study key", key, [*known, *_dotted_keys(document)])
    if key == "start" and isinstance(value, str):
        key = "start.state"
    if name in _ANALYSES:
        document.setdefault(name, {})
    _, _, field, inner = parts = Key.of(key)
    if key == name:
        document[name] = value
    elif name in LISTS:
        for k in _selected(document, parts):
            _assign_in_entry(document[name][k], parts, value)
    elif not isinstance(table := document.get(name), dict):
        advice = f" For a parameter, use parameters.{field}." * (name == "kinetics")
        raise ImmunetError(f"{name} is a single value, so there is no key {key}.{advice}")
    elif inner and (name in _ANALYSES or (name == "start" and field not in _START_SOURCES)):
        if not isinstance(table.setdefault(field, {}), dict):
            raise ImmunetError(f"{name}.{field} is no table, so there is no key {key}.")
        if name == "start":
            table[field].pop(inner, None)  # as in `put_last`
        table[field][inner] = value
    else:
        table[key.partition(".")[2]] = value


def places(document: dict[str, Any], key: str, select: CloneSelector) -> list[Hashable]:
    """What a key sets in a document, entry by entry and clone by clone."""
    section, _, field, inner = parts = Key.of(key)
    entries = _selected(document, parts) if section in LISTS else [0]
    by_clone = (section == "start" and field not in _START_SOURCES) or (field == "clones" and inner)
    within = select(inner or EVERY_CLONE) if by_clone else [inner]
    return [(section, k, field, each) for k in entries for each in within]


def put_last(by_clone: dict[str, Any], clones: str, value: Any) -> None:
    """Set a value so that it prevails over those before it, whose clones may overlap."""
    by_clone.pop(clones, None)
    by_clone[clones] = value


def _dotted_keys(document: dict[str, Any]) -> list[str]:
    tables = [(name, table) for name, entry in document.items() for table in as_list(entry)]
    return [f"{name}.{key}" for name, table in tables if isinstance(table, dict) for key in table]


def _selected(document: dict[str, Any], key: Key) -> list[int]:
    return key.entries([entry.get("name") for entry in document.get(key.section, [])])


def _assign_in_entry(entry: dict[str, Any], key: Key, value: Any) -> None:
    if not key.inner:
        entry[key.field] = value
        return
    table = entry.get(key.field, [])
    # The clones of a plain list have the affinity 1.
    entry[key.field] = table if isinstance(table, dict) else dict.fromkeys(map(str, table), 1.0)
    put_last(entry[key.field], key.inner, value)
