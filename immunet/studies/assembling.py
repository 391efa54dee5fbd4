"""From a study to what `simulate` takes: reading its files, and matching its clones."""

import dataclasses
import warnings
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import networkx as nx

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.files.report import counted
from immunet.kinetics import Kinetics, as_kinetics
from immunet.model import Change, Event, Model, State
from immunet.model.events import KINDS, last_day
from immunet.model.parameters import NAMES, resolve
from immunet.model.selection import CloneSelector, GroupSelector
from immunet.model.timeline import Timeline
from immunet.studies import builders
from immunet.studies.entries import Topology
from immunet.studies.starts import named_start
from immunet.studies.study import Study
from immunet.support.checks import unknown

if TYPE_CHECKING:
    from immunet.analysis.dynamics import Attractor
    from immunet.solver import Noise, Run

Report = Callable[[str], object]


@dataclasses.dataclass(frozen=True)
class Setup:
    """A study, ready to run. `select` finds further clones of its model from typed text."""

    model: Model
    start: State
    events: tuple[Event, ...]
    select: CloneSelector
    response_of: list[Hashable] | None
    rtol: float | None

    def judging(self, max_days: float | None = None) -> dict[str, Any]:
        """The keywords of `attractor` and of a census. A loose ``rtol`` is for time courses."""
        from immunet.analysis.dynamics.attractor import RTOL

        rtol = RTOL if self.rtol is None else min(self.rtol, RTOL)
        return {
            "events": self.events,
            "response_of": self.response_of,
            "max_days": max_days,
            "rtol": rtol,
        }

    def attractor(self, max_days: float | None = None) -> "Attractor":
        """What the study settles into."""
        from immunet.analysis.dynamics import attractor

        return attractor(self.model, self.start, **self.judging(max_days))

    def after(self, run: "Run") -> "Setup":
        """What is left of the study at the end of its run, with the same clones judged."""
        from immunet.analysis.dynamics.remainder import events_after, exposed_clones

        timeline = Timeline(self.model, run.days, self.events)
        events = events_after(timeline, run.days, run.inoculum_summary["final"].to_numpy())
        judged = self.response_of or exposed_clones(timeline)
        return dataclasses.replace(self, start=run.final, events=events, response_of=judged)


@dataclasses.dataclass(frozen=True)
class Inputs:
    """The graph and the kinetics, any saved run that gave them, and the clone table's columns."""

    graph: nx.Graph
    kinetics: Kinetics
    source: "Run | None"
    columns: dict[str, dict[Hashable, float]]
    cautions: tuple[str, ...] = ()  # on what the reader of the graph's file guessed or set aside


def set_up(study: Study, report: Report = lambda line: None, inputs: Inputs | None = None) -> Setup:
    """Build a study's model, start and events. `report` gets a line for each thing read.

    Its `inputs` are read, unless they are given.
    """
    inputs = inputs or read_inputs(study, report)
    model = build_model(study, inputs)
    # A reader reports the paper's rates, and cannot know the parameters of other equations.
    own = [name for name in model.kinetics.parameters if name in model.wiring.node_data]
    if own := [name for name in own if name not in NAMES and name not in inputs.columns]:
        report(f"Clones have their own {', '.join(own)}, which the kinetics takes from the graph.")
    select = CloneSelector(model.clones, model.wiring.node_data)
    events = events_of(study, select)
    Timeline(model, last_day(events) + 1, events)  # refuses what does not fit, before any work
    judged = None if study.response_of is None else select(study.response_of)
    start = _start(study, inputs, model, select, report)
    setup = Setup(model, start, events, select, judged, study.solver.rtol)
    return setup if study.reduce is None else _reduced(study, setup, report)


def noise_of(study: Study) -> "Noise | None":
    """The study's [noise]."""
    from immunet.solver import Noise

    return Noise(**study.noise.model_dump()) if study.noise else None


def grouping(study: Study, select: CloneSelector) -> dict[str, Any]:
    """The keywords of `reduce` that the study gives."""
    options = study.reduce.model_dump(exclude_none=True) if study.reduce else {}
    if isinstance(by := options.get("by"), dict):
        options["by"] = {clone: group for typed, group in by.items() for clone in select(typed)}
    return options


def _reduced(study: Study, full: Setup, report: Report) -> Setup:
    from immunet.analysis.reduction import reduce

    options = grouping(study, full.select)
    days = study.days if "tolerance" in options else None
    found = reduce(full.model, full.start, events=full.events, days=days, **options)
    size = len(found.model.clones)
    report(f"Reduced it to {counted(size, 'group')}. {found.account()}")
    groups = [found.model.clones[k] for k in found.labels]
    select = GroupSelector(full.select, dict(zip(full.model.clones, groups, strict=True)))
    judged = None if study.response_of is None else select(study.response_of)
    return Setup(found.model, found.start, found.events, select, judged, full.rtol)


def events_of(study: Study, select: CloneSelector) -> tuple[Event, ...]:
    """The study's events, kind by kind."""
    return tuple(
        _event(kind, position, entry.model_dump(exclude_none=True), select)
        for kind in KINDS
        for position, entry in enumerate(getattr(study, kind))
    )


