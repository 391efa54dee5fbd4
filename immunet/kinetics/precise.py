"""A check of the limits at zero, against arithmetic with so many digits that nothing cancels."""

import decimal
import functools
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from immunet.kinetics import limits
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import OPERATIONS, Expression, in_order
from immunet.kinetics.names import ANTIGEN
from immunet.kinetics.programs import Program

_CONTEXT = decimal.Context(400, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_OPERATIONS: dict[str, Callable[..., Any]] = OPERATIONS | {
    "reciprocal": lambda x: 1 / x,
    "abs": abs,
    "exp": Decimal.exp,
    "expm1": lambda x: x.exp() - 1,
    "log": Decimal.ln,
    "log1p": lambda x: (1 + x).ln(),
    "sqrt": Decimal.sqrt,
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "isnan": Decimal.is_nan,
    "where": lambda test, x, y: x if test else y,
}
_ELSEWHERE = 1.37  # the level of the populations that are not 0


@functools.lru_cache(maxsize=64)
def check_limits(form: Equations, rates: tuple[float, ...]) -> None:
    """Raise if a quotient has a finite limit at zero, which the compiled equations would miss."""
    populations = [*form.y, *form.h, ANTIGEN]
    for line in sorted(form.statements, key=lambda line: line.is_rate) if form.singular else ():
        nodes = in_order([form.scope.expression(line.value)])
        inner = {x for node in nodes if node.operation == "multiply" for x in node.operands}
        terms = [x for x in nodes if x.operation == "multiply" and x not in inner]
        plain = Program(form.inputs, terms)
        for zeros in ([*form.h, ANTIGEN], *([x] for x in form.y), populations):
            point = {x: 0.0 if x in zeros else _ELSEWHERE for x in populations}
            point |= zip(form.p, rates, strict=True)
            for term, value in zip(terms, plain(*point.values()), strict=True):
                if math.isnan(value) and (missed := _miss(form, term, point, zeros)):
                    names = " and ".join(x.value for x in zeros if x in in_order([term]))
                    raise line.token.mistake(
                        f"this has a quotient that is 0 / 0 at no {names}. {missed} Cancel the "
                        "common factor by hand, or write the first terms of its series."
                    )


def _miss(
    form: Equations, term: Expression, point: dict[Expression, float], zeros: list[Expression]
) -> str | None:
    true = float(_precisely(term, point | dict.fromkeys(zeros, limits.OFFSET)))
    (found,) = Program(form.inputs, form.computable([term]))(*point.values())
    if not abs(true) < 1e50 or abs(found - true) <= 1e-6 * abs(true) + limits.NIL:
        return None
    return f"Its limit is {true:.6g}, but its terms cancel so far that floats give {found:.6g}."


def _precisely(root: Expression, point: Mapping[Expression, float]) -> Decimal:
    values: dict[Expression, Any] = {}
    with decimal.localcontext(_CONTEXT):
        for node in in_order([root]):
            if node.operands:
                values[node] = _OPERATIONS[node.operation](*(values[x] for x in node.operands))
            else:
                values[node] = Decimal(point.get(node, node.value))
    return Decimal(values[root])
