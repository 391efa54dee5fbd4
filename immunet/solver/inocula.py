"""The inocula: variables of their own, which follow the clones' in the state.

What replicates can return from any depth, and the day of its return depends on that depth. So the
error of an inoculum is held to a purely relative tolerance, down to where it counts as cleared.
"""

import math

import numpy as np

from immunet.model.events import CLEARED
from immunet.native.compiling import subroutine
from immunet.solver import bdf
from immunet.solver.problem import CROWDING, GROWTH, Inocula, Problem

FATES = ("final", "peak", "peak_day", "load", "cleared_day")  # the columns of `Problem.fates`
FINAL, PEAK, PEAK_DAY, LOAD, CLEARED_DAY = range(len(FATES))
_BOOLE = (7 / 90, 32 / 90, 12 / 90, 32 / 90, 7 / 90)  # quadrature on five even points


@subroutine
def add_antigen(inocula: Inocula, amounts: np.ndarray, antigen: np.ndarray) -> None:
    """Add to each clone's antigen what it feels of these amounts."""
    starts, clones = inocula.affinities.starts, inocula.affinities.indices
    for j in range(amounts.size):
        for entry in range(starts[j], starts[j + 1]):
            antigen[clones[entry]] += inocula.affinities.weights[entry] * amounts[j]


@subroutine
def clearance(inocula: Inocula, j: int, antibody: np.ndarray) -> float:
    """The rate at which this antibody clears inoculum j."""
    starts, clones = inocula.affinities.starts, inocula.affinities.indices
    total = 0.0
    for entry in range(starts[j], starts[j + 1]):
        total += inocula.clears[entry] * antibody[clones[entry]]
    return total


@subroutine
def net_growth(inocula: Inocula, j: int, amount: float, antibody: np.ndarray) -> float:
    """(dG/dt) / G."""
    growth, crowding = inocula.rates[GROWTH, j], inocula.rates[CROWDING, j]
    return float(growth - crowding * amount - clearance(inocula, j, antibody))


@subroutine
def follow(problem: Problem) -> None:
    """After a step, note each inoculum's peak and load, and erase one that has been cleared."""
    history, stencil, fates = problem.history, problem.stencil, problem.fates
    first, rows, stepper = history.shape[1] - len(fates), stencil.rows, problem.steppers[0]
    end, length = stepper.origin + stepper.elapsed, stepper.length
    for point in range(len(_BOOLE)):
        ahead = length * (point / (len(_BOOLE) - 1) - 1.0)
        bdf.aim(stencil, 0, 1, stepper.used, ahead)
        bdf.set_weights(stencil)
        for j in range(len(fates)):
            amount = bdf.polynomial(history, stencil, 0, first + j)
            fates[j, LOAD] += _BOOLE[point] * length * amount
            if amount > fates[j, PEAK]:
                fates[j, PEAK], fates[j, PEAK_DAY] = amount, end + ahead
    for j in range(len(fates)):
        now, before = history[rows[0], first + j], history[rows[1], first + j]
        if now < CLEARED <= before:
            overshoot = math.log(CLEARED / now) / math.log(before / now) if now > 0 else 0.0
            fates[j, CLEARED_DAY] = end - length * overshoot
            for row in range(len(history)):  # with its past, so that no prediction revives it
                history[row, first + j] = 0.0
