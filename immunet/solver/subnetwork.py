"""Some clones of a network as a problem of their own, into which the rest flows."""

import numpy as np
import scipy.sparse as sp

from immunet.kinetics.slices import Slices, entries_of_row, slices_of
from immunet.native.compiling import kernel
from immunet.native.dispatching import typed_once
from immunet.native.prefetching import LEAD, prefetch
from immunet.native.references import reference_to
from immunet.solver.arrays import NO_INOCULA
from immunet.solver.bdf import POINTS
from immunet.solver.inocula import add_antigen
from immunet.solver.layout import Layout, Sparse, compress
from immunet.solver.problem import Inflow, Inocula, Problem
from immunet.solver.products import multiply

_NO_SELF_LOOPS, _NO_PARENTS = np.empty(0), np.empty(0, np.uint32)


def cut_out(problem: Problem, clones: np.ndarray, place: np.ndarray) -> tuple[Layout, Inflow]:
    """The layout of some clones, and what the others gave them up to the newest state.

    `place` has each clone's position among them, or -1. They are all core, self-loops included,
    since finding their trees would cost more than it saves in a few steps.
    """
    whole = problem.system.layout
    rows = _rows(whole.slices, place.size, clones)
    places = place.take(rows.indices)
    inner, outer = _within(rows, places), _where(rows, rows.indices, places < 0)
    transpose = sp.csc_array((inner.weights, inner.indices, inner.starts), (clones.size,) * 2)
    slices = slices_of(*inner)
    layout = whole._replace(
        clone=clones,
        parent=_NO_PARENTS,
        tips=0,
        own=_NO_SELF_LOOPS,
        slices=slices,
        core=slices,
        outgoing=compress(transpose),
        common_weight=0.0,
    )
    inputs = problem.system.sources.size + bool(problem.fates.size)
    past = np.zeros((POINTS + 1, inputs, clones.size))
    affinities = problem.system.inocula.affinities
    felt = NO_INOCULA._replace(affinities=_within(affinities, place.take(affinities.indices)))
    _fill_past(problem, slices_of(*outer), felt, past)
    history, order = past.reshape(POINTS + 1, -1), int(problem.steppers[0]["used"])
    return layout, Inflow(history, problem.stencil, order, np.empty((2, history.shape[1])))


@kernel
def _rows(J: Slices, size: int, clones: np.ndarray) -> Sparse:
    """Some rows of J, with the zeros that fill up their slices."""
    starts = np.zeros(clones.size + 1, np.uint32)
    for k in range(clones.size):
        first, end, stride, _ = entries_of_row(J, size, clones[k])
        starts[k + 1] = starts[k] + (end - first + stride - 1) // stride
    indices, weights = np.empty(starts[-1], np.uint32), np.empty(starts[-1])
    for k in range(clones.size):
        first, end, _, shift = entries_of_row(J, size, clones[min(k + LEAD, clones.size - 1)])
        for entry in (first, (first + end) // 2, end - 1):
            prefetch(J.indices, entry)
            prefetch(J.weights, entry + shift)
        entry, _, stride, shift = entries_of_row(J, size, clones[k])
        for own in range(starts[k], starts[k + 1]):
            indices[own] = J.indices[np.uint64(entry)]
            weights[own] = J.weights[np.uint64(entry + shift)]
            entry += stride
    return Sparse(starts, indices, weights)


def _within(matrix: Sparse, places: np.ndarray) -> Sparse:
    """The entries whose clones have a place, which becomes their column."""
    return _where(matrix, places.view(np.uint32), places >= 0)


@kernel
def _where(matrix: Sparse, columns: np.ndarray, wanted: np.ndarray) -> Sparse:
    """The entries that are wanted and not 0, in new columns."""
    starts, count = np.zeros_like(matrix.starts), np.uint64(0)
    indices, weights = np.empty(columns.size + 1, np.uint32), np.empty(columns.size + 1)
    for row in range(starts.size - 1):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            indices[count], weights[count] = columns[entry], matrix.weights[entry]
            count += np.uint64(wanted[entry] & (matrix.weights[entry] != 0))  # without a branch
        starts[row + 1] = count
    return Sparse(starts, indices[:count], weights[:count])


@typed_once
@kernel
def _fill_past(problem: Problem, outer: Slices, felt: Inocula, past: np.ndarray) -> None:
    """For each past state, give the fields through `outer`, and the antigen of any inocula."""
    system, team = reference_to(problem).system, reference_to(problem).work.team
    for row in problem.stencil.rows[:POINTS]:
        y = problem.history[row]
        for s in range(system.sources.size):
            x = y[system.sources[s] * system.antigen.size :]
            multiply(team, system.loops.product, outer, x, past[row, s])
        if len(problem.fates):
            add_antigen(felt, y[y.size - len(problem.fates) :], past[row, -1])
