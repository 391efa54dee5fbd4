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
from immunet.errors import ImmunetError
from immunet.model.rates import Rates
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
        self._step, self._given = step, (near.given, far.given)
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
        """Where the start `y` moves. What rests follows the implicit function theorem."""
        given = self._ahead(y, *self._given)
        shifts = list(map(self._slope, *(each.model.rates for each in self._three)))
        if not (np.isnan(given).any() and any(map(np.any, shifts))):
            return np.where(np.isnan(given), y, given)
        model, form = self.model, self.model.kinetics.form
        resting = model.resting, [0.0] * len(form.fields), 0.0, model.rates
        by_parameter = form.by_parameter(*resting)
        push = sum(by_parameter[:, k] * shift for k, shift in enumerate(shifts) if np.any(shift))
        own = form.partials(*resting).own.transpose(2, 0, 1)
        own = np.where(np.isfinite(own), own, 0.0)
        moved = model.resting - np.einsum("ivw,wi->vi", np.linalg.pinv(own), push)
        rest = np.broadcast_to(moved, (len(moved), len(model.clones))).ravel()
        return np.where(np.isnan(given), rest, given)

    def _slope(self, here: Any, near: Any, far: Any) -> Any:
        # One-sided, since a rate may be 0 and can go no lower.
        return (4 * (near - here) - (far - here)) / (2 * self._step)

    def _ahead(self, here: Any, near: Any, far: Any) -> Any:
        return here + self._slope(here, near, far)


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
        """A named quantity and its changes, by clone, from what `solve` gave for all entries.

        The chain rule is left to complex-step differentiation (Squire and Trapp 1998).
        """
        timeline, model, tiny = self.timeline, self.timeline.model, 1e-100j
        form, clones = model.kinetics.form, np.arange(len(model.clones))
        times = timeline.on_moments(times)

        def evaluate(tangent: Timeline, slope: Any) -> np.ndarray:
            state, found = values + tiny * slope, np.empty((times.size, clones.size), complex)
            y = state[:, : timeline.variables].reshape(times.size, -1, clones.size).swapaxes(0, 1)
            amounts = state[:, timeline.variables :]
            antigen = timeline.antigen_on(times, amounts, clones)
            antigen = antigen + tiny * (tangent.antigen_on(times, amounts, clones) - antigen).real
            for here, ahead in zip(timeline.segments(), tangent.segments(), strict=True):
                rows = timeline.rows(here, times)
                pairs = zip(*(s.rates_on(times[rows, None]) for s in (here, ahead)), strict=True)
                rates = [rate + tiny * (moved - rate) for rate, moved in pairs]
                fields = [y[v, rows] @ model.J.T for v in form.sources]
                found[rows] = form.evaluate(name, y[:, rows], fields, antigen[rows], rates)
            return found

        changes = [found.imag / tiny.imag for found in map(evaluate, self.tangents, slopes)]
        value = evaluate(timeline, 0.0).real
        return value, np.reshape(changes, (len(slopes), *value.shape))
