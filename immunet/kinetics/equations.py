"""One clone's equations and their derivatives, as expressions and as functions of arrays."""

import functools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from immunet.kinetics import limits
from immunet.kinetics.expressions import Expression, differentiate, in_order, symbol, symbols_in
from immunet.kinetics.names import ANTIGEN, Scope, field_name
from immunet.kinetics.overflow import without_overflow
from immunet.kinetics.parsing import parse
from immunet.kinetics.programs import Program

Values = Any  # a number, or an array with one for each clone along its last axis


class Partials(NamedTuple):
    """The derivatives of each clone's right-hand sides, which run along the first axis.

    With k variables, q fields and n clones, ``own[v, w, i]`` is the derivative of clone i's
    equation v with respect to its own variable w. Field s is that of the variable ``sources[s]``.

    :meta private:
    """

    own: np.ndarray  # k by k by n
    by_field: np.ndarray  # k by q by n
    by_antigen: np.ndarray  # k by n
    sources: tuple[int, ...]

    def take(self, clones: Any) -> "Partials":
        """Those of the clones at some positions."""
        own, by_field, by_antigen = (part[..., clones] for part in self[:3])
        return Partials(own, by_field, by_antigen, self.sources)


class Equations:
    """The checked form of a kinetics' text. Get one from `equations_of`, or from a `Kinetics`.

    Its functions all take ``(y, fields, antigen, rates)``: a value for each of `variables`, one for
    each of `fields`, the antigen, and one for each of `parameters`. Values broadcast together.

    Attributes
    ----------
    variables, parameters : tuple of str
    fields : tuple of str
        The variables whose field is used; the one that binds antigen comes first.
    sources : tuple of int
        Their positions among the variables.
    binding : str or None
        The variable that binds antigen.
    written, right_sides : list
        The expression of each variable's rate of change: without, and with, its limit at 0.
    quantities : dict
        The expression of each named quantity. Unless the text has its own use for the name, ``h``
        is among them: the sum of the binding field and the antigen.
    """

    def __init__(self, text: str, parameters: tuple[str, ...]) -> None:
        self.statements = parse(text)
        self.scope = Scope(self.statements, parameters)
        self.variables, self.parameters = self.scope.variables, parameters
        written = [self.scope.expression(s.value) for s in self.statements if s.is_rate]
        named = {s.name: self.scope.meaning[s.name] for s in self.statements if not s.is_rate}
        used = symbols_in([*written, *named.values()])
        fields = [name for name in self.variables if symbol(field_name(name)) in used]
        self.takes_antigen = ANTIGEN in symbols_in(written)
        self.binding, self.felt = _binding([*written, *named.values()], fields, named)
        self.fields = tuple(sorted(fields, key=lambda name: name != self.binding))
        self.sources = tuple(map(self.variables.index, self.fields))

        self.y = [symbol(name) for name in self.variables]
        self.h = [symbol(field_name(name)) for name in self.fields]
        self.p = [symbol(name) for name in parameters]
        self._populations = [*self.y, *self.h, ANTIGEN]
        self.inputs = [*self._populations, *self.p]
        self.singular = limits.may_be_singular(written, self._populations)
        self.has_corners = any(node.operation == "less" for node in in_order(written))
        self.written = self._rewritten(written)
        self.right_sides = self.computable(written)
        if self.felt is not None and "h" not in self.scope.meaning:
            named["h"] = self.felt
        self._named = named
        self.quantities = {name: self.computable([value])[0] for name, value in named.items()}
        self._gradients: dict[str, Program] = {}
        self._programs: dict[Expression, Program] = {}

    def without_cancellation(self, roots: list[Expression]) -> list[Expression]:
        """Expressions that keep their digits as a field or a variable goes to 0."""
        fields = [*filter(None, [self.felt]), *self.h, ANTIGEN]
        return limits.without_cancellation(roots, fields, self.y)

    def _rewritten(self, roots: list[Expression]) -> list[Expression]:
        return without_overflow(self.without_cancellation(roots), self._populations)

    def computable(self, roots: list[Expression]) -> list[Expression]:
        """Expressions that also do not overflow on the way, and that take their limits at 0."""
        safe, singular = self._rewritten(roots), limits.may_be_singular(roots, self._populations)
        return limits.values(safe, self._populations) if singular else safe

    def derivatives(self, by: Sequence[Expression]) -> list[list[Expression]]:
        """The derivatives of the right-hand sides: a row for each, and a column for each input."""
        columns = [differentiate(self.written, each) for each in by]
        if self.singular or self.has_corners:
            columns = [limits.slopes(column, self._populations) for column in columns]
        return [[column[v] for column in columns] for v in range(len(self.y))]

    @cached_property
    def _rhs(self) -> Program:
        return Program(self.inputs, self.right_sides)

    @cached_property
    def _linearization(self) -> Program:
        rows = self.derivatives(self._populations)
        return Program(self.inputs, [*self.right_sides, *(x for row in rows for x in row)])

    @cached_property
    def _by_parameter(self) -> Program:
        return Program(self.inputs, [x for row in self.derivatives(self.p) for x in row])

    def rhs(self, y: Values, fields: Values, antigen: Values, rates: Values) -> np.ndarray:
        """The rate of change of each variable, along the first axis."""
        return _run(self._rhs, y, fields, antigen, rates)

    def linearize(
        self, y: Values, fields: Values, antigen: Values, rates: Values
    ) -> tuple[np.ndarray, Partials]:
        """`rhs` and its derivatives together, for little more than the cost of the latter."""
        found, k = _run(self._linearization, y, fields, antigen, rates), len(self.y)
        rows = found[k:].reshape(k, len(self._populations), *found.shape[1:])
        return found[:k], Partials(rows[:, :k], rows[:, k:-1], rows[:, -1], self.sources)

    def partials(self, y: Values, fields: Values, antigen: Values, rates: Values) -> Partials:
        """The derivatives of `rhs` by the variables, the fields and the antigen."""
        return self.linearize(y, fields, antigen, rates)[1]

    def by_parameter(self, y: Values, fields: Values, antigen: Values, rates: Values) -> np.ndarray:
        """The derivatives of `rhs` by the parameters, which run along the second axis."""
        found = _run(self._by_parameter, y, fields, antigen, rates)
        return found.reshape(len(self.y), len(self.p), *found.shape[1:])

    def evaluate(
        self, what: str | Expression, y: Values, fields: Values, antigen: Values, rates: Values
    ) -> np.ndarray:
        """A named quantity, or any expression of the inputs."""
        value = self.quantities[what] if isinstance(what, str) else what
        if value not in self._programs:
            self._programs[value] = Program(self.inputs, [value])
        return _run(self._programs[value], y, fields, antigen, rates)[0, ...]

    def gradient(
        self, name: str, y: Values, fields: Values, antigen: Values, rates: Values
    ) -> np.ndarray:
        """The derivatives of a named quantity by each of `inputs`, along the first axis."""
        if name not in self._gradients:
            root = self._rewritten([self._named[name]])
            slopes = [differentiate(root, each)[0] for each in self.inputs]
            self._gradients[name] = Program(self.inputs, limits.slopes(slopes, self._populations))
        return _run(self._gradients[name], y, fields, antigen, rates)

    def listing(self) -> str:
        """The arithmetic that gives the right-hand sides and their derivatives, step by step."""
        rates = [f"d{name}/dt" for name in self.variables]
        slopes = [f"d({rate})/d({x.value})" for rate in rates for x in self._populations]
        return self._linearization.listing(rates + slopes)


