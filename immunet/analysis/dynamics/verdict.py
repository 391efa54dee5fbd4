"""What `attractor` returns."""

import dataclasses
from collections.abc import Hashable
from pkgutil import resolve_name
from typing import Any, Literal

import pandas as pd

from immunet.analysis.dynamics.extent import Extent
from immunet.model import State

Dynamics = Literal["steady", "periodic", "chaotic", "undecided"]
Response = Literal["immune", "tolerant", "neither"]

_CLONES_NAMED = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Attractor:
    """Where a run ends up, and why it is so named. ``str()`` gives it in one line.

    While the dynamics are undecided, all else describes the last stretch that was watched.

    Attributes
    ----------
    dynamics : {"steady", "periodic", "chaotic", "undecided"}
    extent : {"virgin", "localized", "extended", "percolating"}
        That of the widest patch of activity. Near-virgin counts as virgin.
    response : {"immune", "tolerant", "neither"} or None
        Whether the antigen's clones stay high or stay suppressed; None if there are none, or
        if the run grows without limit.
    high : list
        The clones that are high, if only at times.
    patches : float
        Separate patches of activity, counted in the full network if the model is collapsed.
    clones : pandas.DataFrame
        Each clone's ``activity`` ("high", "high at times", "suppressed", "stimulated" or
        "resting"), and its ``b_min``, ``b_max``, ``a_min`` and ``a_max``.
    state : State
        The exact steady state, or else the last one reached.
    exponent, exponent_error : float or None
        The largest Lyapunov exponent per day, and its standard error. At a steady state it is
        the real part of the rightmost eigenvalue, and has no such error.
    period : float or None
        A cycle's length in days.
    days : float
        How long the network was followed, events included.
    evidence : str
        What the verdict rests on.
    caveat : str
        What else a reader must know, such as a nudge off an unstable state; mostly empty.
    """

    dynamics: Dynamics
    extent: Extent
    response: Response | None
    high: list[Hashable]
    patches: float
    clones: pd.DataFrame
    state: State
    exponent: float | None
    exponent_error: float | None
    period: float | None
    days: float
    evidence: str
    caveat: str

    @property
    def name(self) -> str:
        """A short label, such as "steady, localized, immune"."""
        telling = [self.response] if self.response in ("immune", "tolerant") else []
        return ", ".join([self.dynamics, self.extent, *telling])

    def summary(self) -> dict[str, Any]:
        """The verdict as plain values, for a row of a table."""
        return {
            "dynamics": self.dynamics,
            "extent": self.extent,
            "response": self.response,
            "high_count": len(self.high),
            "patches": self.patches,
            "exponent": self.exponent,
            "period": self.period,
            "caveat": self.caveat,
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw each clone's range of B cells, coloured by its activity, and return the axes."""
        return resolve_name("immunet.plots.dynamics:activity")(self, ax)

    def __str__(self) -> str:
        facts = [high_clones(self.high)]
        if self.patches > 1:
            facts.append(f"{self.patches:,.6g} patches")
        if self.response == "neither":
            facts.append("neither immune nor tolerant")
        if self.dynamics == "periodic":
            facts.append(f"period {self.period:.5g} days")
        if self.dynamics == "chaotic":
            facts.append(f"exponent {self.exponent:.2g} ± {self.exponent_error:.1g} per day")
        if self.dynamics == "undecided":
            facts.append(f"as of day {self.days:,.6g}")
        return f"{self.name}: {'; '.join(filter(None, [*facts, self.caveat]))}"

    def __repr__(self) -> str:
        return f"<Attractor: {self}>"


def high_clones(high: list[Hashable]) -> str:
    """Name the first few high clones."""
    names = ", ".join(map(str, high[:_CLONES_NAMED]))
    more = f" and {len(high) - _CLONES_NAMED:,} more" if len(high) > _CLONES_NAMED else ""
    return f"{names or 'no clone'}{more} high"
