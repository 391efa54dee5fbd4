"""Branches of cycles, stable or not, from a Hopf point or from a simulated cycle."""

import math
from typing import cast

import numpy as np
import pandas as pd

from immunet.analysis.bifurcation import arclength, modes
from immunet.analysis.bifurcation.arclength import Point
from immunet.analysis.bifurcation.collocation import FEWEST_INTERVALS, Mesh
from immunet.analysis.bifurcation.crossings import LabelledPoint, locate_crossings, stability_table
from immunet.analysis.bifurcation.family import Family, Parameter
from immunet.analysis.bifurcation.geometry import along
from immunet.analysis.bifurcation.orbits import SMALLEST_SWING, Orbits
from immunet.analysis.bifurcation.results import PeriodicBranch
from immunet.analysis.bifurcation.special_points import Bifurcation, check_simple, check_size
from immunet.analysis.bifurcation.stepping import Path, Stepping, follow, follow_both_ways
from immunet.analysis.bifurcation.traced import by_row_and_clone, populations_along
from immunet.analysis.bifurcation.vector_field import VectorField
from immunet.analysis.dynamics import attractor
from immunet.errors import ConvergenceError, ImmunetError
from immunet.solver import Run, simulate
from immunet.support.checks import number

MOST_CLONES = 40
_LONGEST = 10  # first periods
_TRUSTED = 0.01  # the error of the trivial multiplier, beyond which the others mean nothing
_RESOLVED = 5.0
_WHAT = "A branch of cycles"


def periodic_branch(
    hopf: Bifurcation | Run,
    bounds: tuple[float, float],
    *,
    parameter: Parameter | None = None,
    max_period: float | None = None,
    step: float = 0.5,
    max_steps: int = 200,
) -> PeriodicBranch:
    """Follow a cycle as a parameter changes, with its period, extremes and Floquet multipliers.

    Parameters
    ----------
    hopf : Bifurcation or Run
        A Hopf point of multiplicity 1, or a run that ends on a cycle, which is followed both
        ways. The model may have at most 40 clones.
    bounds : (float, float)
        The range of the parameter.
    parameter : str or callable
        With a run, what is to vary, as for `continuation`. A Hopf point keeps its branch's.
    max_period : float, optional
        In days; by default ten times the first period. Near a homoclinic orbit it has no limit.
    step, max_steps
        As for `continuation`.

    Returns
    -------
    PeriodicBranch
        The period, the extremes and the stability of each cycle along the way.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> cycles = im.periodic_branch(branch.bifurcations[0], (12, 13))
    >>> last = cycles.points.iloc[-1]
    >>> print(last["mu"], round(last["period"]), last["stable"])
    13.0 15 False
    """
    stepping = Stepping(step, max_steps)
    if isinstance(hopf, Run):
        first = _from_run(hopf, parameter, bounds, max_period)
        behind, ahead = follow_both_ways(first, stepping, "Following the cycles")
    else:
        check_simple(hopf, ("hopf",), MOST_CLONES, _WHAT)
        if parameter not in (None, hopf.varied):
            raise ImmunetError(
                f"This Hopf point is from a branch in {hopf.parameter}, and its cycles vary the "
                "same. Leave parameter out."
            )
        first, behind = _from_hopf(hopf, bounds, max_period), Path([], f"born at the {hopf}")
        ahead = follow(first, stepping, "Following the cycles")
    return _result(*locate_crossings(first, behind, ahead))


def _longest(period: float, max_period: float | None) -> float:
    if max_period is None:
        return _LONGEST * period
    return number("max_period", max_period, minimum=period, strict=True)


def _from_hopf(hopf: Bifurcation, bounds: tuple[float, float], max_period: float | None) -> Point:
    """A small cycle, from the ellipse that the critical mode traces."""
    equations = VectorField(Family(hopf.model, [hopf.varied], [bounds]), hopf.state.y)
    u, frequency = equations.coordinates(hopf.state.y), hopf.frequency or 0.0
    _, jacobian = equations.linearize(u, equations.family.setting(np.zeros(1)))
    mode, _ = modes.critical_vectors(jacobian, frequency)
    mesh, period = Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1)), 2 * math.pi / frequency
    ellipse = (np.exp(2j * math.pi * mesh.times)[..., None] * mode).real
    orbit = u + SMALLEST_SWING * ellipse
    system = Orbits(equations, mesh, orbit, _longest(period, max_period))
    x = np.append(orbit, [math.log(period), 0.0])
    try:
        return arclength.correct(system, x, np.append(mesh.weights * ellipse, [0.0, 0.0]))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No cycle was found next to the {hopf}: {error}. Give bounds on both sides of it."
        ) from None


