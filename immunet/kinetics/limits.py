"""Limits at zero, where every virgin network starts.

``exp(-log(h / c)^2)`` and its derivative have limits at h = 0 that floating point cannot reach: it
forms 0 times infinity. Equations that may do so are differentiated a hair's breadth above zero.
Their values are taken at zero itself wherever they exist there, so that nothing comes of nothing.
"""

import math
from collections.abc import Collection, Sequence

from immunet.kinetics.expressions import (
    Expression,
    apply,
    at_least,
    if_less,
    in_order,
    magnitude,
    substitute,
)

OFFSET = 1e-120  # below any population that the solver keeps, and its square is still a float
NIL = 1e-100  # a limit below this is 0, and only the hair's breadth keeps it from being so
_UNKNOWN, _NOT_NEGATIVE, _POSITIVE = range(3)


def may_be_singular(roots: Sequence[Expression], populations: Collection[Expression]) -> bool:
    """Whether a divisor, or the argument of a logarithm or a power, can reach 0 with them."""
    sign: dict[Expression, int] = {}
    varying = set(populations)
    for node in in_order(roots):
        if varying.intersection(node.operands):
            varying.add(node)
        sign[node] = _sign(node, [sign[x] for x in node.operands], node in varying)
        if node.operation in ("reciprocal", "log", "log1p", "sqrt", "pow") and node in varying:
            needed = _NOT_NEGATIVE if node.operation == "log1p" else _POSITIVE
            if sign[node.operands[0]] < needed:
                return True
    return False


def _sign(node: Expression, operands: list[int], varies: bool) -> int:
    """What is sure of a node's sign, taking parameters as positive."""
    match node.operation:
        case "constant":
            return (node.value >= 0) + (node.value > 0)
        case "symbol":
            return _NOT_NEGATIVE if varies else _POSITIVE
        case "add":
            return max(operands) if min(operands) > _UNKNOWN else _UNKNOWN
        case "multiply":
            square = node.operands[0] is node.operands[1]
            return max(min(operands), _NOT_NEGATIVE if square else _UNKNOWN)
        case "reciprocal" | "sqrt" | "pow" | "tanh" | "log1p":
            return operands[0]
        case "exp":
            return _POSITIVE
        case "where":
            return min(operands[1:])
    return _UNKNOWN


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
