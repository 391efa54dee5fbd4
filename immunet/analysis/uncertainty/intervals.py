"""How well the data determine each unknown: its interval, or why it has none."""

import math
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.profiles import End
from immunet.analysis.uncertainty.unknowns import Unknown

# Relative to the others, a singular value this small is the solver's error and not information.
_SINGULAR = 1e-6
_INVOLVED = 1e-3  # an unknown's part in a direction that the data do not see
_WIDEST = 10.0  # the factor, either way, beyond which an interval says nothing
# Distances in the coordinates, which are about relative ones.
_ON_BOUND, _APART = 1e-4, 1e-2


class Information:
    """The Fisher information ``A' A``, through the singular values of `A` with unit columns."""

    def __init__(self, A: np.ndarray) -> None:
        # One very precise value must not hide what the others show, so the rank is of even rows.
        rows = np.linalg.norm(A, axis=1, keepdims=True)
        usual = np.median(rows[rows > 0]) if rows.any() else 1.0
        even = A / np.maximum(rows / usual, 1.0)
        lengths = np.linalg.norm(even, axis=0)
        self._lengths = np.where(lengths > 1e-100, lengths, 1.0)
        singular, directions = _decomposed(even / self._lengths)
        seen, self._unseen = directions[singular > _SINGULAR], directions[singular <= _SINGULAR]
        singular, directions = _decomposed(A / self._lengths @ seen.T)
        self.rank, self._root = len(seen), directions @ seen / singular[:, None]

    def errors(self, gradients: np.ndarray) -> np.ndarray:
        """The standard errors of functions with these gradients; infinite if undetermined."""
        scaled = gradients / self._lengths
        blind = np.linalg.norm(scaled @ self._unseen.T, axis=-1)
        determined = blind <= _INVOLVED * np.linalg.norm(scaled, axis=-1)
        return np.where(determined, np.linalg.norm(scaled @ self._root.T, axis=-1), np.inf)

    def covariance(self) -> np.ndarray:
        """That of the coordinates, in the directions that the data see."""
        root = self._root / self._lengths
        return root.T @ root

    def partners(self, k: int) -> list[int]:
        """The unknowns that can make up for a change of unknown `k`."""
        shared = abs(self._unseen[:, k] @ self._unseen)
        return [j for j in np.flatnonzero(shared > _INVOLVED).tolist() if j != k]


def _decomposed(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A singular value and a direction for each column, however few the rows."""
    return np.linalg.svd(np.vstack([A, np.zeros((A.shape[1],) * 2)]), full_matrices=False)[1:]


def parameter_table(
    unknowns: list[Unknown],
    x: np.ndarray,
    information: Information,
    rivals: np.ndarray,
    profiles: list[list[End]],
) -> pd.DataFrame:
    """Estimates and intervals, of as many of the first unknowns as have `profiles`.

    `rivals` are the ends of other starts that fit about as well, a row each. An interval is widened
    to hold them, and one that lies far outside shows that the likelihood has several peaks.
    """
    rows: list[dict[str, Any]] = []
    for k, (u, profile) in enumerate(zip(unknowns, profiles, strict=False)):
        notes = []
        low, high = u.coordinate(u.low), u.coordinate(u.high)
        widest = math.log(_WIDEST) if u.logarithmic else _WIDEST * max(abs(x[k]), 1.0)
        furthest = rivals[abs(rivals[:, k] - x[k]).argmax(), k]
        ends = [
            end.x[k] if end.reached else edge
            for end, edge in zip(profile, (low, high), strict=True)
        ]
        longest, closed = max(x[k] - ends[0], ends[1] - x[k]), sum(end.reached for end in profile)
        if closed < 2 and (partners := [unknowns[j].name for j in information.partners(k)]):
            notes.append(f"the data cannot tell it from {' and '.join(partners)}")
        elif all(end.flat for end in profile):
            notes.append("the data do not depend on it")
        elif longest > widest or not closed:
            notes.append("the data say too little about it")
        elif abs(furthest - x[k]) > 3 * longest + _APART:
            notes.append(f"{u.value(furthest):.4g} fits about as well")
        identified = not notes
        ends += rivals[:, k].tolist()
        near = _ON_BOUND * min(high - low, 1.0)
        side = "lower" if x[k] - low < near else "upper" if high - x[k] < near else ""
        notes += [f"it ended on its {side} bound"] * bool(side)
        for which, bound, gap in (
            ("lower", u.low, ends[0] - low),
            ("upper", u.high, high - ends[1]),
        ):
            if identified and which != side and bound and gap < near:  # none goes below 0 anyway
                notes.append(f"its interval is cut off by its {which} bound")
        rows.append(
            {
                # A bound of 0 is only approached, since the equations may fail there.
                "estimate": {"lower": u.low, "upper": u.high}.get(side) or u.value(x[k]),
                "low": u.value(min(ends)) if identified and side != "lower" else u.low,
                "high": u.value(max(ends)) if identified and side != "upper" else u.high,
                "identified": identified,
                "at_bound": bool(side),
                "note": "; ".join(notes),
            }
        )
    return pd.DataFrame(rows, pd.Index([u.name for u in unknowns[: len(rows)]], name="parameter"))
