"""A model with its start and events as SBML Level 3, for COPASI, libRoadRunner and their kin."""

import math
import os
import re
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

import immunet
from immunet.errors import ImmunetError
from immunet.files.formulas import clone_equations, literal
from immunet.model import Antigen, Event, Injection, Inoculum, Model, State
from immunet.model.events import CLEARED, as_events
from immunet.model.network import require_model
from immunet.model.parameters import NAMES
from immunet.support.memory import require_memory
from immunet.support.writing import atomic_write

_BYTES_PER_CLONE, _BYTES_PER_AFFINITY = 40_000, 4_000
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_sbml(
    model: Model,
    path: str | os.PathLike[str],
    *,
    start: State | None = None,
    events: Event | Iterable[Event] = (),
    overwrite: bool = False,
) -> None:
    """Write a model as SBML Level 3 Version 2, with a species for each b_i and a_i.

    Parameters
    ----------
    model : Model
    path : path-like
    start : State, optional
        The species' initial amounts; by default, the virgin state.
    events : Antigen, Injection, Inoculum, or several
        They become SBML events. What acts on day 0 becomes part of the initial values.
    overwrite : bool
        Whether to replace an existing file.

    Notes
    -----
    This needs the extra ``immunet[sbml]``. Time is in days. The ids are ``b_Ab1``, ``a_Ab1`` and
    ``h_Ab1`` if all names consist of ASCII letters, digits and underscores. Otherwise they end in
    the clone's position in `model.clones`. Each element's ``name`` has the clone's own name.

    Examples
    --------
    >>> import tempfile
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_sbml(model, f"{folder}/tree.xml", events=im.Antigen("Ab1", 200, stop=40))
    """
    require_model(model)
    size = _BYTES_PER_CLONE * len(model.clones) + _BYTES_PER_AFFINITY * model.J.nnz
    require_memory(size, f"SBML for {len(model.clones):,} clones", "Export its reduction instead.")
    with atomic_write(path, overwrite=overwrite) as scratch:
        writer = _Writer(model)
        writer.add_species(model.vector(start))
        writer.add_parameters()
        for position, event in enumerate(as_events(events)):
            writer.add_event(position, event)
        writer.add_equations()
        scratch.write_text(writer.text(), encoding="utf-8")


def _libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise ImmunetError("Writing SBML needs libSBML: pip install python-libsbml") from None
    return libsbml


def _suffixes(model: Model) -> list[str]:
    names = [str(clone) for clone in model.clones]
    plain = all(re.fullmatch(r"\w+", name, re.ASCII) for name in names)
    return names if plain and len(set(names)) == len(names) else list(map(str, range(len(names))))


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        if isinstance(value, float) and value < sys.float_info.min:
            value = 0.0  # libSBML writes subnormal numbers, but cannot read them
        if getattr(element, f"set{name}")(value) != 0:
            raise ImmunetError(f"libSBML refused {value!r} as the {name} of an element.")
    return element


