"""What is done to a network during a run."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from immunet.errors import ImmunetError
from immunet.support.checks import number

# Without a floor, antigen would regrow from less than a molecule.
CLEARED = 1e-20


def _settle(event: Any, endless: str = "") -> None:
    """Check an event's numbers, and detach its clones from the caller's own collection."""
    kind = type(event).__name__
    clones = event.clones
    if isinstance(clones, Mapping):
        raise ImmunetError(f"{kind} takes one clone or a list. For unequal amounts, use several.")
    one_name = isinstance(clones, Hashable) and not isinstance(clones, Iterator | range)
    if isinstance(clones, Iterable) and not one_name:
        clones = clones.tolist() if hasattr(clones, "tolist") else list(clones)
        object.__setattr__(event, "clones", clones)
    for field in dataclasses.fields(event)[1:]:
        value = getattr(event, field.name)
        value = number(f"The {field.name} of an {kind}", value, finite=field.name != endless)
        object.__setattr__(event, field.name, value)


@dataclasses.dataclass(frozen=True)
class Antigen:
    """A constant `amount` of antigen in the field of each of `clones` (Eq. 2.6).

    It is present from the day `start` until just before the day `stop`; by default, throughout.
    Antigens that overlap add up.

    Examples
    --------
    >>> Antigen("Ab1", amount=200, start=0, stop=40)
    Antigen(clones='Ab1', amount=200.0, start=0.0, stop=40.0)
    """

    clones: Any
    amount: float
    start: float = 0.0
    stop: float = math.inf

    def __post_init__(self) -> None:
        _settle(self, endless="stop")
        if self.stop <= self.start:
            raise ImmunetError(
                f"An Antigen must stop after it starts, but has start={self.start:g} and "
                f"stop={self.stop:g}."
            )


@dataclasses.dataclass(frozen=True)
class Injection:
    """A `dose` added at once to the antibody of each of `clones` (Fig. 11).

    Results for `day` itself include the dose.
    """

    clones: Any
    dose: float
    day: float = 0.0

    def __post_init__(self) -> None:
        _settle(self)


@dataclasses.dataclass(frozen=True)
class Inoculum:
    """Antigen that is given once, may replicate, and is cleared by the antibodies that bind it.

    This extends the paper. The amount G starts as `dose` on `day`, adds to the field of each of
    `clones`, and follows ::

        dG/dt = (growth (1 - G / capacity) - clearance * sum of a_i over those clones) G

    A collapsed node counts in the sum once for each clone that it stands for. `Run.inocula`
    holds G over time. One that replicates is cleared for good once G falls below 1e-20.
    """

    clones: Any
    dose: float
    day: float = 0.0
    growth: float = 0.0
    clearance: float = 0.01
    capacity: float = math.inf

    def __post_init__(self) -> None:
        _settle(self, endless="capacity")
        number("The capacity of an Inoculum", self.capacity, strict=True, finite=False)


Event = Antigen | Injection | Inoculum


def as_events(events: Event | Iterable[Event] | None) -> tuple[Event, ...]:
    """One event, several or None, as a checked tuple."""
    if events is None:
        return ()
    result = tuple(events) if isinstance(events, Iterable) else (events,)
    for event in result:
        if not isinstance(event, Event):
            raise ImmunetError(f"An event is an Antigen, Injection or Inoculum, not {event!r}.")
    return result


def first_day(event: Event) -> float:
    """The day on which an event begins to act."""
    return event.start if isinstance(event, Antigen) else event.day
