"""What is explored. A model and a saved run become studies too, so that sliders know one form."""

import contextlib
import dataclasses
import math
import numbers
import os
import tempfile
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import networkx as nx

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.files.topology import write_topology
from immunet.kinetics import Kinetics
from immunet.model import Event, Model, State
from immunet.model.events import as_events, last_day
from immunet.model.network import require_model
from immunet.solver import Run
from immunet.studies import builders
from immunet.studies.assembling import Inputs, Report, Setup, read_inputs, set_up
from immunet.studies.schema import checked
from immunet.studies.study import Study
from immunet.support.checks import number
from immunet.support.workers.relay import recording_warnings

Document = dict[str, Any]
NETWORK_FILE = "network.json"
_YEAR = 365.0


class Source:
    """A study and its files, which are read again only if the graph's own sliders move.

    Attributes
    ----------
    first : Setup
        The study as it was given.
    in_memory : bool
        Whether the graph came as an object. The study then names it `NETWORK_FILE`.
    warnings : list of str
        Those that reading it gave.
    """

    def __init__(
        self, study: Study, report: Report = lambda line: None, inputs: Inputs | None = None
    ) -> None:
        self.in_memory = inputs is not None
        with recording_warnings() as notices:
            self._read = (_graph_part(study), inputs or read_inputs(study, report))
            self.first = set_up(_unreduced(study), report, self._read[1])
        self.warnings = [notice.text for notice in notices]
        self.warnings += ["The study's [sweep] table is not used here."] * bool(study.sweep)
        for text in self.warnings:
            warnings.warn(text, ImmunetWarning, stacklevel=2)
        self.warnings += self._read[1].cautions  # which `report` has had
        # A downloaded study lands in another folder.
        study = study if self.in_memory else study.with_files(_absolute)
        self._read = (_graph_part(study), self._read[1])
        days = max(_YEAR, math.ceil(1.5 * last_day(self.first.events)))
        days = days if study.days is None else number("days", study.days, strict=True)
        self._study = study.with_values(
            {"days": days, "sweep": {}, "solver": study.solver.tolerances()}
        )

    @classmethod
    def of_model(
        cls,
        model: Model,
        events: Event | Iterable[Event] | None = (),
        start: State | None = None,
        days: float | None = None,
        response_of: Any = None,
    ) -> Self:
        """The study that stands for these objects."""
        require_model(model)
        builder = _builder_of(model)
        document = {
            "days": None if days is None else number("days", days, strict=True),
            "kinetics": kinetics_entry(model.kinetics),
            "response_of": None if response_of is None else _clones(model, response_of),
            "topology": builder or {"file": NETWORK_FILE},
            "parameters": changed_parameters(model),
            "start": _start_table(model, start),
            **_event_tables(model, as_events(events)),
        }
        inputs = None if builder else Inputs(_as_in_a_file(model), model.kinetics, None, {})
        return cls(checked(Study, document), inputs=inputs)

    def document(self) -> Document:
        """A copy of the study, for one page's sliders to edit."""
        return self._study.document()

    def set_up(self, study: Study) -> tuple[Inputs, Setup]:
        """Make a variant of the study ready to run."""
        part, inputs = self._read
        if part != _graph_part(study):
            inputs = read_inputs(study, lambda line: None)
            self._read = (_graph_part(study), inputs)
        return inputs, set_up(_unreduced(study), inputs=inputs)

    def network_text(self) -> str:
        """The content of `NETWORK_FILE`."""
        with tempfile.TemporaryDirectory(prefix="immunet-") as folder:
            write_topology(self.first.model.graph, path := Path(folder, NETWORK_FILE))
            return path.read_text(encoding="utf-8")


def repeating(study: Study, run: Run) -> Study:
    """The study of a saved run's own experiment, under whatever `study` sets beside it."""
    document = study.document()
    document.setdefault("days", run.days)
    document["solver"] = {"rtol": run.rtol, "atol": run.atol} | document["solver"]
    own, given = _start_table(run.model, run.start), study.start.values()
    document["start"] = {"state": "virgin"} | {
        name: {k: v for k, v in own.get(name, {}).items() if k not in given.get(name, {})}
        | given.get(name, {})
        for name in own | given
    }
    for kind, entries in _event_tables(run.model, run.events).items():
        document[kind] = entries + document.get(kind, [])
    return checked(Study, document)


