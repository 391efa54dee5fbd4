"""A kinetics' equations in LaTeX, as they were written."""

import re
from collections.abc import Sequence

from immunet.kinetics.parsing import Node, Statement

_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i|[pP]i"
    "|rho|[sS]igma|tau|[uU]psilon|[pP]hi|chi|[pP]si|[oO]mega"
)


def typeset(statements: Sequence[Statement]) -> str:
    """An ``aligned`` environment with a line for each equation."""
    lines = []
    for statement in statements:
        name = typeset_name(statement.name)
        left = rf"\frac{{d{name}}}{{dt}}" if statement.is_rate else name
        lines.append(f"{left} &= {_expression(statement.value)}")
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def typeset_name(name: str) -> str:
    r"""A name, with Greek letters and a subscript.

    Examples
    --------
    >>> print(typeset_name("theta_1"), typeset_name("k_on"))
    {\theta}_{1} k_{\mathrm{on}}
    """
    stem, _, subscript = name.partition("_")
    return f"{_word(stem)}_{{{_word(subscript)}}}" if stem and subscript else _word(name)


def _word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"{{\\{word}}}"
    if word.isdigit() or (len(word) == 1 and word != "_"):
        return word
    return "\\mathrm{" + word.replace("_", "\\_") + "}"


def _expression(node: Node) -> str:
    text, operands = node.token.text, node.operands
    match node.kind:
        case "number":
            digits, _, exponent = text.lower().partition("e")
            return rf"{digits} \cdot 10^{{{exponent.lstrip('+')}}}" if exponent else digits
        case "name":
            return typeset_name(text)
        case "negative":
            return "-" + _grouped(operands[0], "sum", "negative")
        case "power":
            plain = operands[0].kind == "name" or operands[0].token.text.isdigit()
            base = _expression(operands[0])
            base = base if plain and not operands[0].operands else _brackets(base)
            return f"{{{base}}}^{{{_expression(operands[1])}}}"
        case "sum":
            terms = zip(node.signs[1:], operands[1:], strict=True)
            later = (f" {sign} {_grouped(term, 'sum', 'negative')}" for sign, term in terms)
            return _expression(operands[0]) + "".join(later)
        case "product":
            return _product(node)
    inner = ", ".join(map(_expression, operands))
    if text == "field":
        return rf"\left(\sum_j J_{{ij}} {{{inner}}}_j\right)"
    name = {"log10": r"\log_{10}", "log2": r"\log_{2}", "step": _word(text)}.get(text, f"\\{text}")
    return rf"\sqrt{{{inner}}}" if text == "sqrt" else name + _brackets(inner)


def _product(node: Node) -> str:
    """Each divisor goes under the factor before it, as in Eq. 2.2."""
    factors: list[list[Node]] = []
    for sign, operand in zip(node.signs, node.operands, strict=True):
        if sign == "*":
            factors.append([])
        factors[-1].append(operand)
    parts = []
    for above, *below in factors:
        if below:
            under = _expression(below[0]) if len(below) == 1 else _side_by_side(below)
            parts.append(rf"\frac{{{_expression(above)}}}{{{under}}}")
        else:
            parts.append(_grouped(above, "sum", "negative"))
    return _joined(parts)


def _side_by_side(factors: list[Node]) -> str:
    return _joined([_grouped(factor, "sum", "negative") for factor in factors])


def _joined(parts: list[str]) -> str:
    later = ((r" \cdot " if re.match(r"\{?[\d.]", part) else r"\, ") + part for part in parts[1:])
    return parts[0] + "".join(later)


def _grouped(node: Node, *kinds: str) -> str:
    return _brackets(_expression(node)) if node.kind in kinds else _expression(node)


def _brackets(inner: str) -> str:
    return rf"\left({inner}\right)"
