"""What continuation returns: branches of steady states, curves of bifurcations, and cycles."""

import dataclasses
from collections.abc import Hashable, Iterator
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from immunet.analysis.bifurcation.special_points import NAMES, Bifurcation
from immunet.analysis.bifurcation.traced import Traced
from immunet.model.tables import Tables


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Branch(Traced):
    """Steady states along a parameter, from `continuation`.

    ``branch["g"]`` is any variable or named quantity, with the rows of `points` and a column for
    each clone. The paper's two are also the attributes `b` and `a`.

    Attributes
    ----------
    parameter : str
        The name of what varies.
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
class Curve(Traced):
    """Folds or Hopf points in the plane of two parameters, from `bifurcation_curve`.

    ``curve["g"]`` is any variable or named quantity, as for a `Branch`.

    Attributes
    ----------
    kind : {"fold", "hopf"}
        The bifurcation that was followed.
    parameters : (str, str)
        The names of the two that vary.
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
class PeriodicBranch(Traced):
    """Cycles along a parameter, from `periodic_branch`.

    For any variable or named quantity, ``cycles["g_min"]`` and ``cycles["g_max"]`` are its extremes
    over each cycle, and ``cycles["g"]`` is its value at one moment of each. They have the rows of
    `points` and a column for each clone. Those of `b` and `a` are also attributes.

    Attributes
    ----------
    parameter : str
        The name of what varies.
    points : pandas.DataFrame
        In order along the branch: the parameter; the ``period`` in days; ``unstable``, the count
        of multipliers outside the unit circle; ``stable``; ``kind``, which is "fold", "branch",
        "period doubling" or "torus" where that count changes; and ``trivial_error``, the distance
        from 1 of the multiplier that should be exactly 1. Where that is 0.01 or more, the
        multipliers are not to be trusted: the row is not called stable, and its only possible mark
        is a fold, where the parameter turns back.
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
