"""Which numbers of a study get sliders, and the round values that each slider stops at."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import immunet.model
from immunet import topologies
from immunet.explorer.source import Document
from immunet.kinetics.definition import parameter_meanings
from immunet.model import Model
from immunet.model.events import KINDS
from immunet.model.parameters import SCALED
from immunet.model.selection import EVERY_CLONE

Key = tuple[str | int, ...]  # the way to a value in a study's document
Scale = Callable[[float], list[float]]
_MANTISSAS = (*range(10, 20), *range(20, 50, 2), *range(50, 100, 5))
_FACTOR = 30  # by which a rate or a dose can be lowered or raised
_LISTED = 3  # clones in a title


class Slider(NamedTuple):
    """A number in a study. A truth value has no `scale`, and gets a checkbox."""

    key: Key
    value: float
    scale: Scale | None
    meaning: str = ""

    def stops(self, value: float) -> list[float]:
        """The values on offer around `value`, which is among them."""
        assert self.scale is not None
        return sorted({*self.scale(value), value})


class Section(NamedTuple):
    """Sliders under one title. `event` is the kind and position of the event that they set."""

    title: str
    sliders: list[Slider]
    event: tuple[str, int] | None = None
    note: str = ""


def sections(document: Document, model: Model) -> list[Section]:
    """All sliders of a study, whose first model was `model`."""
    found = [
        _of_event(kind, position, entry, model)
        for kind in KINDS
        for position, entry in enumerate(document.get(kind, ()))
    ]
    calls: list[tuple[Key, Document]] = [(("topology",), document["topology"])]
    calls += [(("modify", k), step) for k, step in enumerate(document["modify"])]
    found += [_of_builder(key, call) for key, call in calls if "builder" in call]
    length = Slider(
        ("days",), document["days"], lambda days: _even(max(3 * _usable(days, 0), 10))[1:]
    )
    return [*found, _of_parameters(document["parameters"], model), Section("Run", [length])]


def put(document: Document, key: Key, value: Any) -> None:
    """Set the value at `key`."""
    table: Any = document
    for step in key[:-1]:
        table = table[step]
    table[key[-1]] = value


def get(document: Document, key: Key, default: Any) -> Any:
    """The value at `key`, if the study gives one."""
    table: Any = document
    for step in key[:-1]:
        table = table[step]
    return table.get(key[-1], default)


def in_words(text: str, found: list[Section]) -> str:
    """A message, with the study's keys replaced by the titles that the page shows."""
    titles = {"{}.{}".format(*each.event): each.title for each in found if each.event}
    for key, title in titles.items():
        quoted = f'"{title}"'.replace("\\", r"\\")
        text = re.sub(rf"\b{re.escape(key)}\.(?:parameters\.)?(\w+)", rf"\1 of {quoted}", text)
        text = re.sub(rf"\b{re.escape(key)}\b", quoted, text)
    return re.sub(r"\bparameters\.(?=\w)", "", text)


def shares(value: float) -> list[float]:
    """From 0 to 1."""
    return _even(1)


def _of_event(kind: str, position: int, entry: Document, model: Model) -> Section:
    fields = dataclasses.fields(getattr(immunet.model, kind.capitalize()))
    values = {field.name: entry.get(field.name, field.default) for field in fields}
    sliders = [
        Slider((kind, position, "parameters", name), value, _factors)
        for name, value in entry.get("parameters", {}).items()
    ]
    sliders += [
        Slider((kind, position, name), values[name], scale)
        for name, scale in _EVENT_SCALES.items()
        if values.get(name) is not None
    ]
    clones = [str(clone) for clone in entry.get("clones", ())]
    whom = ", ".join(clones) if len(clones) <= _LISTED else f"{len(clones):,} clones"
    if not clones or (whom == EVERY_CLONE and whom not in model.wiring.roster):
        whom = "all clones"
    name = f" {entry['name']}" if "name" in entry else ""
    return Section(f"{kind.capitalize()}{name}: {whom}", sliders, (kind, position))


def _of_builder(key: Key, call: Document) -> Section:
    sliders = []
    for name, argument in inspect.signature(
        getattr(topologies, call["builder"])
    ).parameters.items():
        scales = {float: _multiples, int: _whole, bool: None}
        if argument.annotation in scales:
            scale = _BUILDER_SCALES.get(name, scales[argument.annotation])
            sliders.append(Slider((*key, name), call.get(name, argument.default), scale))
    return Section(call["builder"], sliders)


def _of_parameters(given: dict[str, float], model: Model) -> Section:
    values = dict(model.parameters) | given
    # A study that sets mu cannot also set the rate that mu moves.
    moved = {SCALED[name][0] for name in given if name not in model.kinetics.parameters}
    meanings = parameter_meanings(model.kinetics)
    sliders = [
        Slider(("parameters", name), value, _factors, meanings.get(name, ""))
        for name, value in values.items()
        if name not in moved
    ]
    own = [name for name in values if name in model.wiring.node_data]
    note = f"Clones with their own {', '.join(own)} keep it." if own else ""
    return Section("Parameters", sliders, note=note)


def _even(top: float) -> list[float]:
    """From 0 to `top`, in at most 150 round steps."""
    power = math.floor(math.log10(top / 150))
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**power * 150 >= top)
    count = math.ceil(top / (digit * 10.0**power) - 1e-9)
    return [float(f"{k * digit}e{power}") for k in range(count + 1)]


def _usable(value: float, otherwise: float) -> float:
    return abs(value) if 1e-200 < abs(value) < 1e200 else otherwise


def _factors(value: float) -> list[float]:
    """Zero, and evenly on a log scale around `value`."""
    if value < 0:
        return [sign * size for size in _even(3 * _usable(value, 1))[::2] for sign in (1, -1)]
    low, high = _usable(value, 0.1) / _FACTOR, _usable(value, 0.1) * _FACTOR
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)))
    sizes = (float(f"{mantissa}e{power}") for power in powers for mantissa in _MANTISSAS)
    return [0.0, *(size for size in sizes if low <= size <= high)]


def _days(value: float) -> list[float]:
    return _even(max(2 * _usable(value, 0), 100))


def _or_endless(scale: Scale, usual: float) -> Scale:
    return lambda value: [*scale(value if math.isfinite(value) else usual), math.inf]


def _multiples(value: float) -> list[float]:
    return _even(2.5 * _usable(value, 1))


def _whole(value: float) -> list[float]:
    top = max(2 * _usable(value, 0), 10)
    return np.unique(np.linspace(0, top, 101).round()).tolist()


def _depths(value: float) -> list[float]:
    """A full tree grows manyfold with each level, so a slip of the hand must not add many."""
    return [depth for depth in _whole(value) if 1 <= depth <= value + 2]


_EVENT_SCALES: dict[str, Scale] = {
    "amount": _factors,
    "dose": _factors,
    "fraction": shares,
    "day": _days,
    "start": _days,
    "stop": _or_endless(_days, 0),
    "until": _days,
    "growth": _multiples,
    "clearance": _factors,
    "capacity": _or_endless(_factors, 1e4),
    "every": lambda days: _multiples(days)[1:],
    "count": _whole,
}
_BUILDER_SCALES: dict[str, Scale] = {
    "z": lambda z: [each for each in _whole(z) if each >= 1],
    "levels": _depths,
    "depth": _depths,
    "fraction": shares,
    "spread": shares,
    "width": _or_endless(_multiples, 0.2),
}