def read_inputs(study: Study, report: Report) -> Inputs:
    """Read or build a study's kinetics and graph, with the clones' own parameters."""
    source = None if study.topology.run is None else _load(study.topology.run)
    kinetics = source.model.kinetics if source and study.kinetics is None else study.own_kinetics()
    cautions: list[str] = []
    if source:
        graph = source.model.graph.copy()
        report(f"Read the network and parameters of {study.topology.run}: {_size(graph)}.")
    else:
        graph = _graph(study.topology, report, cautions)
    for step in study.modify:
        graph = builders.modify(graph, step.builder, step.arguments)
        report(f"Applied {builders.spell(step.builder, step.arguments)}: {_size(graph)}.")
    if kinetics != as_kinetics(None):
        name = kinetics.name or "the study's own"
        report(f"The kinetics is {name}, with the variables {', '.join(kinetics.variables)}.")
    columns = {}
    if study.clone_table is not None:
        from immunet.files.clone_table import read_clone_table

        roles = nx.get_node_attributes(graph, "role")
        columns = read_clone_table(study.clone_table, list(graph), kinetics, roles)
        counts = ", ".join(f"{len(values):,} of {name}" for name, values in columns.items())
        report(f"Read {study.clone_table}: values by clone, {counts}.")
    for name in kinetics.parameters:
        nx.set_node_attributes(graph, columns.get(name, {}), name)
    return Inputs(graph, kinetics, source, columns, tuple(cautions))


def build_model(study: Study, inputs: Inputs) -> Model:
    """The study's parameters prevail over those set in a saved run, and those over the defaults."""
    defaults = inputs.kinetics.parameters
    values = dict(defaults)
    if inputs.source:
        earlier = inputs.source.model
        for name, default in earlier.kinetics.parameters.items():
            if name in values and earlier.parameters[name] != default:
                values[name] = earlier.parameters[name]
    values |= resolve(values, study.parameters, defaults)
    return Model(inputs.graph, values, inputs.kinetics)


def _graph(topology: Topology, report: Report, cautions: list[str]) -> nx.Graph:
    if topology.builder is not None:
        graph = builders.build(topology.builder, topology.arguments)
        report(f"Built {builders.spell(topology.builder, topology.arguments)}: {_size(graph)}.")
        return graph
    from immunet.files.topology import ReadOptions, read_and_describe

    ReadOptions.checked(topology.arguments)  # a key named path would clash in the call
    graph, account = read_and_describe(str(topology.file), cautions, **topology.arguments)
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


def _event(kind: str, position: int, values: dict[str, Any], select: CloneSelector) -> Event:
    try:
        if "clones" in values:
            find = select.with_affinities if KINDS[kind]._BINDS else select
            values["clones"] = find(values["clones"])
        return KINDS[kind](**values)
    except ImmunetError as error:
        raise ImmunetError(f"In {kind}.{position}: {error}") from None


def _start(
    study: Study, inputs: Inputs, model: Model, select: CloneSelector, report: Report
) -> State:
    variables = model.kinetics.variables
    values: dict[str, dict[Hashable, float]] = {name: {} for name in variables}
    if (base := _base(study, inputs, model, select, report)) is not None:
        rows = model.vector(base).reshape(len(variables), -1).tolist()
        for name, row in zip(variables, rows, strict=True):
            values[name].update(zip(model.clones, row, strict=True))
    for name in variables:
        values[name].update(inputs.columns.get(name, {}))
    for name, given in study.start.values().items():
        if name not in variables:
            raise unknown("variable, or key of [start],", name, [*variables, "state", "run"])
        for typed, value in given.items():
            values[name].update(dict.fromkeys(select(typed), value))
    return model.state(**values)


def _base(
    study: Study, inputs: Inputs, model: Model, select: CloneSelector, report: Report
) -> State | None:
    """The state that the clone table and the study's own values are laid over."""
    if study.start.state is not None:
        state = named_start(study.start.state, model, select)
        report(f"Starting from {study.start.state}.")
        return state
    earlier = inputs.source if study.start.run is None else _load(study.start.run)
    if earlier is None:
        return None
    report(f"Going on from the last day of {study.start.run or study.topology.run}.")
    _warn_of_events_left_behind(earlier)
    return earlier.final


def _warn_of_events_left_behind(earlier: "Run") -> None:
    each = [once for event in earlier.events for once in event.occurrences()]
    lasting = [e for e in each if e.end_day > earlier.days or isinstance(e, Change)]
    kinds = [type(event).__name__.lower() for event in lasting]
    kinds += ["antigen"] * bool((earlier.inocula.tail(1).to_numpy() > earlier.atol).any())
    if kinds:
        warnings.warn(
            f"The saved run ended with {' and '.join(dict.fromkeys(kinds))} present or due. Only "
            "the clones' variables carry over, so give such an event again if it should stay, or "
            "use immunet extend.",
            ImmunetWarning,
            stacklevel=2,
        )
