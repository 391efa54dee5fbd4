"""The study file: a topology, a kinetics, parameters, start values and events, written in TOML."""

# pydantic copies mutable defaults.
# ruff: noqa: RUF012

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import pydantic

from immunet.errors import ImmunetError
from immunet.files.text import read_text
from immunet.kinetics import Kinetics, as_kinetics
from immunet.model.events import KINDS
from immunet.model.parameters import settable
from immunet.studies import entries, uncertainty_entries
from immunet.studies.entries import OneOrMore, as_list
from immunet.studies.fit_entry import FitEntry
from immunet.studies.keys import assign
from immunet.studies.schema import Table, checked
from immunet.support.toml import parse_toml

FORMAT = 1
_TOP_KEYS = ("days", "clone_table", "kinetics", "response_of")
_FILE_KEYS = ("topology.file", "topology.run", "clone_table", "start.run", "kinetics", "fit.data")
# Empty, these stay out of a document, whose digest in an older journal is taken without them.
_LATER_LISTS = KINDS.keys() - {"antigen", "injection", "inoculum"}


def holds_equations(kinetics: str) -> bool:
    """Whether the value of ``kinetics`` is the equations themselves, and no name or file."""
    return "=" in kinetics and ("\n" in kinetics or "dt" in kinetics.partition("=")[0])


def _text_or_table(given: Any) -> Any:
    if not isinstance(given, str | dict):
        raise ValueError(f"Give a name, a file or a table with equations, not {given!r:.80}.")
    return given


class _Network(Table):
    """The keys before the events. A journal's digest depends on this order."""

    format: int = FORMAT
    days: float | None = None
    clone_table: str | None = None
    kinetics: Annotated[Any, pydantic.PlainValidator(_text_or_table)] = None
    response_of: entries.Clones | None = None
    topology: entries.Topology
    modify: Annotated[list[entries.Modification], OneOrMore] = []
    parameters: dict[str, float] = {}
    start: entries.Start = entries.Start()


_EVENT_LISTS: dict[str, Any] = {
    name: (Annotated[list[entries.event_entry(kind)], OneOrMore], [])  # type: ignore[misc]
    for name, kind in KINDS.items()
}
_Events: Any = pydantic.create_model("Events", __base__=Table, **_EVENT_LISTS)


class Study(_Events, _Network):
    """A checked study. It is plain data: `assembling.set_up` opens its files and builds it."""

    solver: entries.Solver = entries.Solver()
    sweep: dict[str, Any] = {}
    ensemble: uncertainty_entries.EnsembleEntry | None = None
    sensitivity: uncertainty_entries.SensitivityEntry | None = None
    fit: FitEntry | None = None
    reduce: entries.Reduce | None = None
    noise: entries.NoiseEntry | None = None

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
        unused = {name for name in _LATER_LISTS if not getattr(self, name)}
        return self.model_dump(exclude=unused, exclude_none=True)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A variant, with values set by dotted key.

        ``antigen.0.amount`` is the first antigen's, ``antigen.flu.amount`` that of those named
        flu, and ``antigen.amount`` that of them all.

        Examples
        --------
        >>> study = checked(Study, {"topology": {"builder": "cayley_levels", "z": 10}})
        >>> study.with_values({"topology.z": 3, "parameters.d_C": 0.006}).topology.arguments
        {'z': 3}
        """
        study = self
        for key, value in values.items():
            document = study.document()
            assign(document, study.in_full(key), value, Study.model_fields)
            study = checked(type(self), document)
        return study

    def in_full(self, key: str) -> str:
        """A key with its table, which a parameter or a builder's argument may leave out."""
        if "." in key or key in Study.model_fields:
            return key
        if key in self.topology.arguments:
            return f"topology.{key}"
        known = self.topology.run or key in settable(self.own_kinetics().parameters)
        return f"parameters.{key}" if known else key

    def own_kinetics(self) -> Kinetics:
        """The kinetics that it names or holds, or else the paper's."""
        given = self.kinetics
        if given is None or (isinstance(given, str) and not holds_equations(given)):
            return as_kinetics(given)
        document = {"equations": given} if isinstance(given, str) else given
        try:
            return Kinetics.from_dict({"parameters": self.parameters} | document)
        except ImmunetError as error:
            raise ImmunetError(f"In kinetics: {error}") from None

    def files(self) -> list[Path]:
        """The files that `set_up` reads."""
        named = [(key, table[key]) for table, key in _file_entries(self.document())]
        return [Path(name) for key, name in named if key != "data" and _is_file(key, name)]

    def with_files(self, locate: Callable[[str], str]) -> Self:
        """A copy with each file's name, those of the sweep included, passed through `locate`."""

        def located(key: str, name: Any) -> Any:
            if isinstance(name, list):
                return [located(key, each) for each in name]
            return locate(name) if _is_file(key, name) else name

        document = self.document()
        for table, key in (*_file_entries(document), *_file_entries(document["sweep"])):
            table[key] = located(key, table[key])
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


def _is_file(key: str, name: Any) -> bool:
    """A kinetics that is one word is a shipped one."""
    if not isinstance(name, str):
        return False
    return key != "kinetics" or not (name.isidentifier() or holds_equations(name))


def _refuse_strays(document: dict[str, Any]) -> dict[str, Any]:
    """TOML gives a key at the foot of a file to the last table, which surprises most people."""
    for name, entry in document.items():
        for table in as_list(entry):
            strays = [key for key in _TOP_KEYS if isinstance(table, dict) and key in table]
            if strays and name != "sweep":
                raise ImmunetError(
                    f"{strays[0]} stands in [{name}]. Move it above the first table."
                )
    return document
