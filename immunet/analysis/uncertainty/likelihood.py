"""How measurements scatter about the model: normally, on a log scale or on a plain one.

A value beyond an assay's range is censored: it counts with the probability of lying beyond its
limit (Tobin 1958). Its residual is the root of minus twice the logarithm of that probability, so
that least squares still maximize the likelihood.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from immunet.errors import ImmunetError
from immunet.support.checks import listing, number, unknown

ERRORS = ("lognormal", "normal")
APART = "by variable"
_SIDES = {"below": -1, "": 0, "above": 1}
# The logarithm is taken of a value plus this share of its series' smallest, as the model may be 0.
_FLOOR = 1e-6
_FINEST = 1e-7  # the relative scatter that the solver's own errors would cause


def censor(data: pd.DataFrame, errors: str, limit: Any) -> tuple[pd.DataFrame, list[str]]:
    """Mark the values below detection, and put the limit in their place. Also gives any notes."""
    if errors not in ERRORS:
        raise unknown("kind of errors", errors, ERRORS)
    value, notes = data["value"], []
    if limit is not None:
        limits = by_variable("detection_limit", limit, data)
        low = (value < limits) & (data["censored"] != "above")
        if not isinstance(limit, Mapping) and data["variable"].nunique() > 1 and low.any():
            notes.append(
                f"One detection_limit served all variables, and censored values of "
                f"{listing(data['variable'][low].unique())}. Give each variable its own, as in "
                f"detection_limit={{{data['variable'].iloc[0]!r}: {limit:g}}}."
            )
        value, data = (
            value.mask(low, limits),
            data.assign(censored=data["censored"].mask(low, "below")),
        )
    if errors == "lognormal" and (low := value <= 0).any():
        positive = value.where(~low)
        limits = positive.groupby([data["experiment"], data["variable"]]).transform("min")
        limits = limits.fillna(positive.groupby(data["variable"]).transform("min"))
        if limits.isna().any():
            raise ImmunetError(
                f"No value of {data['variable'][limits.isna()].iloc[0]} is above 0, which leaves "
                "the limit of detection unknown. Give detection_limit, or write such values as <10."
            )
        notes.append(
            f"{low.sum():,} of the values are 0 or less, and count as below the smallest "
            f"positive one ({limits[low].min():.4g}). If the assay's limit is known, give it "
            "as detection_limit."
        )
        value, data = (
            value.mask(low, limits),
            data.assign(censored=data["censored"].mask(low, "below")),
        )
    return data.assign(value=value), notes


def by_variable(what: str, given: Any, data: pd.DataFrame) -> pd.Series:
    """For each row, the number for all or for its variable; NaN if there is none."""
    if not isinstance(given, Mapping):
        return pd.Series(number(what, given, strict=True), data.index)
    for name in (name for name in given if name not in set(data["variable"])):
        raise ImmunetError(
            f"In {what}: {unknown('measured variable', name, data['variable'].unique())}"
        )
    checked = {name: number(f"{what} of {name}", x, strict=True) for name, x in given.items()}
    return data["variable"].map(checked).astype(float)


def with_sd(data: pd.DataFrame, sd: Any) -> pd.DataFrame:
    """The data with the errors that the argument `sd` gives, if it gives numbers."""
    if sd is None:
        return data
    if "sd" in data:
        raise ImmunetError("The data have an sd of their own. Leave out that column, or sd=.")
    if isinstance(sd, str):
        if sd != APART:
            raise ImmunetError(f'sd is a number, numbers by variable or "{APART}", not {sd!r}.')
        return data
    if (found := by_variable("sd", sd, data)).isna().any():
        raise ImmunetError(
            f"sd has no entry for {data['variable'][found.isna()].iloc[0]}. Add one."
        )
    return data.assign(sd=found)


class Likelihood:
    """The errors of `censor`-ed data. Their size is `sd` times a common factor, the `spread`."""

    def __init__(self, data: pd.DataFrame, errors: str, apart: bool = False) -> None:
        self.logarithmic, self.known = errors == "lognormal", "sd" in data
        self.values, self.side = data["value"].to_numpy(), data["censored"].map(_SIDES).to_numpy()
        self.sd = data["sd"].to_numpy() if self.known else np.ones(len(data))
        series = [data[key] for key in ("experiment", "clone", "variable")]
        self.floor = _FLOOR * data["value"].groupby(series).transform("min").to_numpy()
        self._size = 1.0 if self.logarithmic else float(abs(self.values).max()) or 1.0
        self.first_spread = 1.0 if self.known else 0.2 * self._size
        # If the variables' errors are estimated apart, `sd` has their sizes relative to each other.
        self.apart = [(data["variable"] == x).to_numpy() for x in data["variable"].unique()] * apart
        for rows in () if self.logarithmic else self.apart:
            self.sd[rows] = abs(self.values[rows]).max() / self._size or 1.0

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

    def reweigh(
        self, predicted: np.ndarray, counted: np.ndarray, spread: float, used: float
    ) -> float:
        """Estimate each variable's error anew, and return the largest relative change.

        The fit has `used` a share of the degrees of freedom of each.
        """
        change = 0.0
        for rows in self.apart:
            if (freedom := (rows & counted & (self.side == 0)).sum() * (1 - used)) >= 1:
                factor = self.best_spread(predicted, rows & counted, freedom) / spread
                self.sd[rows] *= factor
                change = max(change, abs(factor - 1))
        return change

    def best_spread(self, predicted: np.ndarray, counted: np.ndarray, freedom: float) -> float:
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
