"""What continuation returns: branches of steady states, curves of bifurcations, and cycles."""

import dataclasses
import os
from collections.abc import Hashable, Iterator, Sequence
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.bifurcation.family import Parameter, Setting
from immunet.analysis.bifurcation.stepping import CLOSED
from immunet.analysis.bifurcation.vector_field import VectorField
from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics
from immunet.model import Model, State
from immunet.model.conditions import Conditions
from immunet.model.rates import Rates
from immunet.model.tables import Tables, not_in_kinetics
from immunet.support.checks import whole_number

NAMES = {"fold": "fold", "hopf": "Hopf point", "branch": "branch point"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    """A point of a branch at which eigenvalues lie on the imaginary axis.

    Attributes
    ----------
    kind : {"fold", "hopf", "branch"}
    parameter, value : str, float
        The parameter's name, and its value here.
    multiplicity : int
        How many eigenvalues cross together, or at a Hopf point how many pairs.
    frequency : float or None
        At a Hopf point, in radians per day: the newborn cycle's period is ``2 pi / frequency``.
    criticality : {"subcritical", "supercritical"} or None
        At a Hopf point of multiplicity 1.
    converged : bool
        Whether the point passed its check: a steady state, with an eigenvalue on the axis. If
        not, branches lie too close together here, and the one followed may have changed; or the
        eigenvalue jumps across the axis, at the corner of a ``min`` or a ``max``.
    state, model : State, Model
        The steady state, and the model at this value.
    bounds, varied
        The bounds and the parameter as `continuation` got them, for what starts from here.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> point = branch.bifurcations[0]
    >>> point.kind, round(point.value, 2)
    ('hopf', 12.59)
    """

    kind: str
    parameter: str
    value: float
    multiplicity: int
    frequency: float | None
    criticality: str | None
    converged: bool
    state: State
    model: Model
    bounds: tuple[float, float]
    varied: Parameter

    def __str__(self) -> str:
        notes = [f"{NAMES[self.kind]} at {self.parameter} = {self.value:.7g}"]
        if self.multiplicity > 1:
            notes.append(f"multiplicity {self.multiplicity}")
        if self.frequency:
            notes.append(f"frequency {self.frequency:.6g} per day")
        if self.criticality:
            notes.append(self.criticality)
        return ", ".join(notes if self.converged else [*notes, "in doubt: try a smaller step"])

    def __repr__(self) -> str:
        return f"<{self}>"


def check_simple(point: object, kinds: tuple[str, ...], most_clones: int, what: str) -> None:
    """Raise unless `what`, a sentence's subject, can start from `point`."""
    if not isinstance(point, Bifurcation) or point.kind not in kinds:
        given = point if isinstance(point, Bifurcation) else type(point).__name__
        raise ImmunetError(
            f"{what} starts from a {' or a '.join(NAMES[kind] for kind in kinds)}, not from a "
            f"{given}. Take one from a branch's .bifurcations."
        )
    check_size(point.model, most_clones, what)
    if point.multiplicity > 1:
        raise ImmunetError(
            f"{what} needs a bifurcation of multiplicity 1, not the {point}. Reduce the model "
            "from a start that has only the symmetry you want to keep, and continue in that."
        )


def check_size(model: Model, most_clones: int, what: str) -> None:
    """Raise if `model` is too large for the dense methods of `what`."""
    if len(model.clones) > most_clones:
        raise ImmunetError(
            f"{what} is practical for up to {most_clones} clones, but the model has "
            f"{len(model.clones):,}. Use a collapsed builder, reduce(model, state), or the part "
            "of the graph around the active clones."
        )


def by_row_and_clone(model: Model, names: Sequence[str], values: np.ndarray) -> Tables:
    """Label `values`, each row of which runs through the clones for one name after another."""
    arrays = values.reshape(len(values), len(names), -1).swapaxes(0, 1).copy()
    return Tables(dict(zip(names, arrays, strict=True)), pd.RangeIndex(len(values)), model.index)


def populations_along(
    equations: VectorField, u: np.ndarray, coordinates: np.ndarray
) -> dict[str, Any]:
    """What a result knows of its states, from a row of `u` and of `coordinates` for each."""
    family, kinetics = equations.family, equations.family.model.kinetics
    return {
        "kinetics": kinetics,
        "tables": by_row_and_clone(family.model, kinetics.variables, equations.populations(u)),
        "settings": [family.kept(row) for row in coordinates],
    }


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Traced:
    """What the three results share. `stopped` says why the rows begin, and why they end."""

    points: pd.DataFrame
    stopped: tuple[str, str]
    kinetics: Kinetics
    tables: Tables  # the variables
    settings: list[Setting]  # each row's rates and affinities, from which its quantities follow

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.kinetics.variables

    @property
    def clones(self) -> pd.Index:
        """The clones' names."""
        return self.tables.columns

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self.tables:
            return self.tables[name]
        if name not in self.kinetics.quantities:
            raise not_in_kinetics(name, (*self.variables, *self.kinetics.quantities))
        rows = range(len(self.settings))
        values = [self._conditions(row).quantity(name, self._y(row)) for row in rows]
        return self.tables.label(name, np.array(values))

    __iter__ = None  # or Python would try branch[0], branch[1], ...

    @property
    def b(self) -> pd.DataFrame:
        """B cells."""
        return self["b"]

    @property
    def a(self) -> pd.DataFrame:
        """Antibody."""
        return self["a"]

    @property
    def closed(self) -> bool:
        """Whether this is a closed loop, whose last row repeats its first."""
        return CLOSED in self.stopped

    @property
    def leading_clone(self) -> Hashable:
        """The clone with the most antibody, on the rows that are nearest to stable."""
        unstable = self.points["unstable"]
        return self._binding[unstable == unstable.min()].median().idxmax()

    @property
    def _binding(self) -> pd.DataFrame:
        """Antibody, or what stands for it in the kinetics."""
        return self[self.kinetics.binding or self.variables[0]]

    def _exported(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield from self.tables.items()

    def to_frame(self) -> pd.DataFrame:
        """The whole result as one table.

        Returns
        -------
        pandas.DataFrame
            The columns of `points`, and one for each variable and clone, such as ``b[Ab1]``.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> branch.to_frame().columns[-2:].tolist()
        ['a[Ab2]', 'a[Ab3]']
        """
        parts = [
            table.set_axis([f"{name}[{clone}]" for clone in table], axis="columns")
            for name, table in self._exported()
        ]
        return pd.concat([self.points, *parts], axis="columns")

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `to_frame` as CSV.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> branch.to_csv("branch.csv")
        """
        resolve_name("immunet.files.tables:write_table")(self.to_frame(), path, overwrite=overwrite)

    def state(self, row: int) -> State:
        """The state on one row of `points`, from which a run can start.

        Parameters
        ----------
        row : int
            Counted from 0; negative rows count from the end.

        Returns
        -------
        State

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> branch.state(branch.start).a.idxmax()
        'Ab1'
        """
        count = len(self.points)
        row = whole_number("row", row, minimum=-count)
        if row >= count:
            raise ImmunetError(f"There is no row {row}: they run from 0 to {count - 1}.")
        return State.from_vector(self._y(row), self.clones, self.variables, self._conditions(row))

    def _y(self, row: int) -> np.ndarray:
        return np.concatenate([self.tables.array(name)[row] for name in self.variables])

    def _conditions(self, row: int) -> Conditions:
        rates, J = self.settings[row]
        values = rates[:, 0].tolist() if rates.shape[1] == 1 else rates
        return Conditions(self.kinetics, J, Rates(self.kinetics.form.parameters, values))

    def _account(self, what: str, details: list[str]) -> str:
        ends = [f"start: {self.stopped[0]}", f"end: {self.stopped[1]}"]
        lines = [*details, CLOSED] if self.closed else [ends[0], *details, ends[1]]
        return "\n  ".join([f"{what}, {len(self.points):,} points", *lines])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Branch(_Traced):
    """Steady states along a parameter, from `continuation`.

    ``branch["g"]`` is any variable or named quantity, with the rows of `points` and a column for
    each clone. The paper's two are also the attributes `b` and `a`.

    Attributes
    ----------
    parameter : str
    points : pandas.DataFrame
        In order along the branch: the parameter; ``unstable``, the count of eigenvalues with a
        positive real part; ``stable``, which is that all have a negative one; and ``kind``, which
        is empty except on a bifurcation's own row. There the critical eigenvalues are left out.
    stopped : (str, str)
        Why the branch goes no further than its first row, and than its last.
    bifurcations : list of Bifurcation
        In the order of the rows.
    start : int
        The row from which the branch was followed.
    kinetics : Kinetics
        The equations of a clone.
    tables, settings
        For immunet's own use: each row's variables, and its rates and affinities.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> branch.points["stable"].iloc[[0, -1]].tolist()
    [True, False]
    """

    parameter: str
    bifurcations: list[Bifurcation]
    start: int

    @property
    def leading_clone(self) -> Hashable:
        """The clone with the most antibody at the start."""
        return self._binding.iloc[self.start].idxmax()

    def plot(self, clone: Hashable | None = None, **options: Any) -> Any:
        """Draw the bifurcation diagram.

        Parameters
        ----------
        clone : clone or role, optional
            The clone to show; by default, the `leading_clone`.
        **options
            Those of `immunet.plots.bifurcation_diagram`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> ax = branch.plot("Ab2")
        """
        return resolve_name("immunet.plots.bifurcation:bifurcation_diagram")(self, clone, **options)

    def __repr__(self) -> str:
        details = [str(point) for point in self.bifurcations]
        return self._account(f"Branch of steady states in {self.parameter}", details)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Curve(_Traced):
    """Folds or Hopf points in the plane of two parameters, from `bifurcation_curve`.

    ``curve["g"]`` is any variable or named quantity, as for a `Branch`.

    Attributes
    ----------
    kind : {"fold", "hopf"}
    parameters : (str, str)
    points : pandas.DataFrame
        In order along the curve: both parameters; ``unstable``, the count of eigenvalues to the
        right of the critical ones, which is 0 where the curve bounds a stable region; and on a
        Hopf curve the ``frequency``, in radians per day.
    stopped : (str, str)
        Why the curve goes no further than its first row, and than its last.
    kinetics : Kinetics
        The equations of a clone.
    tables, settings
        For immunet's own use: each row's variables, and its rates and affinities.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> curve = im.bifurcation_curve(branch.bifurcations[0], "z", (9, 11))
    >>> curve.kind, curve.parameters
    ('hopf', ('mu', 'z'))
    """

    kind: str
    parameters: tuple[str, str]

    def plot(self, **options: Any) -> Any:
        """Draw the curve in the plane of its two parameters.

        Parameters
        ----------
        **options
            Those of `immunet.plots.two_parameter_diagram`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> curve = im.bifurcation_curve(branch.bifurcations[0], "z", (9, 11))
        >>> ax = curve.plot()
        """
        return resolve_name("immunet.plots.bifurcation:two_parameter_diagram")(self, **options)

    def __repr__(self) -> str:
        return self._account(f"Curve of {NAMES[self.kind]}s in {' and '.join(self.parameters)}", [])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PeriodicBranch(_Traced):
    """Cycles along a parameter, from `periodic_branch`.

    For any variable or named quantity, ``cycles["g_min"]`` and ``cycles["g_max"]`` are its extremes
    over each cycle, and ``cycles["g"]`` is its value at one moment of each. They have the rows of
    `points` and a column for each clone. Those of `b` and `a` are also attributes.

    Attributes
    ----------
    parameter : str
    points : pandas.DataFrame
        In order along the branch: the parameter; the ``period`` in days; ``unstable``, the count
        of multipliers outside the unit circle; ``stable``; ``kind``, which is "fold", "branch",
        "period doubling" or "torus" where that count changes; and ``trivial_error``, the distance
        from 1 of the multiplier that should be exactly 1.
    multipliers : pandas.DataFrame
        The Floquet multipliers but the trivial one, largest first.
    stopped : (str, str)
        Why the branch goes no further than its first row, and than its last.
    kinetics : Kinetics
        The equations of a clone.
    tables, minima, maxima, settings
        For immunet's own use: each row's variables and extremes, and its rates and affinities.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> cycles = im.periodic_branch(branch.bifurcations[0], (12, 13), max_steps=2)
    >>> round(cycles.points["period"].iloc[0])
    15
    """

    parameter: str
    minima: Tables
    maxima: Tables
    multipliers: pd.DataFrame

    def minimum(self, name: str) -> pd.DataFrame:
        """The least value of a variable or a named quantity over each cycle.

        Parameters
        ----------
        name : str
            The variable or quantity.

        Returns
        -------
        pandas.DataFrame
            The rows of `points`, and a column for each clone.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> cycles = im.periodic_branch(branch.bifurcations[0], (12, 13), max_steps=2)
        >>> cycles.minimum("a").iloc[-1].idxmax()
        'Ab1'
        """
        return self.minima[name]

    def maximum(self, name: str) -> pd.DataFrame:
        """The greatest value of a variable or a named quantity over each cycle.

        Parameters
        ----------
        name : str
            The variable or quantity.

        Returns
        -------
        pandas.DataFrame
            The rows of `points`, and a column for each clone.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> cycles = im.periodic_branch(branch.bifurcations[0], (12, 13), max_steps=2)
        >>> cycles.maximum("h").iloc[-1].idxmax()
        'Ab2'
        """
        return self.maxima[name]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.minima:  # a kinetics may have a g_max of its own
            for suffix, extremes in (("_min", self.minima), ("_max", self.maxima)):
                if isinstance(name, str) and name.endswith(suffix):
                    return extremes[name.removesuffix(suffix)]
        return super().__getitem__(name)

    b_min = property(lambda self: self.minima["b"], doc="The fewest B cells.")
    b_max = property(lambda self: self.maxima["b"], doc="The most B cells.")
    a_min = property(lambda self: self.minima["a"], doc="The least antibody.")
    a_max = property(lambda self: self.maxima["a"], doc="The most antibody.")

    def _exported(self) -> Iterator[tuple[str, pd.DataFrame]]:
        for name in self.variables:
            yield f"{name}_min", self.minima[name]
            yield f"{name}_max", self.maxima[name]

    def plot(self, clone: Hashable | None = None, **options: Any) -> Any:
        """Draw the least and the greatest value of each cycle against the parameter.

        Parameters
        ----------
        clone : clone or role, optional
            The clone to show; by default, the `leading_clone`.
        **options
            Those of `immunet.plots.bifurcation_diagram`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
        >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
        >>> cycles = im.periodic_branch(branch.bifurcations[0], (12, 13), max_steps=2)
        >>> ax = cycles.plot()
        """
        return resolve_name("immunet.plots.bifurcation:bifurcation_diagram")(self, clone, **options)

    def __repr__(self) -> str:
        special = self.points[self.points["kind"] != ""]
        details = [
            f"{NAMES.get(kind, kind)} at {self.parameter} = {value:.6g}, period {period:.6g} days"
            for kind, value, period in special[["kind", self.parameter, "period"]].to_numpy()
        ]
        check = f"the trivial multiplier is within {self.points['trivial_error'].max():.1g} of 1"
        return f"{self._account(f'Branch of cycles in {self.parameter}', details)}\n  {check}"
