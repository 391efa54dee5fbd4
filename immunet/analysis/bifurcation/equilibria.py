"""Branches of steady states in one parameter."""

import warnings
from typing import cast

import numpy as np

from immunet.analysis.bifurcation import arclength, modes
from immunet.analysis.bifurcation.arclength import Point
from immunet.analysis.bifurcation.crossings import LabelledPoint, locate_crossings, stability_table
from immunet.analysis.bifurcation.family import Family, Parameter
from immunet.analysis.bifurcation.geometry import along, size
from immunet.analysis.bifurcation.results import Branch
from immunet.analysis.bifurcation.special_points import Bifurcation
from immunet.analysis.bifurcation.steady_states import SparseSteadyStates, SteadyStates
from immunet.analysis.bifurcation.stepping import CLOSED, Stepping, follow_both_ways
from immunet.analysis.bifurcation.switching import first_point_of_other_branch
from immunet.analysis.bifurcation.traced import populations_along
from immunet.analysis.bifurcation.vector_field import VANISHES, ZERO, VectorField
from immunet.analysis.steady import Equilibrium, equilibrium
from immunet.errors import ConvergenceError, ImmunetError, ImmunetWarning
from immunet.model import Model, State

_LOCATED, _BARELY_APART = 1e-6, 1e-3
_STEADY = 1e-9  # of the typical rate; a start that changes less needs no search


def continuation(
    model: Model,
    parameter: Parameter,
    start: State | Equilibrium | Bifurcation,
    bounds: tuple[float, float],
    *,
    step: float = 0.25,
    max_steps: int = 2000,
) -> Branch:
    """Follow a steady state both ways as a parameter changes, and locate its bifurcations.

    Parameters
    ----------
    model : Model
        It sets the value at which the branch starts.
    parameter : str or callable
        A parameter of the kinetics; ``"mu"`` or ``"delta"``, if it has the rates that define them;
        ``"z"`` or ``"fraction"`` of a collapsed builder; or a function from a value to a Model,
        which gives `model` for some value within `bounds`. The function's argument names the
        parameter.
    start : State, Equilibrium or Bifurcation
        A steady state, or a guess at one. From a simple branch point, whose ``.model`` is `model`,
        the other branch through it is followed, such as one that breaks a symmetry.
    bounds : (float, float)
        The range to stay in. It is cut to meaningful values, such as z >= 1.
    step : float
        The most that the logarithm of a population may change from one point to the next.
    max_steps : int
        The most steps in each direction.

    Returns
    -------
    Branch
        Its rows start from the more stable end. If it stalls, it comes back as far as it got.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
    >>> [(point.kind, round(point.value, 4)) for point in branch.bifurcations]
    [('hopf', 12.4509), ('fold', 11.9607), ('hopf', 12.1023)]
    """
    stepping = Stepping(step, max_steps)
    first = _first_point(Family(model, [parameter], [bounds]), start)
    behind, ahead = follow_both_ways(first, stepping, "Following the branch")
    rows, stopped = locate_crossings(first, behind, ahead)
    if stopped[1] == VANISHES:
        rows = _without_negative_end(rows)
    if stopped[0] == VANISHES:
        rows = _without_negative_end(rows[::-1])[::-1]
    if stopped[1] == CLOSED:
        rows = _cut_open(rows)
    elif rows[-1].unstable < rows[0].unstable:
        rows, stopped = rows[::-1], stopped[::-1]
    branch = _branch(cast(SteadyStates, first.system).equations, rows, stopped, first)
    if doubtful := [point for point in branch.bifurcations if not point.converged]:
        message = f"Branches nearly touch, or the equations have a corner, at the {doubtful[0]}."
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    return branch


