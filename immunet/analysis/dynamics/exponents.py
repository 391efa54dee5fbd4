"""Lyapunov exponents, with errors, from the growth of tangent vectors."""

import dataclasses
import warnings
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any, Self

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.trajectory import OpenExperiment, Runaway, Trajectory
from immunet.errors import ConvergenceError, ImmunetError, ImmunetWarning
from immunet.model import Event, Model, State
from immunet.model.network import require_model
from immunet.model.timeline import Timeline
from immunet.solver.tangents import tangent_growth
from immunet.support.checks import number, whole_number

BATCHES = 20
_TREND = 0.6  # von Neumann's ratio, which is 2 for independent batches
_SWINGS = 40.0  # e-folds that a tangent vector may gain and lose again within one cycle


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Exponents:
    """Lyapunov exponents per day, largest first, from `lyapunov`.

    Each is a rate at which nearly equal runs move apart. The largest is negative at a stable
    steady state, zero on a cycle, and positive in chaos.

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

    Examples
    --------
    >>> import immunet as im
    >>> pair = im.Model(im.topologies.cayley_levels(z=1))
    >>> found = im.lyapunov(pair, None, days=500)
    >>> found.exponents.round(2), found.days
    (array([-0.03]), 400.0)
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
        error comes from the scatter among `BATCHES` long intervals (the method of batch means).

        :meta private:
        """
        times, growth = _kept(tangents, discard)
        batches = _batch_means(times, growth)
        running = growth.cumsum(axis=0) / (times[1:, None] - times[0])
        return cls(
            exponents=running[-1],
            errors=batches.std(axis=0, ddof=1) / np.sqrt(len(batches)),
            running=pd.DataFrame(
                running, pd.Index(times[1:], name="day"), range(1, growth.shape[1] + 1)
            ),
            days=float(times[-1] - times[0]),
            final=tangents.final,
        )

    def to_frame(self) -> pd.DataFrame:
        """The exponents as a table.

        Returns
        -------
        pandas.DataFrame
            The columns ``exponent`` and ``error``, in rows numbered from 1.

        Examples
        --------
        >>> import immunet as im
        >>> pair = im.Model(im.topologies.cayley_levels(z=1))
        >>> found = im.lyapunov(pair, None, days=500)
        >>> print(found.to_frame().loc[1, "exponent"].round(2))
        -0.03
        """
        ranks = pd.RangeIndex(1, len(self.exponents) + 1, name="rank")
        return pd.DataFrame({"exponent": self.exponents, "error": self.errors}, ranks)

    def plot(self, ax: Any = None) -> Any:
        """Draw how the estimates converge as the run goes on.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> pair = im.Model(im.topologies.cayley_levels(z=1))
        >>> found = im.lyapunov(pair, None, days=500)
        >>> ax = found.plot()
        """
        return resolve_name("immunet.plots.dynamics:convergence")(self, ax)

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.errors, strict=True)
        values = ", ".join(f"{exponent:.4g} ± {error:.2g}" for exponent, error in pairs)
        return f"<Lyapunov exponents over {self.days:,.6g} days: {values} per day>"


