"""Reading the recorded clones off the history, at the output times."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.solver.formula import Stencil, departure, fixed, set_polynomial
from immunet.solver.layout import Layout, Sparse, compress
from immunet.solver.products import add_product
from immunet.support.compiling import subroutine


class Recorder(NamedTuple):
    """The output tables, and where their columns come from."""

    b: np.ndarray
    a: np.ndarray
    h: np.ndarray
    watched: np.ndarray  # the recorded clones, then the others that reach their fields
    affinities: Sparse  # J's rows for the recorded clones, with columns as in `watched`
    watched_a: np.ndarray


class Selection(NamedTuple):
    """The part of a `Recorder` that depends only on the topology and on what is recorded."""

    watched: np.ndarray
    affinities: Sparse


def select(J: sp.csr_array, layout: Layout, recorded: np.ndarray) -> Selection:
    """Find what must be watched to record the clones at these positions of the model."""
    rows = J[recorded]
    needed = np.zeros(J.shape[0], dtype=bool)
    needed[rows.indices] = True
    needed[recorded] = False
    watched = np.concatenate([recorded, np.flatnonzero(needed)])
    place = np.argsort(layout.clone)
    return Selection(place[watched].astype(np.uint32), compress(rows[:, watched]))


def recorder(selection: Selection, outputs: int) -> Recorder:
    """Allocate tables with a row for each of `outputs`."""
    watched, affinities = selection
    b, a, h = (np.empty((outputs, affinities.starts.size - 1)) for _ in range(3))
    return Recorder(b, a, h, watched, affinities, np.empty(watched.size))


@subroutine
def record(
    output: Recorder,
    row: int,
    history: np.ndarray,
    stencil: Stencil,
    order: int,
    ahead: float,
    antigen: np.ndarray,
) -> None:
    """Fill a row of the tables with the state `ahead` (0 or less) days after the newest."""
    set_polynomial(stencil, order, ahead)
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    newest = history[rows[0]]
    for k in range(output.watched.size):
        j = np.uint64(antigen.size + output.watched[k])
        output.watched_a[k] = max(newest[j] + departure(history, rows, weights, j), 0.0)
    for k in range(output.b.shape[1]):
        i = output.watched[k]
        output.b[row, k] = max(newest[i] + departure(history, rows, weights, i), 0.0)
        output.a[row, k] = output.watched_a[k]
        output.h[row, k] = antigen[i]
    add_product(output.affinities, 0.0, output.watched_a, output.h[row])
