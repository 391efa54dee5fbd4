"""Calling the builders of `immunet.topologies` by name, with arguments that a person typed."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx

from immunet import topologies
from immunet.errors import ImmunetError
from immunet.model.selection import CloneSelector
from immunet.support.checks import unknown


def build(name: str, arguments: Mapping[str, Any]) -> nx.Graph:
    """The graph that a builder makes from nothing."""
    if name in _builders(modifying=True):
        raise ImmunetError(f"{name} changes a graph. Give it as --modify, or under [[modify]].")
    return _builder(name, arguments, modifying=False)(**arguments)


def modify(graph: nx.Graph, name: str, arguments: Mapping[str, Any]) -> nx.Graph:
    """The graph that a builder makes from another. Its ``clone`` or ``clones`` are as typed."""
    builder = _builder(name, arguments, modifying=True)
    select = CloneSelector.of_graph(graph)
    given = dict(arguments)
    for key, find in (
        ("clone", select.one),
        ("clones", select),
        ("binders", select.with_affinities),
    ):
        if key in given:
            given[key] = find(given[key])
    return builder(graph, **given)


def spell(name: str, arguments: Mapping[str, Any]) -> str:
    """A builder's call, as it would be written in Python."""
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"


def _builders(*, modifying: bool) -> dict[str, Callable[..., nx.Graph]]:
    exported = {name: getattr(topologies, name) for name in topologies.__all__}
    return {
        name: builder
        for name, builder in exported.items()
        if ("graph" in inspect.signature(builder).parameters) == modifying
        and builder is not topologies.from_shapes  # its rule is a function, which no file holds
    }


def _builder(
    name: str, arguments: Mapping[str, Any], *, modifying: bool
) -> Callable[..., nx.Graph]:
    known = _builders(modifying=modifying)
    if name not in known:
        raise unknown("modifying builder" if modifying else "file or builder", name, known)
    accepted = dict(inspect.signature(known[name]).parameters)
    accepted.pop("graph", None)
    for key in arguments:
        if key not in accepted:
            raise unknown(f"{name} argument", key, accepted)
    needed = [key for key, argument in accepted.items() if argument.default is argument.empty]
    if missing := [key for key in needed if key not in arguments]:
        raise ImmunetError(
            f"{name} needs {' and '.join(missing)}. Write it as "
            f"{name}:{','.join(f'{key}=...' for key in needed)}, or add the keys to the study."
        )
    return known[name]