def _from_run(
    run: Run, parameter: Parameter | None, bounds: tuple[float, float], max_period: float | None
) -> Point:
    """The exact cycle next to the one on which `run` ends."""
    if parameter is None:
        raise ImmunetError("Say what is to vary along the cycles, such as parameter='d_C'.")
    check_size(run.model, MOST_CLONES, _WHAT)
    equations = VectorField(Family(run.model, [parameter], [bounds]), run.final.y)
    found = attractor(run.model, run.final)
    if found.period is None:
        raise ConvergenceError(
            f"From the end of the run, without its events, the model is {found.dynamics} and not "
            "periodic. Start from a run that ends on a cycle, or from a Hopf point."
        )
    mesh = Mesh(np.linspace(0, 1, 201))
    for _ in range(3):
        lap = simulate(
            run.model,
            found.period,
            found.state,
            times=found.period * mesh.times.ravel(),
            rtol=1e-10,
        )
        y = np.hstack([lap[name] for name in lap.variables])
        orbit = equations.coordinates(y).reshape(*mesh.times.shape, -1)
        sampled, mesh = mesh, mesh.adapted(orbit)
    system = Orbits(equations, sampled, orbit, _longest(found.period, max_period))
    x = np.append(orbit, [math.log(found.period), 0.0])
    try:
        return arclength.correct(system, x, along(-1, len(x)))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The run's cycle of {found.period:.5g} days could not be made exact: {error}. "
            "Simulate for longer, or at a slightly different value."
        ) from None


def _result(rows: list[LabelledPoint], stopped: tuple[str, str]) -> PeriodicBranch:
    cycles = [(cast(Orbits, row.point.system), row.point.x) for row in rows]
    equations = cycles[0][0].equations
    trivial, multipliers = zip(*(system.floquet(x) for system, x in cycles), strict=True)
    table = stability_table(equations.family, rows)
    table.insert(1, "period", [math.exp(x[-2]) for _, x in cycles])
    table["trivial_error"] = np.abs(np.array(trivial) - 1)
    trusted = table["trivial_error"].to_numpy() < _TRUSTED
    table["kind"], table["stable"] = _kinds(rows, trusted), table["stable"] & trusted
    model = equations.family.model
    names = (*model.kinetics.variables, *model.kinetics.quantities)
    extremes = np.array([_extremes(system, x) for system, x in cycles])
    states = np.array([system.orbit(x)[-1, -1] for system, x in cycles])
    return PeriodicBranch(
        parameter=equations.family.names[0],
        points=table,
        stopped=stopped,
        minima=by_row_and_clone(model, names, extremes[:, 0]),
        maxima=by_row_and_clone(model, names, extremes[:, 1]),
        multipliers=pd.DataFrame(np.array(multipliers)),
        **populations_along(equations, states, np.array([x[-1:] for _, x in cycles])),
    )


def _extremes(system: Orbits, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each variable, and then of each named quantity."""
    form, (rates, J) = system.family.model.kinetics.form, system.family.setting(x[-1:])
    y = system.equations.populations(system.mesh.sampled(system.orbit(x)))
    y = np.ascontiguousarray(y.reshape(len(y), -1, len(J)).swapaxes(0, 1))
    fields = [y[v] @ J.T for v in form.sources]
    tables = [*y, *(form.evaluate(name, y, fields, 0.0, rates) for name in form.quantities)]
    return np.array([t.min(axis=0) for t in tables]), np.array([t.max(axis=0) for t in tables])


def _kinds(rows: list[LabelledPoint], trusted: np.ndarray) -> list[str]:
    """Where multipliers cannot be `trusted`, the only mark is a fold where the parameter turns.

    A turn counts if the way to it and the way back both exceed the mesh's error in the parameter.
    """
    beside = np.pad(trusted, 1, "edge")
    trusted = trusted & beside[:-2] & beside[2:]
    kinds = [_kind(row) if sound else "" for row, sound in zip(rows, trusted, strict=True)]
    values = np.array([row.point.x[-1] for row in rows])
    turns = [0, *(1 + np.flatnonzero(np.diff(np.sign(np.diff(values))))), len(rows) - 1]
    for before, turn, after in zip(turns, turns[1:], turns[2:], strict=False):
        ways = abs(values[[before, after]] - values[turn])
        if not trusted[turn] and ways.min() > _RESOLVED * _mesh_error(rows[turn].point):
            kinds[turn] = "fold"
    return kinds


def _mesh_error(point: Point) -> float:
    """How far the parameter moves when the cycle is solved with each interval halved."""
    system = cast(Orbits, point.system)
    edges = np.union1d(system.mesh.edges, system.mesh.edges[:-1] + system.mesh.widths / 2)
    try:
        return abs(system.on_mesh(point, Mesh(edges)).x[-1] - point.x[-1])
    except ConvergenceError:
        return math.inf


def _kind(row: LabelledPoint) -> str:
    """To the logarithm of a multiplier, leaving the unit circle off 1 looks like a Hopf point."""
    if row.kind != "hopf":
        return row.kind
    return "period doubling" if math.isclose(row.frequency, math.pi) else "torus"
