"""immunet's own objects as journals of format 1 describe them.

A digest names a function by its module, and an object by its fields. Modules move and classes
gain fields, so the description that journals hold is kept here, apart from the layout.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx

from immunet.kinetics import Kinetics

_HOMES = {
    "analysis.bifurcation.curves": "bifurcation_curve",
    "analysis.bifurcation.cycles": "periodic_branch",
    "analysis.bifurcation.equilibria": "continuation",
    "analysis.dynamics.census": "coexisting_attractors",
    "analysis.dynamics.exponents": "lyapunov",
    "analysis.dynamics.naming": "attractor",
    "analysis.dynamics.rhythm": "cycle_period power_spectrum",
    "analysis.reduction.comparing": "compare",
    "analysis.reduction.quotient": "reduce",
    "analysis.reduction.transverse": "transverse_eigenvalues transverse_lyapunov",
    "analysis.reduction.trees": "tree_spectrum",
    "analysis.steady.equilibria": "Equilibrium equilibrium",
    "analysis.steady.localized": "localized_state",
    "analysis.sweeps.sweeping": "sweep",
    "analysis.theory.localization": "conditions estimate estimate_table",
    "analysis.theory.star": "lienard_chipart star_jacobian star_polynomial star_threshold",
    "errors": "ConvergenceError ImmunetError ImmunetWarning SimulationError",
    "files.measurements": "read_measurements",
    "files.runs": "load",
    "files.sbml": "write_sbml",
    "files.study_grid": "StudyPoint",
    "files.topology.reading": "read_topology",
    "files.topology.writing": "write_topology",
    "model.assembly": "Wiring",
    "model.clones": "Roster",
    "model.events": "Antigen Injection Inoculum",
    "model.network": "Model",
    "model.parameters": "Parameters",
    "model.state": "State",
    "plots.bifurcation": "bifurcation_diagram two_parameter_diagram",
    "plots.courses": "phase_portrait time_course",
    "plots.drawing": "network",
    "plots.outcomes": "outcome_map",
    "plots.overview": "overview",
    "plots.spreading": "heat_map",
    "plots.uncertainty": "fitted_curves outcome_shares quantile_bands sensitivity_course "
    "sensitivity_ranking",
    "solver.run": "Run",
    "solver.simulation": "simulate",
    "topologies.cayley": "cayley_levels cayley_tree",
    "topologies.changes": "with_disorder with_internal_image with_loop",
    "topologies.complementarity": "bit_string_network shape_space_network",
    "topologies.images": "internal_image_levels internal_image_network network_antigen",
    "topologies.loops": "loop_levels loop_network",
    "topologies.uneven": "uneven_tree",
}
_HOME_OF = {name: f"immunet.{home}" for home, names in _HOMES.items() for name in names.split()}
_FIELDS = {
    "Antigen": "clones amount start stop",
    "Injection": "clones dose day",
    "Inoculum": "clones dose day growth clearance capacity",
    "StudyPoint": "study_without_paths file_digests name_attractor max_days",
    "Wiring": "roster J directed node_data edge_data graph_data",
}


class Form(NamedTuple):
    """What a digest is taken of: the name of a type, and the parts of a value."""

    kind: str
    parts: Sequence[Any]


def released_form(value: Any) -> Form | None:
    """The form of a function, class or object that format 1 knows; None for anything else."""
    if _is_released(value):
        home = _HOME_OF[value.__qualname__]
        return Form("type" if isinstance(value, type) else "function", (home, value.__qualname__))
    kind = type(value)
    if isinstance(value, Kinetics) and _counts_as_shipped(value):
        document = {key: part for key, part in value.to_dict().items() if key != "cells"}
        return Form("Kinetics", (value.from_dict, (document,)))
    if not _is_released(kind):
        return None
    match kind.__name__:
        case "Model":  # as it is pickled, where the paper's kinetics goes without saying
            other = [value.kinetics] * (value.kinetics != value.kinetics.load("ab"))
            return Form("Model", (kind._from_wiring, (value.wiring, value.parameters, *other)))
        case "State":
            other = [value.variables] * (value.variables != ("b", "a"))
            return Form("State", (kind, [*(value[name] for name in value.variables), *other]))
        case name if name in _FIELDS:
            return Form(name, (kind, _fields(value)))
    return None


def _counts_as_shipped(kinetics: Kinetics) -> bool:
    """The shipped kinetics had no `cells` when journals first described them."""
    shipped = kinetics.name in Kinetics.shipped()
    return shipped and kinetics.cells == Kinetics.load(str(kinetics.name)).cells


def form_without_roles(value: Any) -> Form | None:
    """As `released_form`, for a journal begun before a full tree's clones had their roles."""
    if isinstance(value, nx.Graph):
        nodes = [(clone, _without_role(data)) for clone, data in value.nodes(data=True)]
        return Form(type(value).__name__, (value.graph, nodes, list(value.edges(data=True))))
    if _is_released(type(value)) and type(value).__name__ == "Wiring":
        columns = value.node_data
        rows = [
            _without_role({key: v for key, v in zip(columns, row, strict=True) if v is not None})
            for row in zip(*columns.values(), strict=True)
        ]
        keys = dict.fromkeys(key for row in rows for key in row)
        node_data = {key: [row.get(key) for row in rows] for key in keys}
        value = dataclasses.replace(value, node_data=node_data)
    return released_form(value)


def _without_role(data: dict[Any, Any]) -> dict[Any, Any]:
    by_level = isinstance(role := data.get("role"), str) and role == f"Ab{data.get('level')}"
    return {key: value for key, value in data.items() if not (key == "role" and by_level)}


def _is_released(definition: Any) -> bool:
    return (
        callable(definition)
        and str(getattr(definition, "__module__", "")).startswith("immunet.")
        and getattr(definition, "__qualname__", None) in _HOME_OF
    )


def _fields(value: Any) -> list[Any]:
    """The fields of format 1, and then any later ones that differ from their defaults."""
    known = _FIELDS[type(value).__name__].split()
    later = [
        (field.name, getattr(value, field.name))
        for field in dataclasses.fields(value)
        if field.name not in known
        and field.metadata.get("fingerprint", True)
        and getattr(value, field.name) != field.default
    ]
    return [*(getattr(value, name) for name in known), *later]
