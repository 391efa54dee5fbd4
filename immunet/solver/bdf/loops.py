"""The loops over clones that are generated from a kinetics. The rest of the solver knows none.

Each clone's Newton equations ``(I - c A) x = residual + c B u`` are solved here, in symbols, for
any correction u to its fields: ``x = r + g u``. A has the partial derivatives by the clone's own
variables, and B those by its fields. With inocula, the antigen is one more entry of u.

A *trace* is a population that rests at 0, as antibody does, and is now so small that the absolute
tolerance would hide it. It may still grow to decide the outcome, so it gets a test of its own.
"""

import functools
from collections.abc import Sequence

from immunet.kinetics.compiler import Loop, Place, Product, Symbols
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import (
    ONE,
    ZERO,
    Expression,
    at_least,
    if_less,
    magnitude,
    substitute,
    total,
)
from immunet.kinetics.names import ANTIGEN
from immunet.solver.bdf import formula
from immunet.solver.linear.norms import EXTINCT
from immunet.solver.linear.products import product_loop

# The arrays with which the kinetics' loops are called, in order. J takes three.
_J = 0
_Y, _ANTIGEN, _RATES, _R, _STENCIL, _G, _HISTORY_TERM, _TOLERANCES = range(3, 11)
_FIELDS, _V, _V_ANTIGEN, _V_RATES = range(10, 14)  # for tangents, in place of the tolerances
# The rows of the tolerances. From `ABSOLUTE` on, each variable has one.
RADIUS, RELATIVE, ABSOLUTE = range(3)
# The loops' maxima.
TRACE_SPEED = 0
NORM, UNDERSHOOT = range(2)
FAINT = 1e3 * EXTINCT  # what is added to a purely relative tolerance

Matrix = list[list[Expression]]


class _Clone(Symbols):
    """A clone's equations in terms of a loop's arrays. Each field is ``J x`` (Eq. 2.1).

    The rates have a column for each lane, or else for each clone, with a last row that is 0 where
    a clone is knocked out.
    """

    def __init__(self, form: Equations, by_clone: bool, inocula: bool = False) -> None:
        self.form, self.by_clone = form, by_clone
        self.inputs = {x: Place(_Y, row) for row, x in enumerate(form.y)}
        for h, row in zip(form.h, form.sources, strict=True):
            self.inputs[h] = Product(_J, Place(_Y, row))
        self.inputs[ANTIGEN] = Place(_ANTIGEN, 0)
        self.inputs |= {x: Place(_RATES, row, not by_clone) for row, x in enumerate(form.p)}
        # A prediction can undershoot zero, and a negative field leads toward the pole of f.
        clamped = [*form.h, *[ANTIGEN] * inocula, *form.y * form.singular]
        self._clamped = {x: at_least(x, 0.0) for x in clamped}
        self.rhs = substitute(form.right_sides, self._clamped)
        self.own = self.partials(form.y)
        self.by_field = self.partials([*form.h, *[ANTIGEN] * inocula])
        if form.singular:  # below zero, the equations go on along their tangent
            undershoot = [x - self._clamped[x] for x in form.y]
            self.rhs = _plus(self.rhs, _product(self.own, undershoot))

    def partials(self, by: Sequence[Expression]) -> Matrix:
        return [substitute(row, self._clamped) for row in self.form.derivatives(by)]

    def newton(self, rhs: list[Expression]) -> list[tuple[Place, Expression]]:
        """r and g for a step of the BDF ``x = history term + c rhs``."""
        c, k = self.read(_STENCIL, formula.C, shared=True), len(rhs)
        terms = self.read_all(_HISTORY_TERM, k)
        matrix = [[float(v == w) - c * self.own[v][w] for w in range(k)] for v in range(k)]
        sides = [[terms[v] + c * rhs[v], *(c * x for x in self.by_field[v])] for v in range(k)]
        solution = _solve(matrix, sides)
        return [
            *self.write(_R, [row[0] for row in solution]),
            *self.write(_G, [g for row in solution for g in row[1:]]),
        ]

    def write(self, array: int, values: list[Expression]) -> list[tuple[Place, Expression]]:
        if self.by_clone:
            present = self.read(_RATES, len(self.form.p))
            values = [if_less(0.0, present, value, 0.0) for value in values]
        return [(Place(array, row), value) for row, value in enumerate(values)]

    def trace_speeds(self, traced: tuple[bool, ...]) -> list[Expression]:
        """Bounds on how fast each trace can grow, or fade of its own accord."""
        tolerances = self.read_all(_TOLERANCES, ABSOLUTE + len(traced), shared=True)
        no_field = dict.fromkeys([*self.form.h, ANTIGEN], ZERO)

        def if_trace(v: int, value: Expression) -> Expression:
            size, level = magnitude(self.form.y[v]), tolerances[ABSOLUTE + v] / tolerances[RELATIVE]
            return if_less(0.0, size, if_less(size, level, value, 0.0), 0.0) if traced[v] else ZERO

        speeds = []
        for v, (own, by_field) in enumerate(zip(self.own, self.by_field, strict=True)):
            decay = magnitude(substitute([own[v]], no_field)[0])
            fed = total(if_trace(w, magnitude(x)) for w, x in enumerate(own) if w != v)
            spread = tolerances[RADIUS] * total(map(magnitude, by_field[: len(self.form.h)]))
            speeds.append(if_trace(v, at_least(own[v], decay) + fed + spread))
        return [speed for speed in speeds if speed is not ZERO]


