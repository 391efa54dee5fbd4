"""Limits at zero, where every virgin network starts.

``exp(-log(h / c)^2)`` and its derivative have limits at h = 0 that floating point cannot reach: it
forms 0 times infinity. Equations that may do so are differentiated at a tiny offset above zero,
which also makes the derivative one-sided at a corner such as ``max(0, h)``. Their values are taken
at zero itself wherever they exist there, so that nothing comes of nothing.

An offset is no help to ``(sqrt(1 + h) - 1) / h``, whose numerator cancels to 0 in floating point
long before h does. Near zero, such a quotient is replaced by that of the derivatives.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from immunet.kinetics.expressions import (
    ONE,
    ZERO,
    Expression,
    apply,
    at_least,
    differentiate,
    if_less,
    in_order,
    magnitude,
    rounding_bound,
    substitute,
    symbol,
    symbols_in,
)
from immunet.kinetics.programs import Program
from immunet.kinetics.signs import NOT_NEGATIVE, POSITIVE, signs_of

OFFSET = 1e-120  # below any population that the solver keeps, and its square is still a float
NIL = 1e-100  # a limit below this is 0, and only the offset keeps it from being so
_ROUNDING = 1e-15
_ARGUMENT = symbol("the argument")


def may_be_singular(roots: Sequence[Expression], populations: Collection[Expression]) -> bool:
    """Whether a divisor, or the argument of a logarithm or a power, can reach 0 with them."""
    sign, varying = signs_of(roots, populations)
    needs = dict.fromkeys(("reciprocal", "log", "sqrt", "pow"), POSITIVE) | {"log1p": NOT_NEGATIVE}
    return any(
        node.operation in needs and sign[node.operands[0]] < needs[node.operation]
        for node in varying.intersection(sign)
    )


def values(roots: Sequence[Expression], populations: Collection[Expression]) -> list[Expression]:
    """The `roots`, with their limits where they are not a number."""
    return [
        apply("where", apply("isnan", exact), if_less(magnitude(near), NIL, 0.0, near), exact)
        for exact, near in zip(roots, _above_zero(roots, populations), strict=True)
    ]


def slopes(roots: Sequence[Expression], populations: Collection[Expression]) -> list[Expression]:
    """Derivatives just above zero.

    One that overflows there, as in ``1 / (1 + (c / h)^4)``, belongs to a term that is flat.
    """
    nearby = _above_zero(roots, populations)
    return [if_less(magnitude(near), math.inf, near, 0.0) for near in nearby]


def _above_zero(
    roots: Sequence[Expression], populations: Collection[Expression]
) -> list[Expression]:
    return substitute(roots, {x: at_least(x, OFFSET) for x in populations})


def without_cancellation(
    roots: Sequence[Expression], fields: Sequence[Expression], variables: Sequence[Expression]
) -> list[Expression]:
    """The `roots`, made to keep their digits as one of the `fields` or `variables` goes to 0.

    A function N with N(0) = 0 is nearly ``z N'(z / 2)``. That replaces a difference of functions of
    a field, wherever the two agree within N's own rounding. A quotient that is 0 / 0 becomes that
    of the two derivatives in the same way, which is l'Hôpital's rule.
    """
    new: dict[Expression, Expression] = {}
    of_variables = set(variables)
    sign, _ = signs_of(roots, [*fields, *variables])
    for node in sign:
        operands = [new[x] for x in node.operands]
        new[node] = found = apply(node.operation, *operands) if operands else node
        if of_variables.intersection(node.operands):
            of_variables.add(node)
        if sign[node] == POSITIVE:
            continue
        if found.operation == "multiply":
            new[node] = _quotient(found, [*fields, *variables])
        elif found.operation in ("add", "subtract", "log") and node not in of_variables:
            new[node] = _difference(found, fields)
    return [new[root] for root in roots]


def _difference(node: Expression, arguments: Sequence[Expression]) -> Expression:
    for z in arguments if ZERO not in node.operands else ():
        if _vanishes(node, z) and not _vanishes(node.operands[0], z):
            slope, agrees = _midpoint(node, z)
            return apply("where", agrees, z * slope, node)
    return node


def _quotient(node: Expression, arguments: Sequence[Expression]) -> Expression:
    factors = _factors(node)
    divisors = [x for x in factors if x.operation == "reciprocal"]
    for z in arguments if divisors else ():
        below = [x for x in divisors if _vanishes(x.operands[0], z)]
        above = math.prod((x for x in factors if x not in below), start=ONE)
        if below and _vanishes(above, z):
            divisor = math.prod((x.operands[0] for x in below), start=ONE)
            (top, first), (bottom, second) = _midpoint(above, z), _midpoint(divisor, z)
            return apply("where", first, apply("where", second, top / bottom, node), node)
    return node


def _factors(node: Expression) -> list[Expression]:
    factors: list[Expression] = []
    pending = [node]
    while pending and len(factors) < 100:  # repeated squaring could double them without end
        if (last := pending.pop()).operation == "multiply":
            pending += last.operands
        else:
            factors.append(last)
    return factors + pending


def _vanishes(node: Expression, z: Expression) -> bool:
    """Whether it depends on z, and is 0 with it, as seen at random values of all else."""
    if z not in in_order([node]):
        return False
    (at_zero,) = substitute([node], {z: ZERO})
    inputs = sorted(symbols_in([at_zero]), key=lambda x: x.value)
    point = np.random.default_rng(0).uniform(1, 2, len(inputs))
    value, bound = Program(inputs, [at_zero, rounding_bound(at_zero)])(*point)
    return bool(value == 0 or abs(value) <= _ROUNDING * bound < math.inf)


def _midpoint(node: Expression, z: Expression) -> tuple[Expression, Expression]:
    """The derivative at z / 2, and whether z times that is the node itself, within rounding."""
    derivative = differentiate(substitute([node], {z: _ARGUMENT}), _ARGUMENT)
    (slope,) = substitute(derivative, {_ARGUMENT: 0.5 * z})
    allowed = _ROUNDING * rounding_bound(node) + 1e-300
    return slope, apply("less", magnitude(z * slope - node), allowed)
