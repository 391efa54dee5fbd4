"""A model's graph, made again by its builder with other arguments."""

import inspect
from collections.abc import Mapping
from typing import Any

from immunet import topologies
from immunet.errors import ImmunetError
from immunet.model import Model, assembly
from immunet.topologies.growing import tidy


def builder_arguments(model: Model) -> dict[str, Any]:
    """Those with which one of our builders made the graph; none if no builder did."""
    data = model.wiring.graph_data
    if (name := str(data.get("builder"))) not in topologies.__all__:
        return {}
    accepted = inspect.signature(getattr(topologies, name)).parameters
    return {key: data[key] for key in accepted if key in data}


def built(model: Model, changes: Mapping[str, float]) -> Any:
    """The builder's graph for some other arguments."""
    builder = getattr(topologies, model.wiring.graph_data["builder"])
    return builder(**builder_arguments(model) | {key: tidy(x) for key, x in changes.items()})


def require_as_built(model: Model, names: str, advice: str) -> None:
    """Raise if building again would lose a change that the user made."""
    made = assembly.from_graph(built(model, {}))
    if made.roster.names != model.clones or (made.J != model.J).nnz:
        raise ImmunetError(
            f"The graph was changed after {model.wiring.graph_data['builder']} made it, and "
            f"varying {names} would undo that. {advice}"
        )


def rebuilt(model: Model, changes: Mapping[str, float]) -> Model:
    """The whole model for other arguments. Clones stay the same, and keep their own parameters."""
    graph = built(model, changes)
    if list(graph) != model.clones:
        given = ", ".join(f"{key}={value:g}" for key, value in changes.items())
        raise ImmunetError(
            f"With {given}, the network has other clones. Vary that in a sweep, or use the "
            "collapsed network."
        )
    for name in model.kinetics.parameters.keys() & model.wiring.node_data.keys():
        for clone, value in zip(graph, model.wiring.node_data[name], strict=True):
            graph.nodes[clone].update({} if value is None else {name: value})
    return model.with_wiring(assembly.from_graph(graph))
