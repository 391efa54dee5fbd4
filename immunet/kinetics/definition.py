"""`Kinetics`: equations with their default parameters, from text, from a file or by name."""

import functools
import math
import os
import re
import textwrap
import types
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from immunet.errors import ImmunetError
from immunet.kinetics.equations import Equations, equations_of
from immunet.kinetics.expressions import Expression, symbols_in
from immunet.kinetics.parsing import BUILT_IN, NAME, parse_expression
from immunet.kinetics.programs import Program
from immunet.kinetics.reactions import Reactions, reactions_of
from immunet.kinetics.reading import read_kinetics
from immunet.kinetics.typesetting import typeset
from immunet.support.checks import number, unknown

FORMAT = 1
_SHIPPED = Path(__file__).parent / "shipped"
_KEYS = ("format", "name", "equations", "parameters", "thresholds", "labels", "cells")
_THRESHOLDS = ("theta_1", "theta_2")


class Kinetics:
    """The equations of one clone, which a `Model` applies to every node of a graph.

    Parameters
    ----------
    equations : str
        A line ``dx/dt = ...`` makes a variable, and a line ``name = ...`` names a quantity. There
        are ``+ - * / ^ **``, ``exp``, ``log``, ``sqrt``, ``tanh``, ``min``, ``max``, ``log10``,
        ``log2``, ``step`` and ``#`` comments. ``field(x)`` is the sum of ``J_ij x_j``, and
        ``antigen`` is the antigen that the clone feels. The text is data, and is never executed.
    parameters : mapping, optional
        The default of each parameter. One whose default is 0 or more can never be negative.
    thresholds : pair of str or float, optional
        The fields at which activation and suppression set in, as expressions of the parameters.
        They define which clones are high. By default, any ``theta_1`` and ``theta_2``.
    labels : mapping, optional
        What variables and quantities are called in plots, such as ``{"b": "B cells"}``.
    name : str, optional
        For summaries.
    cells : list of str, optional
        The variables that are counted in whole cells in a run with `Noise`.

    Raises
    ------
    ImmunetError
        For a mistake in the text, with its line, its column and the fix.

    Examples
    --------
    >>> import immunet as im
    >>> crowded = im.Kinetics('''
    ...     h = field(a) + antigen
    ...     f = h / (theta_1 + h) * theta_2 / (theta_2 + h)
    ...     db/dt = m + (p * f * K / (K + b) - d_B) * b
    ...     da/dt = s * f * b - (d_A + d_C * h) * a
    ... ''', dict(m=1, p=1, d_B=0.5, s=1, d_A=0.05, d_C=0.01, theta_1=100, theta_2=1e4, K=2e5))
    >>> crowded.variables, crowded.quantities, crowded.binding
    (('b', 'a'), ('h', 'f'), 'a')
    """

    def __init__(
        self,
        equations: str,
        parameters: Mapping[str, float] | None = None,
        *,
        thresholds: Sequence[str | float] | None = None,
        labels: Mapping[str, str] | None = None,
        name: str | None = None,
        cells: str | Sequence[str] = (),
    ) -> None:
        if not isinstance(equations, str):
            raise ImmunetError(f"The equations must be one text, but are {equations!r}.")
        if not (name is None or isinstance(name, str)):
            raise ImmunetError(f"The name of a kinetics must be text, but is {name!r}.")
        self._text = textwrap.dedent(equations).lstrip("\r\n").rstrip()
        self._defaults = _checked_defaults(parameters)
        self.form: Equations = equations_of(self._text, tuple(self._defaults))
        self._declared = None if thresholds is None else _as_pair(thresholds)
        self._thresholds = self._threshold_program()
        self._labels = _checked_labels(labels, (*self.variables, *self.quantities))
        self._name, self._cells = name, _checked_cells(cells, self.variables)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Kinetics":
        """A shipped kinetics by its name, or the one in a TOML file.

        Parameters
        ----------
        source : str or path
            One of the names that `shipped` gives, or a file.

        Returns
        -------
        Kinetics

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics.load("gearing_up").variables
        ('b', 'g', 'a')
        """
        if isinstance(source, str) and source in cls.shipped():
            return _shipped(source)
        if isinstance(source, str) and "=" in source and not os.path.exists(source):
            raise ImmunetError("Equations are given as Kinetics(equations, parameters).")
        path = Path(source).expanduser()
        if isinstance(source, str) and NAME.fullmatch(source) and not os.path.exists(path):
            known = unknown("kinetics", source, cls.shipped())
            raise ImmunetError(f"{known} Or give the path of a TOML file.")
        return read_kinetics(path, Kinetics.from_dict)

    @staticmethod
    @functools.cache
    def shipped() -> tuple[str, ...]:
        """The names of the kinetics that come with immunet.

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics.shipped()
        ('ab', 'b_cell', 'compartments', 'crowding', 'gearing_up')
        """
        return tuple(sorted(path.stem for path in _SHIPPED.glob("*.toml")))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Kinetics":
        """A kinetics from plain data.

        Parameters
        ----------
        document : mapping
            What `to_dict` gives, which is also the layout of a kinetics file.

        Returns
        -------
        Kinetics

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics.from_dict({"equations": "dx/dt = m - x", "parameters": {"m": 1}}).variables
        ('x',)
        """
        version = document.get("format", FORMAT)
        if version != FORMAT:
            raise ImmunetError(
                f"The kinetics has format {version!r}, and this immunet reads format {FORMAT}. "
                "Upgrade immunet."
            )
        for key, value in document.items():
            if key not in _KEYS:
                hint = " Parameters go below [parameters]." * isinstance(value, int | float)
                raise ImmunetError(f"{unknown('key', key, _KEYS)}{hint}")
        parameters = document.get("parameters")
        if isinstance(parameters, Mapping):
            for key in _KEYS:
                if isinstance(parameters.get(key), str | list):
                    raise ImmunetError(f"{key} stands among the parameters. Move it above them.")
        if "equations" not in document:
            raise ImmunetError('The kinetics has no equations. Add equations = """...""".')
        return cls(**{key: value for key, value in document.items() if key != "format"})

    def to_dict(self) -> dict[str, Any]:
        """All that defines the kinetics, as plain data.

        Returns
        -------
        dict
            What `from_dict` takes.

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics("dx/dt = m - x", {"m": 1}).to_dict()
        {'format': 1, 'equations': 'dx/dt = m - x', 'parameters': {'m': 1.0}}
        """
        document = {
            "format": FORMAT,
            "name": self._name,
            "cells": list(self._cells) or None,
            "equations": self._text,
            "thresholds": self._declared and list(self._declared),
            "parameters": dict(self._defaults),
            "labels": dict(self._labels) or None,
        }
        return {key: value for key, value in document.items() if value is not None}

    def to_toml(self) -> str:
        """The text of a file that `load` reads, to copy and change.

        Returns
        -------
        str

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics.load("crowding").to_toml().splitlines()[:2]
        ['format = 1', 'name = "crowding"']
        """
        import tomli_w

        document = self.to_dict() | {"equations": self._text + "\n"}
        return tomli_w.dumps(document, multiline_strings=True)

    @property
    def equations(self) -> str:
        """The text."""
        return self._text

    @property
    def name(self) -> str | None:
        """The name, if it has one."""
        return self._name

    @property
    def parameters(self) -> Mapping[str, float]:
        """The default of each parameter."""
        return types.MappingProxyType(self._defaults)

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables of a clone, in the order of their equations."""
        return self.form.variables

    @property
    def quantities(self) -> tuple[str, ...]:
        """The named quantities. ``h``, the field with the antigen, is there even if unnamed."""
        return tuple(self.form.quantities)

    @property
    def fields(self) -> tuple[str, ...]:
        """The variables through whose fields clones meet."""
        return self.form.fields

    @property
    def binding(self) -> str | None:
        """The variable whose field is added to the antigen, or else the only one with a field."""
        return self.form.binding

    @property
    def cells(self) -> tuple[str, ...]:
        """The variables that are counted in whole cells in a run with `Noise`."""
        return self._cells

    @property
    def reactions(self) -> Reactions:
        """The jumps of the `cells`, each with its ``rate`` and what it ``loses`` and ``gains``."""
        return reactions_of(self.form, self._cells)

    def label(self, name: str) -> str:
        """What a variable or a quantity is called in plots.

        Parameters
        ----------
        name : str
            Its name in the equations.

        Returns
        -------
        str
            Its label, or else the name itself.

        Examples
        --------
        >>> import immunet as im
        >>> im.Kinetics.load("ab").label("b")
        'B cells'
        """
        return self._labels.get(name, name)

    def thresholds(self, rates: Sequence[Any]) -> tuple[Any, Any] | None:
        """The fields of activation and of suppression under `rates`, or None if not defined.

        :meta private:
        """
        if self._thresholds is None or self.form.felt is None:
            return None
        low, high = self._thresholds(*rates)
        return low, high

    def latex(self) -> str:
        """The equations in LaTeX. A notebook shows them typeset.

        Returns
        -------
        str
            Mathematics, without dollar signs around it.

        Examples
        --------
        >>> import immunet as im
        >>> "d_{B}" in im.Kinetics.load("ab").latex()
        True
        """
        return typeset(self.form.statements)

    def code(self) -> str:
        """The steps of arithmetic that give the right-hand sides and their derivatives.

        Returns
        -------
        str
            A listing to read, with one step on each line.

        Examples
        --------
        >>> import immunet as im
        >>> "exp" in im.Kinetics("dx/dt = exp(-x) - x").code()
        True
        """
        return self.form.listing()

    def _threshold_program(self) -> Program | None:
        form = self.form
        if self._declared is None:
            named = [form.scope.meaning[name] for name in _THRESHOLDS if name in form.scope.meaning]
            usable = len(named) == 2 and symbols_in(named) <= set(form.p)
            return Program(form.p, named) if usable else None
        program = Program(form.p, [self._threshold(text) for text in self._declared])
        low, high = program(*self._defaults.values())
        if not 0 < low <= high:
            raise ImmunetError(
                f"The thresholds come to {low:g} and {high:g}. Give that of activation first, and "
                "both above 0."
            )
        return program

    def _threshold(self, text: str) -> Expression:
        try:
            value = self.form.scope.expression(parse_expression(text))
        except ImmunetError as error:
            place = str(error).replace("Line 1 of the equations", f"The threshold {text!r}", 1)
            raise ImmunetError(place) from None
        if not symbols_in([value]) <= set(self.form.p):
            raise ImmunetError(f"The threshold {text!r} may depend on parameters only.")
        return value

    def _identity(self) -> tuple:
        return self._text, tuple(self._defaults.items()), self._declared

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kinetics) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)

    def __str__(self) -> str:
        defaults = ", ".join(f"{name} = {value:g}" for name, value in self._defaults.items())
        return f"{self._text}\n\nwith {defaults}" if defaults else self._text

    def __repr__(self) -> str:
        name = f" {self._name!r}" if self._name else ""
        return f"<Kinetics{name} of {', '.join(self.variables)}; {len(self._defaults)} parameters>"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def as_kinetics(given: "Kinetics | str | os.PathLike[str] | None") -> Kinetics:
    """A kinetics as it is, by name or from a file; by default, the paper's."""
    if isinstance(given, Kinetics):
        return given
    if given is None or isinstance(given, str | os.PathLike):
        return Kinetics.load("ab" if given is None else given)
    raise ImmunetError(f"kinetics must be a Kinetics, a name or a file, not {given!r}.")


