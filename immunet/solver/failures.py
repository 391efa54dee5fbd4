"""Saying why a run failed, or why its result needs a second look."""

import warnings
from typing import NamedTuple

import numpy as np

from immunet.errors import ImmunetWarning
from immunet.model import Model
from immunet.model.timeline import Segment, Timeline
from immunet.solver.stepper import Failed
from immunet.support.extremes import greatest

BEYOND_LIFE = 1e15  # times the resting level; a mouse has some 1e8 B cells, and a person 1e11


class Failure(NamedTuple):
    """Why a run could not go on. As text, it is the message."""

    day: float
    cause: str
    below_zero: bool

    def __str__(self) -> str:
        return f"The run failed on day {self.day:.6g}: {self.cause}"


class Peak(NamedTuple):
    """The largest population that was seen, and its entry in the state."""

    value: float = 0.0
    entry: int = 0


def explain(
    timeline: Timeline, segment: Segment, day: float, y: np.ndarray, failed: Failed
) -> Failure:
    """Find out why a stepper stopped on this day, in the state `y`."""
    with np.errstate(all="ignore"):
        cause = failed.cause or _cause(timeline, segment, day, y, failed)
    return Failure(day, cause, failed.below_zero)


def _cause(timeline: Timeline, segment: Segment, day: float, y: np.ndarray, failed: Failed) -> str:
    model, own = timeline.model, y[: timeline.variables]
    present = np.resize(segment.present, own.size)
    conditions = timeline.conditions(segment, day, y)
    rhs = np.where(present, conditions.rhs(own), 0.0)
    # A steep fall can stall the steps a moment before it reaches zero.
    at_zero = np.where(own <= -1e-12 * day * np.nan_to_num(rhs), 0.0, own)
    falling = np.where(present & (at_zero == 0), conditions.rhs(at_zero), 0.0)
    if failed.below_zero or (y.max() <= 1e100 and -np.inf < falling.min() < 0):
        worst = int(falling.argmin())
        name, clone = _entry(model, worst)
        return (
            f"the equations drive {name} of {clone} below zero. It is 0, and d{name}/dt "
            f"is {falling[worst]:.3g}. Variables are populations, so make each loss of {name} "
            f"vanish with {name}, as d * {name} does."
        )
    if y.max() <= 1e100 and not np.isfinite(rhs).all():
        name, clone = _entry(model, first := int(np.isfinite(rhs).argmin()))
        return (
            f"d{name}/dt of {clone} is {rhs[first]}. Look in the equations for a "
            "division by 0, an overflow, or the root or logarithm of a negative number."
        )
    if y.argmax() < own.size:
        largest = " of ".join(_entry(model, int(y.argmax())))
        remedy = "Check the equations, rates, affinities and doses for extremes, or stop earlier."
    else:
        largest, remedy = "an Inoculum", "Give it a capacity, or a lower growth."
    cause = "a population outgrew the range of floats" if y.max() > 1e100 else "steps stalled"
    return f"{cause}. The largest is {largest}, at {y.max():.3g}. {remedy}"


def peak_in_state(timeline: Timeline, y: np.ndarray) -> Peak:
    """The largest of the clones' values."""
    entry = int(y[: timeline.variables].argmax())
    return Peak(y.item(entry), entry)


def peak_in_tables(model: Model, tables: np.ndarray, recorded: np.ndarray | None) -> Peak:
    """The largest of the recorded variables, if it is a runaway."""
    tables = tables[: len(model.kinetics.variables)]
    if not (tables.size and greatest(tables) >= BEYOND_LIFE):
        return Peak()
    variable, row, column = map(int, np.unravel_index(tables.argmax(), tables.shape))
    clone = column if recorded is None else recorded[column]
    return Peak(tables[variable, row, column], variable * len(model.clones) + clone)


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