def _first_point(family: Family, start: State | Equilibrium | Bifurcation) -> Point:
    model = family.model
    if isinstance(start, Bifurcation) and start.model is not model:
        raise ImmunetError("To start at a bifurcation, pass its .model as the model.")
    y = model.vector(start.state if isinstance(start, Bifurcation | Equilibrium) else start)
    equations = VectorField(family, y)
    system = (SteadyStates if family.dense else SparseSteadyStates)(equations)
    if isinstance(start, Bifurcation) and start.kind == "branch":
        return first_point_of_other_branch(system, start)
    if not (np.abs(model.rhs(0.0, y)) <= _STEADY * equations.typical_rate * y).all():
        y = equilibrium(model, model.label(y)).state.y
    x = np.append(equations.coordinates(y), 0.0)
    try:
        return arclength.correct(system, x, along(-1, len(x)))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The branch has no single direction at the start ({error}). Start at a slightly "
            f"different {system.family.names[0]}."
        ) from None


def _without_negative_end(rows: list[LabelledPoint]) -> list[LabelledPoint]:
    """Cut the last step short. A population passes through zero only at a branch point."""
    end = len(rows)
    while end > 1 and rows[end - 1].point.x[:-1].min() < -ZERO:
        end -= 1
        if rows[end].kind == "branch":
            return [*_doubted_near(rows[:end], rows[end].point.x[-1]), rows[end]]
    return rows[:end]


def _doubted_near(rows: list[LabelledPoint], last: float) -> list[LabelledPoint]:
    """Put in doubt the marks on the last stretch, where the parameter is barely apart from `last`.

    Beside a vanishing population the curve is least accurate, and may turn by its own error.
    """
    sure = len(rows)
    while sure and abs(rows[sure - 1].point.x[-1] - last) < _BARELY_APART:
        sure -= 1
    return [*rows[:sure], *(row._replace(off_axis=np.inf) for row in rows[sure:])]


def _cut_open(loop: list[LabelledPoint]) -> list[LabelledPoint]:
    """Begin a closed loop where its most stable part does, so that this is in one piece."""
    loop = loop[:-1]
    entries = [i for i, row in enumerate(loop) if row.kind]
    cut = min(entries, key=lambda i: loop[(i + 1) % len(loop)].unstable, default=0)
    return [*loop[cut:], *loop[:cut], LabelledPoint(loop[cut].point, loop[cut].unstable)]


def _branch(
    equations: VectorField, rows: list[LabelledPoint], stopped: tuple[str, str], first: Point
) -> Branch:
    x = np.array([row.point.x for row in rows])
    return Branch(
        parameter=equations.family.names[0],
        points=stability_table(equations.family, rows),
        stopped=stopped,
        start=int(np.abs(x - first.x).max(axis=1).argmin()),
        bifurcations=[_bifurcation(equations, row) for row in rows if row.kind],
        **populations_along(equations, x[:, :-1], x[:, -1:]),
    )


def _bifurcation(equations: VectorField, row: LabelledPoint) -> Bifurcation:
    family, u, coordinates = equations.family, row.point.x[:-1], row.point.x[-1:]
    values, hopf = family.values(coordinates), row.kind == "hopf"
    setting = family.setting(coordinates)
    criticality, frequency = None, row.frequency * equations.typical_rate
    if hopf and row.multiplicity == 1:
        criticality = modes.criticality(equations, u, setting, frequency)
    rhs, partials, _ = equations.factors(u, setting)
    own_rates = np.abs(np.einsum("vvi->vi", partials.own)).ravel()
    off_curve = size(rhs / (own_rates + equations.typical_rate))
    model = family.model_at(values)
    return Bifurcation(
        kind=row.kind,
        parameter=family.names[0],
        value=values[0],
        multiplicity=row.multiplicity,
        frequency=frequency if hopf else None,
        criticality=criticality,
        converged=bool(max(row.off_axis, off_curve) < _LOCATED),
        state=model.label(equations.populations(u)),
        model=model,
        bounds=family.axes[0].bounds,
        varied=family.parameters[0],
        tangent=row.point.tangent * [*equations.slopes(u), family.axes[0].slope(coordinates[0])],
    )
