"""Expressions as a list of steps, which NumPy carries out and a user can print."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from immunet.kinetics.expressions import OPERATIONS, Expression, in_order

_SPELLING = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "reciprocal": "1 / {}",
    "less": "{} < {}",
}
# What takes NumPy microseconds on single numbers.
_ON_FLOATS: dict[str, Any] = {"where": lambda test, x, y: x if test else y}


class Program:
    """Computes `outputs` from numbers or arrays given for `inputs`.

    Arithmetic follows IEEE 754 without warnings, since a limit such as ``exp(-log(0)^2)`` passes
    through infinity.

    Examples
    --------
    >>> from immunet.kinetics.expressions import symbol
    >>> x = symbol("x")
    >>> float(Program([x], [x * x + 1.0])(3.0)[0])
    10.0
    """

    def __init__(self, inputs: Sequence[Expression], outputs: Sequence[Expression]) -> None:
        needed = in_order(outputs)
        constants = [node for node in needed if node.operation == "constant"]
        self._nodes = [*inputs, *constants, *(node for node in needed if node.operands)]
        slot = {node: k for k, node in enumerate(self._nodes)}
        self._constants = [np.float64(node.value) for node in constants]
        steps = [(x.operation, [slot[y] for y in x.operands]) for x in needed if x.operands]
        self._on_arrays = [(OPERATIONS[name], slots) for name, slots in steps]
        self._on_floats = [((OPERATIONS | _ON_FLOATS)[name], slots) for name, slots in steps]
        self._outputs = [slot[node] for node in outputs]

    def __call__(self, *inputs: Any) -> list[Any]:
        # Python's own floats would raise on a division by zero.
        values = [np.float64(x) if type(x) in (int, float) else x for x in inputs]
        plain = all(type(x) is np.float64 for x in values)
        values += self._constants
        with np.errstate(all="ignore"):
            for operation, slots in self._on_floats if plain else self._on_arrays:
                if len(slots) == 2:
                    values.append(operation(values[slots[0]], values[slots[1]]))
                else:
                    values.append(operation(*[values[slot] for slot in slots]))
        return [values[slot] for slot in self._outputs]

    def listing(self, names: Sequence[str]) -> str:
        """The steps as text, ending with the outputs under these `names`."""
        spelt: dict[Expression, str] = {}
        lines: list[str] = []
        for node in self._nodes:
            spelt[node] = f"%{len(lines) + 1}" if node.operands else str(node.value)
            if operands := [spelt[x] for x in node.operands]:
                call = f"{node.operation}({', '.join(['{}'] * len(operands))})"
                step = _SPELLING.get(node.operation, call).format(*operands)
                lines.append(f"{spelt[node]} = {step}")
        results = (spelt[self._nodes[slot]] for slot in self._outputs)
        return "\n".join([*lines, *map("{} = {}".format, names, results)])
