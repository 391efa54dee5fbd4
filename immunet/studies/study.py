"""The study file: a topology, parameters, start values and events, written in TOML."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from immunet.errors import ImmunetError
from immunet.files.text import read_text
from immunet.studies.schema import Table, checked, parse_toml
from immunet.studies.selection import EVERY_CLONE
from immunet.support.checks import unknown

__all__ = ["Study", "Table", "checked", "read_study"]

FORMAT = 1
_TOP_KEYS = ("days", "clone_table", "response_of")
_FILE_KEYS = ("topology.file", "topology.run", "clone_table", "start.run")
_LISTS = ("modify", "antigen", "injection", "inoculum")


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _clone_name(given: Any) -> str | int:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"Put the clone's name in quotes: without them it reads as {given!r}.")
    return given


def _by_clone(given: Any) -> Any:
    return {EVERY_CLONE: given} if isinstance(given, numbers.Real) else given


def _count_or_days(given: Any) -> Any:
    days = isinstance(given, list) and all(type(day) in (int, float) for day in given)
    if not (days or type(given) is int):
        raise ValueError(f"Give a count or a list of days, not {given!r:.80}.")
    return given


Clones = Annotated[list[Annotated[Any, AfterValidator(_clone_name)]], BeforeValidator(_as_list)]
ByClone = Annotated[dict[str, float], BeforeValidator(_by_clone)]
OneOrMore = BeforeValidator(_as_list)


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
    """Values by clone, laid in order over the virgin state or a saved run's last day."""

    run: str | None = None
    b: ByClone = {}
    a: ByClone = {}


class AntigenEntry(Table):
    clones: Clones
    amount: float
    start: float | None = None
    stop: float | None = None


class InjectionEntry(Table):
    clones: Clones
    dose: float
    day: float | None = None


class InoculumEntry(InjectionEntry):
    growth: float | None = None
    clearance: float | None = None
    capacity: float | None = None


class Solver(Table):
    """Options of `simulate`. Those left out keep its defaults."""

    rtol: float | None = None
    atol: float | None = None
    times: Annotated[Any, PlainValidator(_count_or_days)] = None
    record: Clones | None = None

    def tolerances(self) -> dict[str, Any]:
        """Those of ``rtol`` and ``atol`` that are given, as keywords."""
        return self.model_dump(include={"rtol", "atol"}, exclude_none=True)


class Study(Table):
    """A checked study. It is plain data: `assembling.set_up` opens its files and builds it."""

    format: int = FORMAT
    days: float | None = None
    clone_table: str | None = None
    response_of: Clones | None = None
    topology: Topology
    modify: Annotated[list[Modification], OneOrMore] = []
    parameters: dict[str, float] = {}
    start: Start = Start()
    antigen: Annotated[list[AntigenEntry], OneOrMore] = []
    injection: Annotated[list[InjectionEntry], OneOrMore] = []
    inoculum: Annotated[list[InoculumEntry], OneOrMore] = []
    solver: Solver = Solver()
    sweep: dict[str, Any] = {}

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _format_first(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        """A later format may have keys that this release would call misspelt."""
        if isinstance(given, dict) and given.get("format", FORMAT) != FORMAT:
            raise ValueError(
                f"The study's format is {given['format']!r:.80}, but this release reads format "
                f"{FORMAT}. Upgrade immunet, or correct the key."
            )
        return validate(given)

    def document(self) -> dict[str, Any]:
        """The study as nested dicts and lists, free to edit and check again."""
        return self.model_dump(exclude_none=True)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A variant, with values set by dotted key.

        ``antigen.0.amount`` is the first antigen's, and ``antigen.amount`` that of them all.

        Examples
        --------
        >>> study = checked(Study, {"topology": {"builder": "cayley_levels", "z": 10}})
        >>> study.with_values({"topology.z": 3, "parameters.d_C": 0.006}).topology.arguments
        {'z': 3}
        """
        study = self
        for key, value in values.items():
            document = study.document()
            _assign(document, key, value)
            study = checked(type(self), document)
        return study

    def files(self) -> list[Path]:
        """The files that `set_up` reads."""
        return [Path(table[key]) for table, key in _file_entries(self.document())]

    def with_files(self, locate: Callable[[str], str]) -> Self:
        """A copy with each file's name, those of the sweep included, passed through `locate`."""

        def located(name: Any) -> Any:
            if isinstance(name, list):
                return list(map(located, name))
            return locate(name) if isinstance(name, str) else name

        document = self.document()
        for table, key in (*_file_entries(document), *_file_entries(document["sweep"])):
            table[key] = located(table[key])
        return checked(type(self), document)


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file. The files that it names are sought from its own folder."""
    path = Path(os.path.expanduser(path))
    text = read_text(path)
    try:
        study = checked(Study, _refuse_strays(parse_toml(text)))
        return study.with_files(lambda name: str(path.parent.absolute() / os.path.expanduser(name)))
    except ImmunetError as error:
        raise ImmunetError(f"{path}: {error}") from None


def _file_entries(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each table and key that names a file. In a sweep, a dotted key may be quoted or nested."""
    for dotted in _FILE_KEYS:
        name, _, key = dotted.partition(".")
        if dotted in document:
            yield document, dotted
        elif isinstance(document.get(name), dict) and key in document[name]:
            yield document[name], key


def _refuse_strays(document: dict[str, Any]) -> dict[str, Any]:
    """TOML gives a key at the foot of a file to the last table, which surprises most people."""
    for name, entry in document.items():
        for table in _as_list(entry):
            strays = [key for key in _TOP_KEYS if isinstance(table, dict) and key in table]
            if strays and name != "sweep":
                raise ImmunetError(
                    f"{strays[0]} stands in [{name}]. Move it above the first table."
                )
    return document


def _assign(document: dict[str, Any], key: str, value: Any) -> None:
    name, _, rest = key.partition(".")
    if name not in Study.model_fields:
        dotted = [
            f"{table}.{inner}"
            for table, entry in document.items()
            for keys in _as_list(entry)
            if isinstance(keys, dict)
            for inner in keys
        ]
        raise unknown("study key", key, [*Study.model_fields, *dotted])
    if not rest:
        document[name] = value
    elif name in _LISTS:
        position, _, inner = rest.partition(".")
        entries = document[name]
        if position.isdecimal() and inner:
            entries, rest = entries[int(position) : int(position) + 1], inner
        if not entries:
            raise ImmunetError(
                f"{key} matches nothing: the study has {len(document[name])} of [[{name}]], "
                "counted from 0."
            )
        for entry in entries:
            entry[rest] = value
    elif not isinstance(document.get(name), dict):
        raise ImmunetError(f"{name} is a single value, so there is no key {key}.")
    elif name == "start" and rest.startswith(("a.", "b.")):
        # The rest is a clone's name, dots and all. It goes last, because later values prevail.
        values = document[name][rest[0]]
        values.pop(rest[2:], None)
        values[rest[2:]] = value
    else:
        document[name][rest] = value
