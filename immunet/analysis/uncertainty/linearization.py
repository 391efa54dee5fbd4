"""The derivatives of a run with respect to named inputs.

The solver steps the variational equations, and is told how the rates, doses and amounts of each
segment depend on an input. Those are plain algebra, nearly always linear, and are differenced here
to about ten digits. No run is ever differenced.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from immunet.analysis.uncertainty.inputs import Experiment
from immunet.errors import ConvergenceError, ImmunetError
from immunet.model import Model
from immunet.model.rates import Rates
from immunet.model.resting import resting_levels
from immunet.model.timeline import Segment, Timeline
from immunet.solver.tangents import derivatives

_STEP = 2.0**-17  # near the cube root of the rounding error, as suits a formula of second order


class Direction(NamedTuple):
    """An input, its value, and the size of a change that would be a large one."""

    name: str
    value: float
    unit: float


class Tangent(Timeline):
    """Where one unit along a direction leads, if all inputs of the solver go on linearly.

    `near` and `far` are the experiment one and two times `step` units along.
    """

    def __init__(self, base: Timeline, near: Experiment, far: Experiment, step: float) -> None:
        vars(self).update(vars(base))
        self._step, self._starts = step, [_start_of(each, base.model) for each in (near, far)]
        self._three = base, *(Timeline(each.model, base.days, each.events) for each in (near, far))
        if base.inocula:
            three = [vars(each.inocula) for each in self._three]
            clears = base.inocula.clears.copy()
            clears.data = self._ahead(*(each["clears"].data for each in three))
            rates = {k: self._ahead(*(each[k] for each in three)) for k in ("growth", "crowding")}
            self.inocula = dataclasses.replace(base.inocula, clears=clears, **rates)

    def segments(self) -> Iterator[Segment]:
        for three in zip(*(each.segments() for each in self._three), strict=True):
            here = three[0]
            yield here._replace(
                kept=self._ahead(*(each.kept for each in three)),
                doses=self._ahead(*(each.doses for each in three)),
                antigen=self._ahead(*(each.antigen for each in three)),
                rates=Rates(here.rates._fields, map(self._ahead, *(each.rates for each in three))),
                slopes={k: self._ahead(*(each.slopes[k] for each in three)) for k in here.slopes},
            )

    def start(self, y: np.ndarray) -> np.ndarray:
        """Where the start `y` moves, be it given or at rest."""
        near, far = (each - y for each in self._starts)
        if not (abs(far - 2 * near) <= 0.1 * abs(near) + 1e-9 * y).all():
            raise ConvergenceError(
                "The resting state has no derivative here: it jumps, or changes like a root. Give "
                "a start, or move the parameters off this point."
            )
        return self._ahead(y, *self._starts)

    def _slope(self, here: Any, near: Any, far: Any) -> Any:
        # One-sided, since a rate may be 0 and can go no lower.
        return (4 * (near - here) - (far - here)) / (2 * self._step)

    def _ahead(self, here: Any, near: Any, far: Any) -> Any:
        return here + self._slope(here, near, far)


def _start_of(experiment: Experiment, beside: Model) -> np.ndarray:
    """The start of an experiment whose rates differ very little from those of a model."""
    model, at_rest = experiment.model, np.isnan(experiment.given)
    if not at_rest.any():
        return experiment.given
    rest = resting_levels(model.kinetics.form, model.rates, beside.resting)
    return np.where(at_rest, (rest * np.ones(len(model.clones))).ravel(), experiment.given)


class Linearization:
    """An experiment with the inputs `held`, and its tangent in each of some directions."""

    def __init__(
        self,
        experiment: Experiment,
        days: float,
        directions: list[Direction],
        held: Mapping[str, float],
    ) -> None:
        here = experiment.with_values(held)
        self.timeline, self.y = Timeline(here.model, days, here.events), here.y
        self.tangents = [self._tangent(experiment, held, each) for each in directions]

    def _tangent(
        self, experiment: Experiment, held: Mapping[str, float], direction: Direction
    ) -> Tangent:
        def toward(step: float) -> Tangent:
            name, value, unit = direction
            moved = ({**held, name: value + k * step * unit} for k in (1, 2))
            near, far = map(experiment.with_values, moved)
            return Tangent(self.timeline, near, far, step)

        try:
            return toward(_STEP)
        except ImmunetError:  # a depleted fraction can go no higher than 1
            return toward(-_STEP)

    def solve(
        self, times: np.ndarray, entries: np.ndarray, rtol: float, atol: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values as `times` by `entries`, and their change per unit of each direction."""
        # The solver needs one direction at least; the run itself is one that leads nowhere.
        varied: list[Any] = [(each, each.start(self.y)) for each in self.tangents]
        varied = varied or [(self.timeline, self.y)]
        values, slopes = derivatives(self.timeline, self.y, varied, times, entries, rtol, atol)
        return np.maximum(values, 0.0), slopes[: len(self.tangents)]

    def quantity(
        self, name: str, times: np.ndarray, values: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A named quantity and its changes, by clone, from what `solve` gave for all entries."""
        timeline, model = self.timeline, self.timeline.model
        form, clones = model.kinetics.form, np.arange(len(model.clones))
        times = timeline.on_moments(times)

        def inputs(line: Timeline, state: np.ndarray) -> np.ndarray:
            """All that a quantity depends on, by days by clones. It is linear in the state."""
            y = state[:, : timeline.variables].reshape(times.size, -1, clones.size).swapaxes(0, 1)
            antigen = line.antigen_on(times, state[:, timeline.variables :], clones)
            rates = np.empty((len(form.p), *antigen.shape))
            for segment in line.segments():
                rows = timeline.rows(segment, times)
                for row, rate in zip(rates, segment.rates_on(times[rows, None]), strict=True):
                    row[rows] = rate
            return np.array([*y, *(y[v] @ model.J.T for v in form.sources), antigen, *rates])

        here, nothing = inputs(timeline, values), inputs(timeline, 0 * values)
        y, fields, (antigen,), rates = np.split(here, np.cumsum([len(form.y), len(form.h), 1]))
        gradient = form.gradient(name, y, fields, antigen, rates)
        changes = [
            (gradient * (inputs(tangent, slope) - nothing)).sum(axis=0)
            for tangent, slope in zip(self.tangents, slopes, strict=True)
        ]
        value = form.evaluate(name, y, fields, antigen, rates)
        return value, np.reshape(changes, (len(slopes), *value.shape))
