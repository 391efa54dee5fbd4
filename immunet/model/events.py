"""What is done to a network during a run. An experiment is a list of these events."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self, get_args

from immunet.errors import ImmunetError
from immunet.model.days import before
from immunet.model.event_base import BaseEvent, Effects, Repeatable
from immunet.support.checks import number

# Without a floor, an inoculum would regrow from less than a molecule.
CLEARED = 1e-20


@dataclasses.dataclass(frozen=True, repr=False)
class Antigen(Repeatable):
    """A constant amount of antigen in the field of some clones (Eq. 2.6).

    Parameters
    ----------
    clones : clone, role, list or mapping
        Those that bind it. A mapping gives each an affinity, which scales what it feels.
    amount : float
        Antigens that overlap add up.
    start, stop : float
        It is present from the day `start` until just before the day `stop`; by default, throughout.
    name : str, optional
        Events that share a name are exposures to one antigen, which gets one response.
    every : float, optional
    count : int, optional
        The exposure happens `count` times in all, `every` so many days.

    Examples
    --------
    >>> import immunet as im
    >>> im.Antigen("Ab1", amount=200, start=0, stop=40)
    Antigen(clones='Ab1', amount=200.0, start=0.0, stop=40.0)
    """

    clones: Any
    amount: float
    start: float = 0.0
    stop: float = math.inf
    name: str | None = None

    _BINDS = True
    _FLAG = (
        "CLONES:amount=X[,start=DAY,stop=DAY,name=TEXT]",
        "Antigen in the field: Ab1:amount=200,stop=40.",
    )

    def apply(self, effects: Effects) -> None:
        effects.expose(self.amount)

    def __post_init__(self) -> None:
        self._detach_clones()
        self._check("amount")
        self._check_period()
        self._check_text("name")
        self._check_repeats()


@dataclasses.dataclass(frozen=True, repr=False)
class Injection(Repeatable):
    """A dose of antibody (Fig. 11), or a transfer of cells, that is added at once.

    Parameters
    ----------
    clones : clone, role or list
        Each gets the whole dose, and so does each member of a collapsed node.
    dose : float
    day : float
        Results for this day include the dose.
    variable : str, optional
        What is added: by default the variable that binds antigen, and ``"b"`` for B cells.
    every : float, optional
    count : int, optional
        The dose is given `count` times in all, `every` so many days.

    Examples
    --------
    >>> import immunet as im
    >>> [dose.day for dose in im.Injection("Ab2", 50, every=0.1, count=4).occurrences()]
    [0.0, 0.1, 0.2, 0.3]
    """

    clones: Any
    dose: float
    day: float = 0.0
    variable: str | None = None

    _FLAG = (
        "CLONES:dose=X[,day=DAY,variable=NAME]",
        "Antibody added at once; with variable=b, cells.",
    )

    def apply(self, effects: Effects) -> None:
        effects.add(self.dose)

    def __post_init__(self) -> None:
        self._detach_clones()
        self._check("dose")
        self._check("day")
        self._check_text("variable")
        self._check_repeats()


@dataclasses.dataclass(frozen=True, repr=False)
class Inoculum(Repeatable):
    """Antigen that is given at once, may replicate, and is cleared by the antibodies that bind it.

    This extends the paper. With an affinity w_i for each of `clones`, clone i feels ``w_i G``, and
    the amount G follows ::

        dG/dt = (growth (1 - G / capacity) - clearance * sum of w_i a_i) G

    A collapsed node counts in the sum once for each clone that it stands for. Once G falls below
    1e-20, it is cleared for good. `Run.inocula` holds G over time.

    Parameters
    ----------
    clones : clone, role, list or mapping
        Those that bind it. A mapping gives their affinities, which are otherwise 1.
    dose, day : float
    growth, clearance, capacity : float
        As in the equation.
    name : str, optional
        Events that share a name are doses of one inoculum.
    every : float, optional
    count : int, optional
        The dose is given `count` times in all, `every` so many days.

    Examples
    --------
    >>> import immunet as im
    >>> im.Inoculum({"Ab1": 0.5}, dose=100, growth=1, capacity=5000, name="virus").clones
    {'Ab1': 0.5}
    """

    clones: Any
    dose: float
    day: float = 0.0
    growth: float = 0.0
    clearance: float = 0.01
    capacity: float = math.inf
    name: str | None = None

    _BINDS = True
    _FLAG = (
        "CLONES:dose=X[,day=DAY,growth=X,clearance=X,capacity=X,name=TEXT]",
        "Antigen that may grow, and that is cleared.",
    )

    def apply(self, effects: Effects) -> None:
        effects.add(self.dose)  # its variable is its own amount

    def __post_init__(self) -> None:
        self._detach_clones()
        for name in ("dose", "day", "growth", "clearance"):
            self._check(name)
        self._check("capacity", strict=True, finite=False)
        self._check_text("name")
        self._check_repeats()


@dataclasses.dataclass(frozen=True, repr=False)
class Depletion(Repeatable):
    """The removal of a share of the cells, as by irradiation, or of another variable.

    Parameters
    ----------
    clones : clone, role, list or None
        None means all.
    fraction : float
        The share that is removed at once, from 0 to 1.
    day : float
    variable : str
        What is removed; ``"a"`` makes it a plasma exchange.
    every : float, optional
    count : int, optional
        It happens `count` times in all, `every` so many days.

    Examples
    --------
    >>> import immunet as im
    >>> im.Depletion("Ab2", 0.9, day=100)
    Depletion(clones='Ab2', fraction=0.9, day=100.0, variable='b')
    """

    clones: Any
    fraction: float
    day: float = 0.0
    variable: str = "b"

    _ALL_BY_DEFAULT = True
    _FLAG = (
        "[CLONES:]fraction=X[,day=DAY,variable=NAME]",
        "Remove a share of the cells, or of another variable.",
    )

    def apply(self, effects: Effects) -> None:
        effects.keep(1 - self.fraction)

    def __post_init__(self) -> None:
        self._detach_clones()
        self._check("fraction", maximum=1.0)
        self._check("day")
        self._check_text("variable", optional=False)
        self._check_repeats()


@dataclasses.dataclass(frozen=True, repr=False)
class Knockout(Repeatable):
    """The absence of some clones: all their variables are 0, and a dose to them is lost.

    Parameters
    ----------
    clones : clone, role or list
    start, stop : float
        They are absent from the day `start`, and go on from 0 on the day `stop`. For a clone that
        arrives late, give `stop` alone.
    every : float, optional
    count : int, optional
        It happens `count` times in all, `every` so many days.

    Examples
    --------
    >>> import immunet as im
    >>> im.Knockout("Ab2", stop=30)
    Knockout(clones='Ab2', start=0.0, stop=30.0)
    """

    clones: Any
    start: float = 0.0
    stop: float = math.inf

    _FLAG = (
        "CLONES[:start=DAY,stop=DAY]",
        "Absent clones. It and the four above repeat with every=DAYS,count=N.",
    )

    def apply(self, effects: Effects) -> None:
        effects.knock_out()

    def __post_init__(self) -> None:
        self._detach_clones()
        self._check_period()
        self._check_repeats()


@dataclasses.dataclass(frozen=True, repr=False)
class Change(BaseEvent):
    """New values of parameters, which are then kept.

    Parameters
    ----------
    parameters : mapping
    day : float
    until : float, optional
        The values are reached linearly by this day, from what they were. By default, at once.
    clones : clone, role or list, optional
        By default all, even those that have values of their own.

    Examples
    --------
    >>> import immunet as im
    >>> im.Change({"m": 0.1}, day=100, until=400)
    Change(parameters={'m': 0.1}, day=100.0, until=400.0, clones=None)
    """

    parameters: Mapping[str, float]
    day: float = 0.0
    until: float | None = None
    clones: Any = None

    _ALL_BY_DEFAULT = True
    _FLAG = (
        "[CLONES:]PARAMETER=X[,day=DAY,until=DAY]",
        "New parameters, at once or as a ramp: m=0.5,day=100.",
    )

    def apply(self, effects: Effects) -> None:
        pass  # it lasts beyond its end, and sets out from earlier ones, so `Ramps` follows it

    def __post_init__(self) -> None:
        if not (hasattr(self.parameters, "keys") and dict(self.parameters)):
            raise ImmunetError(
                f'A Change takes a mapping of new values, as {{"m": 0.5}}, not {self.parameters!r}.'
            )
        values = {
            name: number(f"{name} in a Change", value, minimum=-math.inf)
            for name, value in dict(self.parameters).items()
        }
        object.__setattr__(self, "parameters", values)
        self._detach_clones()
        self._check("day")
        if self.until is not None:
            self._check("until")
            if before(self.until, self.day):
                raise ImmunetError(
                    f"A Change cannot end before it begins, but has day={self.day:g} and "
                    f"until={self.until:g}. For a change at once, leave out until."
                )

    def occurrences(self) -> list[Self]:
        """The event itself, since a change does not repeat.

        Returns
        -------
        list of Change

        Examples
        --------
        >>> import immunet as im
        >>> len(im.Change({"m": 0.5}, day=100).occurrences())
        1
        """
        return [self]


Event = Antigen | Injection | Inoculum | Depletion | Knockout | Change
# By their names in study files and flags.
KINDS: dict[str, type[Event]] = {kind.__name__.lower(): kind for kind in get_args(Event)}


def as_events(events: Event | Iterable[Event] | None) -> tuple[Event, ...]:
    """One event, several or None, as a checked tuple."""
    if events is None or (isinstance(events, tuple) and not events):
        return ()
    result = tuple(events) if isinstance(events, Iterable) else (events,)
    for event in result:
        if not isinstance(event, Event):
            *others, last = (kind.__name__ for kind in KINDS.values())
            raise ImmunetError(f"An event is an {', '.join(others)} or {last}, not {event!r}.")
    return result


def last_day(events: Iterable[Event]) -> float:
    """The last day on which anything begins or ends, or 0."""
    each = [once for event in events for once in event.occurrences()]
    days = (day for once in each for day in (once.first_day, once.end_day))
    return max(filter(math.isfinite, days), default=0.0)
