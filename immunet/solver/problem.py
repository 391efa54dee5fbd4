"""What the compiled loop works on, and what it remembers between calls.

Clones stand in the layout's order. A state holds its variables one after another, each for all
clones, and then the inocula.
"""

from typing import NamedTuple

import numpy as np

from immunet.solver.bdf import Stencil
from immunet.solver.krylov import Krylov, krylov
from immunet.solver.layout import Layout, Sparse
from immunet.solver.linear import LinearSystem, linear_system
from immunet.solver.loops import ABSOLUTE
from immunet.solver.recording import Recorder

# The stepper's state. `elapsed` counts from the last event, on the day `origin`, so that the short
# steps after an event are not lost in the rounding of a late date.
STEPPER = np.dtype(
    [(name, np.float64) for name in ("origin", "elapsed", "step")]
    + [(name, np.int64) for name in ("order", "known", "settled", "failures", "output")]
    + [(name, np.int64) for name in ("ramping", "ringing", "damp_until", "krylov_until")]
    + [(name, np.int64) for name in ("steps", "rejected", "krylov_solves", "creeping")]
)
NOW, AT_ORIGIN, SLOPE = range(3)  # the tables in `System.rates`
GROWTH, CROWDING = range(2)  # the rows of `Inocula.rates`


class Inocula(NamedTuple):
    """The arrays of `immunet.model.targets.Inocula`."""

    affinities: Sparse  # a row for each
    clears: np.ndarray  # for each entry of `affinities`
    rates: np.ndarray


class System(NamedTuple):
    """A model, with the events that are acting on it."""

    layout: Layout
    newton_loop: int  # addresses of generated code; see loops.py
    rhs_loop: int
    correct_loop: int
    sources: np.ndarray  # the variable of each field
    binding: int  # where in the state the variable that binds antigen begins
    rates: np.ndarray  # three tables, each with a row for each parameter and one for presence
    antigen: np.ndarray  # without the inocula
    inocula: Inocula


class Workspace(NamedTuple):
    """The arrays of a step. The correction to the state is ``r + g u``; see loops.py."""

    scalars: np.ndarray  # see loops.py; the tolerances are among them
    guess: np.ndarray
    history_term: np.ndarray
    fields: np.ndarray  # a row for each, and one for the antigen
    r: np.ndarray  # like the state; where the correction has been solved for, it is all of it
    g: np.ndarray  # variables by rows of u by clones
    g_inocula: np.ndarray
    u: np.ndarray  # the corrections to the fields and, if there are inocula, to the antigen
    single: bool  # one field and no inocula: `linear` then works in r, g and u themselves
    linear: LinearSystem
    x: np.ndarray  # otherwise, the corrections to the fields' variables and to the inocula
    outer: Krylov


class Problem(NamedTuple):
    """All that the loop works on."""

    system: System
    traced: np.ndarray  # whether each variable has traces
    history: np.ndarray
    stencil: Stencil
    work: Workspace
    output: Recorder
    fates: np.ndarray  # a row for each inoculum; see inocula.py
    stepper: np.ndarray


def workspace(system: System, variables: int) -> Workspace:
    """Allocate for a system whose clones have so many variables."""
    size, fields = system.antigen.size, system.sources.size
    inocula = system.inocula.rates.shape[1]
    guess, term, r = np.empty((3, variables * size + inocula))
    u = np.empty((fields + (inocula > 0), size))
    g = np.empty((variables, *u.shape))
    single = fields == 1 and not inocula
    if single:
        v = system.sources[0]
        linear = linear_system(system.layout, r[v * size : (v + 1) * size], g[v, 0], u[0])
    else:
        linear = linear_system(system.layout, *np.empty((3, size)))
    x = np.empty(0 if single else fields * size + inocula)
    scalars, felt = np.zeros(ABSOLUTE + variables), np.zeros((fields + 1, size))
    return Workspace(
        scalars, guess, term, felt, r, g, np.empty(inocula), u, single, linear, x, krylov(x.size)
    )
