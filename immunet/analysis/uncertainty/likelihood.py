"""How measurements scatter about the model: normally, on a log scale or on a plain one.

A value beyond an assay's range is censored: it counts with the probability of lying beyond its
limit (Tobin 1958). Its residual is the root of minus twice the logarithm of that probability, so
that least squares still maximize the likelihood.
"""

import math

import numpy as np
import pandas as pd
from scipy import optimize, special

from immunet.errors import ImmunetError
from immunet.support.checks import number, unknown

ERRORS = ("lognormal", "normal")
_SIDES = {"below": -1, "": 0, "above": 1}
# The logarithm is taken of a value plus this share of its series' smallest, as the model may be 0.
_FLOOR = 1e-6
_FINEST = 1e-7  # the relative scatter that the solver's own errors would cause


def censor(data: pd.DataFrame, errors: str, limit: float | None) -> tuple[pd.DataFrame, list[str]]:
    """Mark the values below detection, and put the limit in their place. Also gives any notes."""
    if errors not in ERRORS:
        raise unknown("kind of errors", errors, ERRORS)
    value, notes = data["value"], []
    if limit is not None:
        limit = number("detection_limit", limit, strict=True)
        low = (value < limit) & (data["censored"] != "above")
        limits = limit
    elif errors == "lognormal":
        low = value <= 0
        positive = value.where(~low)
        limits = positive.groupby([data["experiment"], data["variable"]]).transform("min")
        limits = limits.fillna(positive.groupby(data["variable"]).transform("min"))
        if limits.isna().any():
            raise ImmunetError(
                f"No value of {data['variable'][limits.isna()].iloc[0]} is above 0, which leaves "
                "the limit of detection unknown. Give detection_limit, or write such values as <10."
            )
        if low.any():
            notes.append(
                f"{low.sum():,} of the values are 0 or less, and count as below the smallest "
                f"positive one ({limits[low].min():.4g}). If the assay's limit is known, give it "
                "as detection_limit."
            )
    else:
        return data, notes
    censored = data["censored"].mask(low, "below")
    return data.assign(value=value.mask(low, limits), censored=censored), notes


class Likelihood:
    """The errors of `censor`-ed data. Their size is `sd` times a common factor, the `spread`."""

    def __init__(self, data: pd.DataFrame, errors: str) -> None:
        self.logarithmic, self.known = errors == "lognormal", "sd" in data
        self.values, self.side = data["value"].to_numpy(), data["censored"].map(_SIDES).to_numpy()
        self.sd = data["sd"].to_numpy() if self.known else np.ones(len(data))
        series = [data[key] for key in ("experiment", "clone", "variable")]
        self.floor = _FLOOR * data["value"].groupby(series).transform("min").to_numpy()
        self._size = 1.0 if self.logarithmic else float(abs(self.values).max()) or 1.0
        self.first_spread = 1.0 if self.known else 0.2 * self._size

    def deviations(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model less the data, in units of `sd`, and the derivative by the model's value."""
        if not self.logarithmic:
            return (predicted - self.values) / self.sd, 1 / self.sd
        raised = np.maximum(predicted, 0.0) + self.floor
        return (np.log(raised) - np.log(self.values + self.floor)) / self.sd, 1 / (raised * self.sd)

    def residuals(self, predicted: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
        """What least squares minimize, and its derivative by the model's value."""
        z, slope = (each / spread for each in self.deviations(predicted))
        beyond = self.side != 0
        margin = (self.side * z)[beyond]
        z[beyond] = root = np.sqrt(-2 * special.log_ndtr(margin))
        slope[beyond] *= -self.side[beyond] * _mills(margin) / np.maximum(root, 1e-300)
        return z, slope

    def weights(self, predicted: np.ndarray, spread: float) -> np.ndarray:
        """The root of the information that each measurement gives on the model's value."""
        z, slope = (each / spread for each in self.deviations(predicted))
        ratio = _mills(margin := self.side * z)
        return slope * np.sqrt(np.where(self.side, np.clip(ratio * (ratio + margin), 0, 1), 1.0))

    def best_spread(self, predicted: np.ndarray, counted: np.ndarray, freedom: int) -> float:
        """The most likely spread, from the rows `counted`, with so many degrees of `freedom`."""

        def deviance(logarithm: float) -> float:
            residuals = self.residuals(predicted, math.exp(logarithm))[0][counted]
            return 2 * freedom * logarithm + residuals @ residuals

        lowest = math.log(_FINEST * self._size)
        found = optimize.minimize_scalar(deviance, bounds=(lowest, lowest + 50), method="bounded")
        return math.exp(found.x)


def _mills(z: np.ndarray) -> np.ndarray:
    """The inverse Mills ratio: the normal density over its integral up to `z`."""
    return math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
