"""A digest of code and data that is the same in every process, to notice a changed study.

Pickles will not do: their bytes vary with the order of sets, with line numbers and with caches,
and they name an imported function without its code.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import types
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.journals.grid import plain
from immunet.journals.released import Form, released_form
from immunet.support.workers.sources import is_own

Forms = Callable[[Any], Form | None]
_ATOMS = (type(None), bool, int, float, complex, str, bytes, range)


def fingerprint(value: Any, forms: Forms = released_form, *, rounded: bool = False) -> str:
    """Digest a value. For a function, that takes in the user's code and data that it refers to.

    A dataclass's field is left out if its metadata has ``"fingerprint": False``. Where `forms`
    describes an object, that description is digested in its place. If `rounded`, floats count to
    about eleven digits, since processors differ in the last ones of ``exp`` and ``log``.

    Examples
    --------
    >>> fingerprint(lambda x: x + 1) == fingerprint(lambda x: x + 1)
    True
    >>> fingerprint(lambda x: x + 1) == fingerprint(lambda x: x + 2)
    False
    """
    return _digest(value, forms, _rounded if rounded else plain, {})


def _rounded(value: Any) -> Any:
    value = plain(value)
    if type(value) is not float and not (type(value) is np.ndarray and value.dtype == float):
        return value
    mantissa, exponent = np.frexp(value)
    with np.errstate(over="ignore"):
        return plain(np.ldexp(np.round(mantissa * 2.0**36), exponent - 36))


def _digest(
    value: Any, forms: Forms, simplify: Callable[[Any], Any], seen: dict[int, tuple[str, Any]]
) -> str:
    """`seen` keeps each object beside its digest, so that no later object can take its id."""
    value = simplify(value)
    if type(value) in _ATOMS:
        return repr(value) if type(value) is not bytes else hashlib.sha256(value).hexdigest()
    if id(value) not in seen:
        seen[id(value)] = "an object that refers to itself", value
        kind, parts = forms(value) or (type(value).__name__, _parts(value))
        digests = [_digest(part, forms, simplify, seen) for part in parts]
        if isinstance(value, set | frozenset):
            digests.sort()
        text = repr((kind, digests))
        seen[id(value)] = hashlib.sha256(text.encode()).hexdigest(), value
    return seen[id(value)][0]


def _parts(value: Any) -> Any:
    """What a value consists of, without its caches."""
    match value:
        case list() | tuple() | set() | frozenset():
            return value
        case dict():
            return value.items()
        case Iterator():  # reading it would use it up
            return []
        case np.ndarray():
            content = value.tolist() if value.dtype.kind in "OT" else value.tobytes()
            return value.shape, str(value.dtype), content
        case pd.DataFrame() | pd.Series():
            return *(axis.tolist() for axis in value.axes), value.to_numpy()
        case nx.Graph():
            return value.graph, list(value.nodes(data=True)), list(value.edges(data=True))
        case sp.sparray() | sp.spmatrix():
            return value.shape, *sp.find(value)
        case types.CodeType():
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        case types.ModuleType():
            return [value.__name__]
        case types.FunctionType() | type() if _installed(value):
            return value.__module__, value.__qualname__
        case types.FunctionType():
            return _function_parts(value)
        case type():
            return value.__name__, value.__bases__, _members(value)
        case property():
            return [value.fget]
    return _object_parts(value)


def _installed(definition: Any) -> bool:
    """Whether its name alone identifies it, as that of a library's lambda or closure does not."""
    return not is_own(definition.__module__) and "<" not in definition.__qualname__


def _function_parts(function: types.FunctionType) -> list[Any]:
    steps = list(_instructions(function.__code__))
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable not yet assigned leaves its cell empty
            used.append(cell.cell_contents)
    for module in used:  # grows on the way, to follow package.module.name
        if isinstance(module, types.ModuleType) and is_own(module.__name__):
            found = [vars(module)[name] for name in attributes if name in vars(module)]
            used += [value for value in found if not any(value is seen for seen in used)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _members(kind: type) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(kind).items()
        if not name.startswith(("__", "_abc_")) or isinstance(member, types.FunctionType)
    }


def _object_parts(value: Any) -> Any:
    kind = type(value)
    if callable(value) and hasattr(value, "__wrapped__"):  # numba.njit, functools.cache
        return [value.__wrapped__]
    if dataclasses.is_dataclass(value):
        fields = [f for f in dataclasses.fields(value) if f.metadata.get("fingerprint", True)]
        return kind, [getattr(value, field.name, None) for field in fields]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock or an open file says nothing of the study
        return [kind]
    if isinstance(recipe, str):
        return [recipe]
    return [_without_caches(part, kind) for part in recipe[:3]] + [
        list(items or ()) for items in recipe[3:5]
    ]


def _without_caches(state: Any, kind: type) -> Any:
    if not isinstance(state, dict):
        return state
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(kind, str(name), None), functools.cached_property)
    }
