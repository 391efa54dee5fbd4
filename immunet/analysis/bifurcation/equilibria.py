"""Branches of steady states in one parameter."""

import warnings

import numpy as np

from immunet.analysis.bifurcation import arclength, modes
from immunet.analysis.bifurcation.arclength import Point, Segment, Stepping, System
from immunet.analysis.bifurcation.crossings import Station, is_connected, stability_table, survey
from immunet.analysis.bifurcation.family import Family, Parameter
from immunet.analysis.bifurcation.field import VANISHES, ZERO, Field
from immunet.analysis.bifurcation.results import Bifurcation, Branch
from immunet.analysis.steady import Equilibrium, equilibrium, linear_solver
from immunet.errors import ConvergenceError, ImmunetError, ImmunetWarning
from immunet.model import Model, State

_SIDE_STEP = 0.05
_LOCATED = 1e-6
_STEADY = 1e-9  # per day; a start that changes less needs no search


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
        A field of `Parameters`, ``"mu"`` or ``"delta"``; ``"z"`` or ``"fraction"`` of a collapsed
        builder; or a function from a value to a Model, which gives `model` for some value within
        `bounds`. The function's argument names the parameter.
    start : State, Equilibrium or Bifurcation
        A steady state, or a guess at one. From a simple branch point, whose ``.model`` is `model`,
        the branch that breaks the symmetry or leaves a = 0 is followed.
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
    >>> branch = continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
    >>> [(point.kind, round(point.value, 4)) for point in branch.bifurcations]
    [('hopf', 12.4509), ('fold', 11.9607), ('hopf', 12.1023)]
    """
    stepping = Stepping(step, max_steps)
    system = _SteadyStates(Field(Family(model, [parameter], [bounds])))
    first = _first_point(system, start)
    behind, ahead = arclength.follow_both_ways(first, stepping, "Following the branch")
    stations, stopped = survey(first, behind, ahead)
    if stopped[1] == VANISHES:
        stations = _without_negative_end(stations)
    if stopped[0] == VANISHES:
        stations = _without_negative_end(stations[::-1])[::-1]
    if stopped[1] == arclength.CLOSED:
        stations = _cut_open(stations)
    elif stations[-1].unstable < stations[0].unstable:
        stations, stopped = stations[::-1], stopped[::-1]
    branch = _branch(system.field, stations, stopped, first)
    if doubtful := [point for point in branch.bifurcations if not point.converged]:
        message = f"Branches nearly touch, and may have been confused, at the {doubtful[0]}."
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    return branch


class _SteadyStates(System):
    """du/dt = 0, for ``x = [u, parameter]``."""

    def __init__(self, field: Field) -> None:
        self.field, self.family = field, field.family
        self.limits = self.family.axes[0].limits(-1)

    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u, coordinates = x[:-1], x[-1:]
        setting = self.family.setting(coordinates)
        if self.family.dense:
            change, jacobian = self.field.linearize(u, setting)
            drift = self.field.sensitivities(u, change, coordinates)
            return arclength.solve_bordered(np.concatenate([jacobian, drift], 1), change, normal)
        # A dense border would spoil the sparsity, so it is eliminated by hand.
        change, slopes, coupling = self.field.factors(u, setting)
        drift = self.field.sensitivities(u, change, coordinates)
        solved = linear_solver(slopes, coupling)(-np.column_stack([change, drift]))
        update, tangent = np.vstack([solved, [0.0, 1.0]]).T
        tangent = tangent / (normal @ tangent)
        return update - (normal @ update) * tangent, tangent

    def spectrum(self, x: np.ndarray) -> np.ndarray:
        return self.field.eigenvalues(x[:-1], self.family.setting(x[-1:])) / self.field.pace

    def connects(self, segment: Segment) -> bool:
        return is_connected(segment)

    def ending(self, segment: Segment) -> str | None:
        return self.field.out_of_range(segment.last.x[:-1])


def _first_point(system: _SteadyStates, start: State | Equilibrium | Bifurcation) -> Point:
    field, model = system.field, system.family.model
    if isinstance(start, Bifurcation):
        if start.model is not model:
            raise ImmunetError("To start at a bifurcation, pass its .model as the model.")
        if start.kind == "branch":
            return _side_step(system, start)
    state = start.state if isinstance(start, Bifurcation | Equilibrium) else start
    if Equilibrium(model, state).residual > _STEADY:
        state = equilibrium(model, state).state
    x = np.append(field.variables(model.vector(state)), 0.0)
    try:
        return arclength.correct(system, x, arclength.along(-1, len(x)))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The branch has no single direction at the start ({error}). Start at a slightly "
            f"different {system.family.names[0]}."
        ) from None


def _side_step(system: _SteadyStates, branch_point: Bifurcation) -> Point:
    """A point on the branch that leaves `branch_point` along its critical mode."""
    if branch_point.multiplicity > 1:
        raise ImmunetError(
            f"{branch_point.multiplicity} eigenvalues cross here, so many branches leave. Choose "
            "one: disturb the state as you wish, and start from the equilibrium near that."
        )
    u = system.field.variables(branch_point.state.y)
    _, jacobian = system.field.linearize(u, system.family.setting(np.zeros(1)))
    mode, _ = modes.critical_vectors(jacobian, 0.0)
    # The old branch keeps its zeros and its symmetry, so it cannot meet a plane at right angles.
    awakening = np.where(u < ZERO, mode, 0.0)
    normal = awakening if arclength.size(awakening) > ZERO else mode
    guess = u + _SIDE_STEP * mode * np.sign(normal[np.abs(normal).argmax()])
    try:
        return arclength.correct(system, np.append(guess, 0.0), np.append(normal, 0.0))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No other branch was found at the branch point: {error}. Give bounds on both sides."
        ) from None


def _without_negative_end(stations: list[Station]) -> list[Station]:
    """Cut the last step short. A population passes through zero only at a branch point."""
    end = len(stations)
    while end > 1 and stations[end - 1].point.x[:-1].min() < -ZERO:
        end -= 1
        if stations[end].kind == "branch":
            return stations[: end + 1]
    return stations[:end]


def _cut_open(loop: list[Station]) -> list[Station]:
    """Begin a closed loop where its most stable part does, so that this is in one piece."""
    loop = loop[:-1]
    entries = [i for i, station in enumerate(loop) if station.kind]
    cut = min(entries, key=lambda i: loop[(i + 1) % len(loop)].unstable, default=0)
    return [*loop[cut:], *loop[:cut], Station(loop[cut].point, loop[cut].unstable)]


def _branch(
    field: Field, stations: list[Station], stopped: tuple[str, str], first: Point
) -> Branch:
    b, a = field.tables(np.array([station.point.x[:-1] for station in stations]))
    return Branch(
        parameter=field.family.names[0],
        points=stability_table(field.family, stations),
        b=b,
        a=a,
        stopped=stopped,
        start=int(np.argmin([arclength.size(s.point.x - first.x) for s in stations])),
        bifurcations=[_bifurcation(field, station) for station in stations if station.kind],
    )


def _bifurcation(field: Field, station: Station) -> Bifurcation:
    family, u, coordinates = field.family, station.point.x[:-1], station.point.x[-1:]
    values, hopf = family.values(coordinates), station.kind == "hopf"
    setting = family.setting(coordinates)
    criticality, frequency = None, station.frequency * field.pace
    if hopf and station.multiplicity == 1:
        criticality = modes.criticality(field, u, setting, frequency)
    off_axis = np.abs(station.point.spectrum - 1j * station.frequency).min()
    change, slopes, _ = field.factors(u, setting)
    off_curve = arclength.size(change / (np.abs(np.append(slopes.b_b, slopes.a_a)) + field.pace))
    return Bifurcation(
        kind=station.kind,
        parameter=family.names[0],
        value=values[0],
        multiplicity=station.multiplicity,
        frequency=frequency if hopf else None,
        criticality=criticality,
        converged=bool(max(off_axis, off_curve) < _LOCATED),
        state=State.from_vector(field.populations(u), family.model.index),
        model=family.model_at(values),
        bounds=family.axes[0].bounds,
        varied=family.parameters[0],
    )
