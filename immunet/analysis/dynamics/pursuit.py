"""Following a run until the evidence says steady, periodic or chaotic, or the time is up.

Times are set in lifetimes of a B cell, 1 / d_B, which is the paper's own unit (Eq. 6.3).
"""

import dataclasses
import math

import numpy as np

from immunet.analysis.dynamics.exponents import Exponents
from immunet.analysis.dynamics.resting import rest_beside
from immunet.analysis.dynamics.rhythm import liveliest, logarithm, repeat_time
from immunet.analysis.dynamics.trajectory import NUDGE, Trajectory, Window, distance
from immunet.analysis.dynamics.verdict import Dynamics
from immunet.errors import SimulationError
from immunet.model import Event, Model, State
from immunet.support.progress import Progress

_PATIENCE = 50_000  # lifetimes, as are the next seven
_CREEPING = 2_000_000  # in addition, by default
_WATCH = 500
_SURVEY = 2_000
_CYCLE_SEARCH = 1_000
_SAMPLING = 0.1
_TANGENT_RUN = 2_000
_CHAOS = 8_000
_CHAOS_PER_ESCAPE = 4_000
_ESCAPES = 5
_SENSITIVE = 16.0  # e-folds that raise the integrator's error to order 1
_SIGNIFICANT = 3.0  # standard errors
_CLOSED = 0.02  # relative change in b over whole cycles
_MOST_SAMPLES = 50_000
_BOUNDLESS = 1e100


@dataclasses.dataclass(frozen=True)
class Finding:
    """The dynamics, a window on them, and the evidence."""

    dynamics: Dynamics
    window: Window
    state: State
    days: float
    evidence: str
    exponent: float | None = None
    exponent_error: float | None = None
    period: float | None = None
    caveat: str = ""
    boundless: bool = False


def lifetime(model: Model) -> float:
    """The days that a typical B cell lives; a day, if they never die."""
    return 1 / (float(np.median(model.rates.d_B)) or 1.0)


def _bound(difference: float) -> str:
    """The next power of ten, for a sentence."""
    return f"{10 ** math.ceil(math.log10(max(difference, 1e-12))):g}"


