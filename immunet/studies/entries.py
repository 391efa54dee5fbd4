"""The tables of a study file."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

import dataclasses
import numbers
from typing import Annotated, Any, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from immunet.model.events import Event
from immunet.model.selection import EVERY_CLONE
from immunet.studies.schema import Table
from immunet.support.checks import unknown


def as_list(given: Any) -> Any:
    """One value or table stands for a list of it."""
    return given if isinstance(given, list) else [given]


def _clone_name(given: Any) -> str | int:
    if isinstance(given, dict):
        raise ValueError("Give a clone or a list. Only antigens and inocula take affinities.")
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"Put the clone's name in quotes: without them it reads as {given!r}.")
    return given


def _bound_clones(given: Any) -> Any:
    if not isinstance(given, dict):
        return list(map(_clone_name, as_list(given)))
    for clone, affinity in given.items():
        if type(affinity) not in (int, float):
            raise ValueError(f"The affinity for {clone} must be a number, not {affinity!r:.80}.")
    return dict(given)


def _by_clone(given: Any) -> Any:
    return {EVERY_CLONE: given} if isinstance(given, numbers.Real) else given


def _count_or_days(given: Any) -> Any:
    days = isinstance(given, list) and all(type(day) in (int, float) for day in given)
    if not (days or type(given) is int):
        raise ValueError(f"Give a count or a list of days, not {given!r:.80}.")
    return given


def _attribute_or_groups(given: Any) -> Any:
    if not isinstance(given, str | dict):
        raise ValueError(f"Give an attribute, distance or a table by clone, not {given!r:.80}.")
    return given


OneOrMore = BeforeValidator(as_list)
Clones = Annotated[list[Annotated[Any, AfterValidator(_clone_name)]], OneOrMore]
BoundClones = Annotated[Any, PlainValidator(_bound_clones)]
ByClone = Annotated[dict[str, float], BeforeValidator(_by_clone)]


class _Call(Table):
    """A table whose further keys are the arguments of a function."""

    model_config = pydantic.ConfigDict(extra="allow")

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Topology(_Call):
    """A builder and its arguments, a file and the options to read it with, or a saved run."""

    builder: str | None = None
    file: str | None = None
    run: str | None = None

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.builder, self.file, self.run].count(None) != 2:
            raise ValueError("Give exactly one of the keys builder, file and run.")
        if self.run is not None and self.arguments:
            raise ValueError(f"A saved run takes no options, but got {', '.join(self.arguments)}.")
        return self


class Modification(_Call):
    """A builder that takes the graph so far, and its other arguments."""

    builder: str


class Start(Table):
    """A state by name or a saved run's last day, and values by clone of any variable."""

    model_config = pydantic.ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ByClone] = pydantic.Field(init=False)

    run: str | None = None
    state: str | None = None
    b: ByClone = {}
    a: ByClone = {}

    @pydantic.model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields and isinstance(value, str):
                advice = "A variable takes a number, or a table of numbers by clone."
                raise ValueError(f"{unknown('key for text,', key, ('state', 'run'))} {advice}")
        return {"state": given} if isinstance(given, str) else given

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.run is not None and self.state is not None:
            raise ValueError(
                "Start from a saved run (--from) or a named state (--start), not both."
            )
        return self

    def values(self) -> dict[str, dict[str, float]]:
        """The values that are given, by variable and then by clones as typed."""
        given = {"b": self.b, "a": self.a} | (self.model_extra or {})
        return {name: by_clone for name, by_clone in given.items() if by_clone}


def event_entry(kind: type[Event]) -> type[Table]:
    """The table of a kind of event, with a key for each of its fields. The event checks more."""
    keys: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        default: Any = ... if field.default is dataclasses.MISSING else None
        if field.name == "clones":
            default = [EVERY_CLONE] if default and kind._ALL_BY_DEFAULT else default
            form: Any = BoundClones if kind._BINDS else Clones
        elif field.name == "parameters":
            form = dict[str, float]
        else:
            form = str if field.type in (str, str | None) else float
        keys[field.name] = form if default else form | None, default
    base = _WithParameters if "parameters" in keys else Table
    return pydantic.create_model(f"{kind.__name__}Entry", __base__=base, **keys)


class _WithParameters(Table):
    @pydantic.model_validator(mode="before")
    @classmethod
    def _gather_parameters(cls, given: Any) -> Any:
        """A parameter may also stand beside ``day``, where it prevails."""
        if not isinstance(given, dict) or not isinstance(given.get("parameters", {}), dict):
            return given
        loose = {key: value for key, value in given.items() if key not in cls.model_fields}
        kept = {key: value for key, value in given.items() if key not in loose}
        return kept | {"parameters": given.get("parameters", {}) | loose}


class Reduce(Table):
    """Options of `reduce`. An empty table asks for the exact reduction."""

    by: Annotated[Any, PlainValidator(_attribute_or_groups)] = None
    keep: int | None = None
    tolerance: float | None = None


class NoiseEntry(Table):
    """The arguments of `Noise`."""

    seed: int = 0
    burst: int = 1


class Solver(Table):
    """Options of `simulate`. Those left out keep its defaults."""

    rtol: float | None = None
    atol: float | None = None
    times: Annotated[Any, PlainValidator(_count_or_days)] = None
    record: Clones | None = None

    def tolerances(self) -> dict[str, Any]:
        """Those of ``rtol`` and ``atol`` that are given, as keywords."""
        return self.model_dump(include={"rtol", "atol"}, exclude_none=True)
