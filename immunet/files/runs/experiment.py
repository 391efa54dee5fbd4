"""A model, its states and its events as the variables of a saved result, and back."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.errors import ImmunetError
from immunet.files.runs import tagged_json
from immunet.files.runs.naming import labels
from immunet.files.runs.netcdf import Stored, Symbol, Variable, json_variable
from immunet.kinetics import Kinetics
from immunet.model import Event, Model, State, assembly
from immunet.model.conditions import Conditions
from immunet.model.events import KINDS, as_events
from immunet.solver.noise import Noise
from immunet.support.checks import unknown

_EVENTS = {kind.__name__: kind for kind in KINDS.values()}


def model_attributes(model: Model) -> dict[str | Symbol, Any]:
    """The equations and the parameters, for those who open the file with another program."""
    values: dict[str | Symbol, Any] = {Symbol(k): x for k, x in dict(model.parameters).items()}
    return {"equations": model.kinetics.equations, **values}


def model_variables(model: Model) -> Iterator[Variable]:
    """All that `read_model` needs. The clones run along the dimension ``node``."""
    wiring, J = model.wiring, model.J.tocoo()
    names = json_variable("names", model.clones, "exact names of the clones")
    if len(set(tagged_json.loads(names.values))) < len(model.clones):
        raise ImmunetError("Two clones would be saved under one name. Name them with text.")
    graph = {
        "directed": wiring.directed,
        "nodes": wiring.node_data,
        "edges": wiring.edge_data,
        "graph": wiring.graph_data,
    }
    yield Variable("node", ("node",), labels(model.clones), "clone of the model")
    yield Variable("J_row", ("affinity",), J.row, "i of J_ij, a position along node")
    yield Variable("J_column", ("affinity",), J.col, "j of J_ij, a position along node")
    yield Variable("J", ("affinity",), J.data, "affinity of clone j in the field of clone i")
    yield names
    yield json_variable("graph", graph, "attributes of the graph")
    yield json_variable("kinetics", model.kinetics.to_dict(), "equations and their defaults")
    yield json_variable("parameters", dict(model.parameters), "values of the parameters")


def read_model(stored: Stored) -> Model:
    """Undo `model_variables`. The equations are parsed as any user's are, and never executed."""
    kinetics = Kinetics.from_dict(stored.json("kinetics"))
    if kinetics.name in Kinetics.shipped() and not kinetics.cells:  # older files lack the cells
        shipped = Kinetics.load(str(kinetics.name))
        kinetics = shipped if shipped == kinetics else kinetics
    return Model._from_wiring(read_wiring(stored), stored.json("parameters"), kinetics)


def read_wiring(stored: Stored) -> assembly.Wiring:
    """The topology alone."""
    names, graph = stored.json("names"), stored.json("graph")
    entries = tuple(stored.positions(key, len(names)) for key in ("J_row", "J_column"))
    J = sp.coo_array((stored.array("J", None), entries), (len(names),) * 2)
    if any(len(values) != len(names) for values in graph["nodes"].values()):
        raise ValueError("an attribute of the clones lacks a value for each")
    return dataclasses.replace(
        assembly.from_matrix(J, names),
        directed=bool(graph["directed"]),
        node_data=graph["nodes"],
        edge_data=dict(graph["edges"]),
        graph_data=dict(graph["graph"]),
    )


def state_variables(model: Model, state: State, when: str) -> Iterator[Variable]:
    """A state of all the model's clones, under a word such as ``"start"``.

    The antigen and the changed rates of its moment go with it, for its named quantities.
    """
    values = {name: state.tables.array(name) for name in model.kinetics.variables}
    if state.conditions:
        rates, usual = state.conditions.rates._asdict(), model.rates._asdict()
        values |= {name: rates[name] for name in usual if np.any(rates[name] != usual[name])}
        values["antigen"] = state.conditions.antigen
    for name, each in values.items():
        by_clone = np.full(len(model.clones), each, dtype=float)
        description = f"{model.kinetics.label(name)} in the {when} state"
        yield Variable(Symbol(f"{when}({name})"), ("node",), by_clone, description)


def read_state(stored: Stored, model: Model, when: str) -> State:
    """Undo `state_variables`."""

    def by_clone(name: str) -> np.ndarray:
        return stored.array(Symbol(f"{when}({name})"), len(model.clones))

    variables, conditions = model.kinetics.variables, None
    if Symbol(f"{when}(antigen)") in stored:
        changed = [name for name in model.rates._fields if Symbol(f"{when}({name})") in stored]
        rates = model.rates._replace(**{name: by_clone(name) for name in changed})
        conditions = Conditions(model.kinetics, model.J, rates, by_clone("antigen"))
    y = np.concatenate([by_clone(name) for name in variables])
    return State.from_vector(y, model.index, variables, conditions)


def noise_variable(noise: Noise | None) -> Variable:
    """The arguments of any `Noise`."""
    return json_variable("noise", noise and vars(noise), "noise of whole cells")


def read_noise(stored: Stored) -> Noise | None:
    """Undo `noise_variable`."""
    arguments = stored.json("noise")
    return arguments and Noise(**arguments)


def events_variable(events: Sequence[Event]) -> Variable:
    """Each event's kind and arguments."""
    plain = [{"kind": type(event).__name__, **vars(event)} for event in events]
    return json_variable("events", plain, "events")


def read_events(stored: Stored) -> tuple[Event, ...]:
    """Undo `events_variable`. Each event checks its own arguments."""
    return events_in(stored.json("events"))


def events_in(entries: list[dict[str, Any]]) -> tuple[Event, ...]:
    """The events that plain data describe."""
    return as_events(_event(**entry) for entry in entries)


def _event(kind: str, **arguments: Any) -> Event:
    if kind not in _EVENTS:
        raise unknown("kind of event", kind, _EVENTS)
    return _EVENTS[kind](**arguments)
