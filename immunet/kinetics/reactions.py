"""The equations of the counted variables, read as births, deaths and changes of single cells."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from immunet.errors import ImmunetError
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import Expression
from immunet.kinetics.parsing import Node, parse_expression

_MOST_TERMS = 200


class Reaction(NamedTuple):
    """A jump: one cell leaves the variable `loses`, and one joins `gains`. Either may be None.

    Its `rate`, per day, is a term of their equations.

    :meta private:
    """

    rate: str
    loses: str | None
    gains: str | None

    def __repr__(self) -> str:
        return f"{self.loses or '∅'} → {self.gains or '∅'} at the rate {self.rate}"


class Reactions(tuple[Reaction, ...]):
    """Reactions that print one to a line.

    :meta private:
    """

    def __repr__(self) -> str:
        return "\n".join(map(repr, self))


class _Term(NamedTuple):
    positive: bool
    factors: tuple[str, ...]  # each after its * or /

    @property
    def text(self) -> str:
        text = " ".join(self.factors)
        return text[2:] if text.startswith("*") else f"1 {text}"


def reactions_of(form: Equations, cells: Sequence[str]) -> Reactions:
    """Each term that adds is a birth, and each that subtracts a death.

    A term that one variable loses and another gains turns the one kind of cell into the other.
    """
    equations = {each.name: each.value for each in form.statements if each.is_rate}
    terms = [(name, term) for name in cells for term in _terms(equations[name])]
    gains, found = [each for each in terms if each[1].positive], []
    for name, term in (each for each in terms if not each[1].positive):
        same = [x for x in gains if x[0] != name and sorted(x[1].factors) == sorted(term.factors)]
        if same:
            gains.remove(same[0])
        found.append(Reaction(term.text, name, same[0][0] if same else None))
    return Reactions([*(Reaction(term.text, None, name) for name, term in gains), *found])


def rate_of(form: Equations, reaction: Reaction) -> Expression:
    """The rate, with its limits at zero."""
    return form.computable([form.scope.expression(parse_expression(reaction.rate))])[0]


def _terms(node: Node) -> list[_Term]:
    """Multiply out. Names, functions, powers and divisors stay whole."""
    if node.kind in ("sum", "negative"):
        signed = zip(node.signs or "-", node.operands, strict=True)
        return [
            _Term(term.positive == (sign == "+"), term.factors)
            for sign, operand in signed
            for term in _terms(operand)
        ]
    if node.kind != "product":
        return [_Term(True, (f"* {_text(node)}",))]
    terms = [_Term(True, ())]
    for sign, operand in zip(node.signs, node.operands, strict=True):
        own = _terms(operand) if sign == "*" else [_Term(True, (f"/ {_bracketed(operand)}",))]
        pairs = itertools.product(terms, own)
        terms = [_Term(x.positive == y.positive, _product(x.factors, y.factors)) for x, y in pairs]
        if len(terms) > _MOST_TERMS:
            raise ImmunetError(
                f"The equation of a counted variable multiplies out to over {_MOST_TERMS} terms. "
                "Give its factors names, which keeps them whole."
            )
    return terms


def _product(one: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(factor for factor in (*one, *other) if factor != "* 1") or ("* 1",)


def _text(node: Node) -> str:
    match node.kind:
        case "call":
            return f"{node.token.text}({', '.join(map(_text, node.operands))})"
        case "negative":
            return f"-{_bracketed(node.operands[0])}"
        case "power":
            return "^".join(map(_bracketed, node.operands))
        case "sum" | "product":
            parts = zip(node.signs, map(_bracketed, node.operands), strict=True)
            return " ".join(f"{sign} {text}" for sign, text in parts)[2:]
    return node.token.text


def _bracketed(node: Node) -> str:
    return _text(node) if node.kind in ("name", "number", "call") else f"({_text(node)})"