class _Writer:
    """Builds one document. Populations are dimensionless, so that every unit is declared."""

    def __init__(self, model: Model) -> None:
        self.libsbml = _libsbml()
        self.model = model
        self.suffixes = _suffixes(model)
        self.antigens: list[list[str]] = [[] for _ in model.clones]
        self.antibodies: list[Any] = []
        self.document = self.libsbml.SBMLDocument(3, 2)
        self.sbml = _set(self.document.createModel(), Id="immune_network")
        for unit, exponent in (("day", 1), ("per_day", -1)):
            definition = _set(self.sbml.createUnitDefinition(), Id=unit)
            second = self.libsbml.UNIT_KIND_SECOND
            _set(definition.createUnit(), Kind=second, Exponent=exponent, Scale=0, Multiplier=86400)
        _set(self.sbml, TimeUnits="day", SubstanceUnits="dimensionless")
        body = _set(self.sbml.createCompartment(), Id="body", Size=1, Constant=True)
        _set(body, SpatialDimensions=3, Units="dimensionless")

    def add_species(self, y: np.ndarray) -> None:
        for symbol, amounts in zip("ba", y.reshape(2, -1).tolist(), strict=True):
            for i, amount in enumerate(amounts):
                species = _set(self.sbml.createSpecies(), **self._naming(symbol, i))
                _set(species, Compartment="body", InitialAmount=amount, HasOnlySubstanceUnits=True)
                _set(species, BoundaryCondition=False, Constant=False)
                if symbol == "a":
                    self.antibodies.append(species)

    def add_parameters(self) -> None:
        for name, rate in self.model.rates._asdict().items():
            unit = "dimensionless" if name.startswith("theta") else "per_day"
            self._parameter(getattr(self.model.parameters, name), unit, Id=name)
            for i, suffix in enumerate(self.suffixes):
                if self._rate_id(name, i) == f"{name}_{suffix}":
                    self._parameter(rate[i], unit, **self._naming(name, i))

    def add_event(self, position: int, event: Event) -> None:
        clones = np.unique(self.model.positions(event.clones)).tolist()
        name = f"{type(event).__name__.lower()}_{position}"
        if isinstance(event, Injection):
            self._inject(name, event, clones)
            return
        day, amount = (
            (event.start, event.amount) if isinstance(event, Antigen) else (event.day, event.dose)
        )
        self._parameter(amount if day == 0 else 0.0, Id=name, Constant=False)
        if day > 0:
            self._on_day(day, f"{name}_starts", {name: literal(amount)})
        if isinstance(event, Inoculum):
            self._rule(self.sbml.createRateRule(), name, self._inoculum_rate(name, event, clones))
            if event.growth:
                self._when(f"{name} < {literal(CLEARED)}", f"{name}_cleared", {name: literal(0)})
        elif math.isfinite(event.stop):
            self._on_day(event.stop, f"{name}_stops", {name: literal(0)})
        for i in clones:
            self.antigens[i].append(name)

    def add_equations(self) -> None:
        arguments = ", ".join(("b", "a", "h", *NAMES))
        for symbol, formula in zip("ba", clone_equations(), strict=True):
            function = _set(self.sbml.createFunctionDefinition(), Id=f"d{symbol}_dt")
            _set(function, Math=self._math(f"lambda({arguments}, {formula})"))
        for i, suffix in enumerate(self.suffixes):
            _set(
                self.sbml.createParameter(),
                **self._naming("h", i),
                Units="dimensionless",
                Constant=False,
            )
            self._rule(self.sbml.createAssignmentRule(), f"h_{suffix}", self._field(i))
            own = [f"{symbol}_{suffix}" for symbol in "bah"] + [self._rate_id(n, i) for n in NAMES]
            for symbol in "ba":
                call = f"d{symbol}_dt({', '.join(own)})"
                self._rule(self.sbml.createRateRule(), f"{symbol}_{suffix}", call)

    def text(self) -> str:
        writer = self.libsbml.SBMLWriter()
        _set(writer, ProgramName="immunet", ProgramVersion=immunet.__version__)
        return str(writer.writeSBMLToString(self.document))

    def _field(self, i: int) -> str:
        """Eqs. 2.1 and 2.6."""
        J = self.model.J
        row = slice(J.indptr[i], J.indptr[i + 1])
        return self._sum([*self._weighted(J.data[row], J.indices[row]), *self.antigens[i]])

    def _inoculum_rate(self, name: str, event: Inoculum, clones: list[int]) -> str:
        growth = literal(event.growth, "per_day")
        if math.isfinite(event.capacity):
            growth += f" * ({literal(1)} - {name} / {literal(event.capacity)})"
        binding = self._sum(self._weighted(self.model.multiplicity[clones], clones))
        return f"({growth} - {literal(event.clearance, 'per_day')} * {binding}) * {name}"

    def _inject(self, name: str, event: Injection, clones: list[int]) -> None:
        species = [self.antibodies[i] for i in clones]
        if event.day == 0:
            for antibody in species:
                _set(antibody, InitialAmount=antibody.getInitialAmount() + event.dose)
        else:
            ids = [antibody.getId() for antibody in species]
            self._on_day(event.day, name, {a: f"{a} + {literal(event.dose)}" for a in ids})

    def _on_day(self, day: float, name: str, assignments: dict[str, str]) -> None:
        self._when(f"time >= {literal(day, 'day')}", name, assignments)

    def _when(self, condition: str, name: str, assignments: dict[str, str]) -> None:
        """An event for each time that `condition` turns true."""
        # Values are taken as each event runs, so that two doses on one day add up.
        event = _set(self.sbml.createEvent(), Id=name, UseValuesFromTriggerTime=False)
        trigger = _set(event.createTrigger(), InitialValue=False, Persistent=True)
        _set(trigger, Math=self._math(condition))
        for variable, formula in assignments.items():
            self._rule(event.createEventAssignment(), variable, formula)

    def _weighted(self, weights: Iterable[float], clones: Iterable[int]) -> list[str]:
        return [
            f"{literal(w)} * a_{self.suffixes[j]}" for w, j in zip(weights, clones, strict=True)
        ]

    @staticmethod
    def _sum(terms: list[str]) -> str:
        return f"plus({', '.join(terms)})" if len(terms) > 1 else terms[0] if terms else literal(0)

    def _rate_id(self, name: str, i: int) -> str:
        own = self.model.wiring.node_data.get(name)
        return name if own is None or own[i] is None else f"{name}_{self.suffixes[i]}"

    def _naming(self, symbol: str, i: int) -> dict[str, str]:
        clone = _NOT_IN_XML.sub(lambda code: ascii(code[0])[1:-1], str(self.model.clones[i]))
        # libSBML leaves what looks like an entity unescaped, which would turn "&lt;" into "<".
        name = f"{symbol} of {clone}".replace("&", "&amp;")
        return {"Id": f"{symbol}_{self.suffixes[i]}", "Name": name}

    def _parameter(self, value: float, unit: str = "dimensionless", **attributes: Any) -> None:
        parameter = _set(self.sbml.createParameter(), Value=float(value), Units=unit, Constant=True)
        _set(parameter, **attributes)

    def _rule(self, rule: Any, variable: str, formula: str) -> None:
        _set(rule, Variable=variable, Math=self._math(formula))

    def _math(self, formula: str) -> Any:
        tree = self.libsbml.parseL3Formula(formula)
        if tree is None:
            raise ImmunetError(f"SBML cannot hold this: {self.libsbml.getLastParseL3Error()}")
        return tree
