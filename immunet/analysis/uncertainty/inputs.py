"""The numbers that go into a run, by name: parameters, the sizes of events, and start values.

The names are the dotted keys of `immunet.model.keys`.
"""

import dataclasses
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from immunet.analysis.rebuilding import builder_arguments, rebuilt, require_as_built
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import Event, Model, State
from immunet.model.event_base import SCHEDULE
from immunet.model.events import KINDS, as_events
from immunet.model.keys import Key, refuse_overlaps
from immunet.model.network import require_model
from immunet.model.parameters import SCALED, settable
from immunet.model.selection import CloneSelector
from immunet.model.targets import target_of
from immunet.support.checks import number, unknown


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """A model, a start and events: all that a run depends on.

    `given` is the start, variable by variable. It is NaN where a clone starts at rest, and so
    moves with the parameters.

    :meta private:
    """

    model: Model
    given: np.ndarray
    events: tuple[Event, ...]

    @classmethod
    def of(cls, model: Model, start: State | None, events: Event | Iterable[Event]) -> Self:
        """From the arguments of `simulate`."""
        require_model(model)
        size = len(model.kinetics.variables) * len(model.clones)
        given = np.full(size, np.nan) if start is None else model.vector(start)
        return cls(model, given, as_events(events))

    @property
    def y(self) -> np.ndarray:
        """The start as a vector."""
        at_rest = np.isnan(self.given)
        return (
            np.where(at_rest, self.model.vector(None), self.given) if at_rest.any() else self.given
        )

    @property
    def start(self) -> State:
        """The start, labelled."""
        return self.model.label(self.y)

    def names(self) -> list[str]:
        """The short names of all inputs."""
        events = (
            f"{_kind(e)}.{inner or field}" for e in self.events for field, inner in _numbers(e)
        )
        starts = (f"start.{name}" for name in self.model.kinetics.variables)
        return [*settable(self.model.kinetics.parameters), *dict.fromkeys(events), *starts]

    def values(self, name: str) -> np.ndarray:
        """The present value of an input, in each event or clone that its name selects."""
        section, _, field, inner = key = self._key(name)
        if section == "parameters":
            return np.array([_parameter(self.model, field)])
        if section == "topology":
            return np.array([builder_arguments(self.model)[field]])
        if section == "start":
            return self.y[self.entries(name)]
        events = [self.events[k] for k in self._events(key)]
        if field == "clones":
            return np.concatenate([self._affinities(e)[self._select(inner)] for e in events])
        return np.array([_numbers(event)[field, inner] for event in events])

    def check(self, names: Iterable[str]) -> None:
        """Raise unless all are inputs, and no two of them set the same value."""
        refuse_overlaps({name: self._places(name) for name in names})

    def with_values(self, values: Mapping[str, float]) -> Self:
        """The experiment with some inputs changed."""
        parameters, arguments, given, events = {}, {}, self.given, list(self.events)
        fields: dict[int, dict[str, Any]] = {}  # an event checks its fields together
        for name, value in values.items():
            section, _, field, inner = key = self._key(name)
            if section == "parameters":
                parameters[field] = value
            elif section == "topology":
                arguments[field] = value
            elif section == "start":
                given = given.copy()
                given[self.entries(name)] = number(name, value)
            for k in self._events(key) if section in KINDS else ():
                own = fields.setdefault(k, {})
                if field == "clones":
                    own.setdefault(field, self._bound(events[k]))
                    own[field] |= dict.fromkeys(self.model.index[self._select(inner)], value)
                elif inner:
                    own.setdefault(field, dict(getattr(events[k], field)))[inner] = value
                else:
                    own[field] = value
        for k, changes in fields.items():
            events[k] = dataclasses.replace(events[k], **changes)
        model = self.model.with_parameters(**parameters) if parameters else self.model
        model = rebuilt(model, arguments) if arguments else model
        return dataclasses.replace(self, model=model, given=given, events=tuple(events))

    def entries(self, name: str) -> np.ndarray:
        """The entries of the start that ``start.VARIABLE`` or ``start.VARIABLE.CLONES`` selects."""
        _, _, variable, clones = Key.of(name)
        variables, size = self.model.kinetics.variables, len(self.model.clones)
        if variable not in variables:
            raise unknown("variable", variable, variables)
        positions = self._select(clones) if clones else np.arange(size)
        return variables.index(variable) * size + positions

    def _key(self, name: str) -> Key:
        """The parts of a name that is an input's."""
        section, _, field, inner = key = Key.of(str(name))
        if section == "parameters":
            known = field in settable(self.model.kinetics.parameters) and not inner
            if not known and name in builder_arguments(self.model):
                return Key("topology", "", name, "")
        elif section == "topology":
            if not (arguments := builder_arguments(self.model)):
                raise ImmunetError(
                    f"{name} is a builder's argument, but no builder made this graph as it is. "
                    "Vary it in a sweep, or vary the affinities with disorder."
                )
            if not (known := field in arguments):
                raise unknown("argument of the builder", field, arguments)
        else:
            known = section == "start" or section in map(_kind, self.events)
        if not known or (section in KINDS and not self._events(key)):
            raise unknown("parameter or other input", name, self.names())
        return key

    def _events(self, key: Key) -> list[int]:
        """The positions of the events that a key selects, and that have its number."""
        alike = [k for k, event in enumerate(self.events) if _kind(event) == key.section]
        found = [alike[k] for k in key.entries([vars(self.events[k]).get("name") for k in alike])]
        if key.field == "clones" and key.inner and KINDS[key.section]._BINDS:
            return found
        return [k for k in found if (key.field, key.inner) in _numbers(self.events[k])]

    def _places(self, name: str) -> list[Hashable]:
        section, _, field, inner = key = self._key(name)
        if section == "topology":
            require_as_built(self.model, name, "Vary it in a sweep instead.")
            return [key]
        if section == "start":
            return self.entries(name).tolist()
        if section == "parameters":  # a scaled rate sets one of the kinetics' own
            return [field if field in self.model.kinetics.parameters else SCALED[field][0]]
        within = self._select(inner).tolist() if field == "clones" else [inner]
        return [(k, field, each) for k in self._events(key) for each in within]

    def _select(self, typed: str) -> np.ndarray:
        model = self.model
        if model.wiring.selector.selects(typed):
            return model.positions([typed])
        return model.positions(CloneSelector(model.clones, model.wiring.node_data)(typed))

    def _affinities(self, event: Event) -> np.ndarray:
        clones, affinities, _ = target_of(self.model, event)
        return np.bincount(clones, affinities, len(self.model.clones))

    def _bound(self, event: Event) -> dict[Hashable, float]:
        clones, affinities, _ = target_of(self.model, event)
        return dict(zip(self.model.index[clones], affinities.tolist(), strict=True))