@functools.lru_cache(maxsize=64)
def equations_of(text: str, parameters: tuple[str, ...]) -> Equations:
    """Check a text. Compiled code belongs to the result, and so to this very text alone."""
    return Equations(text, parameters)


def _run(program: Program, y: Values, fields: Values, antigen: Values, rates: Values) -> np.ndarray:
    inputs = (*y, *fields, antigen, *rates)
    outputs = program(*inputs)
    arrays = [x for x in inputs if type(x) is not float]
    shapes = {np.shape(x) for x in arrays} - {()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    result = np.empty((len(outputs), *shape), np.result_type(float, *arrays))
    for row, value in enumerate(outputs):
        result[row] = value
    return result


def _binding(
    roots: list[Expression], fields: list[str], named: dict[str, Expression]
) -> tuple[str | None, Expression | None]:
    """The variable whose field is added to the antigen, and the whole field that a clone feels.

    Without such a sum, a kinetics' only field is taken.
    """
    of_field = {symbol(field_name(name)): name for name in fields}
    reach: dict[Expression, tuple[Expression, ...]] = {}
    binding = felt = None
    for node in in_order(roots):
        inherited = dict.fromkeys(x for operand in node.operands for x in reach[operand])
        reach[node] = (node,) if node is ANTIGEN or node in of_field else tuple(inherited)
        bound = [of_field[x] for x in reach[node] if x is not ANTIGEN]
        if felt is None and node.operation == "add" and ANTIGEN in reach[node] and bound:
            binding, felt = bound[0], node
    if felt is None and len(fields) == 1:
        binding, felt = fields[0], next(iter(of_field))
    if "h" in named and any(x in of_field for x in reach[named["h"]]):
        felt = named["h"]
    return binding, felt
