"""The study file and the Python that give a view again.

What a user has named, such as a clone, enters them only as a quoted value.
"""

import dataclasses
import keyword
import math
import numbers
import weakref
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import tomli_w

from immunet.explorer.experiment import ANIMALS, Trial
from immunet.explorer.source import away_from_rest, changed_parameters, kinetics_entry
from immunet.kinetics import as_kinetics
from immunet.model import Event, Model
from immunet.model.selection import CloneSelector
from immunet.studies.assembling import grouping, read_inputs
from immunet.studies.study import FORMAT

STUDY_FILE, SCRIPT_FILE = "study.toml", "study.py"
_WIDTH = 72
_selectors: weakref.WeakKeyDictionary[object, dict[int, CloneSelector]] = (
    weakref.WeakKeyDictionary()
)


def study_text(experiment: Trial) -> str:
    """The study, headed by the command that runs it."""
    document = experiment.study.document()
    document["start"] = {key: value for key, value in document["start"].items() if value}
    command = f"simulate {STUDY_FILE} --attractor"
    if experiment.comparison is not None:  # a study has no key for a comparison
        command = f"compare {STUDY_FILE} --affinity-disorder {float(experiment.setting.disorder)!r}"
    if experiment.animals:
        command = f"ensemble {STUDY_FILE} --count {ANIMALS} --attractors"
    # tomli_w would write a short list of tables on one line, which is harder to edit.
    lists = {k: v for k, v in document.items() if v and isinstance(v, list) and k != "response_of"}
    rest = {key: value for key, value in document.items() if value and key not in lists}
    parts = [tomli_w.dumps(rest | {"format": FORMAT}, multiline_strings=_has_equations(rest))]
    for kind, entries in lists.items():
        for entry in entries:
            if isinstance(clones := entry.get("clones"), list) and len(clones) == 1:
                entry["clones"] = clones[0]
            table = tomli_w.dumps({kind: entry}).removeprefix(f"[{kind}]\n")
            parts.append(f"[[{kind}]]\n{table}")
    return f"# immunet {command}\n" + "\n".join(parts)


def python_text(experiment: Trial, quantity: str, followed: Sequence[Hashable]) -> str:
    """A script that runs the experiment, names its attractor, and draws it."""
    study, setup = experiment.study, experiment.setup
    lines = ["import immunet as im", "", *_graph(experiment), *_model(setup.model)]
    lines.append(f"start = {_start(experiment)}")
    events = [f"    {_event(event, setup.model)}," for event in setup.events]
    lines += ["events = [", *events, "]", ""] if events else ["events = []", ""]
    given = ("model", _literal(study.days), "start", "events=events")
    judged = {} if setup.response_of is None else {"response_of": setup.response_of}
    tolerances = study.solver.tolerances()
    if study.noise:
        options = {"count": ANIMALS, "attractors": True} | judged | tolerances
        noise = f"noise={_call('im.Noise', **study.noise.model_dump())}"
        lines.append(f"animals = {_call('im.ensemble', *given, noise, **options)}")
        lines += ["run = animals.run(0)", "print(animals.shares())"]
    elif experiment.comparison is not None:
        options = {"affinity_disorder": experiment.setting.disorder} | judged | tolerances
        options |= grouping(study, setup.select)
        lines.append(f"found = {_call('im.compare', *given, **options)}")
        lines += ["run = found.full", "print(found.full_attractor)", "print(found)"]
        lines.append(f"{_call('found.plot', quantity=quantity)}.savefig('comparison.png')")
    else:
        judged |= {"rtol": setup.judging()["rtol"]} if "rtol" in tolerances else {}
        lines.append(f"run = {_call('im.simulate', *given, **tolerances)}")
        lines.append(f"print({_call('im.attractor', 'model', 'start', given[-1], **judged)})")
    chosen = [_literal(list(followed))] if followed else []
    lines.append(f"ax = {_call('im.plots.time_course', 'run', *chosen, quantity=quantity)}")
    return "\n".join([*lines, "ax.figure.savefig('run.png')", ""])


def _has_equations(document: dict[str, Any]) -> bool:
    return "=" in str(document.get("kinetics"))