def lyapunov(
    model: Model,
    start: State | None,
    days: float,
    *,
    count: int = 1,
    events: Event | Iterable[Event] = (),
    discard: float | None = None,
    seed: int = 0,
    rtol: float = 1e-6,
) -> Exponents:
    """The largest Lyapunov exponents of the run from `start`, from the variational equations.

    Parameters
    ----------
    model : Model
        The network and its rates.
    start : State or None
        None is the resting state.
    days : float
        The length of the run. In chaos, four times as long halves the errors.
    count : int
        How many exponents, up to one for each variable of each clone that is not knocked out.
    events : event or events, optional
        As in `simulate`. Let them end within the days that are discarded.
    discard : float, optional
        Days to leave out at the start; by default a fifth of the run.
    seed : int
        For the first directions of the tangent vectors.
    rtol : float
        The integrator's tolerance.

    Returns
    -------
    Exponents
        The rates per day at which nearly equal runs move apart, with their standard errors.

    Warns
    -----
    ImmunetWarning
        If the growth rate shifts during the run, as when a chaotic transient ends.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> im.lyapunov(model, im.localized_state(model, "Ab1").state, 5000).exponents.round(3)
    array([-0.028])
    """
    require_model(model)
    days = number("days", days, strict=True)
    discard = days_to_discard(discard, days)
    timeline, count = Timeline(model, days, events), whole_number("count", count, minimum=1)
    begin, events = _fresh_start(timeline, discard, count), timeline.events
    if begin:
        path = Trajectory(OpenExperiment.of(model, start, events, rtol))
        try:
            path.follow(np.array([begin]), np.empty(0, int))
        except Runaway:
            raise ConvergenceError(f"The run outgrows all bounds on day {path.day:.6g}.") from None
        start, events = model.label(path.y.ravel()), path.events
    tangents = tangent_growth(
        model, start, days - begin, count=count, events=events, seed=seed, rtol=rtol
    )
    tangents = dataclasses.replace(tangents, times=begin + tangents.times)
    if not np.isfinite(tangents.growth).all():
        day = tangents.times[1 + np.isfinite(tangents.growth).all(axis=1).argmin()]
        raise ImmunetError(
            f"By day {day:.6g}, events have wiped out a disturbance, so its exponent is minus "
            "infinity. Discard the days up to the last knockout or depletion."
        )
    result = Exponents.from_growth(tangents, discard=discard)
    if _shifts(_batch_means(*_kept(tangents, discard))[:, 0], result.days):
        warnings.warn(
            "The growth rate shifted during the run, so the exponents mix two regimes. See where "
            "with .plot(), and discard more or stop earlier.",
            ImmunetWarning,
            stacklevel=2,
        )
    return result


def _fresh_start(timeline: Timeline, discard: float, count: int) -> float:
    """The last of the discarded days on which populations are wiped out, or clones come back.

    Tangent vectors must set out after it, or they would lack the directions that it takes or adds.
    """
    begin, present = 0.0, True
    for segment in timeline.segments():
        emptied = np.any(segment.kept == 0) or not np.all(present)
        begin = segment.start if emptied and segment.start <= discard else begin
        present = segment.present
        there = np.broadcast_to(present, len(timeline.model.clones)).mean() * timeline.variables
        if segment.stop > discard and count > round(there):
            raise ImmunetError(
                f"count is {count}, but there are only {round(there)} exponents: one for each "
                "variable of each clone that is not knocked out."
            )
    return begin


def days_to_discard(discard: float | None, days: float) -> float:
    """The checked length of a run's opening, which is left out of its averages."""
    opening = days / 5 if discard is None else number("discard", discard)
    if opening >= days:
        raise ImmunetError(f"discard must be below the run's {days:g} days, but is {opening:g}.")
    return opening


def _kept(tangents: Any, discard: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The times and the growth after the opening, the fastest vector first."""
    times = np.asarray(tangents.times)
    first = int(np.searchsorted(times, days_to_discard(discard, times[-1]) * (1 - 1e-12)))
    growth = np.asarray(tangents.growth)[first:]
    if len(growth) < 2:
        raise ImmunetError("Too little of the run is left to average. Discard fewer days.")
    return times[first:], growth[:, np.argsort(-growth.sum(axis=0), kind="stable")]


def _batch_means(times: np.ndarray, growth: np.ndarray) -> np.ndarray:
    edges = np.linspace(0, len(growth), min(BATCHES, len(growth)) + 1).round().astype(int)
    return np.asarray(np.add.reduceat(growth, edges[:-1]) / np.diff(times[edges])[:, None])


def _shifts(rates: np.ndarray, days: float) -> bool:
    """Whether successive batches resemble each other too much, and differ enough to matter."""
    departures = rates - rates.mean()
    if np.ptp(departures.cumsum()) * days / len(rates) < _SWINGS:
        return False
    return bool((np.diff(rates) ** 2).sum() < _TREND * (departures**2).sum())
