"""The variational equations, stepped beside the state by the same formula.

This is the staggered direct method (Caracotsios and Stewart, Comput. Chem. Eng. 9, 359, 1985).
They are linear, so one solve is exact. They take part in the error test, since at a steady state
the state alone would allow steps that leap over every oscillation of a small disturbance.
"""

import math
from typing import NamedTuple

import numpy as np

from immunet.kinetics.compiler import run_loop
from immunet.native.compiling import inlined, subroutine
from immunet.solver.bdf import coupled, inocula, newton
from immunet.solver.bdf.formula import POINTS, C, Stencil, polynomial, predict
from immunet.solver.bdf.problem import CROWDING, NOW, Inocula, Problem, System, Workspace
from immunet.solver.linear import trees
from immunet.solver.linear.norms import EXTINCT, add_multiple, from_ordered_bits, ordered_bits


class Forcing(NamedTuple):
    """How much the arrays of a `System` vary with each vector. Lyapunov vectors have none."""

    rates: np.ndarray
    antigen: np.ndarray
    inocula_rates: np.ndarray
    clears: np.ndarray


class Tangents(NamedTuple):
    """Tangent vectors on a graph of their own, whose nodes take their state from clones."""

    system: System  # its Newton loop is that of the variational equations
    source: np.ndarray  # each node's clone, in the order of the state's layout
    histories: np.ndarray  # one for each vector
    growth: np.ndarray  # the logarithm of the length that has been divided out of each
    forced: bool  # sensitivities, which keep their length; or else Lyapunov vectors
    forcing: Forcing
    tolerance: float
    y: np.ndarray  # the state, on these nodes
    fields: np.ndarray  # a row for each, and one for the antigen
    field: np.ndarray  # room for one, on the state's clones
    # Disturbances are measured relative to ``scale = y + floor``. The floor makes that norm
    # equivalent to a constant one, so that it cannot change an exponent.
    floor: np.ndarray
    scale: np.ndarray
    work: Workspace


@subroutine
def set_rates(tangents: Tangents, controls: np.ndarray) -> None:
    """Move the parameters, and their variations, along their ramps."""
    newton.set_rates(tangents.system.rates, controls, 1.0)
    for k in range(tangents.growth.size):
        newton.set_rates(tangents.forcing.rates[k], controls, 1.0)


@inlined
def step_tangents(tangents: Tangents, problem: Problem, linear_share: float) -> float:
    """Follow the step that the state has made. Returns the worst correction over the tolerance."""
    work, stencil = tangents.work, problem.stencil
    _take_state(tangents, problem)
    worst = 0
    for k in range(tangents.growth.size):
        history = tangents.histories[k]
        _forget_cleared(tangents, history)
        v = history[stencil.rows[POINTS]]
        predict(work.team, history, stencil, v, work.history_term)
        _linearize(tangents, stencil.table, k, v)
        allowed = tangents.tolerance * _size(tangents, v)
        outcome = coupled.solve(
            tangents.system, work, tangents.scale, linear_share * allowed, allowed > 0
        )
        if outcome == trees.UNSOLVED:
            return np.inf
        coupled.complete(tangents.system, work)
        add_multiple(1.0, work.r, v)
        worst = max(worst, ordered_bits(_largest(work.r, tangents.scale) / allowed))
    return from_ordered_bits(worst)


@subroutine
def distance_from_polynomial(tangents: Tangents, stencil: Stencil) -> float:
    """What `step_tangents` would have returned, had the stencil's polynomial predicted."""
    gap = tangents.work.r
    worst = 0
    for k in range(tangents.growth.size):
        history = tangents.histories[k]
        v = history[stencil.rows[POINTS]]
        for i in range(v.size):
            gap[i] = v[i] - polynomial(history, stencil, 0, i)
        worst = max(worst, ordered_bits(_largest(gap, tangents.scale) / _size(tangents, v)))
    return from_ordered_bits(worst) / tangents.tolerance


