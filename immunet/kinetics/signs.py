"""What is sure of the sign of each part of some equations, taking parameters as positive."""

from collections.abc import Collection, Sequence

from immunet.kinetics.expressions import Expression, in_order

UNKNOWN, NOT_NEGATIVE, POSITIVE = range(3)


def signs_of(
    roots: Sequence[Expression], populations: Collection[Expression]
) -> tuple[dict[Expression, int], set[Expression]]:
    """The sign of each node, operands first; and the nodes that vary with the `populations`."""
    sign: dict[Expression, int] = {}
    varying = set(populations)
    for node in in_order(roots):
        if varying.intersection(node.operands):
            varying.add(node)
        sign[node] = _sign(node, [sign[x] for x in node.operands], node in varying)
    return sign, varying


def _sign(node: Expression, operands: list[int], varies: bool) -> int:
    match node.operation:
        case "constant":
            return (node.value >= 0) + (node.value > 0)
        case "symbol":
            return NOT_NEGATIVE if varies else POSITIVE
        case "add":
            return max(operands) if min(operands) > UNKNOWN else UNKNOWN
        case "multiply":
            square = node.operands[0] is node.operands[1]
            return max(min(operands), NOT_NEGATIVE if square else UNKNOWN)
        case "reciprocal" | "sqrt" | "pow" | "tanh" | "log1p":
            return operands[0]
        case "exp":
            return POSITIVE
        case "where":
            return min(operands[1:])
    return UNKNOWN