@functools.lru_cache(maxsize=128)
def step_loops(
    form: Equations, by_clone: bool, inocula: bool, traced: tuple[bool, ...]
) -> tuple[Loop, ...]:
    """All that the state's steps need, in the order of `problem.Loops`."""
    return (
        newton_loop(form, by_clone, inocula, traced),
        product_loop(),
        rhs_loop(form, by_clone),
        correct_loop(len(form.fields) + inocula, traced),
        distance_loop(traced),
    )


@functools.lru_cache(maxsize=128)
def rhs_loop(form: Equations, by_clone: bool) -> Loop:
    """Writes the right-hand sides into r."""
    clone = _Clone(form, by_clone)
    return Loop(clone.inputs, clone.write(_R, clone.rhs))


@functools.lru_cache(maxsize=128)
def newton_loop(form: Equations, by_clone: bool, inocula: bool, traced: tuple[bool, ...]) -> Loop:
    """Writes r and g for a step of the state, and the speed of the fastest trace."""
    clone = _Clone(form, by_clone, inocula)
    return Loop(clone.inputs, clone.newton(clone.rhs), [clone.trace_speeds(traced)])


@functools.lru_cache(maxsize=128)
def correct_loop(fields: int, traced: tuple[bool, ...]) -> Loop:
    """Adds ``r + g u`` to the prediction. Its maxima are the norm of that, and the undershoot."""
    arrays, (prediction, r, g, u, result, tolerances) = Symbols(), range(1, 7)
    gains = [[arrays.read(g, v * fields + s) for s in range(fields)] for v in range(len(traced))]
    corrections = _plus(
        arrays.read_all(r, len(traced)), _product(gains, arrays.read_all(u, fields))
    )
    new = _plus(arrays.read_all(prediction, len(traced)), corrections)
    # What it takes to stay at zero counts as error, or a long step could leap far below.
    undershoots = [if_less(y, 0.0, y, 0.0) for y in new]
    gaps = [x - below for x, below in zip(corrections, undershoots, strict=True)]
    ratios = _error_norms(arrays, tolerances, traced, new, gaps, corrections)
    outputs = [(Place(result, v), if_less(y, EXTINCT, 0.0, y)) for v, y in enumerate(new)]
    return Loop(arrays.inputs, outputs, [ratios, undershoots])


