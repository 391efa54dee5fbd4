"""Quotients and logarithms of sums whose terms may overflow, although the result does not.

``exp(x) / (1 + exp(x))`` is infinity over infinity from x = 710 on, and a steep Hill term does the
same. So within such a sum each term is held as ``factor * exp(exponent)``, and the largest exponent
is taken out before the terms are added. It is the device of the log-sum-exp function (Blanchard,
Higham and Higham, IMA J. Numer. Anal. 41, 2311, 2021).
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from immunet.kinetics.expressions import ONE, ZERO, Expression, apply, at_least, if_less, magnitude
from immunet.kinetics.signs import NOT_NEGATIVE, signs_of

_LARGE = 40.0  # an exponent beside whose power 1 is lost in rounding


class _Scaled(NamedTuple):
    """``factor * exp(exponent)``. It `divides` if it has a sum that may overflow in a divisor."""

    factor: Expression
    exponent: Expression = ZERO
    divides: bool = False


def without_overflow(
    roots: Sequence[Expression], populations: Collection[Expression]
) -> list[Expression]:
    """The `roots`, with such parts rewritten. All other arithmetic stays as it is."""
    sign, varying = signs_of(roots, populations)
    plain: dict[Expression, Expression] = {}
    scaled: dict[Expression, _Scaled] = {}
    at_risk: set[Expression] = set()  # sums of powers that vary, and products with such sums
    for node in sign:
        operands, parts = [plain[x] for x in node.operands], [scaled[x] for x in node.operands]
        plain[node] = apply(node.operation, *operands) if operands else node
        risky, own = bool(at_risk.intersection(node.operands)), None
        match node.operation:
            case "exp":
                own = _Scaled(ONE, operands[0])
            case "pow" if sign[node.operands[0]] >= NOT_NEGATIVE:
                base, power = operands
                # A parameter is taken as positive, but need not be.
                unit = ONE if node.operands[0] in varying else if_less(base, 0.0, -1.0, 1.0)
                factor = ONE if unit is ONE else apply("pow", unit, power)
                own = _Scaled(factor, power * apply("log", magnitude(base)))
            case "multiply":
                (x, a, one), (y, b, other) = parts
                own = _Scaled(x * y, a + b, one or other)
            case "reciprocal":
                own, risky = _Scaled(ONE / parts[0].factor, -parts[0].exponent, risky), False
            case "add" | "subtract":
                terms = [
                    _Scaled(x) if p.divides else p for x, p in zip(operands, parts, strict=True)
                ]
                if risky := node in varying and any(x.exponent is not ZERO for x in terms):
                    own = _sum(node.operation, *terms)
            case "log" if risky:
                plain[node] = apply("log", parts[0].factor) + parts[0].exponent
            case "log1p" if node in varying and parts[0].exponent is not ZERO:
                large = apply("log", parts[0].factor + apply("exp", -parts[0].exponent))
                small = plain[node]
                plain[node] = if_less(parts[0].exponent, _LARGE, small, large + parts[0].exponent)
        if own and own.divides:
            plain[node] = own.factor * apply("exp", own.exponent)
        if own and risky:
            at_risk.add(node)
        scaled[node] = own or _Scaled(plain[node])
    return [plain[root] for root in roots]


def _sum(operation: str, x: _Scaled, y: _Scaled) -> _Scaled:
    top = at_least(x.exponent, y.exponent)
    terms = (each.factor * apply("exp", each.exponent + -top) for each in (x, y))
    return _Scaled(apply(operation, *terms), top)
