"""What `compare` returns."""

import dataclasses
import os
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.analysis.dynamics import Attractor
from immunet.analysis.reduction.disorder import Disorder
from immunet.analysis.reduction.partition import Partition
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.reduction.transverse import TransverseExponent
from immunet.analysis.reduction.verdict import verdict
from immunet.solver import Run
from immunet.support.checks import unknown

_FAINT = 0.01  # of theta_1: so little antibody stimulates next to nothing


class Band(NamedTuple):
    """The members of each cell of the full network: tables of days by cells."""

    least: pd.DataFrame
    mean: pd.DataFrame
    greatest: pd.DataFrame


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A full network beside its reduction. ``str()`` gives the `verdict`.

    Attributes
    ----------
    reduction : Reduction
        Of the symmetric network.
    reduced, full : Run
        The two sides. ``full.model`` and ``full.start`` hold the disorder and the perturbation.
    reduced_attractor, full_attractor : Attractor or None
        Where each side ends up, however long that takes; None if they were not sought.
    hidden : TransverseExponent or None
        How fast small differences within cells grow on the reduced attractor. It is None without
        attractors.
    threshold : float
        The gap or spread that counts as large.

    Notes
    -----
    Two amounts of antibody x and y differ by ``|x - y| / (max(x, y) + theta_1 / 100)``. That is a
    share between 0 and 1, to which mere traces add nothing.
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
    def members(self) -> pd.Series:
        """How many clones each cell has in the full network. An uneven tree may lack its last."""
        totals = self._partition.totals
        return pd.Series(totals, self.reduced.model.index[: len(totals)].rename("cell"))

    @property
    def cell_by_clone(self) -> pd.Series:
        """The reduced clone that stands for each clone of ``full``, even in a regrown tree."""
        cells = self.reduced.model.index[self._partition.labels]
        return pd.Series(cells, self.full.model.index, name="cell")

    def band(self, quantity: str = "a") -> Band:
        """The least, mean and greatest "a", "b" or "h" in each cell of the full network."""
        if quantity not in ("a", "b", "h"):
            raise unknown("quantity", quantity, "abh")
        values, cells = getattr(self.full, quantity).to_numpy(), self._partition
        names, summaries = self.members.index, (cells.least, cells.mean, cells.greatest)
        return Band(*(pd.DataFrame(of(values), self.full.a.index, names) for of in summaries))

    @cached_property
    def _antibody(self) -> Band:
        return self.band("a")

    @cached_property
    def gap(self) -> pd.DataFrame:
        """How far each cell's mean antibody differs from the reduced model's: days by cells."""
        return self._difference(self._antibody.mean, self.reduced.a)

    @cached_property
    def spread(self) -> pd.DataFrame:
        """How far the least and the greatest antibody in each cell differ: days by cells."""
        return self._difference(self._antibody.least, self._antibody.greatest)

    def _difference(self, one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        model, cells = self.reduced.model, one.shape[1]
        faint = _FAINT * np.broadcast_to(model.rates.theta_1, len(model.clones))[:cells]
        values = other.to_numpy()[:, :cells]
        return abs(one - values) / (np.maximum(one, values) + faint)

    @property
    def parted(self) -> float | None:
        """The first recorded day on which some cell's `gap` passes the threshold, if any."""
        return self._first_beyond(self.gap)

    @property
    def scattered(self) -> float | None:
        """The first recorded day on which some cell's `spread` passes the threshold, if any."""
        return self._first_beyond(self.spread)

    def _first_beyond(self, table: pd.DataFrame) -> float | None:
        days = table.index[(table > self.threshold).any(axis=1)]
        return float(days[0]) if len(days) else None

    @property
    def same_attractor(self) -> bool | None:
        """Whether both sides end with the same name and the same clones high; None if undecided."""
        reduced, full = self.reduced_attractor, self.full_attractor
        if reduced is None or full is None or "undecided" in (reduced.dynamics, full.dynamics):
            return None
        if reduced.name != full.name:
            return False
        # In chaos, which clones happen to peak while they are watched is a matter of chance.
        high = np.isin(self._partition.labels, self.reduced.model.positions(reduced.high))
        expected = {self.full.model.clones[i] for i in np.flatnonzero(high)}
        return full.dynamics == "chaotic" or set(full.high) == expected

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
        return verdict(self, self._disorder)

    def to_frame(self) -> pd.DataFrame:
        """A row for each day and cell: the antibody of both sides, the gap and the spread."""
        least, mean, greatest = self._antibody
        tables = {
            "reduced": self.reduced.a.iloc[:, : mean.shape[1]],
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
        """Write `to_frame` as a table."""
        resolve_name("immunet.files.tables:write_table")(self.to_frame(), path, overwrite=overwrite)

    def plot(self, cells: Any = None, *, quantity: str = "a") -> Any:
        """Draw the reduced trajectory over the band of the full one, and return the figure.

        `cells` are reduced clones, by default the first four; `quantity` is "a", "b" or "h".
        """
        return resolve_name("immunet.plots.comparison:comparison_figure")(self, cells, quantity)

    def __str__(self) -> str:
        return self.verdict

    def __repr__(self) -> str:
        full, reduced = (len(run.model.clones) for run in (self.full, self.reduced))
        return f"<Comparison of {full:,} clones with {reduced:,}. {self.verdict.splitlines()[0]}>"
