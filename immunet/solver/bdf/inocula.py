"""The inocula: variables of their own, which follow the clones' in the state.

What replicates can return from any depth, and the day of its return depends on that depth. So the
error of an inoculum is held to a purely relative tolerance, down to where it counts as cleared.
"""

import math

import numpy as np

from immunet.model.events import CLEARED
from immunet.native.compiling import subroutine
from immunet.solver.bdf import formula
from immunet.solver.bdf.problem import CROWDING, GROWTH, Inocula, Problem
from immunet.solver.stepper import CLEARED_DAY, LOAD, PEAK, PEAK_DAY

_BOOLE = (7 / 90, 32 / 90, 12 / 90, 32 / 90, 7 / 90)  # Boole's rule, on five even points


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
    history, stencil, summary = problem.history, problem.stencil, problem.summary
    first, rows, control = history.shape[1] - len(summary), stencil.rows, problem.controls[0]
    end, length = control.origin + control.elapsed, control.step
    for point in range(len(_BOOLE)):
        ahead = length * (point / (len(_BOOLE) - 1) - 1.0)
        formula.select(stencil, 0, 1, control.last_order, ahead)
        formula.set_weights(stencil)
        for j in range(len(summary)):
            amount = formula.polynomial(history, stencil, 0, first + j)
            summary[j, LOAD] += _BOOLE[point] * length * amount
            if amount > summary[j, PEAK]:
                summary[j, PEAK], summary[j, PEAK_DAY] = amount, end + ahead
    for j in range(len(summary)):
        now, before = history[rows[0], first + j], history[rows[1], first + j]
        if now < CLEARED <= before:
            overshoot = math.log(CLEARED / now) / math.log(before / now) if now > 0 else 0.0
            summary[j, CLEARED_DAY] = end - length * overshoot
            for row in range(len(history)):  # with its past, so that no prediction revives it
                history[row, first + j] = 0.0
