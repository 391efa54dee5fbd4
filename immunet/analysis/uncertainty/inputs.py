"""The numbers that go into a run, by name: parameters, the sizes of events, and start values.

The names are a study's dotted keys: ``d_C``, ``antigen.amount``, ``injection.0.dose``,
``inoculum.virus.growth``, ``change.m`` and ``start.a.Ab1``.
"""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import Change, Event, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.model.parameters import SCALED, settable
from immunet.support.checks import number, unknown

SIZES = ("amount", "dose", "fraction", "growth", "clearance", "capacity")
SCHEDULE = ("day", "start", "stop", "until", "every", "count")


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
        events = (f"{_kind(event)}.{field}" for event in self.events for field in _numbers(event))
        starts = (f"start.{name}" for name in self.model.kinetics.variables)
        return [*settable(self.model.kinetics.parameters), *dict.fromkeys(events), *starts]

    def values(self, name: str) -> np.ndarray:
        """The present value of an input, in each event or clone that its name selects."""
        if not isinstance(name, str):
            raise unknown("parameter", name, self.names())
        if name in settable(self.model.kinetics.parameters):
            return np.array([_parameter(self.model, name)])
        if name.startswith("start."):
            return self.y[self.entries(name)]
        positions, field = self._events(name)
        return np.array([_numbers(self.events[k])[field] for k in positions])

    def with_values(self, values: Mapping[str, float]) -> Self:
        """The experiment with some inputs changed."""
        parameters, given, events = {}, self.given, list(self.events)
        fields: dict[int, dict[str, float]] = {}
        known = settable(self.model.kinetics.parameters)
        for name, value in values.items():
            if name in known:
                parameters[name] = value
            elif name.startswith("start."):
                given = given.copy()
                given[self.entries(name)] = number(name, value)
            else:
                positions, field = self._events(name)
                for k in positions:
                    fields.setdefault(k, {})[field] = value
        for k, changes in fields.items():
            events[k] = _changed(events[k], changes)
        model = self.model.with_parameters(**parameters) if parameters else self.model
        return dataclasses.replace(self, model=model, given=given, events=tuple(events))

    def entries(self, name: str) -> np.ndarray:
        """The entries of the start that ``start.VARIABLE`` or ``start.VARIABLE.CLONES`` selects."""
        variable, _, clones = name.removeprefix("start.").partition(".")
        variables, size = self.model.kinetics.variables, len(self.model.clones)
        if variable not in variables:
            raise unknown("variable", variable, variables)
        positions = positions_of(self.model, clones) if clones else np.arange(size)
        return variables.index(variable) * size + positions

    def _events(self, name: str) -> tuple[list[int], str]:
        """The positions of the events that a name selects, and their field."""
        kind, _, rest = name.partition(".")
        which, _, field = rest.rpartition(".")
        found = [k for k, event in enumerate(self.events) if _kind(event) == kind]
        if (
            which := which.removesuffix("parameters").removesuffix(".")
            if kind == "change"
            else which
        ):
            named = [k for k in found if getattr(self.events[k], "name", None) == which]
            found = named or (found[int(which) :][:1] if which.isdecimal() else [])
        if found := [k for k in found if field in _numbers(self.events[k])]:
            return found, field
        raise unknown("parameter or other input", name, self.names())


def positions_of(model: Model, clone: Any) -> np.ndarray:
    """The clones of a name or a role. The name may be given as it prints, as it is in a file."""
    if not model.wiring.selector.selects(clone):
        clone = next((name for name in model.clones if str(name) == str(clone)), clone)
    return model.positions([clone])


def require_smooth(experiment: Experiment, name: str) -> None:
    """Raise unless a run has a derivative with respect to this input."""
    experiment.values(name)
    kind, field = name.partition(".")[0], name.rpartition(".")[2]
    if "." in name and kind != "start" and field in SCHEDULE:
        raise ImmunetError(
            f"{name} is part of the schedule, and derivatives are taken at a fixed schedule. Vary "
            "it in an ensemble or a sweep."
        )


def warn_if_overridden(model: Model, names: Iterable[str]) -> None:
    """Warn of parameters whose shared value no clone uses."""
    for name in names:
        rate = name if name in model.kinetics.parameters else SCALED.get(name, [name])[0]
        if rate in model.kinetics.parameters and None not in model.wiring.node_data.get(
            rate, [None]
        ):
            message = f"Every clone has its own {rate}, so the shared {name} has no effect."
            warnings.warn(message, ImmunetWarning, stacklevel=3)


def _kind(event: Event) -> str:
    return type(event).__name__.lower()


def _numbers(event: Event) -> dict[str, float]:
    fields = {key: vars(event).get(key) for key in (*SIZES, *SCHEDULE)}
    own = event.parameters if isinstance(event, Change) else {}
    return {**own, **{key: value for key, value in fields.items() if value is not None}}


def _changed(event: Event, changes: dict[str, Any]) -> Event:
    if isinstance(event, Change):
        own = {key: changes.pop(key) for key in list(changes) if key not in ("day", "until")}
        changes["parameters"] = {**event.parameters, **own}
    return dataclasses.replace(event, **changes)


def _parameter(model: Model, name: str) -> float:
    values = dict(model.parameters)
    if name in values:
        return values[name]
    rate = SCALED[name][0]  # which is proportional to the scaled rate
    unit = model.parameters.replace(**{name: 1.0})[rate]
    return values[rate] / unit if unit else math.nan
