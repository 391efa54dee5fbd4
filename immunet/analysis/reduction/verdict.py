"""A comparison in plain words."""

import dataclasses
import math
from collections.abc import Iterator

import pandas as pd

from immunet.analysis.dynamics import Attractor
from immunet.analysis.reduction.disorder import Disorder
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.reduction.transverse import TransverseExponent
from immunet.model import Model


@dataclasses.dataclass(frozen=True, eq=False)
class Verdict:
    """The measures of a `Comparison`. ``str()`` gives the advice, and then the evidence."""

    reduction: Reduction
    outcomes: pd.DataFrame
    members: pd.Series
    disorder: Disorder
    days: float
    threshold: float
    gap: pd.DataFrame
    spread: pd.DataFrame
    parted: float | None
    scattered: float | None
    ends: tuple[Attractor | None, Attractor | None]  # reduced and full
    same: bool | None
    hidden: TransverseExponent | None

    def __str__(self) -> str:
        setting = f"The full network has {self.disorder}."
        if self.reduction.error is not None:
            added = "" if self.disorder.exact else f", with {self.disorder},"
            setting = (
                f"The {len(self.reduction.full.clones):,} clones{added} form "
                f"{len(self.members):,} groups. The worst clone's error in this experiment is "
                f"{self.reduction.error:.2g}."
            )
        evidence = [*self._time_course(), *self._attractors(), *self._inocula()]
        return "\n".join([self._advice(), setting, *evidence, *_hidden(self.hidden)])

    @property
    def _symmetric(self) -> bool:
        return self.reduction.exact and (self.disorder.exact or self.reduction.error is not None)

    @property
    def _of_inocula(self) -> pd.DataFrame:
        return self.outcomes.drop(["attractor", "response"], errors="ignore")

    def _inocula(self) -> Iterator[str]:
        for name, (reduced, full, agree) in self._of_inocula.iterrows():
            measure, _, inoculum = str(name)[:-1].partition("[")
            x, y = ("never" if math.isnan(value) else f"{value:.4g}" for value in (reduced, full))
            what = "peak" if measure == "peak" else "day of clearance"
            yield (
                f"The {what} of inoculum {inoculum} {'agrees' if agree else 'differs'}: {x} in the "
                f"reduction, and {y} in the full network."
            )

    def _advice(self) -> str:
        same, trend = self.same, self.hidden and self.hidden.trend
        if same is False:
            return "Do not trust the reduction here: the full network ends up elsewhere."
        if False in self.outcomes["agree"].tolist():
            what = "the response" if self._of_inocula["agree"].all() else "an inoculum's fate"
            return f"Do not trust the reduction here: {what} differs in the full network."
        if trend == "grow" and (self.scattered is None or same is None):
            return (
                "Do not trust the reduction for long: any difference within its groups will grow."
            )
        if self.parted is not None:
            if same or len(self._of_inocula):
                what = "the kind of attractor" if same else "the fate of the inocula"
                what = "the outcome" if same and len(self._of_inocula) else what
                return f"Trust the reduction for {what}, but not for the time course."
            return f"Trust the reduction only until day {self.parted:g}."
        if self.scattered is not None:
            return "Trust the reduction for the means of its groups, but not for single clones."
        if self._symmetric and trend != "fade":
            return "The reduction is exact, but it may not survive a perturbation: try one."
        if same is None or trend == "undecided":
            return f"The reduction holds for these {self.days:g} days; beyond them, it may not."
        if any(end and end.sensitive for end in self.ends):
            return "The reduction holds here, but a tiny disturbance could change where it ends."
        return "The reduction can be trusted here."

    def _time_course(self) -> Iterator[str]:
        gap, spread, threshold = self.gap, self.spread, _percent(self.threshold)
        if self.parted is None:
            yield f"Its group means stay within {_largest(gap)} of the reduced trajectory."
        else:
            yield (
                f"Its group means part from the reduced trajectory, by over {threshold}, on day "
                f"{self.parted:g}, first in {self._foremost(gap, self.parted)}; on the last day "
                f"the gap is {_largest(gap.iloc[-1:])}."
            )
        if self.scattered is None:
            yield f"The members of a group stay within {_largest(spread)} of each other."
        else:
            yield (
                f"The members of a group differ by over {threshold} on day {self.scattered:g}, "
                f"first in {self._foremost(spread, self.scattered)}; on the last day the spread is "
                f"{_largest(spread.iloc[-1:])}."
            )
        if self._symmetric and not (self.parted is None and self.scattered is None):
            yield "Only the solver's small errors set them apart, so the dynamics amplify those."

    def _attractors(self) -> Iterator[str]:
        reduced, full = self.ends
        if reduced is None or full is None:
            return
        if self.same:
            yield f"Both sides end alike. The full network ends {full}."
            return
        yield f"The reduction ends {reduced}."
        yield f"The full network ends {full}."
        if self.same is False and reduced.name == full.name and not full.has_thresholds:
            yield f"There, some group's mean peak differs by over {_percent(self.threshold)}."

    def _foremost(self, table: pd.DataFrame, day: float) -> str:
        position = int(table.loc[day].to_numpy().argmax())
        return group_title(self.reduction.model, position, self.members.iloc[position])


def group_title(model: Model, position: int, count: float) -> str:
    """A group of `count` clones as a reader knows it, such as "Ab2 (6 clones)"."""
    name = model.clones[position]
    clone = name if isinstance(name, str) and not name[:1].isdigit() else f"clone {name}"
    size = "" if count == 1 else f" ({count:,.10g} clones)"
    roles = model.wiring.node_data.get("role")
    role = roles[position] if roles and isinstance(roles[position], str) else None
    if roles and role and roles.count(role) == 1:
        return role + size
    if count == 1:
        return f"{clone} ({role})" if role else clone
    return f"the {role + ' ' if role else ''}group of {clone}{size}"


def _hidden(growth: TransverseExponent | None) -> Iterator[str]:
    if growth is None:
        return
    error = f" ± {growth.error:.1g}" if growth.error else ""
    rate = f"{growth.exponent:.2g}{error} per day"
    subject = "On the reduced attractor, small differences within groups"
    if math.isinf(growth.exponent):
        yield f"{subject} cannot arise, since their clones are knocked out."
    elif growth.trend == "undecided":
        yield f"{subject} neither grow nor fade measurably ({rate})."
    else:
        change = "double" if growth.trend == "grow" else "halve"
        days = float(f"{math.log(2) / abs(growth.exponent):.2g}")
        yield f"{subject} {change} every {days:,.10g} days ({rate})."


def _largest(table: pd.DataFrame) -> str:
    return _percent(table.to_numpy().max())


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{100 * max(share, 1e-6):.2g}%"
