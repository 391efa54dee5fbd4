"""The course of the parameters under `Change` events."""

import bisect
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from immunet.errors import ImmunetError
from immunet.model.events import Change
from immunet.model.network import Model
from immunet.model.parameters import resolve
from immunet.model.rates import Rates, differ_by_clone


class Ramp(NamedTuple):
    """One parameter's way to `value`. If `until` is `day`, it gets there at once."""

    name: str
    value: float
    day: float
    until: float
    clones: np.ndarray | None  # their positions, or None for all


class _Course(NamedTuple):
    """The latest ramp of one parameter in each clone. Each field is a number, or else by clone."""

    origin: Any
    value: Any
    day: Any
    until: Any

    def on(self, day: float) -> tuple[Any, Any]:
        """The parameter on a day, and its slope, which is None if it moves in no clone."""
        moving = day < self.until
        if not np.any(moving):
            return self.value, None
        if not np.ndim(moving):
            slope = (self.value - self.origin) / (self.until - self.day)
            return self.origin + slope * (day - self.day), slope
        slope = moving * (self.value - self.origin) / np.where(moving, self.until - self.day, 1.0)
        return np.where(moving, self.origin + slope * (day - self.day), self.value), slope


class Ramps:
    """The checked changes of an experiment, in the order in which they begin."""

    def __init__(
        self, model: Model, changes: Sequence[tuple[Change, float, float, np.ndarray]]
    ) -> None:
        self._rates, self._size = model.rates, len(model.clones)
        self.ramps: list[Ramp] = []
        self._courses: dict[str, tuple[list[float], list[_Course]]] = {}  # from each day on
        self.by_clone = differ_by_clone(self._rates)
        if changes:
            self._add(model, changes)

    def _add(
        self, model: Model, changes: Sequence[tuple[Change, float, float, np.ndarray]]
    ) -> None:
        shared = dict(model.parameters)
        for change, day, until, clones in sorted(changes, key=lambda each: each[1:3]):
            values = resolve(shared, change.parameters, model.kinetics.parameters)
            some = clones if clones.size < self._size else None
            if some is None:
                shared |= values  # a later mu is scaled by these
            for name, value in values.items():
                self._begin(Ramp(name, value, day, until, some))
        self.by_clone |= any(ramp.clones is not None for ramp in self.ramps)

    def on(self, day: float) -> tuple[Rates, dict[str, Any]]:
        """The rates just after the events of `day`, and the slopes of those that are moving."""
        values, slopes = {}, {}
        for name, (days, courses) in self._courses.items():
            values[name], slope = courses[bisect.bisect_right(days, day) - 1].on(day)
            if slope is not None:
                slopes[name] = slope
        return self._rates._replace(**values) if values else self._rates, slopes

    def reached(self) -> Iterator[Rates]:
        """The rates as each change ends."""
        for day in {ramp.until for ramp in self.ramps}:
            yield self.on(day)[0]

    def _begin(self, ramp: Ramp) -> None:
        usual = self._rates[ramp.name]
        days, courses = self._courses.setdefault(
            ramp.name, ([0.0], [_Course(usual, usual, -1, -1)])
        )
        latest = courses[-1]
        _check_agree(latest, ramp)
        new = latest.on(ramp.day)[0], ramp.value, ramp.day, ramp.until
        if days[-1] == ramp.day:
            del days[-1], courses[-1]
        days.append(ramp.day)
        courses.append(
            _Course(*(self._set(x, ramp.clones, y) for x, y in zip(latest, new, strict=True)))
        )
        self.ramps.append(ramp)

    def _set(self, old: Any, clones: np.ndarray | None, new: Any) -> Any:
        if clones is None:
            return new
        result = np.full(self._size, old, float)
        result[clones] = np.broadcast_to(new, self._size)[clones]
        return result


def _check_agree(latest: _Course, ramp: Ramp) -> None:
    """Raise if two changes set one clone's parameter differently at the same time."""
    own = (x[ramp.clones] if np.ndim(x) and ramp.clones is not None else x for x in latest[1:])
    value, day, until = np.broadcast_arrays(*map(np.atleast_1d, own))
    together = (day == ramp.day) & (until == ramp.until)
    if (clash := np.where(together, value != ramp.value, ramp.day < until)).any():
        k = clash.argmax()
        earlier = Ramp(ramp.name, value[k], day[k], until[k], None)
        raise ImmunetError(
            f"Two changes of {ramp.name} contradict each other: {_told(earlier)}, and "
            f"{_told(ramp)}. Let one end before the other begins, or give them different clones."
        )


def _told(ramp: Ramp) -> str:
    when = f"from day {ramp.day:g} until" if ramp.until > ramp.day else "on day"
    return f"to {ramp.value:g} {when} {ramp.until:g}"
