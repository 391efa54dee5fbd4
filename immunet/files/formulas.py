"""The kinetics as text. Running them on symbols means that an export cannot drift from them."""

import dataclasses
from collections.abc import Callable

from immunet.model import kinetics


def literal(value: float, unit: str = "dimensionless") -> str:
    """A number with its unit, in the infix notation of SBML Level 3."""
    return f"{float(value)!r} {unit}"


def _operator(form: str) -> Callable[["Formula", "Formula | float"], "Formula"]:
    def apply(self: "Formula", other: "Formula | float") -> "Formula":
        operand = other.text if isinstance(other, Formula) else literal(other)
        return Formula(form.format(self.text, operand))

    return apply


@dataclasses.dataclass(frozen=True)
class Formula:
    """Text that arithmetic extends.

    Examples
    --------
    >>> (Formula("p") * Formula("f") - Formula("d_B")).text
    '((p * f) - d_B)'
    """

    text: str

    __add__ = __radd__ = _operator("({0} + {1})")
    __mul__ = __rmul__ = _operator("({0} * {1})")
    __sub__, __rsub__ = _operator("({0} - {1})"), _operator("({1} - {0})")
    __truediv__, __rtruediv__ = _operator("({0} / {1})"), _operator("({1} / {0})")


def clone_equations() -> tuple[str, str]:
    """db/dt and da/dt (Eq. 2.3), in terms of b, a, h and the parameters' names."""
    rates = kinetics.Rates(*map(Formula, kinetics.Rates._fields))
    cells, antibody = kinetics.change(Formula("b"), Formula("a"), Formula("h"), rates)
    return cells.text, antibody.text
