"""A kinetics as SBML functions, from the expressions that the solver compiles.

An export therefore cannot drift from the equations, nor from their limits at zero.
"""

from collections import Counter
from collections.abc import Mapping

from immunet.files.sbml.document import Document, literal
from immunet.kinetics import limits
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import Expression, in_order, symbols_in
from immunet.kinetics.signs import POSITIVE, signs_of

_SPELLING = {
    "add": "({0} + {1})",
    "subtract": "({0} - {1})",
    "multiply": "({0} * {1})",
    "divide": "({0} / {1})",
    "square": f"({{0}} ^ {literal(2)})",
    "reciprocal": f"({literal(1)} / {{0}})",
    "pow": "({0} ^ {1})",
    "exp": "exp({0})",
    "log": "ln({0})",
    "sqrt": "sqrt({0})",
    "tanh": "tanh({0})",
    "abs": "abs({0})",
    "where": "piecewise({1}, {0}, {2})",
}
_ONE = literal(1)


def _near_zero(direct: str, second: float, third: float) -> str:
    """A function that begins as x, by its series where the `direct` form would lose digits."""
    series = f"{{0}} * ({_ONE} + {{0}} * ({literal(second)} + {{0}} * {literal(third)}))"
    return f"piecewise({series}, abs({{0}}) < {literal(1e-4)}, {direct})"


# What MathML lacks. The last two do not depend on how a program compares a NaN: in libRoadRunner
# every such comparison holds, and in IEEE 754 only !=.
_DEFINED = {
    "expm1": _near_zero(f"exp({{0}}) - {_ONE}", 1 / 2, 1 / 6),
    "log1p": _near_zero(f"ln({_ONE} + {{0}})", -1 / 2, 1 / 3),
    "isnan": "{0} != {0}",
    "less": "{0} < {1} && !({0} >= {1})",
}
# Characters beyond which a part becomes a function: if it is used twice, and in any case.
_LONGEST_REPEATED, _LONGEST = 100, 2000


class Formulas:
    """Defines a function for each right-hand side and each named quantity.

    `ids` has the name of the argument that stands for each of the kinetics' inputs.
    """

    def __init__(self, document: Document, form: Equations, ids: Mapping[str, str]) -> None:
        self._document, self._ids = document, ids
        self._defined: dict[str, str] = {}
        self._inputs = [node.value for node in form.inputs]
        populations = [node for node in form.inputs if node not in form.p]
        written = {each.name: form.scope.expression(each.value) for each in form.statements}
        if form.felt is not None and "h" in form.quantities:
            written.setdefault("h", form.felt)
        plain = dict(written)
        written = dict(zip(written, form.without_cancellation([*written.values()]), strict=True))
        titles = {
            name: f"d{name}_dt" if name in form.variables else f"{name}_of" for name in written
        }
        self._texts: dict[Expression, str] = {}
        self._needs: dict[Expression, set[str]] = {}
        self._functions: dict[Expression, str] = {}
        self._spell({node: titles[name] for name, node in reversed(written.items())})
        self._calls = {name: (self._functions.get(node), node) for name, node in written.items()}
        for name, node in written.items():
            if limits.may_be_singular([plain[name]], populations):
                limit = self._with_limit(titles[name], node, _floors(form, plain[name]))
                self._calls[name] = limit, node

    def of(self, name: str, clone: Mapping[str, str]) -> str:
        """A variable's rate of change, or a quantity, given the ids of one clone's inputs."""
        function, node = self._calls[name]
        if function is None:
            return clone[node.value] if node.operation == "symbol" else literal(node.value)
        return self._call(function, node, clone)

    def _spell(self, titles: Mapping[Expression, str]) -> None:
        """Write out each node after its operands. Those with `titles` become functions."""
        nodes = in_order(titles)
        shapes = {node: _as_written(node, titles) for node in nodes}
        uses = Counter(x for _, operands in shapes.values() for x in operands)
        for node in nodes:
            operation, operands = shapes[node]
            if not operands:
                is_input = operation == "symbol"
                self._needs[node] = {node.value} if is_input else set()
                self._texts[node] = self._ids[node.value] if is_input else literal(node.value)
                continue
            self._needs[node] = set().union(*(self._needs[x] for x in operands))
            text = self._applied(operation, [self._texts[x] for x in operands])
            if node in titles or len(text) > (_LONGEST_REPEATED if uses[node] > 1 else _LONGEST):
                self._functions[node] = self._define(titles.get(node, "part_of"), node, text)
                text = self._call(self._functions[node], node, self._ids)
            self._texts[node] = text

    def _applied(self, operation: str, operands: list[str]) -> str:
        if operation in _SPELLING:
            return _SPELLING[operation].format(*operands)
        if operation not in self._defined:
            arguments = [self._document.new_id(f"{operation}_{x}") for x in "xy"[: len(operands)]]
            formula = _DEFINED[operation].format(*arguments)
            self._defined[operation] = self._document.function(
                f"{operation}_of", arguments, formula
            )
        return f"{self._defined[operation]}({', '.join(operands)})"

    def _with_limit(self, title: str, node: Expression, floors: Mapping[str, float]) -> str:
        """The value with no population below its floor, since COPASI stops at any NaN."""
        raised = {name: f"max({self._ids[name]}, {literal(x)})" for name, x in floors.items()}
        near = self._call(self._functions[node], node, {**self._ids, **raised})
        formula = f"piecewise({literal(0)}, abs({near}) < {literal(limits.NIL)}, {near})"
        return self._define(f"{title}_limit", node, formula)

    def _define(self, title: str, node: Expression, formula: str) -> str:
        return self._document.function(title, self._arguments(node, self._ids), formula)

    def _call(self, function: str, node: Expression, ids: Mapping[str, str]) -> str:
        return f"{function}({', '.join(self._arguments(node, ids))})"

    def _arguments(self, node: Expression, ids: Mapping[str, str]) -> list[str]:
        return [ids[name] for name in self._inputs if name in self._needs[node]]


def _floors(form: Equations, root: Expression) -> dict[str, float]:
    """For each population 0, or the offset if it is in a divisor or logarithm that can be 0."""
    populations = [x for x in form.inputs if x not in form.p]
    sign, _ = signs_of([root], populations)
    poles = (x.operands[0] for x in sign if x.operation in ("reciprocal", "log"))
    raised = symbols_in(x for x in poles if sign[x] < POSITIVE)
    return {x.value: limits.OFFSET * (x in raised) for x in populations}


def _as_written(
    node: Expression, named: Mapping[Expression, str]
) -> tuple[str, tuple[Expression, ...]]:
    """The operation and its operands, with quotients and squares as a reader expects them."""
    if node.operation == "multiply":
        x, y = node.operands
        if x is y:
            return "square", (x,)
        if y.operation == "reciprocal" and y not in named:
            return "divide", (x, *y.operands)
    return node.operation, node.operands
