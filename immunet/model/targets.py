"""What events act on in a given model: clones, variables, and the inocula that they make."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.errors import ImmunetError
from immunet.model.event_base import kind_of
from immunet.model.events import (
    Event,
    Inoculum,
)
from immunet.model.network import Model
from immunet.support.checks import unknown


class Target(NamedTuple):
    """The positions of an event's clones, in order, and their affinities for it."""

    clones: np.ndarray
    affinities: np.ndarray
    variable: int | None  # the row of y that an injection or a depletion changes


def target_of(model: Model, event: Event) -> Target:
    """Check an event against a model, and find what it acts on."""
    if isinstance(event.clones, Mapping):
        clones, affinities = model.wiring.selector.spread(event.clones)
        order = np.argsort(clones)
        clones, affinities = clones[order], affinities[order]
    else:
        everyone = event.clones is None and event._ALL_BY_DEFAULT
        clones = np.arange(len(model.clones)) if everyone else model.positions(event.clones)
        clones = np.unique(clones) if clones.size > 1 else clones
        affinities = np.ones(clones.size)
    if clones.size == 0:
        raise ImmunetError(
            f"The {type(event).__name__} of day {event.first_day:g} names no clone. Give it at "
            "least one."
        )
    return Target(clones, affinities, _variable(model, event))


def _variable(model: Model, event: Event) -> int | None:
    form = model.kinetics.form
    if event._BINDS and not form.takes_antigen:
        raise ImmunetError(
            f"The kinetics never uses `antigen`, so {kind_of(event)} would do nothing. Add it to "
            "a field, as in h = field(a) + antigen."
        )
    unnamed = getattr(event, "variable", "") is None
    if form.binding is None and (unnamed or isinstance(event, Inoculum)):
        raise ImmunetError(
            f"The kinetics does not say which variable binds antigen, which {kind_of(event)} "
            f"needs. Write a sum such as field(a) + antigen{', or give variable=' * unnamed}."
        )
    if not hasattr(event, "variable"):
        return None
    name = event.variable or form.binding
    if name not in form.variables:
        missing = unknown("variable", name, form.variables)
        raise ImmunetError(f"{missing} Give the {type(event).__name__} one as variable=.")
    return form.variables.index(name)


@dataclasses.dataclass(frozen=True, eq=False)
class Inocula:
    """The inocula of an experiment, each a variable G of its own, which follows ::

        dG/dt = (growth - crowding G - clears x) G

    Here x is the variable that binds, and the clones feel the antigen ``G @ affinities``.
    """

    labels: list[Hashable]  # the name of each, or else its position among the events
    of_event: dict[int, int]  # which of them the event at a position adds to
    affinities: sp.csr_array  # inocula by clones
    clears: sp.csr_array  # with the same pattern
    growth: np.ndarray
    crowding: np.ndarray


def inocula_of(model: Model, events: Sequence[Event], targets: Sequence[Target]) -> Inocula | None:
    """Gather the doses that share a name. None if there is no `Inoculum`."""
    first: dict[Hashable, tuple[Inoculum, Target]] = {}
    of_event = {}
    for k, (event, target) in enumerate(zip(events, targets, strict=True)):
        if isinstance(event, Inoculum):
            label = event.name or k
            if _nature(*first.setdefault(label, (event, target))) != _nature(event, target):
                raise ImmunetError(
                    f"Two inocula are named {label!r}, but differ in their clones, growth, "
                    "clearance or capacity. Make those the same, or give each its own name."
                )
            of_event[k] = list(first).index(label)
    if not first:
        return None
    kinds, bound = zip(*first.values(), strict=True)
    counts = [target.clones.size for target in bound]
    clones = np.concatenate([target.clones for target in bound])
    affinities = np.concatenate([target.affinities for target in bound])
    clearance = np.repeat([each.clearance for each in kinds], counts)
    pattern, shape = (clones, np.cumsum([0, *counts])), (len(first), len(model.clones))
    return Inocula(
        labels=list(first),
        of_event=of_event,
        affinities=sp.csr_array((affinities, *pattern), shape),
        clears=sp.csr_array((clearance * affinities * model.multiplicity[clones], *pattern), shape),
        growth=np.array([each.growth for each in kinds]),
        crowding=np.array([each.growth / each.capacity for each in kinds]),
    )


def _nature(event: Inoculum, target: Target) -> tuple:
    rates = event.growth, event.clearance, event.capacity
    return *rates, target.clones.tolist(), target.affinities.tolist()
