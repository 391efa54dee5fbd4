"""Reading the recorded clones off the history, at the output times."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.native.compiling import inlined, subroutine
from immunet.solver.bdf import formula
from immunet.solver.bdf.problem import Problem, Recorder
from immunet.solver.linear.layout import Layout, Sparse, compress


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


def recorder(selection: Selection, tables: int, times: np.ndarray, inocula: int) -> Recorder:
    """Allocate so many tables for each row of `times`."""
    watched, affinities = selection
    members, outputs = times.shape
    values = np.empty((members, tables, outputs, affinities.starts.size - 1))
    return Recorder(times, values, np.empty((outputs, inocula)), *selection, np.empty(watched.size))


@subroutine
def record(problem: Problem, member: int) -> None:
    """Fill a member's next row, whose day its newest state has reached or passed."""
    output, history, stencil = problem.output, problem.history, problem.stencil
    control, members = problem.controls[member], len(problem.controls)
    tables, row, sources = output.tables[member], control.next_output, problem.system.sources
    ahead = output.times[member, row] - control.origin - control.elapsed
    control.next_output += 1
    formula.select(stencil, member, members, control.last_order if ahead else 0, ahead)
    formula.set_weights(stencil)
    variables, size = len(problem.work.g), problem.work.antigen.size
    for v in range(variables):
        field = -1
        for s in range(len(tables) - variables):
            field = variables + s if sources[s] == v else field
        own = tables[v, row]
        for k in range(own.size if field < 0 else output.watched.size):
            i = np.uint64(v * size + output.watched[k] * members + member)
            output.values[k] = max(formula.polynomial(history, stencil, member, i), 0.0)
        for k in range(own.size):
            own[k] = output.values[k]
        if field >= 0:
            _multiply(output.affinities, output.values, tables[field, row])
    for j in range(output.inocula.shape[1]):
        i = np.uint64(variables * size + j)
        output.inocula[row, j] = max(formula.polynomial(history, stencil, member, i), 0.0)


@inlined
def _multiply(matrix: Sparse, x: np.ndarray, product: np.ndarray) -> None:
    for row in range(product.size):
        total = 0.0
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            total += matrix.weights[entry] * x[matrix.indices[entry]]
        product[row] = total
