"""The linear equations of differences within groups, and their spectrum at a steady state."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.analysis.reduction import trees
from immunet.analysis.reduction.partition import endless_timeline, leading_variable
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.steady import Spectrum, spectrum_with_errors
from immunet.errors import ImmunetError
from immunet.model import Event, Model
from immunet.model.conditions import Conditions
from immunet.model.timeline import Timeline

# A state is steady if no population changes by more than this share, or this amount, in a day.
_STEADY_SHARE, _STEADY_AMOUNT = 1e-5, 1e-9


class Block(NamedTuple):
    """A diagonal block of the full Jacobian: nodes that each have the state of some group."""

    groups: np.ndarray  # the position of each node's group in the reduced model
    coupling: sp.csr_array  # among the nodes
    copies: float = 1  # how often the block occurs
    level: int | None = None  # in a tree, that on which siblings differ


def reduced_model(reduction: Reduction | Model) -> Model:
    """The model with one clone for each group."""
    if not isinstance(reduction, Reduction | Model):
        raise ImmunetError(
            "Expected what reduce(model) returns, or a model of cayley_levels, but got a "
            f"{type(reduction).__name__}."
        )
    if isinstance(reduction, Reduction) and not reduction.exact:
        raise ImmunetError(
            "The groups of this reduction are not equitable, so it hides no modes of its own. Use "
            "equilibrium or lyapunov on the full model, or compare for the error."
        )
    return reduction.model if isinstance(reduction, Reduction) else reduction


def hidden_blocks(reduction: Reduction | Model) -> list[Block]:
    """The blocks that the reduced model lacks: one for each level of a tree, or else one in all."""
    model = reduced_model(reduction)
    is_tree = trees.is_collapsed_tree(model) and model.multiplicity.max() > 1
    if isinstance(reduction, Model) or is_tree:
        counts = trees.mode_counts(model)
        return [Block(*trees.below(model, k), counts[k], k) for k in counts if k > 1]
    return [] if model is reduction.full else [_differences(reduction)]


def _differences(reduction: Reduction) -> Block:
    """The difference of each clone from the first member of its group.

    Perturbations that are uniform on the groups stay so, and therefore these differences obey
    closed equations. That holds in directed graphs too, where those of zero mean do not. All
    members feel an inoculum alike, so it drops out.
    """
    J, labels = reduction.full.J, reduction.labels
    first = reduction.full.positions(reduction.model.clones)[labels]
    others = np.flatnonzero(first != np.arange(len(labels)))
    return Block(labels[others], (J[others] - J[first[others]])[:, others])


def hidden_spectrum(
    reduction: Reduction | Model, model: Model, y: np.ndarray, events: tuple[Event, ...], count: int
) -> Spectrum:
    """The rightmost `count` hidden modes at `y`, a steady state of the reduced `model`."""
    conditions, present = _after_all(endless_timeline(model, events), y)
    _require_steady(model, y, conditions, present)
    partials, parts = conditions.partials(y), [Spectrum(np.empty(0, complex), np.empty(0))]
    for groups, coupling, copies, _ in hidden_blocks(reduction):
        if (nodes := np.flatnonzero(present[groups])).size:
            found = spectrum_with_errors(
                partials.take(groups[nodes]), coupling[nodes][:, nodes], count, model.typical.rate
            )
            parts += [found] * math.ceil(min(copies, count))
    return Spectrum.joined(parts).first(count)


def _after_all(timeline: Timeline, y: np.ndarray) -> tuple[Conditions, np.ndarray]:
    """The conditions that events leave at the steady state `y`, and which clones are present."""
    model, given = timeline.model, np.zeros(timeline.size)
    for last in timeline.segments():
        given += last.doses
    antigen: Any = last.antigen
    if inocula := timeline.inocula:
        binding = y.reshape(-1, len(model.clones))[leading_variable(model)]
        net = inocula.growth - inocula.clears @ binding
        amounts = np.where(net < 0, 0.0, given[timeline.variables :])
        limited = (amounts > 0) & (inocula.crowding > 0)
        amounts[limited] = net[limited] / inocula.crowding[limited]
        # Clearance alone may hold a growing inoculum at any amount, so it is taken as given.
        held = (inocula.growth > 0) & ~limited & (abs(net) <= _STEADY_SHARE * inocula.growth)
        amounts[held] = given[timeline.variables :][held]
        antigen = antigen + amounts @ inocula.affinities
    conditions = model.conditions._replace(rates=last.rates, antigen=antigen)
    return conditions, np.broadcast_to(last.present, len(model.clones))


def _require_steady(
    model: Model, y: np.ndarray, conditions: Conditions, present: np.ndarray
) -> None:
    there = np.resize(present, y.size)
    change = np.where(there, conditions.rhs(y), -y)
    moving = np.flatnonzero(abs(change) > _STEADY_SHARE * y + _STEADY_AMOUNT)
    if moving.size:
        variable, clone = divmod(moving[0], len(model.clones))
        raise ImmunetError(
            f"The state is not steady: {model.kinetics.variables[variable]} of "
            f"{model.clones[clone]!r} changes by {change[moving[0]]:.3g} a day. Find a steady one "
            "with equilibrium, give the events that hold it, or use transverse_lyapunov."
        )