def _graph(experiment: Trial) -> list[str]:
    topology, steps = experiment.study.topology, experiment.study.modify
    if topology.builder is not None:
        first = _call(f"im.topologies.{topology.builder}", **topology.arguments)
    elif topology.file is not None:
        first = _call("im.read_topology", _literal(topology.file), **topology.arguments)
    else:
        first = f"im.load({_literal(topology.run)}).model.graph.copy()"
    lines = [f"graph = {first}"]
    for position, step in enumerate(steps):
        arguments = step.arguments
        for key in arguments.keys() & {"clone", "clones", "binders"}:
            select = _selector_before(experiment, position)
            find: Any = {"clone": select.one, "binders": select.with_affinities}.get(key, select)
            arguments[key] = find(arguments[key])
        lines.append(f"graph = {_call(f'im.topologies.{step.builder}', 'graph', **arguments)}")
    for name in experiment.inputs.kinetics.parameters:
        if values := experiment.inputs.columns.get(name):
            lines.append(f"for clone, value in {_literal(values)}.items():")
            lines.append(f"    graph.nodes[clone][{_literal(name)}] = value")
    return lines


def _selector_before(experiment: Trial, position: int) -> CloneSelector:
    """A modification chooses among the clones so far, and may add some of the same role."""
    known = _selectors.setdefault(experiment.inputs.graph, {})
    if position not in known:
        earlier = {"modify": experiment.study.modify[:position], "clone_table": None}
        inputs = read_inputs(experiment.study.model_copy(update=earlier), lambda line: None)
        known[position] = CloneSelector.of_graph(inputs.graph)
    return known[position]


def _model(model: Model) -> list[str]:
    lines, given = [], ["graph"]
    if parameters := changed_parameters(model):
        given.append(_literal(parameters))
    if isinstance(entry := kinetics_entry(model.kinetics), dict):
        lines.append(f"kinetics = im.Kinetics.from_dict({_literal(entry)})")
        given.append("kinetics=kinetics")
    elif model.kinetics != as_kinetics(None):
        given.append(f"kinetics={_literal(entry)}")
    return [*lines, f"model = {_call('im.Model', *given)}"]


def _start(experiment: Trial) -> str:
    study, setup = experiment.study, experiment.setup
    variables = setup.model.kinetics.variables
    if not (study.start.values() or experiment.inputs.columns.keys() & set(variables)):
        name, _, clones = (study.start.state or "").partition(":")
        if name == "near-virgin":
            return "im.near_virgin_state(model)"
        if name == "localized":
            return f"im.localized_state(model, {_literal(setup.select(clones))})"
        if not name and (path := study.start.run or study.topology.run):
            return f"im.load({_literal(path)}).final"
    return _call("model.state", **away_from_rest(setup.model, setup.start))


def _event(event: Event, model: Model) -> str:
    values = {
        field.name: value
        for field in sorted(dataclasses.fields(event), key=lambda field: bool(field.kw_only))
        if (value := getattr(event, field.name)) != field.default
    }
    given = [_clones(values.pop("clones"), model)] if next(iter(values)) == "clones" else []
    return _call(f"im.{type(event).__name__}", *given, **values)


def _clones(clones: Any, model: Model) -> str:
    """A long list is given by its role, or as all clones, where that means the same."""
    if isinstance(clones, list):
        positions = model.positions(clones)
        if clones == model.clones and len(clones) > 1:
            return "model.clones"
        roles = model.wiring.node_data.get("role")
        role = roles[positions[0]] if roles else None
        if isinstance(role, str) and set(model.positions(role)) == set(positions):
            return _literal(role)
    return _literal(clones[0] if len(clones) == 1 and isinstance(clones, list) else clones)


def _call(function: str, /, *code: str, **values: Any) -> str:
    """A call, from its first arguments as code and the others as values."""
    plain = {
        key: key.isascii() and key.isidentifier() and not keyword.iskeyword(key) for key in values
    }
    arguments = [*code, *(f"{k}={_literal(v)}" for k, v in values.items() if plain[k])]
    if others := {key: value for key, value in values.items() if not plain[key]}:
        arguments.append(f"**{_literal(others)}")
    return f"{function}({', '.join(arguments)})"


def _literal(value: Any) -> str:
    """Code for plain data. Anything else becomes text, since its own repr could be any code."""
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, numbers.Integral):
        return repr(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)) if math.isfinite(value) else f"float('{float(value)}')"
    if isinstance(value, Mapping):
        return _bracketed("{}", [f"{_literal(k)}: {_literal(v)}" for k, v in value.items()])
    if isinstance(value, list):
        return _bracketed("[]", list(map(_literal, value)))
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return str.__repr__(str(value))


def _bracketed(brackets: str, items: list[str]) -> str:
    inside = ", ".join(items)
    if len(inside) > _WIDTH:
        inside = "".join(f"\n    {item}," for item in items) + "\n"
    return brackets[0] + inside + brackets[1]
