"""Branches of cycles, stable or not, from a Hopf point or from a simulated cycle."""

import math
from typing import cast

import numpy as np
import pandas as pd

from immunet.analysis.bifurcation import arclength, modes
from immunet.analysis.bifurcation.arclength import Path, Point, Stepping
from immunet.analysis.bifurcation.collocation import FEWEST_INTERVALS, Mesh
from immunet.analysis.bifurcation.crossings import Station, stability_table, survey
from immunet.analysis.bifurcation.family import Family, Parameter
from immunet.analysis.bifurcation.field import Field
from immunet.analysis.bifurcation.orbits import SMALLEST_SWING, Orbits
from immunet.analysis.bifurcation.results import (
    Bifurcation,
    PeriodicBranch,
    check_simple,
    check_size,
)
from immunet.errors import ConvergenceError, ImmunetError
from immunet.solver import Run, simulate
from immunet.support.checks import number

MOST_CLONES = 40
_LONGEST = 10  # first periods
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

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> cycles = periodic_branch(branch.bifurcations[0], (12, 13))
    >>> last = cycles.points.iloc[-1]
    >>> print(last["mu"], round(last["period"]), last["stable"])
    13.0 15 False
    """
    stepping = Stepping(step, max_steps)
    if isinstance(hopf, Run):
        first = _from_run(hopf, parameter, bounds, max_period)
        behind, ahead = arclength.follow_both_ways(first, stepping, "Following the cycles")
    else:
        check_simple(hopf, ("hopf",), MOST_CLONES, _WHAT)
        if parameter not in (None, hopf.varied):
            raise ImmunetError(
                f"This Hopf point is from a branch in {hopf.parameter}, and its cycles vary the "
                "same. Leave parameter out."
            )
        first, behind = _from_hopf(hopf, bounds, max_period), Path([], f"born at the {hopf}")
        ahead = arclength.follow(first, stepping, "Following the cycles")
    return _result(*survey(first, behind, ahead))


def _longest(period: float, max_period: float | None) -> float:
    if max_period is None:
        return _LONGEST * period
    return number("max_period", max_period, minimum=period, strict=True)


def _from_hopf(hopf: Bifurcation, bounds: tuple[float, float], max_period: float | None) -> Point:
    """A small cycle, from the ellipse that the critical mode traces."""
    field = Field(Family(hopf.model, [hopf.varied], [bounds]))
    u, frequency = field.variables(hopf.state.y), hopf.frequency or 0.0
    _, jacobian = field.linearize(u, field.family.setting(np.zeros(1)))
    mode, _ = modes.critical_vectors(jacobian, frequency)
    mesh, period = Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1)), 2 * math.pi / frequency
    ellipse = (np.exp(2j * math.pi * mesh.times)[..., None] * mode).real
    orbit = u + SMALLEST_SWING * ellipse
    system = Orbits(field, mesh, orbit, _longest(period, max_period))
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
    from immunet.analysis.dynamics import attractor

    if parameter is None:
        raise ImmunetError("Say what is to vary along the cycles, such as parameter='d_C'.")
    check_size(run.model, MOST_CLONES, _WHAT)
    field = Field(Family(run.model, [parameter], [bounds]))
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
        orbit = field.variables(np.hstack([lap.b, lap.a])).reshape(*mesh.times.shape, -1)
        sampled, mesh = mesh, mesh.adapted(orbit)
    system = Orbits(field, sampled, orbit, _longest(found.period, max_period))
    x = np.append(orbit, [math.log(found.period), 0.0])
    try:
        return arclength.correct(system, x, arclength.along(-1, len(x)))
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The run's cycle of {found.period:.5g} days could not be made exact: {error}. "
            "Simulate for longer, or at a slightly different value."
        ) from None


def _result(stations: list[Station], stopped: tuple[str, str]) -> PeriodicBranch:
    cycles = [(cast(Orbits, station.point.system), station.point.x) for station in stations]
    field = cycles[0][0].field
    trivial, multipliers = zip(*(system.floquet(x) for system, x in cycles), strict=True)
    table = stability_table(field.family, stations)
    table.insert(1, "period", [math.exp(x[-2]) for _, x in cycles])
    table["kind"] = [_kind(station) for station in stations]
    table["trivial_error"] = np.abs(np.array(trivial) - 1)
    ranges = np.array([system.mesh.extremes(system.orbit(x)) for system, x in cycles])
    (b_min, a_min), (b_max, a_max) = (field.tables(ranges[:, side]) for side in (0, 1))
    b, a = field.tables(np.array([system.orbit(x)[-1, -1] for system, x in cycles]))
    return PeriodicBranch(
        parameter=field.family.names[0],
        points=table,
        b=b,
        a=a,
        stopped=stopped,
        b_min=b_min,
        b_max=b_max,
        a_min=a_min,
        a_max=a_max,
        multipliers=pd.DataFrame(np.array(multipliers)),
    )


def _kind(station: Station) -> str:
    """To the logarithm of a multiplier, leaving the unit circle off 1 looks like a Hopf point."""
    if station.kind != "hopf":
        return station.kind
    return "period doubling" if math.isclose(station.frequency, math.pi) else "torus"
