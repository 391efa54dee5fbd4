"""The arrays of a run in whole cells. Those by clone are in the model's order."""

from typing import NamedTuple

import numpy as np

RUNNING, ARRIVED, STALLED, BELOW_ZERO, NEGATIVE_RATE, EMPTY = range(6)
CONTROL = np.dtype(
    [
        *((name, float) for name in ("origin", "elapsed", "span", "step", "last_step", "longest")),
        *((name, float) for name in ("tolerance", "turnover")),
        *((name, np.int64) for name in ("status", "steps", "rejected", "next_output")),
        *((name, np.int64) for name in ("clone", "reaction", "ramping", "key")),
    ],
    align=True,
)


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Chemistry(NamedTuple):
    """For each reaction, the rows of the variables that it changes, or -1, and its cells."""

    loses: np.ndarray
    gains: np.ndarray
    sizes: np.ndarray
    counted: np.ndarray  # for each variable, whether it is


class Germs(NamedTuple):
    """The inocula, as in `Inocula`, with their amounts at the step's start and end."""

    affinities: Sparse
    clears: Sparse
    growth: np.ndarray
    crowding: np.ndarray
    amounts: np.ndarray  # 2 by inocula
    summary: np.ndarray


class Single(NamedTuple):
    """One clone's column of the loops' arrays, and what its jumps need."""

    state: np.ndarray
    around: np.ndarray
    rates: np.ndarray
    propensities: np.ndarray
    counts: np.ndarray
    leaps: np.ndarray  # for each reaction, whether it leaps in this step
    earlier: np.ndarray  # the propensities of a leap's first stage
    leapt: np.ndarray  # 2 by variables: the cells gained and lost in leaps


class Output(NamedTuple):
    """What is recorded."""

    times: np.ndarray
    clones: np.ndarray
    column: np.ndarray  # for each clone, its place among those, or -1
    tables: np.ndarray  # the variables and then the fields, by days by recorded clones
    inocula: np.ndarray


class System(NamedTuple):
    """All that a step reads and writes. `loops` explains the arrays that it shares."""

    begin: int
    correct: int
    propensities: int
    J: Sparse
    sources: np.ndarray  # the rows of the variables that have fields
    y: np.ndarray  # at the step's start
    trial: np.ndarray  # at its end
    scratch: np.ndarray
    around: np.ndarray  # at the start
    ahead: np.ndarray  # at the end
    midway: np.ndarray
    antigen: np.ndarray  # without the inocula
    rates: np.ndarray
    ramps: np.ndarray  # the rates when the segment began, and their slopes
    by_clone: bool
    slopes: np.ndarray
    drift: np.ndarray
    units: np.ndarray
    numbers: np.ndarray
    maxima: np.ndarray
    hazards: np.ndarray  # reactions by clones
    clocks: np.ndarray  # for each clone, the integrated hazard that is left until its next jump
    chemistry: Chemistry
    germs: Germs
    single: Single
    output: Output
    control: np.ndarray
