"""A run without a set end, which is followed leg by leg until it can be named."""

import dataclasses
from collections.abc import Hashable, Iterator
from typing import NamedTuple, Self

import numpy as np

from immunet.analysis.dynamics.disturbance import Disturbance
from immunet.analysis.dynamics.remainder import events_after
from immunet.analysis.dynamics.scales import Scales, scales_of
from immunet.errors import ConvergenceError, SimulationError
from immunet.model import Event, Inoculum, Model, State
from immunet.model.days import before
from immunet.model.events import last_day
from immunet.model.timeline import Segment, Timeline
from immunet.solver.failures import Failure, Peak, peak_in_state
from immunet.solver.solution import Solution, integrate
from immunet.solver.tangents import TangentGrowth, tangent_growth
from immunet.solver.tolerances import check_tolerances

NUDGE = 1e-4  # relative; well above the integrator's error, and well below any change of name
_VALUES_KEPT = 1_000_000  # of each variable, in one window
_FEWEST_SAMPLES, _USUAL_SAMPLES = 32, 256
_WAYPOINTS = 8  # of each leg but the first
_LIVELY = 0.05  # how far a logarithm must turn back
_FAINT = 1e4  # traces: a hundredth of the threshold of activation
_TANGENT_STEPS = 20  # plain steps that a lifetime with a tangent vector costs, roughly
_IMMENSE = 1e100
_BOUNDLESS = 1e9  # times all that a run was given, where the integrator fails


@dataclasses.dataclass(frozen=True, eq=False)
class OpenExperiment:
    """A checked start and events, and the surroundings that the last event leaves behind."""

    timeline: Timeline
    start: np.ndarray
    rtol: float
    final: Segment
    settled: Model  # with the rates that the last change leaves
    scales: Scales

    @classmethod
    def of(cls, model: Model, start: State | None, events: tuple[Event, ...], rtol: float) -> Self:
        timeline = Timeline(model, 2 * last_day(events) + 1, events)
        *_, final = timeline.segments()
        rtol, _ = check_tolerances(rtol)
        scales = scales_of(model.kinetics, final.rates)
        changed: dict[Hashable, list] = {
            name: np.broadcast_to(final.rates[name], len(model.clones)).tolist()
            for name in {ramp.name for ramp in timeline.ramps.ramps}
        }
        wiring = dataclasses.replace(model.wiring, node_data={**model.wiring.node_data, **changed})
        settled = model.with_wiring(wiring) if changed else model
        return cls(timeline, model.vector(start), rtol, final, settled, scales)

    @property
    def model(self) -> Model:
        return self.timeline.model

    @property
    def present(self) -> np.ndarray:
        """A mask of the clones that are not knocked out for good."""
        return np.broadcast_to(self.final.present, len(self.model.clones))


