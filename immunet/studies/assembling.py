"""From a study to what `simulate` takes: reading its files, and matching its clones."""

import dataclasses
import warnings
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import networkx as nx

from immunet.errors import ImmunetWarning
from immunet.files.report import counted
from immunet.model import Antigen, Event, Injection, Inoculum, Model, Parameters, State
from immunet.model.parameters import NAMES, SETTABLE
from immunet.studies import builders
from immunet.studies.selection import CloneSelector
from immunet.studies.study import Study, Topology
from immunet.support.checks import unknown

if TYPE_CHECKING:
    from immunet.analysis.dynamics import Attractor
    from immunet.solver import Run

Report = Callable[[str], object]
_KINDS = {"antigen": Antigen, "injection": Injection, "inoculum": Inoculum}


@dataclasses.dataclass(frozen=True)
class Setup:
    """A study, ready to run. `select` finds further clones of its model from typed text."""

    model: Model
    start: State
    events: tuple[Event, ...]
    select: CloneSelector
    response_of: list[Hashable] | None

    def attractor(self, max_days: float | None = None) -> "Attractor":
        """What the study settles into."""
        from immunet.analysis.dynamics import attractor

        return attractor(
            self.model,
            self.start,
            events=self.events,
            response_of=self.response_of,
            max_days=max_days,
        )


@dataclasses.dataclass(frozen=True)
class Inputs:
    """The graph, the saved run that it may have come from, and the clone table's columns."""

    graph: nx.Graph
    source: "Run | None"
    columns: dict[str, dict[Hashable, float]]


def set_up(study: Study, report: Report = lambda line: None) -> Setup:
    """Build a study's model, start and events. `report` gets a line for each thing read."""
    for name in study.parameters:
        if name not in SETTABLE:
            raise unknown("parameter", name, SETTABLE)
    inputs = read_inputs(study, report)
    shared = inputs.source.model.parameters if inputs.source else Parameters()
    model = Model(inputs.graph, shared.replace(**study.parameters))
    select = CloneSelector(model.clones, model.wiring.node_data)
    events = tuple(
        _event(kind, entry.model_dump(exclude_none=True), select)
        for key, kind in _KINDS.items()
        for entry in getattr(study, key)
    )
    judged = None if study.response_of is None else select(study.response_of)
    return Setup(model, _start(study, inputs, model, select, report), events, select, judged)


def read_inputs(study: Study, report: Report) -> Inputs:
    """Read or build a study's graph, with its modifications and its clones' own parameters."""
    source = None if study.topology.run is None else _load(study.topology.run)
    if source:
        graph = source.model.graph.copy()
        report(f"Read the network and parameters of {study.topology.run}: {_size(graph)}.")
    else:
        graph = _graph(study.topology, report)
    for step in study.modify:
        graph = builders.modify(graph, step.builder, step.arguments)
        report(f"Applied {builders.spell(step.builder, step.arguments)}: {_size(graph)}.")
    columns = {}
    if study.clone_table is not None:
        from immunet.files.clone_table import read_clone_table

        columns = read_clone_table(study.clone_table, list(graph))
        counts = ", ".join(f"{len(values):,} of {name}" for name, values in columns.items())
        report(f"Read {study.clone_table}: values by clone, {counts}.")
    for name in NAMES:
        nx.set_node_attributes(graph, columns.get(name, {}), name)
    return Inputs(graph, source, columns)


def _graph(topology: Topology, report: Report) -> nx.Graph:
    if topology.builder is not None:
        graph = builders.build(topology.builder, topology.arguments)
        report(f"Built {builders.spell(topology.builder, topology.arguments)}: {_size(graph)}.")
        return graph
    from immunet.files.topology import ReadOptions, read_and_describe

    ReadOptions.checked(topology.arguments)  # a key named path would clash in the call
    graph, account = read_and_describe(str(topology.file), **topology.arguments)
    report(account)
    return graph


def _size(graph: nx.Graph) -> str:
    direction = "directed" if graph.is_directed() else "undirected"
    return (
        f"{counted(len(graph), 'clone')}, {counted(graph.number_of_edges(), f'{direction} edge')}"
    )


def _load(path: str) -> "Run":
    from immunet.files.runs import load

    return load(path)


def _event(kind: Callable[..., Event], values: dict[str, Any], select: CloneSelector) -> Event:
    return kind(select(values.pop("clones")), **values)


def _start(
    study: Study, inputs: Inputs, model: Model, select: CloneSelector, report: Report
) -> State:
    values: dict[str, dict[Hashable, float]] = {"b": {}, "a": {}}
    earlier = inputs.source if study.start.run is None else _load(study.start.run)
    if earlier:
        report(f"Going on from the last day of {study.start.run or study.topology.run}.")
        _warn_of_unfinished_events(earlier)
        halves = model.vector(earlier.final).reshape(2, -1).tolist()
        for name, half in zip(values, halves, strict=True):
            values[name].update(zip(model.clones, half, strict=True))
    for name, by_clone in values.items():
        by_clone.update(inputs.columns.get(name, {}))
        for typed, value in getattr(study.start, name).items():
            by_clone.update(dict.fromkeys(select(typed), value))
    return model.state(**values)


def _warn_of_unfinished_events(earlier: "Run") -> None:
    lasting = any(isinstance(e, Antigen) and e.stop > earlier.days for e in earlier.events)
    if lasting or (earlier.inocula.tail(1).to_numpy() > earlier.atol).any():
        warnings.warn(
            "The saved run ended with antigen present. Only b and a carry over, so give the "
            "antigen again if it should stay.",
            ImmunetWarning,
            stacklevel=2,
        )