def positions_of(model: Model, clone: Any) -> np.ndarray:
    """The clones of a name or a role. The name may be given as it prints, as it is in a file."""
    if not model.wiring.selector.selects(clone):
        clone = next((name for name in model.clones if str(name) == str(clone)), clone)
    return model.positions([clone])


def require_smooth(experiment: Experiment, name: str) -> None:
    """Raise unless a run has a derivative with respect to this input."""
    experiment.values(name)
    section, _, field, _ = experiment._key(name)
    if section == "topology":
        raise ImmunetError(
            f"{name} is a builder's argument, by which no derivative is taken. Vary it in an "
            "ensemble or a sweep."
        )
    if (section, field) == ("inoculum", "clones"):
        raise ImmunetError(
            f"{name} is an inoculum's affinity, by which no derivative is taken. Vary it in an "
            "ensemble or a sweep."
        )
    if section in KINDS and field in SCHEDULE:
        raise ImmunetError(
            f"{name} is part of the schedule, and derivatives are taken at a fixed schedule. Vary "
            "it in an ensemble or a sweep."
        )


def warn_if_overridden(model: Model, names: Iterable[str]) -> None:
    """Warn of parameters whose shared value no clone uses."""
    for name in (name.removeprefix("parameters.") for name in names):
        rate = name if name in model.kinetics.parameters else SCALED.get(name, [name])[0]
        if rate in model.kinetics.parameters and None not in model.wiring.node_data.get(
            rate, [None]
        ):
            message = f"Every clone has its own {rate}, so the shared {name} has no effect."
            warnings.warn(message, ImmunetWarning, stacklevel=3)


def _kind(event: Event) -> str:
    return type(event).__name__.lower()


def _numbers(event: Event) -> dict[tuple[str, str], float]:
    """An event's numbers, by the `field` and the `inner` part of their keys."""
    own = {("parameters", k): value for k, value in vars(event).get("parameters", {}).items()}
    fields = {k: value for k, value in vars(event).items() if k != "clones"}
    return own | {(k, ""): value for k, value in fields.items() if isinstance(value, int | float)}


def _parameter(model: Model, name: str) -> float:
    values = dict(model.parameters)
    if name in values:
        return values[name]
    rate = SCALED[name][0]  # which is proportional to the scaled rate
    unit = model.parameters.replace(**{name: 1.0})[rate]
    return values[rate] / unit if unit else math.nan
