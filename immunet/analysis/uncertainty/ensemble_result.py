"""What `ensemble` returns."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.inputs import positions_of
from immunet.analysis.uncertainty.members import Plan
from immunet.analysis.uncertainty.recording import Recording, select, unused
from immunet.analysis.uncertainty.success import succeeded
from immunet.errors import ImmunetError
from immunet.model import Event, Model
from immunet.solver import Run, simulate
from immunet.support.checks import number, unknown, whole_number

if TYPE_CHECKING:
    import xarray as xr

FAILED = "failed"


def final_value(name: str, model: Model, kept: Recording) -> tuple[str, np.ndarray] | None:
    """The variable and the clones that a name such as ``a[Ab1]`` means; None for other names."""
    match = re.fullmatch(r"(\w+)\[(.+)\]", name)
    if not (match and match[1] in model.kinetics.variables):
        return None
    if not np.isin(positions := positions_of(model, match[2]), kept.positions).all():
        raise ImmunetError(f"{match[2]} is not recorded, but {name} needs it. Add it to record=.")
    return match[1], positions


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The runs of many members.

    Attributes
    ----------
    data : xarray.Dataset
        The variables over ``member``, ``day`` and ``clone``, and any ``inocula``. A failed member
        is NaN.
    members : pandas.DataFrame
        Each member's varied values, the ``disorder_seed`` that `with_disorder` takes, the
        ``noise_seed`` that `Noise` takes, each inoculum's summary, its ``success``, its
        ``attractor`` and `Attractor.summary` if those were asked for, and its ``error``, or None.
    seed : int
    plan : Plan
        What `run` needs in order to repeat a member.
    success : str or None
        What a member must meet, if that was said.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
    >>> found.members["m"].tolist(), found.data["b"].shape
    ([1.0, 2.0, 4.0], (3, 2, 1))
    """

    data: "xr.Dataset"
    members: pd.DataFrame
    seed: int
    plan: Plan
    success: str | None = None

    @property
    def model(self) -> Model:
        """The model from which the members depart."""
        return self.plan.experiment.model

    @property
    def events(self) -> tuple[Event, ...]:
        """The events from which the members depart."""
        return self.plan.experiment.events

    @property
    def errors(self) -> pd.Series:
        """The cause of each failure, by member."""
        return self.members[unused("error", self.plan.values.columns)].dropna()

    def run(self, member: int) -> Run:
        """Repeat one member as a whole `Run`, which has its model, start and events.

        Parameters
        ----------
        member : int

        Returns
        -------
        Run

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> found.run(2).model.parameters.m
        4.0
        """
        if (k := whole_number("member", member)) >= len(self.members):
            raise ImmunetError(f"The members are 0 to {len(self.members) - 1}, and not {k}.")
        plan, own = self.plan, self.plan.member(k)
        rtol, atol = plan.tolerances
        options: dict[str, Any] = {"times": plan.kept.times, "rtol": rtol, "atol": atol}
        options |= {"events": own.events, "noise": plan.noise_of(k)}
        return simulate(own.model, plan.days, own.start, **options)

    def courses(self, quantity: str | None = None, clones: Any = None) -> "xr.DataArray":
        """A variable, a named quantity or the ``"inocula"``, over members, days and clones.

        Parameters
        ----------
        quantity : str, optional
            By default, the variable that binds. For a named quantity, the members are run again.
        clones : clone, role or list, optional
            By default, all that were recorded.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2]}, events=im.Antigen("Ab1", 5), times=2)
        >>> found.courses("h").values.ravel().tolist()
        [5.0, 5.0, 5.0, 5.0]
        """
        kinetics = self.model.kinetics
        derived = [*kinetics.quantities, *(f"field({name})" for name in kinetics.fields), "antigen"]
        if quantity not in derived:
            return select(self.data, self.model, quantity, clones)
        table = select(self.data, self.model, None, clones).copy()
        for k in self.members.index.difference(self.errors.index):
            table[k] = self.run(k)[quantity][table.indexes["clone"]].to_numpy()
        return table.rename(quantity).assign_attrs(
            long_name=kinetics.label(quantity), symbol=quantity
        )

    def succeeded(self, success: str | None = None) -> pd.Series:
        """Whether each member meets a condition. One that failed does not.

        Parameters
        ----------
        success : str, optional
            A column of `members`, a sign, and a number or a word; or several such, joined by
            ``and``. ``a[Ab1]`` is a variable on the last recorded day, as the mean of a role. The
            text is data, and is never executed. By default, it is the ensemble's own.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> found.succeeded("b[Ab1] > 3 and m < 4").tolist()
        [False, True, False]
        """
        met = succeeded(success or self.success, self._column)
        index = self.members.index
        return pd.Series(met & ~index.isin(self.errors.index), index, name="success")

    def quantiles(self, levels: float | Sequence[float] = (0.05, 0.5, 0.95)) -> "xr.Dataset":
        """Quantiles of the members that finished, over ``quantile``, ``day`` and ``clone``.

        Each day and clone is taken by itself, so a quantile is no member's course.

        Parameters
        ----------
        levels : float or sequence of float
            From 0 to 1.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> found.quantiles(0.5)["b"].sel(day=10).item()
        4.0
        """
        for level in np.ravel(levels).tolist():
            number("A quantile", level, maximum=1.0)
        errors = self.errors
        if len(errors) == len(self.members):
            raise ImmunetError(f"All members failed, so there are no bands. {errors.iloc[0]}")
        finished = self.data.drop_sel(member=errors.index) if len(errors) else self.data
        return finished.quantile(levels, "member", skipna=False, keep_attrs=True)

    def shares(self, outcome: Any = "attractor", confidence: float = 0.95) -> pd.DataFrame:
        """The share of the members with each outcome, and its Wilson interval.

        Parameters
        ----------
        outcome : str or array
            A column of `members`, or a value of your own for each member.
        confidence : float
            That of the intervals, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            ``count``, ``share``, ``low`` and ``high``, commonest first. Failed members are an
            outcome of their own, since they are seldom a fair sample. Truth values give the rows
            "yes" and "no", even if one has no member.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> found.shares(found.data["b"].sel(day=10, clone="Ab1") > 3)["count"].to_dict()
        {'yes': 2, 'no': 1}
        """
        from scipy.stats import binomtest

        total, name = len(self.members), outcome if isinstance(outcome, str) else "outcome"
        if not 0 < number("confidence", confidence) < 1:
            raise ImmunetError(f"confidence must be between 0 and 1, but is {confidence:g}.")
        if isinstance(outcome, str):
            outcome = self._column(outcome)
        if np.shape(outcome) != (total,):
            raise ImmunetError(
                f"Give an outcome for each of {total:,} members, not the shape {np.shape(outcome)}."
            )
        found = pd.Series(np.asarray(outcome, dtype=object), dtype=object, copy=True)
        found[self.errors.index] = FAILED
        answers = found.drop(self.errors.index)
        yes_or_no = len(answers) and all(isinstance(each, bool | np.bool_) for each in answers)
        if yes_or_no:  # pandas cannot look up the label True beside text
            found[answers.index] = ["yes" if each else "no" for each in answers]
        table = found.value_counts(dropna=False).rename_axis(name).to_frame("count")
        if yes_or_no:  # a share of 0 has an interval too
            table = table.reindex(table.index.union(["yes", "no"], sort=False), fill_value=0)
        table["share"] = table["count"] / total
        table[["low", "high"]] = [
            binomtest(count, total).proportion_ci(confidence, "wilson") for count in table["count"]
        ]
        return table

    def _column(self, name: str) -> pd.Series:
        if name in self.members:
            return self.members[name]
        if final := final_value(name, self.model, self.plan.kept):
            last = self.courses(final[0], self.model.index[final[1]]).isel(day=-1)
            return pd.Series(last.mean("clone", skipna=False), self.members.index)
        if name == "attractor" and self.plan.naming is None:
            raise ImmunetError("No attractors were named. Give ensemble attractors=True.")
        if len(self.errors) < len(self.members):
            raise unknown("column of the members", name, self.members.columns)
        return pd.Series(np.nan, self.members.index)

    def plot(self, clones: Any = None, **options: Any) -> Any:
        """Draw the median against time, in bands of quantiles.

        Parameters
        ----------
        clones : clone, role or list, optional
        **options
            Those of `immunet.plots.quantile_bands`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> ax = found.plot(variable="b")
        """
        return resolve_name("immunet.plots:quantile_bands")(self, clones, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the courses, the members and the model as NetCDF, for `immunet.load` or xarray.

        Parameters
        ----------
        path : path-like
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]}, times=2)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(f"{folder}/ensemble.nc")
        """
        resolve_name("immunet.files.uncertainty:save_ensemble")(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        plan = self.plan
        others = {"the affinities": plan.disorder, "each clone's rates": plan.rate_disorder}
        varied = [
            *plan.values,
            *(name for name, x in (others | {"chance": plan.noise}).items() if x),
        ]
        return (
            f"<Ensemble of {len(self.members):,} members that differ in "
            f"{', '.join(varied) or 'nothing'}: {self.data.sizes['clone']:,} clones recorded at "
            f"{self.data.sizes['day']:,} times, {len(self.errors):,} failed>"
        )
