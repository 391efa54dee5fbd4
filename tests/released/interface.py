"""Lists the public names, arguments, attributes and flags of the immunet that can be imported.

``python -m tests.released.interface > tests/released/data/interface-COMMIT.json`` pins a release.
"""

import inspect
import json
import warnings

import pandas as pd
import typer

import immunet as im
from immunet.cli.application import _application

PLAIN = (type(None), bool, int, float, str)


def names():
    """Each public function and class, by its dotted name."""
    found = {}
    for name in im.__all__:
        value = getattr(im, name)
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    return found


def results():
    """An object of each kind that the public functions take or return."""
    model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    tree = im.Model(im.topologies.cayley_tree(z=3, levels=3))
    memory = im.localized_state(model, "Ab1")
    run = im.simulate(model, 1, memory)
    branch = im.continuation(model, "mu", memory, (12, 25))
    measured = pd.DataFrame({"day": [1, 2, 3], "clone": "Ab1", "variable": "b", "value": [2, 3, 2]})
    return {
        "Model": model,
        "Parameters": im.Parameters(),
        "State": model.state(),
        "Antigen": im.Antigen("Ab1", 1),
        "Injection": im.Injection("Ab1", 1),
        "Inoculum": im.Inoculum("Ab1", 1),
        "SimulationError": im.SimulationError(""),
        "simulate": run,
        "simulate.stats": run.stats,
        "localized_state": memory,
        "attractor": im.attractor(model, memory),
        "coexisting_attractors": im.coexisting_attractors(im.Model.from_matrix([[0.0]]), 1),
        "lyapunov": im.lyapunov(model, memory.state, 200),
        "reduce": im.reduce(tree),
        "compare": im.compare(tree, 1),
        "transverse_lyapunov": im.transverse_lyapunov(model, memory.state, days=200),
        "continuation": branch,
        "continuation.bifurcations": branch.bifurcations[0],
        "bifurcation_curve": im.bifurcation_curve(branch.bifurcations[0], "z", (9.9, 10.1)),
        "periodic_branch": im.periodic_branch(branch.bifurcations[0], (12, 13), max_steps=2),
        "Kinetics": model.kinetics,
        "Change": im.Change({"m": 2}),
        "Depletion": im.Depletion("Ab1", 0.5),
        "Knockout": im.Knockout("Ab1"),
        "ensemble": im.ensemble(model, 1, vary={"m": [1, 2]}, workers=1),
        "sensitivity": im.sensitivity(model, 1, parameters=["m"]),
        "fit": im.fit(model, measured, {"m": (0.5, 2)}, starts=1, workers=1),
    }


def arguments(function):
    """Each argument as ``name`` or ``name=default``, with ``*`` before the keyword-only ones."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception that keeps the built-in constructor
        return []
    listed = []
    for each in parameters:
        if each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL, each.VAR_KEYWORD):
            listed += ["*"] * ("*" not in listed)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = repr(each.default) if isinstance(each.default, PLAIN) else "..."
        listed.append(stars + each.name + ("" if each.default is each.empty else f"={default}"))
    return listed


def attributes(result):
    """Each public attribute, with its arguments if it is a method."""
    static = {name: getattr(type(result), name, None) for name in dir(result) if name[0] != "_"}
    return {
        name: arguments(getattr(result, name)) if callable(member) else None
        for name, member in static.items()
    }


def flags():
    """The arguments and flags of each command."""
    commands = typer.main.get_command(_application([])).commands
    return {
        name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        parts = {
            "names": {name: arguments(value) for name, value in names().items()},
            "results": {name: attributes(result) for name, result in results().items()},
            "flags": flags(),
        }
    tables = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in table.items())
        + "\n }"
        for title, table in parts.items()
    )
    print("{\n" + ",\n".join(tables) + "\n}")