@functools.lru_cache(maxsize=128)
def distance_loop(traced: tuple[bool, ...]) -> Loop:
    """Finds the norm of the distance from the stencil's polynomial to the state just computed."""
    arrays, tolerances = Symbols(), formula.FREE + 1
    new = arrays.read_all(formula.FREE, len(traced))
    gaps = [
        y - arrays.read(formula.NEWEST, v) - formula.departure(arrays, formula.WEIGHTS, v)
        for v, y in enumerate(new)
    ]
    ratios = _error_norms(arrays, tolerances, traced, new, gaps, gaps)
    return Loop(arrays.inputs, [], [ratios])


def _error_norms(
    arrays: Symbols,
    tolerances: int,
    traced: tuple[bool, ...],
    new: list[Expression],
    gaps: list[Expression],
    trace_gaps: list[Expression],
) -> list[Expression]:
    """Each of the `gaps` over ``rtol * y + atol``, and a trace's gap over ``rtol * y`` alone.

    The second is cut off at TRACE_LIMIT, the error that the fastest possible exponential would
    cause. Otherwise antibody that rises from exactly 0, like a high power of t, could never pass.
    """
    given = arrays.read_all(tolerances, ABSOLUTE + len(traced), shared=True)
    limit = arrays.read(formula.TABLE, formula.TRACE_LIMIT, shared=True) / given[RELATIVE]
    relative = [given[RELATIVE] * magnitude(y) for y in new]
    traces = [magnitude(x / (relative[v] + FAINT)) for v, x in enumerate(trace_gaps) if traced[v]]
    return [
        *(gap / (relative[v] + given[ABSOLUTE + v]) for v, gap in enumerate(gaps)),
        *(if_less(limit, ratio, limit, ratio) for ratio in traces),
    ]


@functools.lru_cache(maxsize=128)
def tangent_loop(form: Equations, by_clone: bool, inocula: bool, forced: bool) -> Loop:
    """Writes r and g for a step of a tangent vector v. If `forced`, the rates vary with it.

    Here J is that of the vector's graph, so the state's fields are given.
    """
    clone = _Clone(form, by_clone, inocula)
    clone.inputs |= {h: Place(_FIELDS, row) for row, h in enumerate(form.h)}
    v = [*clone.read_all(_V, len(form.y)), *(clone.product(_J, _V, row) for row in form.sources)]
    v += [clone.read(_V_ANTIGEN), *clone.read_all(_V_RATES, len(form.p) * forced, not by_clone)]
    outputs = clone.newton(_product(clone.partials(form.inputs[: len(v)]), v))
    return Loop(clone.inputs, outputs)


def _solve(matrix: Matrix, sides: Matrix) -> Matrix:
    """Gaussian elimination on the diagonal, in Markowitz's order, which keeps fill low.

    There is no pivoting by size. A pivot nears zero only if the step is too long for some growing
    mode, and then the error test rejects the large correction that results.
    """
    k = len(matrix)
    rows, left, order = [a + b for a, b in zip(matrix, sides, strict=True)], list(range(k)), []

    def fill(v: int) -> int:
        in_row = sum(rows[v][w] is not ZERO for w in left)
        return (in_row - 1) * (sum(rows[w][v] is not ZERO for w in left) - 1)

    while left:
        order.append(pivot := min(left, key=fill))
        left.remove(pivot)
        rows[pivot] = [x * (ONE / rows[pivot][pivot]) for x in rows[pivot]]
        for v in left:
            rows[v] = _less(rows[v], rows[v][pivot], rows[pivot])
    for done, pivot in reversed(list(enumerate(order))):
        for v in order[:done]:
            rows[v][k:] = _less(rows[v][k:], rows[v][pivot], rows[pivot][k:])
    return [row[k:] for row in rows]


def _less(row: list[Expression], factor: Expression, other: list[Expression]) -> list[Expression]:
    return row if factor is ZERO else [x - factor * y for x, y in zip(row, other, strict=True)]


def _product(matrix: Matrix, vector: list[Expression]) -> list[Expression]:
    return [total(a * x for a, x in zip(row, vector, strict=True)) for row in matrix]


def _plus(x: list[Expression], y: list[Expression]) -> list[Expression]:
    return [a + b for a, b in zip(x, y, strict=True)]
