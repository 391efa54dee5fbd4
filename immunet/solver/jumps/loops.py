"""The generated loops over clones, which hold all that the jumps know of the kinetics.

The equations are stepped by the exponential trapezoidal rule, ETD2RK of Cox and Matthews (J.
Comput. Phys. 176, 430, 2002), with each continuous variable's own decay rate d as the linear part::

    y(t + h) = y + h phi_1 f + h phi_2 (f(t + h) - f + d (y(t + h) - y))

It is solved by iteration. With z = h d, and the Padé approximant 1 / (1 + z + z^2 / 2) for
exp(-z), which is positive and L-stable, phi_1 = (1 + z / 2) / (1 + z + z^2 / 2) and
phi_2 = (1 + z) / 2 / (1 + z + z^2 / 2).
"""

import functools
from typing import NamedTuple

from immunet.kinetics.compiler import Loop, Place, Symbols
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import (
    ZERO,
    Expression,
    at_least,
    if_less,
    magnitude,
    substitute,
    total,
)
from immunet.kinetics.reactions import rate_of, reactions_of

# The arrays that a loop is given, in order. Their rows have a value for each clone:
#   STATE, OLD, NEW  the variables
#   AROUND           the fields, the antigen, and 1 if the clone is present or else 0
#   RATES            the parameters
#   SLOPES           at the step's start, each variable's rate of change and then its decay rate
#   DRIFT            the rates of change in STATE, as `correct` last found them
#   UNITS            what one cell is, in the variables: 1 / multiplicity
#   NUMBERS          shared by all clones: the step, and then each variable's floor in the errors
STATE, AROUND, RATES, NEW, SLOPES, DRIFT, UNITS, NUMBERS, OLD = range(9)


class Code(NamedTuple):
    """Each loop, with its maxima in order."""

    begin: Loop  # fills SLOPES; the turnover of cells, the feedback, and any fall below zero
    correct: Loop  # iterates from STATE to NEW; the relative change, and that from OLD
    propensities: Loop  # fills NEW with the rate of each reaction


@functools.lru_cache(maxsize=16)
def code_for(form: Equations, cells: tuple[str, ...], by_clone: bool) -> Code:
    """Compile the loops. Unless the rates are `by_clone`, all clones share them."""
    symbols, k, q = Symbols(), len(form.y), len(form.h)
    y, (*around, present) = symbols.read_all(STATE, k), symbols.read_all(AROUND, q + 2)
    rates = symbols.read_all(RATES, len(form.p), shared=not by_clone)
    inputs = dict(zip(form.inputs, [*y, *around, *rates], strict=True))
    step, *floors = symbols.read_all(NUMBERS, k + 1, shared=True)
    unit, counted = symbols.read(UNITS), [name in cells for name in form.variables]

    def here(expressions: list[Expression]) -> list[Expression]:
        return [if_less(present, 0.5, 0.0, x) for x in substitute(expressions, inputs)]

    f, reactions = here(form.right_sides), reactions_of(form, cells)
    propensities = here([rate_of(form, reaction) for reaction in reactions])
    own = here([row[v] for v, row in enumerate(form.derivatives(form.y))])
    decay = [ZERO if counted[v] else if_less(own[v], 0.0, -own[v], 0.0) for v in range(k)]
    turnover, feedback, falling = [], [], [ZERO]
    for v, name in enumerate(form.variables):
        if counted[v]:
            flux = total(x for x, r in zip(propensities, reactions, strict=True) if name in r[1:])
            turnover.append(flux / (y[v] + unit))
            feedback.append((f[v] - symbols.read(DRIFT, v)) / (y[v] + unit))
        else:
            falling.append(if_less(0.0, y[v], 0.0, if_less(f[v], 0.0, f[v], 0.0)))

    old, slopes = symbols.read_all(OLD, k), symbols.read_all(SLOPES, 2 * k)
    new, changes, moves = [], [], []
    for v in range(k):
        first, d = slopes[v], ZERO if counted[v] else slopes[k + v]
        z, bend = step * d, f[v] - first + d * (y[v] - old[v])
        rise = ((1.0 + 0.5 * z) * first + 0.5 * (1.0 + z) * bend) / (1.0 + z + 0.5 * z * z)
        new.append(at_least(old[v] + step * rise, 0.0))
        size = at_least(magnitude(new[v]), old[v]) + (unit if counted[v] else floors[v])
        changes.append((new[v] - y[v]) / size)
        moves.append((new[v] - old[v]) / size)

    def rows(array: int, values: list[Expression]) -> list[tuple[Place, Expression]]:
        return [(Place(array, row), value) for row, value in enumerate(values)]

    return Code(
        Loop(symbols.inputs, rows(SLOPES, [*f, *decay]), [turnover, feedback, falling]),
        Loop(symbols.inputs, rows(NEW, new) + rows(DRIFT, f), [changes, moves]),
        Loop(symbols.inputs, rows(NEW, propensities)),
    )
