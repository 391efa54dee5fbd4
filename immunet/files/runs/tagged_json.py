"""Python values as strict JSON that gives them back with their types, and runs no code.

What JSON can hold is itself. Anything else is an object with one key, which names its type:
``{"$tuple": [0, 1]}``.
"""

import datetime
import decimal
import fractions
import json
import math
import uuid
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from immunet.errors import ImmunetWarning


def _fraction(text: str) -> fractions.Fraction:
    # Fraction's own parser would spend hours on the power in "1e999999999".
    return fractions.Fraction(*map(int, text.split("/")))


_COLLECTIONS = (tuple, frozenset, set)
# A datetime is also a date, so it comes first.
_SPELLED: dict[type, Callable[[str], Any]] = {
    float: float,
    complex: complex,
    fractions.Fraction: _fraction,
    decimal.Decimal: decimal.Decimal,
    uuid.UUID: uuid.UUID,
    datetime.datetime: datetime.datetime.fromisoformat,
    datetime.date: datetime.date.fromisoformat,
}
_READERS: dict[str, Callable[[Any], Any]] = {
    **{kind.__name__: kind for kind in _COLLECTIONS},
    **{kind.__name__: read for kind, read in _SPELLED.items()},
    "dict": dict,
    "bytes": bytes.fromhex,
    "ndarray": np.array,
}


def dumps(value: Any) -> str:
    """Encode a value in ASCII. Objects of other types become their text, with a warning.

    Examples
    --------
    >>> dumps([3, "3", (0, 1), float("inf")])
    '[3,"3",{"$tuple":[0,1]},{"$float":"inf"}]'
    """
    foreign: set[str] = set()
    text = json.dumps(_tagged(value, foreign), separators=(",", ":"), allow_nan=False)
    if foreign:
        message = f"Names or attributes of the type {', '.join(sorted(foreign))} are saved as text."
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    return text


def loads(text: str | bytes) -> Any:
    """Undo `dumps`."""
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any, foreign: set[str]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [_tagged(item, foreign) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _tagged(item, foreign) for key, item in value.items()}
        return {"$dict": [_tagged(list(pair), foreign) for pair in value.items()]}
    if isinstance(value, np.ndarray):
        return {"$ndarray": _tagged(value.tolist(), foreign)}
    if isinstance(value, bytes):
        return {"$bytes": value.hex()}
    for collection in _COLLECTIONS:
        if isinstance(value, collection):
            return {f"${collection.__name__}": _tagged(list(value), foreign)}
    for kind in _SPELLED:
        if isinstance(value, kind):
            return {f"${kind.__name__}": str(value)}
    foreign.add(type(value).__name__)
    return str(value)


def _untagged(entries: dict[str, Any]) -> Any:
    tag = next(iter(entries), "")
    return _READERS[tag[1:]](entries[tag]) if tag.startswith("$") else entries
