"""What `compare` returns."""

import dataclasses
import os
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.analysis.dynamics import Attractor
from immunet.analysis.reduction.accuracy import lower_threshold
from immunet.analysis.reduction.disorder import Disorder
from immunet.analysis.reduction.partition import Partition, leading_variable
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.reduction.transverse import TransverseExponent
from immunet.analysis.reduction.verdict import Verdict
from immunet.solver import Run

_FAINT = 0.01  # of what activates a partner: so little stimulates next to nothing


class Band(NamedTuple):
    """The members of each group of the full network: tables of days by groups.

    Attributes
    ----------
    least, mean, greatest : DataFrame
        The lowest value among a group's members, their mean, and the highest.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
    >>> found = im.compare(model, 10, events=im.Antigen("Ab1", 200), attractors=False)
    >>> least, mean, greatest = found.band()
    >>> least.equals(greatest)  # nothing sets the members apart
    True
    """

    least: pd.DataFrame
    mean: pd.DataFrame
    greatest: pd.DataFrame


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A full network beside its reduction. ``str()`` gives the `verdict`.

    Attributes
    ----------
    reduction : Reduction
        Of the symmetric network; or, with ``by``, ``keep`` or ``tolerance``, of the full side.
    reduced, full : Run
        The two sides. ``full.model`` and ``full.start`` hold the disorder and the perturbation.
    reduced_attractor, full_attractor : Attractor or None
        Where each side ends up, however long that takes; None if they were not sought.
    hidden : TransverseExponent or None
        How fast small differences within groups grow on the reduced attractor. It is None without
        attractors, and if the groups are not equitable.
    threshold : float
        The gap or spread that counts as large.

    Notes
    -----
    Two amounts x and y of the `variable` differ by ``|x - y| / (max(x, y) + trace)``. That is a
    share between 0 and 1, to which mere traces add nothing. A trace is a hundredth of the amount
    whose field reaches the threshold of activation: ``theta_1 / 100`` in the paper's equations.
    Without thresholds, it is 1e-4 of the largest amount in the reduced run.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3), kinetics="b_cell")
    >>> found = im.compare(model, 30, events=im.Antigen("Ab1", 200), attractors=False)
    >>> found.variable, found.members.tolist(), found.parted
    ('b', [1.0, 3.0, 6.0], None)
    """

    reduction: Reduction
    reduced: Run
    full: Run
    reduced_attractor: Attractor | None
    full_attractor: Attractor | None
    hidden: TransverseExponent | None
    threshold: float
    _disorder: Disorder
    _partition: Partition

    @property
    def variable(self) -> str:
        """What `gap` and `spread` compare: the variable that binds, as antibody does.

        If none binds antigen, it is the first that has a field, or else the first of all.
        """
        return self.reduced.variables[leading_variable(self.reduced.model)]

    @property
    def members(self) -> pd.Series:
        """How many clones each group has in the full network. An uneven tree may lack its last."""
        totals = self._partition.totals
        return pd.Series(totals, self.reduced.model.index[: len(totals)].rename("cell"))

    @property
    def cell_by_clone(self) -> pd.Series:
        """The reduced clone that stands for each clone of ``full``, even in a regrown tree."""
        groups = self.reduced.model.index[self._partition.labels]
        return pd.Series(groups, self.full.model.index, name="cell")

    def band(self, quantity: str | None = None) -> Band:
        """The least, mean and greatest value in each group of the full network.

        Parameters
        ----------
        quantity : str, optional
            Any variable or named quantity of the kinetics; by default, `variable`.

        Returns
        -------
        Band
            The tables ``least``, ``mean`` and ``greatest``, of days by groups.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
        >>> found = im.compare(model, 10, events=im.Antigen("Ab1", 200), attractors=False)
        >>> found.band("b").mean.iloc[0].tolist()
        [2.0, 2.0, 2.0]
        """
        values, groups = self.full[quantity or self.variable].to_numpy(), self._partition
        names, summaries = self.members.index, (groups.least, groups.mean, groups.greatest)
        return Band(*(pd.DataFrame(of(values), self.full.times, names) for of in summaries))

    @cached_property
    def _compared(self) -> Band:
        return self.band()

    @cached_property
    def gap(self) -> pd.DataFrame:
        """How far each group's mean `variable` differs from the reduced model's: days by groups."""
        return self._difference(self._compared.mean, self.reduced[self.variable])

    @cached_property
    def spread(self) -> pd.DataFrame:
        """How far the least and the greatest value in each group differ: days by groups."""
        return self._difference(self._compared.least, self._compared.greatest)

    def _difference(self, one: Any, other: Any) -> Any:
        """By groups, along the last axis. `other` may have some that the full network lacks."""
        groups = one.shape[-1]
        values = np.asarray(other)[..., :groups]
        return abs(one - values) / (np.maximum(one, values) + self._trace[:groups])

    @cached_property
    def _trace(self) -> np.ndarray:
        return _FAINT * lower_threshold(self.reduced)

    @property
    def parted(self) -> float | None:
        """The first recorded day on which some group's `gap` passes the threshold, if any."""
        return self._first_beyond(self.gap)

    @property
    def scattered(self) -> float | None:
        """The first recorded day on which some group's `spread` passes the threshold, if any."""
        return self._first_beyond(self.spread)

    def _first_beyond(self, table: pd.DataFrame) -> float | None:
        days = table.index[(table > self.threshold).any(axis=1)]
        return float(days[0]) if len(days) else None

    @property
    def same_attractor(self) -> bool | None:
        """Whether both sides end with the same name and the same clones high; None if undecided.

        Without thresholds no clone is high. Each group's mean peak of the `variable` must then be
        within the `threshold` of the reduced model's.
        """
        reduced, full = self.reduced_attractor, self.full_attractor
        if reduced is None or full is None or "undecided" in (reduced.dynamics, full.dynamics):
            return None
        if reduced.name != full.name:
            return False
        if full.dynamics == "chaotic":
            return True  # which clones peak while they are watched is a matter of chance
        if not full.has_thresholds:
            own, peaks = (end.clones[f"{self.variable}_max"].to_numpy() for end in (reduced, full))
            gaps = self._difference(self._partition.mean(peaks), own)
            return bool((gaps <= self.threshold).all())
        high = np.isin(self._partition.labels, self.reduced.model.positions(reduced.high))
        expected = {self.full.model.clones[i] for i in np.flatnonzero(high)}
        return set(full.high) == expected

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The attractor, the response, and each inoculum's peak and day of clearance.

        The columns are ``reduced``, ``full`` and ``agree``, which is None if that is undecided.
        Peaks agree within the `threshold`, and so do the times from the dose to its clearance.
        """
        rows: dict[str, tuple[Any, Any, bool | None]] = {}
        reduced, full = self.reduced_attractor, self.full_attractor
        if reduced and full:
            rows["attractor"] = reduced.name, full.name, self.same_attractor
            if full.has_thresholds and (reduced.response or full.response):
                agree = None if self.same_attractor is None else reduced.response == full.response
                rows["response"] = reduced.response, full.response, agree
        ours, theirs = self.reduced.inoculum_summary, self.full.inoculum_summary
        for k, name in enumerate(theirs.index):
            one, other = ours.iloc[k], theirs.iloc[k]
            given = self.full.times[(self.full.inocula.iloc[:, k] > 0).argmax()]
            for measure, origin in (("peak", 0.0), ("cleared_day", given)):
                x, y = one[measure], other[measure]
                agree = bool(np.isclose(x - origin, y - origin, self.threshold, 0, equal_nan=True))
                rows[f"{measure}[{name}]"] = x, y, agree
        index = pd.Index(list(rows), name="outcome")
        return pd.DataFrame(list(rows.values()), index, ["reduced", "full", "agree"], dtype=object)

    @property
    def same_outcome(self) -> bool | None:
        """Whether all the `outcomes` agree; None if there are none, or if one is undecided."""
        found = self.outcomes["agree"].tolist()
        return False if False in found else None if None in found or not found else True

    @property
    def sides(self) -> pd.DataFrame:
        """For the reduced and the full side: clones, steps and seconds of the run; attractor."""
        ends = (self.reduced_attractor, self.full_attractor)
        rows = [
            (len(run.model.clones), run.stats.steps, run.stats.seconds, end and end.name)
            for run, end in zip((self.reduced, self.full), ends, strict=True)
        ]
        index = pd.Index(["reduced", "full"], name="side")
        return pd.DataFrame(rows, index, ["clones", "steps", "seconds", "attractor"])

    @property
    def verdict(self) -> str:
        """How far to trust the reduction, in the first line; the evidence, in the others."""
        ends = self.reduced_attractor, self.full_attractor
        return str(
            Verdict(
                reduction=self.reduction,
                outcomes=self.outcomes,
                members=self.members,
                disorder=self._disorder,
                days=self.full.days,
                threshold=self.threshold,
                gap=self.gap,
                spread=self.spread,
                parted=self.parted,
                scattered=self.scattered,
                ends=ends,
                same=self.same_attractor,
                hidden=self.hidden,
            )
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each day and group: the `variable` on both sides, the gap and the spread.

        Returns
        -------
        DataFrame
            Its column ``cell`` names the group.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
        >>> found = im.compare(model, 10, events=im.Antigen("Ab1", 200), attractors=False)
        >>> list(found.to_frame())
        ['day', 'cell', 'reduced', 'least', 'mean', 'greatest', 'gap', 'spread']
        """
        least, mean, greatest = self._compared
        tables = {
            "reduced": self.reduced[self.variable].iloc[:, : mean.shape[1]],
            "least": least,
            "mean": mean,
            "greatest": greatest,
            "gap": self.gap,
            "spread": self.spread,
        }
        rows = pd.MultiIndex.from_product([mean.index, mean.columns])
        columns = {name: table.to_numpy().ravel() for name, table in tables.items()}
        return pd.DataFrame(columns, rows).reset_index()

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `to_frame` as a table.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
        >>> found = im.compare(model, 10, events=im.Antigen("Ab1", 200), attractors=False)
        >>> found.to_csv("comparison.csv")
        """
        resolve_name("immunet.files.tables:write_table")(self.to_frame(), path, overwrite=overwrite)

    def plot(self, cells: Any = None, **options: Any) -> Any:
        """Draw the reduced trajectory over the band of the full one, and return the figure.

        Parameters
        ----------
        cells : clone, role or list, optional
            The groups to draw, as clones of the reduced model. By default, four telling ones.
        **options
            ``quantity=``, any variable or named quantity; and ``ax=``, with axes for each group.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
        >>> found = im.compare(model, 10, events=im.Antigen("Ab1", 200), attractors=False)
        >>> figure = found.plot("Ab2", quantity="b")
        """
        return resolve_name("immunet.plots.comparison:comparison_figure")(self, cells, **options)

    def __str__(self) -> str:
        return self.verdict

    def __repr__(self) -> str:
        full, reduced = (len(run.model.clones) for run in (self.full, self.reduced))
        return f"<Comparison of {full:,} clones with {reduced:,}. {self.verdict.splitlines()[0]}>"
