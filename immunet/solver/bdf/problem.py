"""What the compiled loop works on, and what it remembers between calls.

Clones stand in the layout's order. A state holds its variables one after another, each for all
clones, and then the inocula. Where four members go side by side, each clone stands four times in
a row, and there are no inocula.
"""

from typing import NamedTuple, get_type_hints

import numpy as np

from immunet.native.addresses import WIDTH
from immunet.native.team import Team, new_team
from immunet.solver.bdf.formula import Stencil
from immunet.solver.bdf.loops import ABSOLUTE
from immunet.solver.linear.gmres import Krylov, krylov
from immunet.solver.linear.layout import Layout, Sparse
from immunet.solver.linear.trees import Room, room_for


class Control:
    """The fields of one run's step control. The record itself has the NumPy type `CONTROL`."""

    status: int  # ARRIVED, RUNNING, STALLED or BELOW_ZERO
    # Time counts from the last event, so that short steps are not lost in the rounding of the date.
    origin: float  # the day of that event
    elapsed: float  # days from it to the newest state
    span: float  # days from it to where the run is to stop
    ramping: bool  # whether some rate changes with time
    next_output: int  # the row of the tables that is recorded next

    step: float  # the length of the step being attempted
    order: int  # its order, and after the error test that of the next
    next_step: float  # the length that the error estimate proposes
    last_order: int  # that of the latest accepted step
    history_length: int  # past states that are usable; 1 just after an event

    correction_norm: float  # the largest |correction| / tolerance of any population
    undershoot: float  # how far the step went below zero, before that was cut off
    trace_speed: float  # a bound on the relative rate of change of any trace
    accepted: bool
    order_due: bool  # whether other orders are to be tried after this step

    attempts: int  # since the event
    steps_at_order: int  # accepted since the order last changed
    failures: int  # rejections in a row
    creeping: int  # attempts in a row at steps too short to change `elapsed`
    ringing: int  # signs in a row that stability, not accuracy, limits the step
    damp_until: int  # the order stays at most 2 until `steps` reaches this
    krylov_until: int  # Jacobi's iteration is skipped until `steps` reaches this

    steps: int
    rejected: int
    krylov_solves: int


CONTROL = np.dtype(list(get_type_hints(Control).items()), align=True)
ARRIVED, RUNNING, STALLED, BELOW_ZERO = range(4)
NOW, AT_ORIGIN, SLOPE = range(3)  # the tables in `System.rates`
GROWTH, CROWDING = range(2)  # the rows of `Inocula.rates`


class Inocula(NamedTuple):
    """The arrays of `immunet.model.targets.Inocula`."""

    affinities: Sparse  # a row for each
    clears: np.ndarray  # for each entry of `affinities`
    rates: np.ndarray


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


class Workspace(NamedTuple):
    """The arrays of a step. The correction to the state is ``r + g u``; see loops.py."""

    tolerances: np.ndarray  # a column for each lane; see loops.py
    prediction: np.ndarray
    history_term: np.ndarray
    antigen: np.ndarray  # with that of the inocula
    r: np.ndarray  # like the state; for an inoculum, it becomes the whole correction
    g: np.ndarray  # variables by rows of u by clones
    g_inocula: np.ndarray
    u: np.ndarray  # the corrections to the fields and, if there are inocula, to the antigen
    room: Room
    x: np.ndarray  # unless u is one field: the corrections to the fields' variables and the inocula
    outer: Krylov  # for GMRES on x; that in `room` is for one field
    team: Team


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
    history: np.ndarray  # past states, and a free row for the next; the stencil has their order
    stencil: Stencil
    work: Workspace
    output: Recorder
    summary: np.ndarray  # a row for each inoculum; see inocula.py
    controls: np.ndarray  # one for each member


def workspace(system: System, variables: int) -> Workspace:
    """Allocate for a system whose clones have so many variables."""
    size, fields = system.antigen.size, system.sources.size
    inocula = system.inocula.rates.shape[1]
    prediction, term, r = np.empty((3, variables * size + inocula))
    u = np.empty((fields + (inocula > 0), size))
    g = np.empty((variables, *u.shape))
    x = np.empty(0 if fields == 1 and not inocula else fields * size + inocula)
    arrays = np.zeros((ABSOLUTE + variables, WIDTH)), prediction, term, np.empty(size), r, g
    room = room_for(system.layout, size)
    return Workspace(*arrays, np.empty(inocula), u, room, x, krylov(x.size), new_team(size))