def typed(clone: Hashable) -> str | int:
    """A clone as a study names it."""
    is_whole = isinstance(clone, numbers.Integral) and not isinstance(clone, bool)
    return int(str(clone)) if is_whole else str(clone)


def kinetics_entry(kinetics: Kinetics) -> str | dict[str, Any]:
    """A shipped kinetics by its name, and any other in full."""
    name = kinetics.name
    is_shipped = name in Kinetics.shipped() and Kinetics.load(str(name)) == kinetics
    return str(name) if is_shipped else kinetics.to_dict()


def changed_parameters(model: Model) -> dict[str, float]:
    """Those that differ from the kinetics' defaults."""
    defaults = model.kinetics.parameters
    return {name: v for name, v in dict(model.parameters).items() if v != defaults[name]}


def away_from_rest(model: Model, start: State | None) -> dict[str, dict[Hashable, float]]:
    """The values of `start` that are not those at rest, by variable and clone."""
    if start is None:
        return {}
    variables = model.kinetics.variables
    rows = model.vector(start).reshape(len(variables), -1)
    return {
        name: {model.clones[k]: float(row[k]) for k in (row != rest).nonzero()[0]}
        for name, row, rest in zip(variables, rows, model.resting, strict=True)
        if (row != rest).any()
    }


def _unreduced(study: Study) -> Study:
    """The page shows the full network, and lays any reduction over it."""
    return study.model_copy(update={"reduce": None})


def _absolute(name: str) -> str:
    return os.path.abspath(os.path.expanduser(name))


def _graph_part(study: Study) -> tuple[Any, ...]:
    return study.topology.model_dump(), [step.model_dump() for step in study.modify]


def _builder_of(model: Model) -> dict[str, Any] | None:
    """The call that a graph records, if that still gives the very same graph."""
    arguments: dict[Any, Any] = dict(model.wiring.graph_data)
    name = arguments.pop("builder", None)
    # NumPy raises ValueError if a user's own attributes hold arrays.
    with contextlib.suppress(ImmunetError, ValueError):
        again = Model(builders.build(str(name), arguments), model.parameters, model.kinetics)
        if (
            again.clones == model.clones
            and again.wiring.node_data == model.wiring.node_data
            and not (again.J != model.J).nnz
        ):
            return {"builder": name} | arguments
    return None


def _as_in_a_file(model: Model) -> nx.Graph:
    """The graph with the names that it would have when read again: all numbers, or all text."""
    all_whole = all(isinstance(typed(clone), int) for clone in model.clones)
    graph = nx.relabel_nodes(model.graph, typed if all_whole else str)
    if len(graph) < len(model.clones):
        raise ImmunetError("Two clones have names that print alike. Rename one of them.")
    return graph


def _start_table(model: Model, start: State | None) -> dict[str, dict[str, float]]:
    return {
        name: {str(clone): value for clone, value in values.items()}
        for name, values in away_from_rest(model, start).items()
    }


def _event_tables(model: Model, events: Iterable[Event]) -> dict[str, list[Document]]:
    tables: dict[str, list[Document]] = {}
    for event in events:
        values = {field.name: getattr(event, field.name) for field in dataclasses.fields(event)}
        if event.clones is not None:
            values["clones"] = _clones(model, event.clones)
        entry = {key: value for key, value in values.items() if value not in (None, math.inf)}
        tables.setdefault(type(event).__name__.lower(), []).append(entry)
    return tables


def _clones(model: Model, clones: Any) -> list[str | int] | dict[str, float]:
    """A role stays a role, so that it follows the builder's sliders."""
    if isinstance(clones, Mapping):
        # In a study the last key prevails; in an event, a name prevails over a role.
        roles_first = sorted(clones, key=model.wiring.roster.__contains__)
        model.positions(roles_first)
        return {str(clone): clones[clone] for clone in roles_first}
    positions = model.positions(clones)
    return [clones] if isinstance(clones, str) else [typed(model.clones[k]) for k in positions]
