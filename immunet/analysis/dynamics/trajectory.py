"""A run without a set end, which is followed stretch by stretch until it can be named."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from immunet.analysis.dynamics.rhythm import logarithm
from immunet.model import Antigen, Event, Inoculum, Model, State
from immunet.model.events import first_day
from immunet.solver import Run, simulate

NUDGE = 1e-4  # relative; well above the integrator's error, and well below any change of name
_RTOL = 1e-7  # a name does not hang on the last digits of a path
_TRACE = 1e-6  # of theta_1
_VALUES_KEPT = 1_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 32, 256
_LIVELY = 0.05  # how far log b must turn back


class Window(NamedTuple):
    """Samples of all clones over a stretch of time: days by clones."""

    b: np.ndarray
    a: np.ndarray
    h: np.ndarray

    def tail(self) -> "Window":
        """The last quarter."""
        return Window(*(values[-(len(values) // 4) :] for values in self))

    def is_lively(self) -> bool:
        """Whether some clone goes up and down, as opposed to resting or creeping."""
        steps = np.diff(logarithm(self.b), axis=0)
        return bool((abs(steps).sum(axis=0) - abs(steps.sum(axis=0))).max() > _LIVELY)


class Trajectory:
    """The present `state` of a run, its `day`, and the `events` yet to act, counted from now."""

    def __init__(self, model: Model, start: State | None, events: tuple[Event, ...]) -> None:
        self.model, self.events = model, events
        self.state = State.from_vector(model.vector(start), model.index)
        self.day = 0.0
        self._generator = np.random.default_rng(0)

    def last_event(self) -> float:
        """The days until nothing more begins or ends."""
        stops = [e.stop for e in self.events if isinstance(e, Antigen) and e.stop < math.inf]
        return max([0.0, *stops, *map(first_day, self.events)])

    def watch(self, days: float) -> Window:
        """Go through any events and on for `days`, and sample the second half of those."""
        count = np.clip(_VALUES_KEPT // len(self.model.clones), _FEWEST_SAMPLES, _MOST_SAMPLES)
        end = self.last_event() + days
        run = self.follow(end, times=np.linspace(end - days / 2, end, count))
        return Window(run.b.to_numpy(), run.a.to_numpy(), run.h.to_numpy())

    def follow(self, days: float, **recording: Any) -> Run:
        """Go on for `days`, which must be recorded and lie beyond the last event."""
        run = simulate(self.model, days, self.state, events=self.events, rtol=_RTOL, **recording)
        self._arrive(days, run.final, run.inocula.to_numpy()[-1])
        return run

    def stretch(self, days: float, intervals: int) -> Any:
        """Go on for `days` with a tangent vector, and return its growth."""
        from immunet.solver.tangents import tangent_growth

        tangents = tangent_growth(
            self.model, self.state, days, intervals=intervals, events=self.events
        )
        self._arrive(days, tangents.final, tangents.inocula)
        return tangents

    def nudge(self) -> None:
        """Disturb every population slightly, so that neither symmetry nor a = 0 can hold it."""
        y = self.state.y
        y += NUDGE * (y + trace(self.model)) * self._generator.random(y.size)
        self.state = State.from_vector(y, self.model.index)

    def _arrive(self, days: float, state: State, inocula: np.ndarray) -> None:
        given = [event for event in self.events if isinstance(event, Inoculum)]
        endless = [e for e in self.events if isinstance(e, Antigen) and e.stop == math.inf]
        self.events = (
            *(dataclasses.replace(event, start=0.0) for event in endless),
            *(
                dataclasses.replace(event, dose=left, day=0.0)
                for event, left in zip(given, inocula, strict=True)
                if left > 0
            ),
        )
        self.state = state
        self.day += days


def trace(model: Model) -> float:
    """A population too small to matter, below which differences are not taken as relative."""
    return _TRACE * float(np.min(model.rates.theta_1))


def distance(model: Model, y: np.ndarray, reference: np.ndarray) -> float:
    """The largest relative difference in any one population."""
    return float((abs(y - reference) / (reference + trace(model))).max())
