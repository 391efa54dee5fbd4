"""Lyapunov exponents, with errors, from the growth of tangent vectors."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.model import State
from immunet.support.checks import number

BATCHES = 20


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Exponents:
    """Lyapunov exponents per day, largest first.

    Attributes
    ----------
    exponents, errors : numpy.ndarray
        The estimates and their standard errors.
    running : pandas.DataFrame
        The estimates as they stood on each day, in columns numbered from 1.
    days : float
        The time over which they were averaged.
    final : State
        Where the trajectory ended.
    """

    exponents: np.ndarray
    errors: np.ndarray
    running: pd.DataFrame
    days: float
    final: State

    @classmethod
    def from_growth(cls, tangents: Any, *, discard: float | None = None) -> Self:
        """Average what `tangent_growth` returns, leaving out the first `discard` days.

        By default a fifth is left out, in which the run reaches its attractor and the vectors
        turn toward the directions that grow fastest. Successive intervals are correlated, so the
        error comes from the scatter among `BATCHES` long stretches (the method of batch means).
        """
        times = np.asarray(tangents.times)
        first = int(np.searchsorted(times, days_to_discard(discard, times[-1]) * (1 - 1e-12)))
        times, growth = times[first:], np.asarray(tangents.growth)[first:]
        if len(growth) < 2:
            raise ImmunetError("Too little of the run is left to average. Discard fewer days.")
        growth = growth[:, np.argsort(-growth.sum(axis=0), kind="stable")]
        running = growth.cumsum(axis=0) / (times[1:, None] - times[0])
        return cls(
            exponents=running[-1],
            errors=_batch_errors(times, growth),
            running=pd.DataFrame(
                running, pd.Index(times[1:], name="day"), range(1, growth.shape[1] + 1)
            ),
            days=float(times[-1] - times[0]),
            final=tangents.final,
        )

    def to_frame(self) -> pd.DataFrame:
        """A table with the columns ``exponent`` and ``error``, in rows numbered from 1."""
        ranks = pd.RangeIndex(1, len(self.exponents) + 1, name="rank")
        return pd.DataFrame({"exponent": self.exponents, "error": self.errors}, ranks)

    def plot(self, ax: Any = None) -> Any:
        """Draw how the estimates converge, and return the axes."""
        from immunet.plots.dynamics import convergence

        return convergence(self, ax)

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.errors, strict=True)
        values = ", ".join(f"{exponent:.4g} ± {error:.2g}" for exponent, error in pairs)
        return f"<Lyapunov exponents over {self.days:,.6g} days: {values} per day>"


def days_to_discard(discard: float | None, days: float) -> float:
    """The checked length of a run's opening, which is left out of its averages."""
    opening = days / 5 if discard is None else number("discard", discard)
    if opening >= days:
        raise ImmunetError(
            f"discard must be less than the run's {days:g} days, but is {opening:g}."
        )
    return opening


def _batch_errors(times: np.ndarray, growth: np.ndarray) -> np.ndarray:
    count = min(BATCHES, len(growth))
    edges = np.linspace(0, len(growth), count + 1).round().astype(int)
    rates = np.add.reduceat(growth, edges[:-1]) / np.diff(times[edges])[:, None]
    return np.asarray(rates.std(axis=0, ddof=1) / np.sqrt(count))
