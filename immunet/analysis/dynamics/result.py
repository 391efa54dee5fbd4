"""What `attractor` returns."""

import dataclasses
from collections.abc import Hashable
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from immunet.analysis.dynamics.activity import Response
from immunet.analysis.dynamics.classifier import Dynamics
from immunet.analysis.dynamics.extent import Extent
from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics
from immunet.model import Event, State


class Pattern(NamedTuple):
    """The part of a verdict that needs thresholds."""

    extent: Extent
    patches: float
    high: list[Hashable]
    wording: str  # of the high clones
    response: Response | None
    responses: dict[Hashable, Response | None]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Attractor:
    """Where a run ends up, and why it is so named. ``str()`` gives it in one line.

    While the dynamics are undecided, all else describes the last stretch that was watched. If the
    kinetics has no thresholds, `extent`, `patches`, `high`, `response` and `responses` raise an
    error that says that they are not defined.

    Attributes
    ----------
    dynamics : {"steady", "periodic", "chaotic", "undecided"}
        Whether the network comes to rest, repeats a cycle, or goes on without repeating.
    clones : pandas.DataFrame
        Each clone's ``activity`` ("high", "high at times", "suppressed", "stimulated", "resting"
        or "knocked out"), and the range of each variable, as in ``b_min`` and ``b_max``.
    state : State
        The exact steady state, or else the last one reached.
    lasting : tuple of events
        What goes on for ever, dated day 0: antigen, inocula, knockouts and changed parameters.
        With these events, a run from `state` stays on the attractor.
    exponent, exponent_error : float or None
        The largest Lyapunov exponent per day, and its standard error. At a steady state it is
        the real part of the rightmost eigenvalue, and has no such error.
    period : float or None
        A cycle's length in days.
    days : float
        How long the network was followed, events included.
    amplification : float or None
        The most that a disturbance of one part in a million grew on the way. At a million, it is
        as large as the populations, and is measured no further. None if time was up.
    sensitive : bool
        Whether the outcome hangs on such a disturbance, or on when chaos happens to end.
    evidence : str
        What the verdict rests on.
    caveat : str
        What else a reader must know, such as that the outcome is sensitive; mostly empty.
    kinetics : Kinetics
        The equations of a clone.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> found = im.attractor(model, im.localized_state(model, "Ab1"))
    >>> found.dynamics, found.extent, found.high
    ('steady', 'localized', ['Ab1'])
    >>> found.clones["activity"].tolist()
    ['high', 'suppressed', 'resting']
    """

    dynamics: Dynamics
    clones: pd.DataFrame
    state: State
    lasting: tuple[Event, ...]
    exponent: float | None
    exponent_error: float | None
    period: float | None
    days: float
    amplification: float | None
    sensitive: bool
    evidence: str
    caveat: str
    kinetics: Kinetics
    _pattern: Pattern | str  # or why there is none
    _antigens: tuple[str, ...]  # those with names

    @property
    def has_thresholds(self) -> bool:
        """Whether the kinetics defines which clones are high."""
        return isinstance(self._pattern, Pattern)

    def _defined(self) -> Pattern:
        if isinstance(self._pattern, str):
            raise ImmunetError(self._pattern)
        return self._pattern

    @property
    def extent(self) -> Extent:
        """Of the widest patch: "virgin" (or nearly), "localized", "extended" or "percolating"."""
        return self._defined().extent

    @property
    def patches(self) -> float:
        """Separate patches of activity, counted in the full network if the model is collapsed."""
        return self._defined().patches

    @property
    def high(self) -> list[Hashable]:
        """The clones that are high, if only at times."""
        return self._defined().high

    @property
    def response(self) -> Response | None:
        """Whether the clones of all antigens stay high ("immune"), suppressed, or "neither".

        Suppressed is "tolerant". None if there is no antigen, or if the run grows without limit.
        """
        return self._defined().response

    @property
    def responses(self) -> dict[Hashable, Response | None]:
        """The response to each antigen, by its name or else by its position among the events."""
        return self._defined().responses

    @property
    def verdict_of_high(self) -> str:
        """The high clones in words, such as "Ab2 (6 clones) high"."""
        if self.has_thresholds:
            return self._defined().wording
        return "high clones, extent and response are not defined without thresholds"

    @property
    def name(self) -> str:
        """A short label, such as "steady, localized, immune"."""
        if not self.has_thresholds:
            return self.dynamics
        telling = [self.response] if self.response in ("immune", "tolerant") else []
        return ", ".join([self.dynamics, self.extent, *telling])

    def summary(self) -> dict[str, Any]:
        """The verdict as plain values, for a row of a table.

        Returns
        -------
        dict
            ``dynamics``, ``extent``, ``response``, ``high_count``, ``patches``, ``exponent``,
            ``period``, ``amplification``, ``sensitive`` and ``caveat``, and ``response[NAME]`` for
            each named antigen. What is not defined is None.

        Examples
        --------
        >>> import immunet as im
        >>> found = im.attractor(im.Model(im.topologies.cayley_levels(z=1)))
        >>> row = found.summary()
        >>> row["dynamics"], row["extent"], row["high_count"]
        ('steady', 'virgin', 0)
        """
        known = self.has_thresholds
        return {
            "dynamics": self.dynamics,
            "extent": self.extent if known else None,
            "response": self.response if known else None,
            **{f"response[{k}]": self.responses[k] if known else None for k in self._antigens},
            "high_count": len(self.high) if known else None,
            "patches": self.patches if known else None,
            "exponent": self.exponent,
            "period": self.period,
            "amplification": self.amplification,
            "sensitive": self.sensitive,
            "caveat": self.caveat,
        }

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw each clone's range of B cells, coloured by its activity.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        **options
            ``quantity``, the name of another variable to draw.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> found = im.attractor(im.Model(im.topologies.cayley_levels(z=1)))
        >>> ax = found.plot()
        """
        return resolve_name("immunet.plots.dynamics:activity")(self, ax, **options)

    def __str__(self) -> str:
        facts = [self.verdict_of_high]
        if self.has_thresholds:
            facts += self._of_pattern()
        if self.dynamics == "periodic":
            facts.append(f"period {self.period:.5g} days")
        if self.dynamics == "chaotic":
            facts.append(f"exponent {self.exponent:.2g} ± {self.exponent_error:.1g} per day")
        if self.dynamics == "undecided":
            facts.append(f"as of day {self.days:,.6g}")
        return f"{self.name}: {'; '.join(filter(None, [*facts, self.caveat]))}"

    def _of_pattern(self) -> list[str]:
        facts = [f"{self.patches:,.6g} patches"] if self.patches > 1 else []
        if self.response and self._antigens and set(self.responses.values()) != {self.response}:
            words = {"neither": "neither immune nor tolerant"}
            return facts + [
                f"{words.get(str(self.responses[name]), self.responses[name])} to {name}"
                for name in self._antigens
            ]
        return facts + ["neither immune nor tolerant"] * (self.response == "neither")

    def __repr__(self) -> str:
        return f"<Attractor: {self}>"