@subroutine
def orthonormalize(tangents: Tangents, newest: int) -> None:
    """Gram-Schmidt on the newest vectors. Their past is recombined alike, and so stays usable."""
    histories, scale = tangents.histories, tangents.scale
    for k in range(0 if tangents.forced else tangents.growth.size):
        for j in range(k):
            overlap = _inner(histories[j, newest], histories[k, newest], scale)
            for row in range(POINTS + 1):
                add_multiple(-overlap, histories[j, row], histories[k, row])
        length = math.sqrt(_inner(histories[k, newest], histories[k, newest], scale))
        tangents.growth[k] += math.log(length)  # minus infinity, if events have wiped it out
        for row in range(POINTS + 1):
            for i in range(scale.size):
                value = histories[k, row, i] / length if length else 0.0
                # A faint part is held above underflow, not dropped: it may come to lead again.
                faint = 0 < abs(value) < EXTINCT
                histories[k, row, i] = math.copysign(EXTINCT, value) if faint else value


@inlined
def _take_state(tangents: Tangents, problem: Problem) -> None:
    system, work, y = problem.system, problem.work, problem.history[problem.stencil.rows[POINTS]]
    nodes, clones, fields = tangents.source.size, work.antigen.size, system.sources.size
    for v in range(len(work.g)):
        for node in range(nodes):
            tangents.y[v * nodes + node] = y[v * clones + tangents.source[node]]
    for j in range(work.g_inocula.size):
        tangents.y[len(work.g) * nodes + j] = y[len(work.g) * clones + j]
    for s in range(fields):
        coupled.multiply(system, work, y[system.sources[s] * clones :], tangents.field)
        for node in range(nodes):
            tangents.fields[s, node] = tangents.field[tangents.source[node]]
    for node in range(nodes):
        i = tangents.source[node]
        correction = work.u[fields, i] if work.g_inocula.size else 0.0
        tangents.fields[fields, node] = work.antigen[i] + correction
    for i in range(tangents.y.size):
        tangents.scale[i] = tangents.y[i] + tangents.floor[i]


@inlined
def _forget_cleared(tangents: Tangents, history: np.ndarray) -> None:
    """An inoculum that is cleared stays so, whatever disturbs it."""
    for i in range(tangents.y.size - tangents.work.g_inocula.size, tangents.y.size):
        if tangents.y[i] == 0:
            for row in range(POINTS + 1):
                history[row, i] = 0.0


@inlined
def _linearize(tangents: Tangents, table: np.ndarray, k: int, v: np.ndarray) -> None:
    system, work, y, forcing = tangents.system, tangents.work, tangents.y, tangents.forcing
    newton.add_inocula(system, work, v, forcing.antigen[k if tangents.forced else 0])
    state = newton.equations(system, work, y, tangents.fields[system.sources.size])
    step = table, work.g, work.history_term, tangents.fields, v, work.antigen, forcing.rates[k, NOW]
    run_loop(system.loops.newton, work.antigen.size, state + step)
    first = y.size - work.g_inocula.size
    varied = Inocula(system.inocula.affinities, forcing.clears[k], forcing.inocula_rates[k])
    for j in range(work.g_inocula.size):
        amount, antibody = y[first + j], y[system.binding :]
        rate = inocula.net_growth(system.inocula, j, amount, antibody)
        change_of_rate = (
            inocula.net_growth(varied, j, amount, antibody)
            - system.inocula.rates[CROWDING, j] * v[first + j]
            - inocula.clearance(system.inocula, j, v[system.binding :])
        )
        rhs = rate * v[first + j] + change_of_rate * amount
        newton.linearize_inoculum(system, work, table[C, 0], j, amount, rate, rhs)


@inlined
def _size(tangents: Tangents, v: np.ndarray) -> float:
    """What a vector's error is relative to. A sensitivity begins at 0, and is expected near 1."""
    return max(_largest(v, tangents.scale), 1.0 if tangents.forced else EXTINCT)


@subroutine
def _largest(v: np.ndarray, scale: np.ndarray) -> float:
    largest = 0
    for i in range(v.size):
        largest = max(largest, ordered_bits(v[i] / scale[i]))
    return from_ordered_bits(largest)


@subroutine
def _inner(v: np.ndarray, w: np.ndarray, scale: np.ndarray) -> float:
    total = 0.0
    for i in range(v.size):
        total += v[i] / scale[i] * (w[i] / scale[i])
    return total
