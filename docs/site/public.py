"""The public interface, as the site's reference shows it and as the tests check it."""

import inspect
import typing
from collections.abc import Iterator

import immunet

# A docstring with this line belongs to the package, not to its users. Sphinx leaves it out too.
INTERNAL = ":meta private:"


def exported(module=immunet, prefix="immunet") -> Iterator[tuple[str, object]]:
    """Every function and class that the package and its public modules export, by dotted name."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from exported(value, f"{prefix}.{name}")
        elif callable(value):
            yield f"{prefix}.{name}", value


def methods(owner: type) -> Iterator[tuple[str, object]]:
    """A class's public methods, with those that it inherits from our own classes."""
    for name, member in inspect.getmembers(owner, inspect.isroutine):
        ours = (getattr(member, "__module__", None) or "").startswith("immunet")
        if ours and callable(member) and not name.startswith("_") and not is_internal(member):
            yield name, member


def is_internal(member: object) -> bool:
    return INTERNAL in (inspect.getdoc(member) or "")


def results() -> Iterator[tuple[str, type]]:
    """The classes that users get back from the exported names, but never import."""
    pending = [value for _, value in exported()]
    seen = set(pending)
    while pending:
        for found in _handed_out(pending.pop(0)):
            if found not in seen and not is_internal(found):
                seen.add(found)
                pending.append(found)
                yield f"{found.__module__}.{found.__name__}", found


def _handed_out(value: object) -> Iterator[type]:
    if inspect.isclass(value):
        hints = [hint for name, hint in inspect.get_annotations(value).items() if name[0] != "_"]
        hints += [
            inspect.get_annotations(inspect.unwrap(method)).get("return")
            for _, method in methods(value)
        ]
    else:
        hints = [inspect.get_annotations(value).get("return")]
    while hints:
        hint = hints.pop()
        hints += typing.get_args(hint)
        if inspect.isclass(hint) and hint.__module__.startswith("immunet"):
            yield hint
