"""A fit's residuals and their Jacobian."""

import dataclasses

import numpy as np

from immunet.analysis.uncertainty.likelihood import Likelihood
from immunet.analysis.uncertainty.linearization import Direction, Linearization
from immunet.analysis.uncertainty.observations import Observed
from immunet.analysis.uncertainty.unknowns import Unknown
from immunet.errors import ConvergenceError, ImmunetError

_LARGEST = 1e100  # of a derivative, whose square must still be a float


@dataclasses.dataclass(frozen=True, eq=False)
class Objective:
    """The experiments, the unknowns and the errors. Points are in the unknowns' coordinates."""

    observed: list[Observed]
    unknowns: list[Unknown]
    likelihood: Likelihood
    rtol: float
    atol: float

    def values(self, x: np.ndarray) -> list[float]:
        """A point in the model's own units."""
        return list(map(Unknown.value, self.unknowns, x.tolist()))

    def bounds(self) -> np.ndarray:
        """The lower coordinates in one row, and the upper in another."""
        return np.array([[u.coordinate(u.low), u.coordinate(u.high)] for u in self.unknowns]).T

    def inputs(self, x: np.ndarray, each: Observed) -> dict[int, Direction]:
        """The unknowns that are inputs of an experiment, by their position."""
        return {
            k: Direction(u.key, value, max(abs(value), 0.0 if u.logarithmic else 1e-3 * u.size))
            for k, (u, value) in enumerate(zip(self.unknowns, self.values(x), strict=True))
            if u.is_input_of(each)
        }

    def courses(
        self, x: np.ndarray, each: Observed, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An experiment's series as the assay shows them, and their gradients along a last axis."""
        inputs = self.inputs(x, each)
        held = {direction.name: direction.value for direction in inputs.values()}
        run = Linearization(each.experiment, each.days, list(inputs.values()), held)
        values, slopes = each.predict(run, times, self.rtol, self.atol)
        gradient = np.zeros((*values.shape, len(x)))
        for (k, direction), slope in zip(inputs.items(), slopes, strict=True):
            gradient[..., k] = slope * self.unknowns[k].stretch(direction.value) / direction.unit
        for k, (u, value) in enumerate(zip(self.unknowns, self.values(x), strict=True)):
            if u.is_scale and u.reaches(each):
                scaled = np.array(list(map(u.scales, each.series)))
                gradient[:, scaled] *= value
                gradient[:, scaled, k] = values[:, scaled] * u.stretch(value)
                values[:, scaled] *= value
        return values, gradient

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's value for each row of the data, and its gradient."""
        size = self.likelihood.values.size
        predicted, gradient = np.empty(size), np.empty((size, len(x)))
        try:
            for each in self.observed:
                values, slopes = self.courses(x, each, each.times)
                predicted[each.rows] = values[each.moments, each.columns]
                gradient[each.rows] = slopes[each.moments, each.columns]
            if not max(abs(predicted).max(), abs(gradient).max()) < _LARGEST:
                raise ConvergenceError("The run or its derivatives left the range of floats.")
        except ImmunetError as error:
            pairs = zip(self.unknowns, self.values(x), strict=True)
            where = ", ".join(f"{u.name}={value:.6g}" for u, value in pairs)
            raise ConvergenceError(f"At {where}: {error}") from None
        return predicted, gradient

    def deviance(self, predicted: np.ndarray, spread: float) -> float:
        """Minus twice the log likelihood, but for a constant."""
        residuals = self.likelihood.residuals(predicted, spread)[0]
        return float(residuals @ residuals)