class Window(NamedTuple):
    """Samples of a run, along the first axis."""

    y: np.ndarray  # each sample is variables by clones
    inocula: np.ndarray
    antigen: np.ndarray  # what each clone feels, inocula included

    def last(self, count: int) -> "Window":
        """The latest samples."""
        return Window(*(values[-count:] for values in self))

    def tail(self) -> "Window":
        """The last quarter."""
        return self.last(len(self.y) // 4)

    def is_boundless(self) -> bool:
        """Whether some population is beyond all measure, and growing still."""
        first, last = (max(self.y[k].max(), self.inocula[k].max(initial=0.0)) for k in (0, -1))
        return bool(last > max(first, _IMMENSE))

    def is_lively(self, scales: Scales) -> bool:
        """Whether some population goes up and down, as opposed to resting or creeping."""
        steps = np.diff(scales.logarithm(self.y), axis=0)
        return bool((abs(steps).sum(axis=0) - abs(steps.sum(axis=0))).max() > _LIVELY)


class Runaway(Exception):
    """The run has outgrown what can be computed. The trajectory stands where it did so."""


class Trajectory:
    """The present state `y` of a run, its `day`, and the `events` yet to act, counted from now.

    Given the number of a `rerun`, it has that one's `Disturbance`.

    Attributes
    ----------
    waypoints : dict
        Some states on the way, by day. Runs that go alike have them on the same days.
    work : int
        The steps so far, times the size of the state.
    mean_step : float
        The days for each step of the latest leg.
    """

    def __init__(self, experiment: OpenExperiment, rerun: int | None = None) -> None:
        self.experiment, self.model, self.scales = experiment, experiment.model, experiment.scales
        self.y = experiment.start.reshape(-1, len(self.model.clones))
        self.events, self.day = experiment.timeline.events, 0.0
        self.waypoints: dict[float, np.ndarray] = {}
        self.peak, self.work, self.mean_step = Peak(), 0, np.inf
        self._disturbance = None if rerun is None else Disturbance(rerun, self.scales.lifetime)
        self._nudges = np.random.default_rng((rerun or 0) // 2)

    def samples(self, wanted: float = _USUAL_SAMPLES) -> int:
        """As many samples of all clones as are `wanted`, or as fit."""
        return int(max(min(wanted, _VALUES_KEPT // len(self.model.clones)), _FEWEST_SAMPLES))

    def watch(self, days: float, samples: int = _USUAL_SAMPLES) -> Window:
        """Go through any events and on for `days`, and sample the second half of those."""
        began, last, count = self.day, last_day(self.events), self.samples(samples)
        times = last + np.linspace(days / 2, days, count)
        kept = np.arange(0, count, count // _WAYPOINTS)
        if not began:
            opening = np.linspace(0, 1, count // 4, endpoint=False)
            early = np.unique([last * opening, last + days / 2 * opening])
            times, kept = np.append(early, times), np.append(range(early.size), early.size + kept)
        window = self.follow(times)
        if len(self.waypoints) < 2 * self.samples(np.inf):
            self.waypoints.update(zip((began + times[kept]).tolist(), window.y[kept], strict=True))
        return window.last(count)

    def follow(self, times: np.ndarray, clones: np.ndarray | None = None) -> Window:
        """Go on to the last of `times`, and record the `clones` at these positions, or all."""
        days, form = float(times[-1]), self.model.kinetics.form
        timeline = Timeline(self.model, max(days, 2 * last_day(self.events)), self.events)
        y, tolerances = (
            timeline.with_inocula(self.y.ravel()),
            check_tolerances(self.experiment.rtol),
        )
        segments = self._segments(timeline, days)
        solution = integrate(timeline, y, tolerances, times, clones, segments=segments)
        self.peak = max(self.peak, solution.peak)
        self.work += solution.stats.steps * timeline.size
        self.mean_step = days / max(solution.stats.steps, 1)
        if solution.failure:
            self._fail(timeline, solution, solution.failure)
        self._arrive(timeline, days, solution.y)
        clones = np.arange(self.y.shape[1]) if clones is None else clones
        antigen = timeline.antigen_on(timeline.on_moments(times), solution.inocula, clones)
        samples = solution.tables[: len(form.variables)].swapaxes(0, 1)
        return Window(samples, solution.inocula, antigen)

    def follow_tangent(self, days: float, intervals: int) -> TangentGrowth | None:
        """Go on for `days` with a tangent vector, and return its growth, if that can be had."""
        start, rtol = self.model.label(self.y.ravel()), min(10 * self.experiment.rtol, 0.1)
        try:
            tangents = tangent_growth(
                self.model, start, days, intervals=intervals, events=self.events, rtol=rtol
            )
        except ConvergenceError:  # the run alone shows whether it is the one that fails
            self.follow(np.array([days]), np.empty(0, int))
            return None
        self.work += round(_TANGENT_STEPS * days / self.scales.lifetime) * self.y.size
        y = np.append(tangents.final.y, tangents.inocula)
        self._arrive(Timeline(self.model, days, self.events), days, y)
        return tangents

    def nudge(self) -> None:
        """Disturb every population slightly, so that neither symmetry nor a 0 can hold it."""
        size = NUDGE * (self.y + self.scales.trace) * self.experiment.present
        self.y = self.y + size * self._nudges.random(self.y.shape)

    def clear_faint_inocula(self) -> bool:
        """Drop those that cannot replicate and are far too faint to activate. Were there any?"""
        faint = _FAINT * self.scales.trace[self.model.kinetics.form.sources[:1], :].sum()
        count = len(self.events)
        self.events = tuple(
            event
            for event in self.events
            if not (isinstance(event, Inoculum) and not event.growth and event.dose < faint)
        )
        return len(self.events) < count

    def _segments(self, timeline: Timeline, days: float) -> Iterator[Segment]:
        segments = (
            each._replace(stop=max(min(each.stop, days), each.start))
            for each in timeline.segments()
            if not before(days, each.start)
        )
        if self._disturbance is None:
            return segments
        idle = max(self.day - self.experiment.final.start, 0.0)
        return self._disturbance.apply(timeline, segments, idle)

    def _arrive(self, timeline: Timeline, days: float, y: np.ndarray) -> None:
        self.y = y[: timeline.variables].reshape(self.y.shape)
        self.events = events_after(timeline, days, y[timeline.variables :])
        self.day += days

    def _fail(self, timeline: Timeline, solution: Solution, failure: Failure) -> None:
        """Raise `Runaway` if it is one. Any other failure is a fault of the equations."""
        y, given = solution.y, max(self.experiment.start.max(), self.scales.trace.max() * 1e6)
        if failure.below_zero or not y.max() > _BOUNDLESS * given:
            day = self.day + failure.day
            raise SimulationError(str(failure._replace(day=day)), day)
        self.peak = max(self.peak, peak_in_state(timeline, y))
        self._arrive(timeline, failure.day, np.minimum(y, 1e300))
        antigen = np.broadcast_to(solution.conditions.antigen, self.y.shape[1])
        raise Runaway(Window(self.y[None], y[None, timeline.variables :], antigen[None]))
