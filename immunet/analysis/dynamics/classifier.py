"""Following a run until the evidence says steady, periodic or chaotic, or the time is up.

Times are set in the lifetimes of `Scales`.
"""

import dataclasses
import math
from typing import Literal

import numpy as np

from immunet.analysis.dynamics.cycles import CLOSED, drift, find_period, lap
from immunet.analysis.dynamics.exponents import Exponents
from immunet.analysis.dynamics.resting import CLOSE, rest_beside
from immunet.analysis.dynamics.trajectory import NUDGE, Runaway, Trajectory, Window
from immunet.errors import ConvergenceError
from immunet.model import Event
from immunet.model.events import last_day
from immunet.support.progress import Progress

Dynamics = Literal["steady", "periodic", "chaotic", "undecided"]

WATCH = 500  # lifetimes, as are the next ten
CYCLE_SEARCH = 1_000
_PATIENCE = 50_000
_CREEPING = 2_000_000  # in addition, by default
_DEPARTURE = 25_000_000
_FADING = 50_000
_SURVEY = 2_000
_TANGENT_RUN = 2_000
_CHAOS = 8_000
_CHAOS_PER_ESCAPE = 4_000
_ESCAPES = 5
_SMALL = 1000  # unknowns
_SURVEY_SAMPLES = 2048
_SENSITIVE = 16.0  # e-folds that raise the integrator's error to order 1
_SIGNIFICANT = 3.0  # standard errors
_MOST_CYCLES = 2000  # over which a drift is sought; the period's own error adds up too


@dataclasses.dataclass(frozen=True, eq=False)
class Classification:
    """The dynamics, a window on them, the state `y` with its lasting `events`, and the evidence."""

    dynamics: Dynamics
    window: Window
    y: np.ndarray
    events: tuple[Event, ...]
    days: float
    evidence: str
    exponent: float | None = None
    exponent_error: float | None = None
    period: float | None = None
    caveat: str = ""
    boundless: bool = False
    transient: bool = False  # whether chaos was seen to end


def _bound(difference: float) -> str:
    """The next power of ten, for a sentence."""
    return f"{10 ** math.ceil(math.log10(max(difference, 1e-12))):g}"


