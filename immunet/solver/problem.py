"""What the compiled loop works on, and what it remembers between calls.

Clones stand in the layout's order. A state holds its variables one after another, each for all
clones, and then the inocula. Where four members go side by side, each clone stands four times in
a row, and there are no inocula.
"""

from typing import NamedTuple

import numpy as np

from immunet.native.calling import WIDTH
from immunet.native.team import Team, new_team
from immunet.solver.bdf import Stencil
from immunet.solver.krylov import Krylov, krylov
from immunet.solver.layout import Layout, Sparse
from immunet.solver.linear import Room, room_for
from immunet.solver.loops import ABSOLUTE

# A member's stepper. `elapsed` counts from the last event, on the day `origin`, so that the short
# steps after an event are not lost in the rounding of a late date. It is to come within `slack` of
# `span`. `step` is the length that the error allows, and `length` that of the step being taken.
# That step is judged by `ratio`, which is the worst clone's unless the run is multirate. Then it is
# `outrun` if some clone is beyond the tolerance, and those above `cutoff` are fast.
STEPPER = np.dtype(
    [(name, np.float64) for name in ("origin", "elapsed", "span", "slack", "step", "length")]
    + [(name, np.int64) for name in ("status", "known", "attempts", "output", "ramping")]
    + [(name, np.float64) for name in ("ratio", "worst_ratio", "cutoff")]
    + [(name, np.float64) for name in ("trace_speed", "undershoot")]
    + [(name, np.int64) for name in ("order", "used", "settled", "failures", "creeping")]
    + [(name, np.int64) for name in ("ringing", "damp_until", "krylov_until")]
    + [(name, np.int64) for name in ("steps", "rejected", "krylov_solves")]
    + [(name, np.bool_) for name in ("accepted", "due", "outrun")],
    align=True,
)
ARRIVED, RUNNING, STALLED, BELOW_ZERO = range(4)  # its `status`
NOW, AT_ORIGIN, SLOPE = range(3)  # the tables in `System.rates`
STEP, TRIAL = range(2)  # the rows of `Workspace.ratios`
GROWTH, CROWDING = range(2)  # the rows of `Inocula.rates`


class Inocula(NamedTuple):
    """The arrays of `immunet.model.targets.Inocula`."""

    affinities: Sparse  # a row for each
    clears: np.ndarray  # for each entry of `affinities`
    rates: np.ndarray


class Inflow(NamedTuple):
    """What the rest of a network adds to the fields, and then to the antigen, of a part of it."""

    history: np.ndarray
    stencil: Stencil  # the whole network's, whose newest state is on the part's day 0
    order: int
    values: np.ndarray  # on the day at hand, and a row to spare


_CLOSED = Inflow(
    np.empty((0, 0)), Stencil(np.empty(0, np.uint64), np.empty((0, 0)), 0, 0), 0, np.empty((2, 0))
)


class Loops(NamedTuple):
    """The addresses of generated code; see loops.py."""

    newton: int
    product: int
    rhs: int = 0
    correct: int = 0
    distance: int = 0


class System(NamedTuple):
    """A model, with the events that are acting on it."""

    layout: Layout
    loops: Loops
    sources: np.ndarray  # the variable of each field
    binding: int  # where in the state the variable that binds antigen begins
    rates: np.ndarray  # three tables, each with a row for each parameter and one for presence
    antigen: np.ndarray  # without the inocula
    inocula: Inocula
    inflow: Inflow = _CLOSED


class Workspace(NamedTuple):
    """The arrays of a step. The correction to the state is ``r + g u``; see loops.py."""

    tolerances: np.ndarray  # a column for each lane; see loops.py
    guess: np.ndarray
    history_term: np.ndarray
    antigen: np.ndarray  # with that of the inocula
    r: np.ndarray  # like the state; for an inoculum, it becomes the whole correction
    g: np.ndarray  # variables by rows of u by clones
    g_inocula: np.ndarray
    u: np.ndarray  # the corrections to the fields and, if there are inocula, to the antigen
    room: Room
    x: np.ndarray  # unless u is one field: the corrections to the fields' variables and the inocula
    outer: Krylov
    team: Team
    ratios: np.ndarray  # in a multirate run, each clone's: a row for the step, and one for trials


class Recorder(NamedTuple):
    """The output tables, and where their columns come from."""

    times: np.ndarray  # a row for each member
    tables: np.ndarray  # for each, the variables and then the fields: days by recorded clones
    inocula: np.ndarray
    watched: np.ndarray  # the recorded clones, then the others that reach their fields
    affinities: Sparse  # J's rows for the recorded clones, with columns as in `watched`
    values: np.ndarray  # of one variable, in the watched clones


class Problem(NamedTuple):
    """All that the loop works on."""

    system: System
    history: np.ndarray
    stencil: Stencil
    work: Workspace
    output: Recorder
    fates: np.ndarray  # a row for each inoculum; see inocula.py
    steppers: np.ndarray  # one for each member


def workspace(system: System, variables: int, multirate: bool = False) -> Workspace:
    """Allocate for a system whose clones have so many variables."""
    size, fields = system.antigen.size, system.sources.size
    inocula = system.inocula.rates.shape[1]
    guess, term, r = np.empty((3, variables * size + inocula))
    u = np.empty((fields + (inocula > 0), size))
    g = np.empty((variables, *u.shape))
    x = np.empty(0 if fields == 1 and not inocula else fields * size + inocula)
    arrays = np.zeros((ABSOLUTE + variables, WIDTH)), guess, term, np.empty(size), r, g
    room, ratios = room_for(system.layout, size), np.empty((2, size * multirate))
    return Workspace(*arrays, np.empty(inocula), u, room, x, krylov(x.size), new_team(size), ratios)
