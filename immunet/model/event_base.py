"""What all kinds of event share: their days, the checks of their fields, and their repeats."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Protocol, Self

from immunet.errors import ImmunetError
from immunet.model.days import before, later
from immunet.support.checks import number, whole_number

_MOST_REPEATS = 100_000
DAYS = ("day", "start", "stop", "until")  # the fields that hold a day, those of a beginning first
SCHEDULE = (*DAYS, "every", "count")
_SHOWN_IF_SET = ("name", "variable", "every", "count")


def kind_of(event: Any) -> str:
    """An event's kind with its article, as in "an Antigen"."""
    kind = type(event).__name__
    return f"{'an' if kind[0] in 'AI' else 'a'} {kind}"


class Effects(Protocol):
    """What an event can do to its own clones and variable, in one segment of a timeline."""

    def keep(self, share: float) -> None:
        """Remove all but a share, as the segment begins."""

    def add(self, dose: float) -> None:
        """Add a dose, as the segment begins."""

    def expose(self, amount: float) -> None:
        """Put antigen into the field, throughout the segment."""

    def knock_out(self) -> None:
        """Hold all variables at 0, throughout the segment."""


@dataclasses.dataclass(frozen=True, repr=False)
class BaseEvent:
    """An event. Its fields are also its keys in study files and flags, and in saved results."""

    _FLAG: ClassVar[tuple[str, str]]  # the form of its flag, and the help
    _BINDS: ClassVar[bool] = False  # whether it is an antigen, whose clones have affinities
    _ALL_BY_DEFAULT: ClassVar[bool] = False  # whether no clones mean all

    def apply(self, effects: Effects) -> None:
        """Act on the segment in which it begins, and on each later one before its `end_day`.

        :meta private:
        """
        raise NotImplementedError

    @property
    def first_day(self) -> float:
        """The day on which it begins to act."""
        return float(next(iter(self._days().values())))

    @property
    def end_day(self) -> float:
        """The day on which its first occurrence ends: its own day, or infinity if it never does."""
        return float(next(reversed(self._days().values())))

    def _days(self) -> dict[str, float]:
        return {name: vars(self)[name] for name in DAYS if vars(self).get(name) is not None}

    def counted_from(self, day: float) -> Self:
        """What is left of a single occurrence after `day`, on a clock that begins then.

        :meta private:
        """
        days: dict[str, Any] = {name: max(own - day, 0.0) for name, own in self._days().items()}
        return dataclasses.replace(self, **days)

    def _check(self, name: str, **limits: Any) -> None:
        value = number(f"The {name} of {kind_of(self)}", getattr(self, name), **limits)
        object.__setattr__(self, name, value)

    def _check_text(self, name: str, optional: bool = True) -> None:
        value = getattr(self, name)
        if not ((isinstance(value, str) and value) or (optional and value is None)):
            raise ImmunetError(f"The {name} of {kind_of(self)} must be text, but is {value!r}.")

    def _check_period(self) -> None:
        self._check("start")
        self._check("stop", finite=False)
        start, stop = vars(self)["start"], vars(self)["stop"]
        if not before(start, stop):
            raise ImmunetError(
                f"{kind_of(self).replace('a', 'A', 1)} must stop after it starts, but has "
                f"start={start:g} and stop={stop:g}."
            )

    def _detach_clones(self) -> None:
        """Copy the caller's own collection, which may change or run out."""
        clones = vars(self)["clones"]
        if isinstance(clones, Mapping):
            if not self._BINDS:
                raise ImmunetError(
                    f"{type(self).__name__} takes one clone or a list. For unequal amounts, use "
                    "several."
                )
            clones = {c: number(f"The affinity for {c!r}", value) for c, value in clones.items()}
        elif isinstance(clones, Iterator | range) or (
            isinstance(clones, Iterable) and not isinstance(clones, Hashable)
        ):
            clones = clones.tolist() if hasattr(clones, "tolist") else list(clones)
        object.__setattr__(self, "clones", clones)

    def __repr__(self) -> str:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        values = ((field.name, getattr(self, field.name)) for field in fields)
        shown = (f"{k}={v!r}" for k, v in values if v is not None or k not in _SHOWN_IF_SET)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Repeatable(BaseEvent):
    """An event that may happen `count` times in all, `every` so many days."""

    every: float | None = None
    count: int | None = None

    def _check_repeats(self) -> None:
        if self.every is not None:
            self._check("every", strict=True)
        if self.count is not None:
            self._check("count", maximum=_MOST_REPEATS)
            count = whole_number(f"The count of {kind_of(self)}", self.count)
            object.__setattr__(self, "count", count)
        if (self.every is None) != (self.count is None) and self.count not in (0, 1):
            raise ImmunetError(
                f"To repeat {kind_of(self)}, give both every= (days) and count= (times in all)."
            )
        if (self.count or 0) > 1 and vars(self).get("stop") == math.inf:
            raise ImmunetError(
                f"To repeat {kind_of(self)}, give the stop of its first time. Without one it never "
                "ends, and the repeats would pile up."
            )

    def occurrences(self) -> list[Self]:
        """One event for each time that this one happens.

        Returns
        -------
        list of events
            Each is of this kind, and has no repeats.

        Examples
        --------
        >>> import immunet as im
        >>> [each.day for each in im.Injection("Ab2", 100, every=14, count=3).occurrences()]
        [0.0, 14.0, 28.0]
        """
        if self.count is None:
            return [self]
        days = self._days()
        shifted = (
            {name: later(day, self.every or 0.0, k) for name, day in days.items()}
            for k in range(self.count)
        )
        return [dataclasses.replace(self, every=None, count=None, **each) for each in shifted]