def parameter_meanings(kinetics: Kinetics) -> dict[str, str]:
    """What each parameter of a shipped kinetics is, from the comments in its file."""
    if kinetics.name not in Kinetics.shipped():
        return {}
    text = (_SHIPPED / f"{kinetics.name}.toml").read_text(encoding="utf-8")
    return dict(re.findall(r"^(\w+) = [^#\n]*# (.*)", text, re.MULTILINE))


@functools.cache
def _shipped(name: str) -> Kinetics:
    return read_kinetics(_SHIPPED / f"{name}.toml", Kinetics.from_dict)


def _checked_defaults(parameters: Any) -> dict[str, float]:
    if parameters is not None and not hasattr(parameters, "keys"):
        raise ImmunetError(f"parameters must map names to default values, but is {parameters!r}.")
    defaults = {}
    for name, value in dict({} if parameters is None else parameters).items():
        if not (isinstance(name, str) and NAME.fullmatch(name)):
            raise ImmunetError(f"{name!r} cannot name a parameter. Use letters, digits and _.")
        if name in BUILT_IN:
            raise ImmunetError(f"{name} is built in. Give the parameter another name.")
        defaults[name] = number(f"The default of {name}", value, minimum=-math.inf)
    return defaults


def _as_pair(thresholds: Any) -> tuple[str, str]:
    if not isinstance(thresholds, list | tuple) or len(thresholds) != 2:
        raise ImmunetError(f'thresholds must be a pair, as ["c / 10", "c * 10"]: {thresholds!r}.')
    low, high = (x if isinstance(x, str) else repr(number("A threshold", x)) for x in thresholds)
    return low, high


def _checked_cells(cells: Any, variables: tuple[str, ...]) -> tuple[str, ...]:
    names = [cells] if isinstance(cells, str) else cells
    if not isinstance(names, list | tuple):
        raise ImmunetError(f'cells must list variables, as ["b"] does, but is {cells!r}.')
    for name in names:
        if name not in variables:
            raise unknown("variable to count in cells,", name, variables)
    return tuple(name for name in variables if name in names)


def _checked_labels(labels: Any, names: tuple[str, ...]) -> dict[str, str]:
    if labels is not None and not isinstance(labels, Mapping):
        raise ImmunetError(f"labels must map names to text, but is {labels!r}.")
    for name, label in (labels or {}).items():
        if name not in names:
            raise unknown("variable or quantity to label,", name, names)
        if not isinstance(label, str):
            raise ImmunetError(f"The label of {name} must be text, but is {label!r}.")
    return dict(labels or {})
