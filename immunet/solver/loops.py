"""The loops over clones that are generated from a kinetics. The rest of the solver knows none.

Each clone's Newton equations ``(I - c A) x = residual + c B u`` are solved here, in symbols, for
any correction u to its fields: ``x = r + g u``. A has the partial derivatives by the clone's own
variables, and B those by its fields. With inocula, the antigen is one more entry of u.
"""

import functools
from collections.abc import Sequence

from immunet.kinetics.compiler import Loop, Place
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import (
    ONE,
    ZERO,
    Expression,
    at_least,
    if_less,
    magnitude,
    substitute,
    symbol,
    total,
)
from immunet.kinetics.names import ANTIGEN
from immunet.solver.norms import EXTINCT

# The arrays that a loop is called with, in order.
_SCALARS, _Y, _FIELDS, _RATES, _R, _G, _HISTORY_TERM, _V, _V_FIELDS, _V_RATES = range(10)
_U, _NEW = _FIELDS, _RATES  # in the loop that corrects
# What `_SCALARS` holds: results, then inputs, and from `ABSOLUTE` on each variable's tolerance.
TRACE_SPEED, RATIO, TRACE_RATIO, UNDERSHOOT, C, RADIUS, RELATIVE, ABSOLUTE = range(8)
FAINT = 1e3 * EXTINCT  # what is added to a purely relative tolerance

Matrix = list[list[Expression]]


class _Arrays:
    """Symbols for the entries of a loop's arrays."""

    def __init__(self) -> None:
        self.inputs: dict[Expression, Place] = {}

    def read(self, array: int, row: int, shared: bool = False) -> Expression:
        name = symbol(f"{array}[{row}]")
        self.inputs[name] = Place(array, row, shared)
        return name

    def read_all(self, array: int, rows: int, shared: bool = False) -> list[Expression]:
        return [self.read(array, row, shared) for row in range(rows)]

    def scalar(self, row: int) -> Expression:
        return self.read(_SCALARS, row, shared=True)


class _Clone(_Arrays):
    """A clone's equations in terms of a loop's arrays.

    The fields are followed by the antigen. The rates are one column for all, or else a column for
    each clone, with a last row that is 0 where a clone is knocked out.
    """

    def __init__(self, form: Equations, by_clone: bool, inocula: bool = False) -> None:
        self.form, self.by_clone = form, by_clone
        self.inputs = {x: Place(_Y, row) for row, x in enumerate(form.y)}
        self.inputs |= {x: Place(_FIELDS, row) for row, x in enumerate([*form.h, ANTIGEN])}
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
        c, k = self.scalar(C), len(rhs)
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

    def trace_speed(self, traced: tuple[bool, ...]) -> list[tuple[Place, Expression]]:
        """A bound on how fast any trace can grow, or fade of its own accord."""
        no_field = dict.fromkeys([*self.form.h, ANTIGEN], ZERO)

        def if_trace(v: int, value: Expression) -> Expression:
            size, level = (
                magnitude(self.form.y[v]),
                self.scalar(ABSOLUTE + v) / self.scalar(RELATIVE),
            )
            return if_less(0.0, size, if_less(size, level, value, 0.0), 0.0) if traced[v] else ZERO

        speeds = []
        for v, (own, by_field) in enumerate(zip(self.own, self.by_field, strict=True)):
            decay = magnitude(substitute([own[v]], no_field)[0])
            fed = total(if_trace(w, magnitude(x)) for w, x in enumerate(own) if w != v)
            spread = self.scalar(RADIUS) * total(map(magnitude, by_field[: len(self.form.h)]))
            speeds.append(if_trace(v, at_least(own[v], decay) + fed + spread))
        return [
            (Place(_SCALARS, TRACE_SPEED, shared=True), speed)
            for speed in speeds
            if speed is not ZERO
        ]


@functools.lru_cache(maxsize=128)
def rhs_loop(form: Equations, by_clone: bool) -> Loop:
    """Writes the right-hand sides into r."""
    clone = _Clone(form, by_clone)
    return Loop(clone.inputs, clone.write(_R, clone.rhs))


@functools.lru_cache(maxsize=128)
def newton_loop(form: Equations, by_clone: bool, inocula: bool, traced: tuple[bool, ...]) -> Loop:
    """Writes r and g for a step of the state, and the speed of the fastest trace."""
    clone = _Clone(form, by_clone, inocula)
    outputs = [*clone.newton(clone.rhs), *clone.trace_speed(traced)]
    return Loop(clone.inputs, outputs)


@functools.lru_cache(maxsize=128)
def correct_loop(fields: int, solved: int | None, traced: tuple[bool, ...]) -> Loop:
    """Adds ``r + g u`` to the guess, and writes the error ratios. r is all for variable `solved`.

    The ratios are the largest correction over its tolerance, and the largest over a purely
    relative tolerance among the variables that have traces.
    """
    arrays = _Arrays()
    u, relative = arrays.read_all(_U, fields), arrays.scalar(RELATIVE)
    outputs, ratios, trace_ratios, undershoots = [], [], [], []
    for v, has_traces in enumerate(traced):
        g = [ZERO if v == solved else arrays.read(_G, v * fields + s) for s in range(fields)]
        correction = arrays.read(_R, v) + _product([g], u)[0]
        new = arrays.read(_Y, v) + correction
        outputs.append((Place(_NEW, v), if_less(new, EXTINCT, 0.0, new)))
        # What it takes to stay at zero counts as error, or a long step could leap far below.
        undershoots.append(if_less(new, 0.0, new, 0.0))
        gap = correction - undershoots[-1]
        ratios.append(gap / (relative * magnitude(new) + arrays.scalar(ABSOLUTE + v)))
        trace_ratios += [correction / (relative * magnitude(new) + FAINT)] * has_traces
    for row, values in ((RATIO, ratios), (TRACE_RATIO, trace_ratios), (UNDERSHOOT, undershoots)):
        outputs += [(Place(_SCALARS, row, shared=True), value) for value in values]
    return Loop(arrays.inputs, outputs)


@functools.lru_cache(maxsize=128)
def tangent_loop(form: Equations, by_clone: bool, inocula: bool, forced: bool) -> Loop:
    """Writes r and g for a step of a tangent vector v. If `forced`, the rates vary with it."""
    clone = _Clone(form, by_clone, inocula)
    v = [*clone.read_all(_V, len(form.y)), *clone.read_all(_V_FIELDS, len(form.h) + 1)]
    v += clone.read_all(_V_RATES, len(form.p) * forced, shared=not by_clone)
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
