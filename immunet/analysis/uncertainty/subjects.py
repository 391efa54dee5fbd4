"""Animals that differ: each has its own values, and the typical value is their mean.

This is the standard two-stage method (Steimer, Mallet, Golmard and Boisvieux, Drug Metab. Rev. 15,
265, 1984). The mean is taken of the coordinates, which are logarithms where the lower bound is
above 0, and its interval is Student's, from the scatter between the animals.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from immunet.analysis.uncertainty.intervals import Information
from immunet.analysis.uncertainty.objective import Objective
from immunet.analysis.uncertainty.observations import by_subject
from immunet.analysis.uncertainty.unknowns import Unknown
from immunet.errors import ImmunetError
from immunet.support.checks import listing, unknown

_ON_BOUND = 1e-4


class Subjects:
    """The `objective` in which some unknowns of a `pooled` one are apart for each animal.

    Its unknowns are the `shared` ones, and then the animals' own. `origin` has the position of each
    among the pooled unknowns.
    """

    def __init__(self, pooled: Objective, data: pd.DataFrame, names: Any) -> None:
        free = [u.name for u in pooled.unknowns]
        names = [names] if isinstance(names, str) else list(names)
        for name in (name for name in names if name not in free):
            raise ImmunetError(f"In per_subject: {unknown('free parameter', name, free)}")
        if "subject" not in data or (data["subject"] == "").any():
            raise ImmunetError(
                "per_subject needs the animal of every value. Name its column, as in "
                'columns={"subject": "Mouse"}, and fill that in on every row.'
            )
        animals, self.pooled = by_subject(pooled.observed, data), pooled
        pairs = [(k, u) for k, u in enumerate(pooled.unknowns) if u.name not in names]
        self.shared = len(pairs)
        for k, u in ((k, u) for k, u in enumerate(pooled.unknowns) if u.name in names):
            if len(own := [each for each in animals if u.reaches(each)]) < 2:
                raise ImmunetError(f"per_subject needs two animals or more, but {u.name} has one.")
            pairs += [(k, u._replace(experiments=(x.name,), subject=x.subject)) for x in own]
        self.origin, unknowns = np.array([k for k, _ in pairs]), [u for _, u in pairs]
        self.objective = dataclasses.replace(pooled, observed=animals, unknowns=unknowns)

    def table(self, values: Any) -> pd.DataFrame:
        """Something for each of the animals' own unknowns, as a table of animals by names."""
        own = self.objective.unknowns[self.shared :]
        keys = [(u.experiments[0], u.subject, u.name) for u in own]
        index = pd.MultiIndex.from_tuples(keys, names=["experiment", "subject", None])
        return pd.Series(values[self.shared :], index).unstack(sort=False)

    def typical(self, x: np.ndarray) -> np.ndarray:
        """The typical animal, as a point of the pooled objective."""
        return np.bincount(self.origin, x) / np.bincount(self.origin)

    def covariance(self, x: np.ndarray, information: Information) -> np.ndarray:
        """That of `typical`: from the scatter between animals, and the doubt in what they share."""
        counts = np.bincount(self.origin)
        means = (self.origin == np.arange(counts.size)[:, None]) / counts[:, None]
        joint = means @ information.covariance() @ means.T
        shared, own = self.origin[: self.shared], np.flatnonzero(counts > 1)
        found = joint[:, shared] @ np.linalg.pinv(joint[np.ix_(shared, shared)]) @ joint[shared]
        between = self.table(x).cov().fillna(0.0).to_numpy()
        found[np.ix_(own, own)] += between / np.sqrt(np.outer(counts[own], counts[own]))
        return found

    def rows(self, x: np.ndarray, information: Information) -> pd.DataFrame:
        """The typical values and their intervals, as rows of `Fit.parameters`."""
        typical, errors = self.typical(x), np.sqrt(self.covariance(x, information).diagonal())
        blind, rows = np.isinf(information.errors(np.eye(x.size))), {}
        for k in np.unique(self.origin[self.shared :]):
            u, own = self.pooled.unknowns[k], np.flatnonzero(self.origin == k)
            reach = stats.t.ppf(0.975, own.size - 1) * errors[k]
            names = [self.objective.unknowns[j].subject for j in own]
            stuck = [name for name, j in zip(names, own, strict=True) if _on_bound(u, x[j])]
            unseen = [name for name, j in zip(names, own, strict=True) if blind[j]]
            notes = [f"the data of {listing(unseen)} do not determine it"] * bool(unseen)
            notes += [f"it ended on a bound in {listing(stuck)}"] * bool(stuck)
            rows[u.name] = {
                "estimate": u.value(typical[k]),
                "low": u.low if unseen else u.value(typical[k] - reach),
                "high": u.high if unseen else u.value(typical[k] + reach),
                "identified": not unseen,
                "at_bound": bool(stuck),
                "note": "; ".join(notes),
            }
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="parameter"))


def _on_bound(u: Unknown, x: float) -> bool:
    return min(x - u.coordinate(u.low), u.coordinate(u.high) - x) < _ON_BOUND


def pooling_note(data: pd.DataFrame) -> list[str]:
    """A note if several animals were bled more than once."""
    if "subject" not in data:
        return []
    bleeds = data[data["subject"] != ""].groupby(["experiment", "subject"])["day"].nunique()
    return [
        f"Repeated bleeds of {len(bleeds):,} animals were pooled as if independent, so the "
        "intervals are too narrow if the animals differ. Name what differs in per_subject."
    ] * bool((bleeds > 1).sum() > 1)
