"""Saying why a run failed, or why its result needs a second look."""

import warnings

import numpy as np

from immunet.errors import ImmunetWarning
from immunet.model import Model
from immunet.model.conditions import Conditions
from immunet.solver.member import Failed, Member
from immunet.support.extremes import greatest

BEYOND_LIFE = 1e15  # times the resting level; a mouse has some 1e8 B cells, and a person 1e11


def conditions_of(member: Member, y: np.ndarray) -> Conditions:
    """The rates and the antigen with which a run has arrived at `y`."""
    timeline, segment = member.timeline, member.segment
    antigen = segment.antigen
    if timeline.inocula:
        antigen = antigen + y[timeline.variables :] @ timeline.inocula.affinities
    model = timeline.model
    return Conditions(model.kinetics, model.J, segment.rates_on(member.day), antigen)


def explain(member: Member, failure: Failed) -> str:
    """The message for a run that could not go on."""
    timeline, y = member.timeline, member.y
    model, own = timeline.model, y[: timeline.variables]
    present = np.resize(member.segment.present, own.size)
    conditions = conditions_of(member, y)
    rhs = np.where(present, conditions.rhs(own), 0.0)
    opening = f"The run failed on day {member.day:.6g}"
    # A steep fall can stall the steps a moment before it reaches zero.
    at_zero = np.where(own <= -1e-12 * member.day * np.nan_to_num(rhs), 0.0, own)
    falling = np.where(present & (at_zero == 0), conditions.rhs(at_zero), 0.0)
    if failure.below_zero or (y.max() <= 1e100 and -np.inf < falling.min() < 0):
        worst = int(falling.argmin())
        name, clone = _entry(model, worst)
        return (
            f"{opening}: the equations drive {name} of {clone} below zero. It is 0, and d{name}/dt "
            f"is {falling[worst]:.3g}. Variables are populations, so make each loss of {name} "
            f"vanish with {name}, as d * {name} does."
        )
    if y.max() <= 1e100 and not np.isfinite(rhs).all():
        name, clone = _entry(model, first := int(np.isfinite(rhs).argmin()))
        return (
            f"{opening}: d{name}/dt of {clone} is {rhs[first]}. Look in the equations for a "
            "division by 0, an overflow, or the root or logarithm of a negative number."
        )
    if y.argmax() < own.size:
        largest = " of ".join(_entry(model, int(y.argmax())))
        remedy = "Check the equations, rates, affinities and doses for extremes, or stop earlier."
    else:
        largest, remedy = "an Inoculum", "Give it a capacity, or a lower growth."
    cause = "a population outgrew the range of floats" if y.max() > 1e100 else "steps stalled"
    return f"{opening}: {cause}. The largest is {largest}, at {y.max():.3g}. {remedy}"


def peak_of(member: Member, tables: np.ndarray, recorded: np.ndarray | None) -> tuple[float, int]:
    """`Member.peak`, or a runaway that is higher in its variables by days by recorded clones."""
    model, peak = member.timeline.model, member.peak
    if tables.size and greatest(tables) >= BEYOND_LIFE:
        variable, row, column = map(int, np.unravel_index(tables.argmax(), tables.shape))
        clone = column if recorded is None else recorded[column]
        peak = max(peak, (tables[variable, row, column], variable * len(model.clones) + clone))
    return peak


def warn_of_runaway(
    model: Model, start: np.ndarray, peak: float, entry: int, stacklevel: int = 4
) -> None:
    """Warn if an entry of ``y`` has risen, by the equations' own doing, past anything alive."""
    if peak < BEYOND_LIFE or peak < 1e3 * start.max():
        return
    if peak >= BEYOND_LIFE * np.nan_to_num(model.resting).max():
        name, clone = _entry(model, entry)
        warnings.warn(
            f"{name} of {clone} reached {peak:.3g}. That is what these equations give, but no "
            "animal holds so much: nothing in them limits a clone that stays activated. The "
            'kinetics "crowding" has such a limit.',
            RunawayWarning,
            stacklevel=stacklevel,
        )


class RunawayWarning(ImmunetWarning):
    """A population grew beyond what any animal holds."""


def _entry(model: Model, entry: int) -> tuple[str, str]:
    variable, clone = divmod(entry, len(model.clones))
    return model.kinetics.variables[variable], repr(model.clones[clone])
