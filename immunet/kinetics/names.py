"""What each name in a kinetics means, and the expressions that its statements come to."""

import functools
import graphlib
import math
from collections.abc import Iterable, Sequence

from immunet.errors import ImmunetError
from immunet.kinetics.expressions import Expression, apply, constant, if_less, symbol
from immunet.kinetics.parsing import BUILT_IN, FUNCTIONS, Node, Statement, Token
from immunet.support.checks import unknown

MOST_VARIABLES = 64
ANTIGEN = symbol("antigen")
_OPERATIONS = {
    "+": Expression.__add__,
    "-": Expression.__sub__,
    "*": Expression.__mul__,
    "/": Expression.__truediv__,
}


def field_name(variable: str) -> str:
    """How the field of a variable is written."""
    return f"field({variable})"


class Scope:
    """The checked names of a kinetics. Quantities may be defined in any order."""

    def __init__(self, statements: Sequence[Statement], parameters: Sequence[str]) -> None:
        _check_definitions(statements, parameters)
        self.variables = tuple(each.name for each in statements if each.is_rate)
        self.meaning = {name: symbol(name) for name in (*self.variables, *parameters, "antigen")}
        definitions = {each.name: each for each in statements if not each.is_rate}
        self._names = [*self.meaning, *definitions]
        for name in _in_order_of_need(definitions):
            self.meaning[name] = self.expression(definitions[name].value)

    def expression(self, node: Node) -> Expression:
        """What a syntax tree stands for."""
        if node.kind == "number":
            return constant(float(node.token.text))
        if node.kind == "name":
            return self._named(node.token)
        if node.kind == "call":
            return self._called(node)
        value, *others = map(self.expression, node.operands)
        if node.kind == "negative":
            return -value
        if node.kind == "power":
            return apply("pow", value, *others)
        for sign, other in zip(node.signs[1:], others, strict=True):
            value = _OPERATIONS[sign](value, other)
        return value

    def _named(self, token: Token) -> Expression:
        name = token.text
        if name in self.meaning:
            return self.meaning[name]
        if name in FUNCTIONS:
            raise token.mistake(f"{name} is a function. Write {name}(...).")
        if name in ("t", "time", "day"):
            raise token.mistake(
                "the equations cannot depend on time. Use an event, such as Change."
            )
        advice = "If it is a parameter, give it a default value."
        raise token.mistake(f"{_lower(unknown('name', name, self._names))} {advice}")

    def _called(self, node: Node) -> Expression:
        name, count = node.token.text, len(node.operands)
        if name in self._names:
            raise node.token.mistake(f"{name} is no function. To multiply, write {name} * (...).")
        if name not in FUNCTIONS:
            note = " Here log is the natural logarithm." * name.lower().startswith(
                ("lo", "lg", "ln")
            )
            raise node.token.mistake(_lower(unknown("function", name, FUNCTIONS)) + note)
        if name == "step":
            if count != 2:
                raise node.token.mistake(
                    "step takes a width too, as in step(h - c, w), since equations that jump have "
                    "no derivative, and often no solution."
                )
            x, width = map(self.expression, node.operands)
            return 1.0 * apply("reciprocal", 1.0 + apply("exp", -(x / width)))
        several = name in ("min", "max")
        if several == (count == 1):
            wanted = "two or more arguments" if several else "one argument"
            raise node.token.mistake(f"{name} takes {wanted}, but has {count}.")
        arguments = [self.expression(operand) for operand in node.operands]
        if several:
            return functools.reduce(functools.partial(_extreme, name), arguments)
        if name in ("log10", "log2"):
            return apply("log", *arguments) / math.log(int(name[3:]))
        if name != "field":
            return apply(name, *arguments)
        inner = node.operands[0]
        if inner.kind != "name" or inner.token.text not in self.variables:
            raise inner.token.mistake(
                f"field takes one variable: {', '.join(self.variables)}. For a sum or a multiple, "
                "write field(x) + 2 * field(y)."
            )
        return symbol(field_name(inner.token.text))


def _extreme(name: str, x: Expression, y: Expression) -> Expression:
    """min or max, such that a NaN on either side is not lost."""
    otherwise = apply("where", apply("isnan", y), y, x)
    return if_less(x, y, y, otherwise) if name == "max" else if_less(y, x, y, otherwise)


def _lower(error: ImmunetError) -> str:
    return str(error)[0].lower() + str(error)[1:]


def _check_definitions(statements: Sequence[Statement], parameters: Iterable[str]) -> None:
    lines: dict[str, int] = {}
    for name, _, token, _ in statements:
        if name in BUILT_IN:
            raise token.mistake(f"{name} is built in. Choose another name.")
        if name in parameters:
            raise token.mistake(f"{name} is a parameter too. Remove the parameter, or rename one.")
        if name in lines:
            raise token.mistake(f"{name} is defined on line {lines[name]} already. Keep one.")
        lines[name] = token.line
    count = sum(each.is_rate for each in statements)
    if not count:
        raise ImmunetError("The equations have no variable. Give each a line 'dx/dt = ...'.")
    if count > MOST_VARIABLES:
        raise ImmunetError(f"There are {count} variables, and the limit is {MOST_VARIABLES}.")


def _in_order_of_need(definitions: dict[str, Statement]) -> list[str]:
    needs = {
        name: [
            node.token.text
            for node in statement.value.walk()
            if node.kind == "name" and node.token.text in definitions
        ]
        for name, statement in definitions.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise definitions[circle[0]].token.mistake(
            f"the definition is circular: {' needs '.join(circle)}. Solve for one of them, or make "
            f"it a variable, with d{circle[0]}/dt."
        ) from None
