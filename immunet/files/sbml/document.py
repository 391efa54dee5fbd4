"""An SBML document under construction: its ids, elements and infix formulas.

Time is in days. All else is a plain number, since a kinetics' text gives no units.
"""

import html
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import immunet
from immunet.errors import ImmunetError

_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def literal(value: float, unit: str = "dimensionless") -> str:
    """A number with its unit, in the infix notation of SBML Level 3."""
    text = f"{_readable(value)!r} {unit if math.isfinite(value) else ''}"
    return text if value >= 0 else f"({text})"


def total(terms: Iterable[str]) -> str:
    """A sum of any length."""
    terms = list(terms)
    return f"plus({', '.join(terms)})" if len(terms) > 1 else terms[0] if terms else literal(0)


def scaled(factor: float, term: str) -> str:
    """A multiple."""
    return term if factor == 1 else f"{literal(factor)} * {term}"


class Document:
    """Adds elements to one SBML model, and gives each an id of its own."""

    def __init__(self, notes: str) -> None:
        try:
            import libsbml
        except ImportError:
            raise ImmunetError("Writing SBML needs libSBML: pip install python-libsbml") from None
        self._libsbml = libsbml
        self._ids = {"immune_network", "body"}
        self._document = libsbml.SBMLDocument(3, 2)
        self._model = _set(self._document.createModel(), Id="immune_network")
        lines = html.escape("\n".join(map(_printable, notes.expandtabs().splitlines())))
        _set(self._model, Notes=f'<pre xmlns="http://www.w3.org/1999/xhtml">{lines}</pre>')
        for unit, exponent in (("day", 1), ("per_day", -1)):
            definition = _set(self._model.createUnitDefinition(), Id=unit)
            second = libsbml.UNIT_KIND_SECOND
            _set(definition.createUnit(), Kind=second, Exponent=exponent, Scale=0, Multiplier=86400)
        _set(self._model, TimeUnits="day", SubstanceUnits="dimensionless")
        body = _set(self._model.createCompartment(), Id="body", Size=1, Constant=True)
        _set(body, SpatialDimensions=3, Units="dimensionless")

    def new_id(self, wish: str) -> str:
        """`wish` in the letters that SBML allows, with underscores added until it is free."""
        name = wish if wish.isascii() else "".join(map(_spelt_out, wish))
        name = re.sub(r"\W+", "_", name.replace(")", ""))
        while name in self._ids or self._is_built_in(name):
            name += "_"
        self._ids.add(name)
        return name

    def species(self, target: str, name: str, amount: float) -> None:
        """Add a species that rules and events may change."""
        species = _set(self._model.createSpecies(), Id=target, Name=_as_name(name))
        _set(species, Compartment="body", InitialAmount=_readable(amount))
        _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)

    def parameter(self, target: str, name: str, value: float, *, constant: bool) -> None:
        """Add a parameter."""
        _set(self._parameter(target, name), Value=_readable(value), Constant=constant)

    def quantity(self, target: str, name: str, formula: str) -> None:
        """Add a parameter that equals `formula` at all times."""
        self._parameter(target, name)
        _set(self._model.createAssignmentRule(), Variable=target, Math=self._math(formula))

    def rate(self, target: str, formula: str) -> None:
        """Let a species or a parameter change by `formula` per day."""
        per_day = self._math(f"{literal(1, 'per_day')} * ({formula})")
        _set(self._model.createRateRule(), Variable=target, Math=per_day)

    def function(self, wish: str, arguments: Iterable[str], formula: str) -> str:
        """Define a function, and return its id."""
        name, tree = self.new_id(wish), self._math(f"lambda({', '.join([*arguments, formula])})")
        _set(self._model.createFunctionDefinition(), Id=name, Math=tree)
        return name

    def event(self, wish: str, condition: str, assignments: Mapping[str, str]) -> None:
        """Whenever `condition` turns true, assign values that are all computed first."""
        event = _set(
            self._model.createEvent(), Id=self.new_id(wish), UseValuesFromTriggerTime=False
        )
        trigger = _set(event.createTrigger(), InitialValue=False, Persistent=False)
        _set(trigger, Math=self._math(condition))
        for target, formula in assignments.items():
            _set(event.createEventAssignment(), Variable=target, Math=self._math(formula))

    def text(self) -> str:
        """The finished XML."""
        writer = self._libsbml.SBMLWriter()
        _set(writer, ProgramName="immunet", ProgramVersion=immunet.__version__)
        return str(writer.writeSBMLToString(self._document))

    def _parameter(self, target: str, name: str) -> Any:
        parameter = _set(self._model.createParameter(), Id=target, Name=_as_name(name))
        return _set(parameter, Units="dimensionless", Constant=False)

    def _is_built_in(self, name: str) -> bool:
        """Whether infix notation, in which other programs show formulas, has its own use for it."""
        if "_" in name:
            return False
        kinds = {name: self._libsbml.AST_NAME, f"{name}(x)": self._libsbml.AST_FUNCTION}
        trees = ((self._libsbml.parseL3Formula(text), kind) for text, kind in kinds.items())
        return any(tree is None or tree.getType() != kind for tree, kind in trees)

    def _math(self, formula: str) -> Any:
        tree = self._libsbml.parseL3Formula(formula)
        if tree is None:
            raise ImmunetError(f"SBML cannot hold this: {self._libsbml.getLastParseL3Error()}")
        return tree


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        if getattr(element, f"set{name}")(value) != 0:
            raise ImmunetError(f"libSBML refused {value!r} as the {name} of an element.")
    return element


def _readable(value: float) -> float:
    """libSBML writes subnormal numbers, but cannot read them."""
    return 0.0 if abs(value) < sys.float_info.min else float(value)


def _spelt_out(letter: str) -> str:
    """A Greek letter's name, a letter without its accent, or else a code point."""
    plain = unicodedata.normalize("NFKD", letter)[0]
    if greek := _GREEK.fullmatch(unicodedata.name(plain, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.capitalize()
    return (
        plain if plain.isascii() and (plain == letter or plain.isalpha()) else f"u{ord(letter):x}"
    )


def _printable(text: str) -> str:
    return _NOT_IN_XML.sub(lambda code: ascii(code[0])[1:-1], text)


def _as_name(text: str) -> str:
    # libSBML leaves what looks like an entity unescaped, which would turn "&lt;" into "<".
    return _printable(text).replace("&", "&amp;")