class Classifier:
    """Names the dynamics of one run, within so many `days` after its last event.

    When a chaotic run comes to an end is decided by rounding errors, so one such escape says
    little. The run is then taken up again from an earlier day, and what counts is how often it
    escapes: chaos must last `_CHAOS` in all, and `_CHAOS_PER_ESCAPE` more for each escape.

    A rerun, which has an `expected` end, only has to show whether it gets there.
    """

    def __init__(
        self, path: Trajectory, days: float | None, expected: Classification | None = None
    ) -> None:
        self.path, self.expected = path, expected
        self.most_escapes = 1 if expected else _ESCAPES
        self.unit = path.scales.lifetime
        self.begin = last_day(path.events)
        self.end = self.begin + (days or _PATIENCE * self.unit)
        self.grace = 0.0 if days else _CREEPING * self.unit
        self.doubt = "The run was still changing."
        self.caveat = self.note = ""
        self.exponents: Exponents | None = None  # of the latest tangent run
        self.tangent_days = WATCH * self.unit  # short at first, so that a cycle costs little
        self.survey: Window | None = None  # a long look at chaos, in which clones rest for months
        self.chaotic_days = 0.0
        self.in_chaos: tuple[np.ndarray, tuple[Event, ...]] | None = None
        self.escapes: list[Classification] = []

    def classify(self) -> Classification:
        """Follow the run for as long as it takes, or is allowed."""
        try:
            with Progress("Following the run") as progress:
                return self._follow(progress)
        except Runaway as runaway:
            return self._runaway(*runaway.args)

    def _follow(self, progress: Progress) -> Classification:
        lively = False
        while True:
            days = WATCH * self.unit if lively else self._span(WATCH)
            days = days if 2 * days <= self._left() else self._left()
            window = self.path.watch(days)
            progress.update(self.path.day)
            if window.is_boundless():
                return self._runaway(window.last(1))
            lively = window.is_lively(self.path.scales)
            free = 0.0 if lively else min(days, self.grace)
            self.end, self.grace = self.end + free, self.grace - free
            found = self._rest(window) or (self._motion(window) if lively else None)
            if found and (found.dynamics == "chaotic" or not self.in_chaos):
                return found
            if found and self.in_chaos:
                self.escapes.append(found)
                self.path.y, self.path.events = self.in_chaos
                lively = True
            if len(self.escapes) == self.most_escapes or self._left() < self.unit:
                return self._after_transient() if self.escapes else self._undecided(window)
            if lively and self._spare() >= WATCH * self.unit:
                self._measure()
            elif not lively and self.path.day - self.begin > _FADING * self.unit:
                self._cut_fading_short()

    def _left(self) -> float:
        return self.end - max(self.path.day, self.begin)

    def _spare(self) -> float:
        """The days left, less those of a last look."""
        return self._left() - WATCH * self.unit

    def _span(self, lifetimes: float) -> float:
        """Days for the next leg. They grow with the run, so that slow motions show too."""
        return max(lifetimes * self.unit, (self.path.day - self.begin) / 2)

    def _found(self, dynamics: Dynamics, window: Window, evidence: str) -> Classification:
        estimate, path = self.exponents, self.path
        return Classification(
            *(dynamics, window, path.y, path.events, path.day, evidence + self.note),
            exponent=float(estimate.exponents[0]) if estimate else None,
            exponent_error=float(estimate.errors[0]) if estimate else None,
            caveat=self.caveat,
            transient=bool(self.escapes),
        )

    def _rest(self, window: Window) -> Classification | None:
        known, recent = self.expected, window.tail().y
        steady = known if known and known.dynamics == "steady" else None
        if steady and self.path.scales.distance(recent, steady.y) < CLOSE:
            return steady  # which spares the eigenvalues
        try:
            rest = rest_beside(self.path, window)
        except ConvergenceError as error:
            self.doubt = f"The run was at a steady state. {error}"
            return None
        if rest is None:
            return None
        rate = rest.rightmost.real
        evidence = (
            f"By day {self.path.day:,.6g} the run was within {_bound(rest.distance)} of a steady "
            f"state whose rightmost eigenvalue has the real part {rate:.3g} per day."
        )
        if rest.sign > 0:
            self.doubt = f"{evidence} That is unstable, so it will leave."
            if rest.distance < NUDGE / 100:
                self.caveat = f"nudged off an unstable steady state on day {self.path.day:,.6g}"
                self.path.nudge()
                self._wait_for_departure(rest.rightmost)
            return None
        if rest.sign == 0:
            evidence += " That is neutral: some disturbances neither grow nor fade."
        return dataclasses.replace(
            self._found("steady", rest.window, evidence),
            y=rest.window.y[0],
            events=rest.events,
            exponent=rate,
            exponent_error=None,
        )

    def _cut_fading_short(self) -> None:
        """An inoculum that only the antibody which it elicits can clear fades as 1 / day."""
        if self.path.clear_faint_inocula():
            self.note = (
                f" The last of a fading inoculum was taken away on day {self.path.day:,.6g}."
            )

    def _wait_for_departure(self, eigenvalue: complex) -> None:
        """Give a small network the time to creep away from a saddle, however slow that is."""
        if self.grace and not eigenvalue.imag and self.path.y.size <= _SMALL:
            longest = _DEPARTURE * self.unit - (self.path.day - self.begin)
            self.grace = max(self.grace, min(2 * _SENSITIVE / eigenvalue.real, longest))

    def _measure(self) -> None:
        """Follow a tangent vector, and note for how long the run was chaotic."""
        self.path.nudge()
        before = self.path.y, self.path.events
        tangents = self.path.follow_tangent(min(self.tangent_days, self._spare()), intervals=200)
        self.exponents = self.survey = None
        if tangents is None:
            return
        self.exponents = Exponents.from_growth(tangents)
        growth = tangents.growth[:, 0].cumsum()
        if growth.max() > _SENSITIVE:
            self.in_chaos = before
            self.chaotic_days += float(tangents.times[1 + growth.argmax()])
        self.tangent_days = max(self.tangent_days, _TANGENT_RUN * self.unit)
        if self.chaotic_days >= self._chaos_needed() and self._spare() >= _SURVEY * self.unit:
            self.survey = self.path.watch(_SURVEY * self.unit, _SURVEY_SAMPLES)

    def _chaos_needed(self) -> float:
        return (_CHAOS + _CHAOS_PER_ESCAPE * len(self.escapes)) * self.unit

    def _motion(self, window: Window) -> Classification | None:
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
        if self.chaotic_days < needed or not window.tail().is_lively(self.path.scales):
            self.doubt = f"{evidence} It must last {needed:,.0f} to be told from a transient."
            return None
        if self.escapes:
            self.caveat = f"long-lived, but it ended in {len(self.escapes)} of the runs"
            evidence += f" It is not for ever: {self._escape_rate()}"
        return self._found("chaotic", self.survey or window, evidence)

    def _cycle(self, window: Window) -> Classification | None:
        path, days = self.path, min(self._span(CYCLE_SEARCH), self._left() / 3)
        if days < WATCH * self.unit or (period := find_period(path, window, days)) is None:
            return None
        # Over whole cycles, a clone that creeps shows up, and a tangent vector's swings cancel.
        cycles, before = int(np.clip(2 * (days // (2 * period)), 4, _MOST_CYCLES)), path.y
        if (tangents := path.follow_tangent(cycles * period, intervals=cycles)) is None:
            return None
        self.exponents = Exponents.from_growth(tangents, discard=cycles * period / 2)
        orbit = lap(path, period)
        change = float(drift(path, before, orbit))
        if change > CLOSED or self.exponents.exponents[0] * self.exponents.days > 1:
            return None
        evidence = (
            f"The run repeated itself every {period:.6g} days. Over {cycles} more cycles no "
            f"population drifted by more than {_bound(change)} of its size or its swing, and "
            "disturbances did not grow."
        )
        return dataclasses.replace(self._found("periodic", orbit, evidence), period=period)

    def _after_transient(self) -> Classification:
        first = self.escapes[0]
        return dataclasses.replace(
            first,
            evidence=f"{first.evidence} Before that it was chaotic: {self._escape_rate()}",
            caveat="after a chaotic transient",
            transient=True,
        )

    def _escape_rate(self) -> str:
        count = len(self.escapes)
        return (
            f"chaos ended {count} time{'s' * (count > 1)} in {self.chaotic_days:,.0f} days, "
            "counting reruns. Rounding errors decide when it ends, and perhaps where."
        )

    def _runaway(self, end: Window) -> Classification:
        """As when antigen holds a clone's field for ever."""
        self.caveat, self.exponents = "growing without limit, so there is no attractor", None
        model, y = self.path.model, self.path.y
        if end.inocula.max(initial=0.0) > y.max():
            largest, remedy = f"an inoculum had reached {end.inocula.max():.2g}", "a capacity"
        else:
            variable, clone = divmod(int(y.argmax()), y.shape[1])
            name, remedy = model.kinetics.variables[variable], 'the kinetics "crowding"'
            largest = f"{name} of {model.clones[clone]!r} had reached {y.max():.2g}"
        evidence = (
            f"The run outgrows all bounds. On day {self.path.day:,.6g}, {largest}. For growth "
            f"with a limit, use {remedy}."
        )
        return dataclasses.replace(self._found("undecided", end, evidence), boundless=True)

    def _undecided(self, window: Window) -> Classification:
        advice = f"Time was up on day {self.path.day:,.6g}; a larger max_days may settle it."
        return self._found("undecided", window, f"{self.doubt} {advice}")