class Pursuit:
    """One run's search for its name.

    When a chaotic run comes to an end is decided by rounding errors, so one such escape says
    little. The run is then taken up again from an earlier day, and what counts is how often it
    escapes: chaos must last `_CHAOS` in all, and `_CHAOS_PER_ESCAPE` more for each escape.
    """

    def __init__(self, path: Trajectory, days: float | None) -> None:
        self.path = path
        self.unit = lifetime(path.model)
        self.begin = path.last_event()
        self.end = self.begin + (days or _PATIENCE * self.unit)
        self.grace = 0.0 if days else _CREEPING * self.unit
        self.doubt = "The run was still changing."
        self.caveat = ""
        self.exponents: Exponents | None = None  # of the latest tangent run
        self.tangent_days = _WATCH * self.unit  # short at first, so that a cycle costs little
        self.survey: Window | None = None  # a long look at chaos, in which clones rest for months
        self.chaotic_days = 0.0
        self.in_chaos: tuple[State, tuple[Event, ...]] | None = None
        self.escapes: list[Finding] = []

    def conclude(self, progress: Progress) -> Finding:
        """Follow the run for as long as it takes, or is allowed."""
        try:
            return self._follow(progress)
        except SimulationError as error:
            after_events = error.day - self.path.last_event()
            if after_events <= 0 or error.run is None or error.run.final.y.max() < _BOUNDLESS:
                raise
            return self._runaway(after_events)

    def _follow(self, progress: Progress) -> Finding:
        lively = False
        while True:
            days = _WATCH * self.unit if lively else self._span(_WATCH)
            days = days if 2 * days <= self._left() else self._left()
            window = self.path.watch(days)
            progress.update(self.path.day)
            lively = window.is_lively()
            free = 0.0 if lively else min(days, self.grace)
            self.end, self.grace = self.end + free, self.grace - free
            finding = self._rest(window) or (self._motion(window) if lively else None)
            if finding and (finding.dynamics == "chaotic" or not self.in_chaos):
                return finding
            if finding and self.in_chaos:
                self.escapes.append(finding)
                self.path.state, self.path.events = self.in_chaos
                lively = True
            if len(self.escapes) == _ESCAPES or self._left() < self.unit:
                return self._after_transient() if self.escapes else self._undecided(window)
            if lively and self._spare() >= _WATCH * self.unit:
                self._measure()

    def _left(self) -> float:
        return self.end - max(self.path.day, self.begin)

    def _spare(self) -> float:
        """The days left, less those of a last look."""
        return self._left() - _WATCH * self.unit

    def _span(self, lifetimes: float) -> float:
        """Days for the next stretch. They grow with the run, so that slow motions show too."""
        return max(lifetimes * self.unit, (self.path.day - self.begin) / 2)

    def _found(self, dynamics: Dynamics, window: Window, evidence: str) -> Finding:
        estimate = self.exponents
        return Finding(
            *(dynamics, window, self.path.state, self.path.day, evidence),
            exponent=float(estimate.exponents[0]) if estimate else None,
            exponent_error=float(estimate.errors[0]) if estimate else None,
            caveat=self.caveat,
        )

    def _rest(self, window: Window) -> Finding | None:
        rest = rest_beside(self.path, window)
        if rest is None:
            return None
        evidence = (
            f"By day {self.path.day:,.6g} the run was within {_bound(rest.distance)} of a steady "
            f"state whose rightmost eigenvalue has the real part {rest.rightmost:.3g} per day."
        )
        if rest.unstable:
            self.doubt = f"{evidence} That is unstable, so it will leave."
            if rest.distance < NUDGE / 100:
                self.caveat = f"nudged off an unstable steady state on day {self.path.day:,.6g}"
                self.path.nudge()
            return None
        if rest.rightmost > -rest.margin:
            evidence += " That is neutral: some disturbances neither grow nor fade."
        found = self._found("steady", rest.window, evidence)
        return dataclasses.replace(
            found, state=rest.state, exponent=rest.rightmost, exponent_error=None
        )

    def _measure(self) -> None:
        """Follow a tangent vector, and note for how long the run was chaotic."""
        self.path.nudge()
        before = self.path.state, self.path.events
        tangents = self.path.stretch(min(self.tangent_days, self._spare()), intervals=200)
        self.exponents = Exponents.from_growth(tangents)
        growth = tangents.growth[:, 0].cumsum()
        if growth.max() > _SENSITIVE:
            self.in_chaos = before
            self.chaotic_days += float(tangents.times[1 + growth.argmax()])
        self.tangent_days = max(self.tangent_days, _TANGENT_RUN * self.unit)
        self.survey = None
        if self.chaotic_days >= self._chaos_needed() and self._spare() >= _SURVEY * self.unit:
            self.survey = self.path.watch(_SURVEY * self.unit)

    def _chaos_needed(self) -> float:
        return (_CHAOS + _CHAOS_PER_ESCAPE * len(self.escapes)) * self.unit

    def _motion(self, window: Window) -> Finding | None:
        if self.exponents is None:
            return None
        exponent, error = self.exponents.exponents[0], self.exponents.errors[0]
        measured = (
            f"The largest Lyapunov exponent was {exponent:.3g} ± {error:.2g} per day over "
            f"{self.exponents.days:,.0f} days"
        )
        if exponent < max(_SIGNIFICANT * error, _SENSITIVE / self.exponents.days):
            self.doubt = f"{measured}, which does not show chaos, and no cycle closed."
            self.tangent_days = self._span(_TANGENT_RUN)  # weak chaos takes longer to show
            return self._cycle(window)
        needed = self._chaos_needed()
        evidence = f"{measured}, and chaos was seen for {self.chaotic_days:,.0f} days in all."
        if self.chaotic_days < needed or not window.tail().is_lively():
            self.doubt = f"{evidence} It must last {needed:,.0f} to be told from a transient."
            return None
        if self.escapes:
            self.caveat = f"long-lived, but it ended in {len(self.escapes)} of the runs"
            evidence += f" It is not for ever: {self._escape_rate()}"
        return self._found("chaotic", self.survey or window, evidence)

    def _cycle(self, window: Window) -> Finding | None:
        path, days = self.path, min(self._span(_CYCLE_SEARCH), self._left() / 3)
        if days < _WATCH * self.unit:
            return None
        record = [path.model.clones[i] for i in liveliest(logarithm(window.b))]
        times = np.linspace(0, days, min(_MOST_SAMPLES, round(days / self.unit / _SAMPLING)))
        period = repeat_time(path.follow(days, times=times, record=record).b)
        if period is None:
            return None
        # Over whole cycles, a clone that creeps shows up, and a tangent vector's swings cancel.
        cycles, before = max(4, 2 * int(days / period / 2)), path.state
        tangents = path.stretch(cycles * period, intervals=cycles)
        self.exponents = Exponents.from_growth(tangents, discard=cycles * period / 2)
        change = distance(path.model, path.state.b.to_numpy(), before.b.to_numpy())
        if change > _CLOSED or self.exponents.exponents[0] * self.exponents.days > 1:
            return None
        evidence = (
            f"The run repeated itself every {period:.6g} days. Over {cycles} more cycles no "
            f"clone's B cells changed by more than {_bound(change)} of their number, and "
            "disturbances did not grow."
        )
        lap = path.watch(2 * period)
        return dataclasses.replace(self._found("periodic", lap, evidence), period=period)

    def _after_transient(self) -> Finding:
        first = self.escapes[0]
        return dataclasses.replace(
            first,
            evidence=f"{first.evidence} Before that it was chaotic: {self._escape_rate()}",
            caveat="after a chaotic transient",
        )

    def _escape_rate(self) -> str:
        count = len(self.escapes)
        return (
            f"chaos ended {count} time{'s' * (count > 1)} in {self.chaotic_days:,.0f} days, "
            "counting reruns. Rounding errors decide when it ends, and perhaps where."
        )

    def _runaway(self, days: float) -> Finding:
        """The run overflows after `days`, as when antigen holds a clone's field for ever."""
        window = self.path.watch(days / 2)
        self.caveat, self.exponents = "growing without limit, so there is no attractor", None
        clone = self.path.state.b.idxmax()
        evidence = (
            f"The run outgrows all bounds. On day {self.path.day:,.0f} the largest clone, {clone}, "
            f"had {window.b[-1].max():.2g} B cells."
        )
        return dataclasses.replace(self._found("undecided", window, evidence), boundless=True)

    def _undecided(self, window: Window) -> Finding:
        advice = f"Time was up on day {self.path.day:,.6g}; a larger max_days may settle it."
        return self._found("undecided", window, f"{self.doubt} {advice}")
