"""From the text of a kinetics to syntax trees, by recursive descent. Nothing is ever executed.

Python's own parser would refuse a rate named ``lambda``, bind ``^`` more loosely than ``+``, and
word its complaints for programmers. The grammar is ::

    statement = (name | "d" name "/dt") "=" sum
    sum       = product {("+" | "-") product}
    product   = signed {("*" | "/") signed}
    signed    = ("+" | "-") signed | atom [("^" | "**") signed]
    atom      = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from immunet.errors import ImmunetError

MOST_CHARACTERS = 20_000
MOST_NESTING = 40
BUILT_IN = ("exp", "log", "sqrt", "tanh", "min", "max", "field", "antigen")
# A kinetics may have its own use for the last three names, and then lacks those functions.
FUNCTIONS = (*BUILT_IN[:-1], "log10", "log2", "step")
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[-+*/^(),=])|(?P<other>\S)"
)
_INSTEAD = (
    dict.fromkeys("−–—", "Use the plain minus, -.")
    | dict.fromkeys("·×⋅∗", "Use * to multiply.")
    | dict.fromkeys("[]{}", "Use round brackets.")
    | dict.fromkeys("'′", "Write a derivative as dx/dt.")
    | dict.fromkeys("<>?", "There are no conditions. Use min, max or step for a switch.")
    | {";": "Give each equation a line of its own.", "÷": "Use / to divide."}
)
_EXCERPT = 60  # characters shown on either side of a mistake


class Token(NamedTuple):
    """A number, name or sign, or the end of an equation, and where it stands."""

    kind: str
    text: str
    line: int
    column: int
    source: str  # the whole line

    def mistake(self, message: str) -> ImmunetError:
        """The error that points at this token."""
        first = max(0, self.column - _EXCERPT)
        shown = "".join(
            letter if letter.isprintable() else " "
            for letter in self.source[first : self.column + _EXCERPT]
        )
        margin = len(shown) - len(shown.lstrip()) if shown.strip() else 0
        pointer = " " * (self.column - first - margin) + "^" * max(1, len(self.text[:_EXCERPT]))
        return ImmunetError(
            f"Line {self.line} of the equations, column {self.column + 1}: {message}\n"
            f"    {shown.strip()}\n    {pointer}"
        )


class Node(NamedTuple):
    """A ``number``, ``name``, ``call``, ``negative``, ``power``, ``sum`` or ``product``.

    In a sum or a product, `signs` has the sign before each operand; the first is ``+`` or ``*``.
    """

    kind: str
    token: Token
    operands: tuple["Node", ...] = ()
    signs: str = ""

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in the order of the text."""
        yield self
        for operand in self.operands:
            yield from operand.walk()


class Statement(NamedTuple):
    """One equation: the rate of change of the variable `name`, or else the quantity `name`."""

    name: str
    is_rate: bool
    token: Token
    value: Node


def parse(text: str) -> list[Statement]:
    """The equations of a text. One goes on over the line's end while a bracket is open."""
    reader, statements = _Reader(text), []
    while reader.next.kind != "last":
        if reader.next.kind != "end":
            statements.append(reader.statement())
        reader.take()
    return statements


def parse_expression(text: str) -> Node:
    """A right-hand side alone."""
    reader = _Reader(text)
    value = reader.sum()
    reader.expect_end()
    if reader.tokens[reader.position + 1].kind != "last":
        raise reader.next.mistake("one expression, on one line, is expected.")
    return value


def _tokens(text: str) -> Iterator[Token]:
    unclosed: list[Token] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        code = line.partition("#")[0].rstrip()
        for found in _TOKEN.finditer(code):
            token = Token(str(found.lastgroup), found.group(), number, found.start(), line)
            if token.kind == "other":
                advice = _INSTEAD.get(token.text, "There are + - * / ^, brackets and # comments.")
                raise token.mistake(f"{token.text!r} has no meaning here. {advice}")
            if token.text == "(":
                unclosed.append(token)
            elif token.text == ")":
                if not unclosed:
                    raise token.mistake("this bracket closes nothing. Remove it, or open one.")
                unclosed.pop()
            yield token
        if not unclosed:
            yield Token("end", "", number, len(code), line)
    if unclosed:
        raise unclosed[0].mistake("this bracket is never closed. Add a ).")
    yield Token("last", "", 0, 0, "")


class _Reader:
    """One method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ImmunetError(
                f"The equations have {len(text):,} characters, and the limit is "
                f"{MOST_CHARACTERS:,}. Name the parts that repeat, or shorten the comments."
            )
        self.tokens = list(_tokens(text))
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def statement(self) -> Statement:
        first = self.next
        if first.text in ("+", "-", "*", "/"):
            raise first.mistake("to go on from the line above, put the whole side in brackets.")
        left = []
        while self.next.kind != "end" and self.next.text != "=":
            left.append(self.take().text)
        is_rate = left[1:] == ["/", "dt"] and left[0][0] == "d"
        name = first.text[is_rate:]
        if self.take().text != "=" or not (is_rate or len(left) == 1) or not NAME.fullmatch(name):
            raise first.mistake("an equation begins with 'dx/dt =' or with 'name ='.")
        value = self.sum()
        self.expect_end()
        return Statement(name, is_rate, first, value)

    def expect_end(self) -> None:
        if self.next.kind != "end":
            raise self._misplaced()

    def sum(self) -> Node:
        return self._chain("sum", ("+", "-"), self._product)

    def _product(self) -> Node:
        return self._chain("product", ("*", "/"), self._signed)

    def _chain(self, kind: str, signs: tuple[str, str], operand: Callable[[], Node]) -> Node:
        first, found, operands = self.next, signs[0], [operand()]
        while self.next.text in signs:
            found += self.take().text
            operands.append(operand())
        return Node(kind, first, tuple(operands), found) if operands[1:] else operands[0]

    def _signed(self) -> Node:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise self.next.mistake(
                f"brackets, signs and powers nest more than {MOST_NESTING} deep. Give an inner "
                "part a name, on a line of its own."
            )
        if self.next.text in ("+", "-"):
            sign, value = self.take(), self._signed()
            value = Node("negative", sign, (value,)) if sign.text == "-" else value
        else:
            value = self._atom()
            if self.next.text in ("^", "**"):
                value = Node("power", self.take(), (value, self._signed()))
        self.depth -= 1
        return value

    def _atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise token.mistake("this number is too large. Keep below 1e308.")
            return Node("number", token)
        if token.text == "(":
            value = self.sum()
            self._close()
            return value
        if token.kind != "name":
            raise token.mistake("a number, a name or a bracket is missing here.")
        if self.next.text != "(":
            return Node("name", token)
        self.take()
        arguments = [self.sum()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.sum())
        self._close()
        return Node("call", token, tuple(arguments))

    def _close(self) -> None:
        if self.next.text != ")":
            raise self._misplaced()
        self.take()

    def _misplaced(self) -> ImmunetError:
        token, before = self.next, self.tokens[self.position - 1]
        if token.text == "=":
            return token.mistake("an equation has one '='. Give each a line of its own.")
        if token.text == ",":
            return token.mistake("a comma only parts the arguments of a function. Write 0.5.")
        if before.text in FUNCTIONS:
            return before.mistake(f"a function needs brackets. Write {before.text}(...).")
        return token.mistake(f"a sign is missing. To multiply, write {before.text} * {token.text}.")
