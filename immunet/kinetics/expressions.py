"""Arithmetic as a graph of operations, and its exact derivatives.

Equal expressions are one object, so a common subexpression is computed once. Apart from dropping
zeros and ones, nothing is rearranged: the arithmetic is that which the user wrote.
"""

import operator
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

# The operations, as NumPy does them.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "reciprocal": lambda x: 1.0 / x,
    "abs": abs,
    "pow": operator.pow,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "less": operator.lt,
    "isnan": np.isnan,
    "where": np.where,
}
_LONGEST_PRODUCT = 8  # whole powers up to this are multiplied out


class Expression:
    """An `operation` on `operands`; or a ``constant`` or ``symbol`` with its `value`."""

    __slots__ = ("__weakref__", "operands", "operation", "value")
    operation: str
    operands: tuple["Expression", ...]
    value: Any

    def __add__(self, other: "Operand") -> "Expression":
        return apply("add", self, other)

    def __sub__(self, other: "Operand") -> "Expression":
        return apply("subtract", self, other)

    def __rsub__(self, other: "Operand") -> "Expression":
        return apply("subtract", other, self)

    def __mul__(self, other: "Operand") -> "Expression":
        return apply("multiply", self, other)

    def __truediv__(self, other: "Operand") -> "Expression":
        divisor = other if isinstance(other, Expression) else constant(other)
        if self.operation == divisor.operation == "constant" and divisor is not ZERO:
            return constant(self.value / divisor.value)
        # The derivative needs the reciprocal too, and so takes no division of its own.
        return self * apply("reciprocal", divisor)

    def __neg__(self) -> "Expression":
        return 0.0 - self

    __radd__, __rmul__ = __add__, __mul__


Operand = Expression | float
_known: weakref.WeakValueDictionary[Hashable, Expression] = weakref.WeakValueDictionary()
_one_at_a_time = threading.RLock()  # a weak dictionary looks and stores in two steps


def _node(operation: str, operands: tuple[Expression, ...] = (), value: Any = None) -> Expression:
    new = Expression()
    new.operation, new.operands, new.value = operation, operands, value
    with _one_at_a_time:
        return _known.setdefault((operation, *map(id, operands), repr(value)), new)


def constant(value: float) -> Expression:
    """A number."""
    return _node("constant", value=float(value) + 0.0)


def symbol(name: str) -> Expression:
    """An input."""
    return _node("symbol", value=name)


ZERO, ONE = constant(0), constant(1)


def apply(operation: str, *given: Operand) -> Expression:
    """One of `OPERATIONS` on expressions or numbers."""
    operands = tuple(x if isinstance(x, Expression) else constant(x) for x in given)
    if all(x.operation == "constant" for x in operands):
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[operation](*(np.float64(x.value) for x in operands)))
    return _simplified(operation, *operands) or _node(operation, operands)


def _simplified(operation: str, x: Expression, *others: Expression) -> Expression | None:
    y = others[0] if others else None
    match operation:
        case "add" if ZERO in (x, y):
            return y if x is ZERO else x
        case "subtract" if y is ZERO:
            return x
        case "multiply" if ZERO in (x, y):
            return ZERO
        case "multiply" if ONE in (x, y):
            return y if x is ONE else x
        case "where" if x.operation == "constant" or y is others[1]:
            return y if x.value else others[1]
        case "pow" if y and y.operation == "constant" and y.value % 1 == 0:
            return _whole_power(x, int(y.value)) if abs(y.value) <= _LONGEST_PRODUCT else None
        # Fields pass through 1e-20 and less, where 1 - exp(-h) would lose every digit.
        case "subtract" if x is ONE and y and y.operation == "exp":
            return -apply("expm1", *y.operands)
        case "subtract" if y is ONE and x.operation == "exp":
            return apply("expm1", *x.operands)
        case "log" if x.operation == "add" and ONE in x.operands:
            return apply("log1p", x.operands[x.operands[0] is ONE])
    return None


