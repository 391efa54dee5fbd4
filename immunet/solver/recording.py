"""Reading the recorded clones off the history, at the output times."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.solver.bdf import Stencil, departure, fixed, set_polynomial
from immunet.solver.layout import Layout, Sparse, compress
from immunet.solver.products import add_product
from immunet.support.compiling import subroutine


class Recorder(NamedTuple):
    """The output tables, and where their columns come from."""

    tables: np.ndarray  # the variables and then the fields, each days by recorded clones
    inocula: np.ndarray
    watched: np.ndarray  # the recorded clones, then the others that reach their fields
    affinities: Sparse  # J's rows for the recorded clones, with columns as in `watched`
    values: np.ndarray  # of one variable, in the watched clones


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
    return Selection(layout.place[watched].astype(np.uint32), compress(rows[:, watched]))


def recorder(selection: Selection, tables: int, outputs: int, inocula: int) -> Recorder:
    """Allocate tables with a row for each of `outputs`."""
    watched, affinities = selection
    values = np.empty((tables, outputs, affinities.starts.size - 1))
    return Recorder(values, np.empty((outputs, inocula)), *selection, np.empty(watched.size))


@subroutine
def record(
    output: Recorder,
    row: int,
    history: np.ndarray,
    stencil: Stencil,
    order: int,
    ahead: float,
    sources: np.ndarray,
) -> None:
    """Fill a row of the tables with the state `ahead` (0 or less) days after the newest."""
    set_polynomial(stencil, order, ahead)
    rows, weights = fixed(stencil.rows), fixed(stencil.weights)
    newest, variables = history[rows[0]], len(output.tables) - sources.size
    first_inoculum = newest.size - output.inocula.shape[1]
    for v in range(variables):
        field = -1
        for s in range(sources.size):
            field = variables + s if sources[s] == v else field
        own = output.tables[v, row]
        for k in range(own.size if field < 0 else output.watched.size):
            i = np.uint64(v * (first_inoculum // variables) + output.watched[k])
            output.values[k] = max(newest[i] + departure(history, rows, weights, i), 0.0)
        for k in range(own.size):
            own[k] = output.values[k]
        if field >= 0:
            for k in range(own.size):
                output.tables[field, row, k] = 0.0
            add_product(output.affinities, 0.0, output.values, output.tables[field, row])
    for j in range(output.inocula.shape[1]):
        i = np.uint64(first_inoculum + j)
        output.inocula[row, j] = max(newest[i] + departure(history, rows, weights, i), 0.0)