def _whole_power(x: Expression, exponent: int) -> Expression:
    if exponent <= 0:
        return ONE / _whole_power(x, -exponent) if exponent else ONE
    half = _whole_power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def if_less(x: Operand, y: Operand, then: Operand, otherwise: Operand) -> Expression:
    """`then` where ``x < y``, else `otherwise`."""
    return apply("where", apply("less", x, y), then, otherwise)


def at_least(x: Expression, floor: Operand) -> Expression:
    """The larger of the two. A NaN in `x` stays."""
    return if_less(x, floor, floor, x)


def magnitude(x: Expression) -> Expression:
    """The absolute value."""
    return apply("abs", x)


def total(terms: Iterable[Expression]) -> Expression:
    """The sum."""
    return sum(terms, ZERO)


def in_order(roots: Iterable[Expression]) -> list[Expression]:
    """The `roots` and all that they need, each once, and after its operands."""
    done: dict[Expression, None] = {}
    stack = list(roots)[::-1]
    while stack:
        if missing := [x for x in stack[-1].operands if x not in done]:
            stack += missing[::-1]
        else:
            done[stack.pop()] = None
    return list(done)


def symbols_in(roots: Iterable[Expression]) -> set[Expression]:
    """The inputs on which any of `roots` depends."""
    return {node for node in in_order(roots) if node.operation == "symbol"}


def substitute(
    roots: Sequence[Expression], values: Mapping[Expression, Expression]
) -> list[Expression]:
    """The `roots` with some of their parts replaced."""
    new = dict(values)
    for node in in_order(roots):
        if node not in new:
            operands = [new[x] for x in node.operands]
            new[node] = apply(node.operation, *operands) if operands else node
    return [new[root] for root in roots]


def differentiate(roots: Sequence[Expression], by: Expression) -> list[Expression]:
    """The derivative of each root with respect to a symbol, in forward mode."""
    slope: dict[Expression, Expression] = {}
    for node in in_order(roots):
        inner = [slope[x] for x in node.operands]
        if any(each is not ZERO for each in inner):
            slope[node] = _chain_rule(node, inner)
        else:
            slope[node] = ONE if node is by else ZERO
    return [slope[root] for root in roots]


def rounding_bound(root: Expression) -> Expression:
    """A bound on the error of computing `root`, in units of the rounding of one operation.

    Each operation's own error is passed on by the size of the partial derivatives. This is running
    error analysis (Higham, *Accuracy and Stability of Numerical Algorithms*, 2002, section 3.3).
    """
    bound: dict[Expression, Expression] = {}
    for node in in_order([root]):
        inherited = [bound[x] for x in node.operands]
        if not inherited or node.operation in ("less", "isnan"):
            bound[node] = ZERO
        elif node.operation == "where":
            bound[node] = apply("where", node.operands[0], *inherited[1:])
        else:
            only = np.eye(len(inherited), dtype=bool)
            alone = (
                [x if here else ZERO for x, here in zip(inherited, row, strict=True)]
                for row in only
            )
            bound[node] = magnitude(node) + total(magnitude(_chain_rule(node, x)) for x in alone)
    return bound[root]


def _chain_rule(node: Expression, inner: list[Expression]) -> Expression:
    x, y, dx, dy = node.operands[0], node.operands[-1], inner[0], inner[-1]
    match node.operation:
        case "add" | "subtract":
            return apply(node.operation, dx, dy)
        case "multiply":
            return dx * y + x * dy
        case "reciprocal":
            return -(node * dx) * node
        case "pow":
            return y * apply("pow", x, y - 1.0) * dx + node * apply("log", x) * dy
        case "abs":
            return if_less(x, 0.0, -dx, dx)
        case "exp":
            return node * dx
        case "expm1":
            return apply("exp", x) * dx
        case "log":
            return dx / x
        case "log1p":
            return dx / (1.0 + x)
        case "sqrt":
            return 0.5 * dx / node
        case "tanh":
            return (1.0 - node * node) * dx
        case "where":
            return apply("where", x, *inner[1:])
    return ZERO  # a comparison
