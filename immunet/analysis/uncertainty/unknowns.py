"""What a fit may change: each unknown's reach and bounds, and the optimizer's coordinates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.inputs import require_smooth
from immunet.analysis.uncertainty.observations import Observed, Series
from immunet.errors import ImmunetError
from immunet.support.checks import number, unknown, whole_number

_INSIDE = 0.01  # of the range; on a bound, the optimizer's steps would have no length
_DECADES = 2  # either side of the usual size, where a bound gives starts no end


class Unknown(NamedTuple):
    """A free number. It is the input `key` of some `experiments`, or a scale of their series."""

    name: str
    key: str
    experiments: tuple[str, ...]
    is_scale: bool
    low: float
    high: float
    guess: float
    subject: str | None = None  # if it is one animal's own value

    @property
    def logarithmic(self) -> bool:
        """Whether its coordinate is its logarithm, or else its value over its `size`."""
        return self.low > 0

    @property
    def size(self) -> float:
        """Its usual size."""
        return abs(self.guess) or min(1.0, self.high - self.low)

    def reaches(self, observed: Observed) -> bool:
        return observed.name in self.experiments and self.subject in (None, observed.subject)

    def is_input_of(self, observed: Observed) -> bool:
        return self.reaches(observed) and not self.is_scale

    def scales(self, series: Series) -> bool:
        """Whether it multiplies a series of its experiments."""
        keys = "scale", f"scale.{series.variable}", f"scale.{series.variable}.{series.clone}"
        return self.is_scale and self.key in keys

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value / self.size

    def value(self, x: float) -> float:
        found = math.exp(min(x, 700.0)) if self.logarithmic else x * self.size
        return min(max(found, self.low), self.high)

    def stretch(self, value: float) -> float:
        """The derivative of the value by the coordinate."""
        return value if self.logarithmic else self.size

    def inside(self, value: float) -> float:
        """The coordinate of a start, which keeps clear of the bounds."""
        low, high = self.coordinate(self.low), self.coordinate(self.high)
        margin = _INSIDE * min(high - low, 1.0)
        x = self.coordinate(min(max(value, self.low), self.high))
        return min(max(x, low + margin), high - margin)

    def quantile(self, share: float) -> float:
        """A start, spread evenly over the decades of the range, or over the range if it spans 0."""
        reach = self.size * 10**_DECADES
        high = self.high if self.high < math.inf else max(self.low, 0.0) + reach
        if self.low < 0:
            low = self.low if self.low > -math.inf else min(high, 0.0) - reach
            return low + share * (high - low)
        low = self.low or min(high, self.size) / 10**_DECADES
        return float(low * (high / low) ** share)


def unknowns_of(free: Any, observed: list[Observed]) -> list[Unknown]:
    """Check `free`, which maps names to bounds."""
    if not (isinstance(free, Mapping) and free):
        raise ImmunetError(
            f'free must map parameters to their bounds, as in {{"p": (0.5, 2)}}, not {free!r:.80}.'
        )
    found = [_unknown(str(name), bounds, observed) for name, bounds in free.items()]
    for each in observed:
        own = [u for u in found if u.is_input_of(each)]
        if len({u.key for u in own}) < len(own):
            raise ImmunetError(
                f"An input is free both for all experiments and for {each.name!r}. Keep one."
            )
        each.experiment.check(u.key for u in own)
        each.experiment.with_values({u.key: u.value(u.inside(u.guess)) for u in own})
    return found


def levelled(unknowns: list[Unknown], observed: list[Observed]) -> list[str]:
    """Notes on the unknowns that give one value to inputs that were set apart, as doses may be."""
    notes = []
    for u in unknowns:
        inputs = (each.experiment.values(u.key) for each in observed if u.is_input_of(each))
        if len(given := sorted({value for values in inputs for value in values.tolist()})) > 1:
            notes.append(
                f"{u.name} was given as {given[0]:g} and as {given[-1]:g}, but one value was "
                "fitted for all. To keep them apart, name the event, clone or experiment, as in "
                "injection.0.dose or treated:injection.dose."
            )
    return notes


def _unknown(name: str, bounds: Any, observed: list[Observed]) -> Unknown:
    low, high = _bounds(name, bounds)
    own = [each for each in observed if name.startswith(f"{each.name}:")]
    key = name[len(own[0].name) + 1 :] if own else name
    if ":" in key.partition(".")[0]:
        raise unknown("experiment", key.partition(":")[0], [e.name for e in observed if e.name])
    reach, kinetics = own[:1] or observed, observed[0].experiment.model.kinetics
    if key.partition(".")[0] == "scale" and key not in kinetics.parameters:
        number(f"The lower bound of {name}", low)
        names = tuple(each.name for each in reach)
        found = Unknown(name, key, names, True, low, high, min(max(1.0, low), high))
        series = [one for each in reach for one in each.series]
        if not any(map(found.scales, series)):
            raise unknown("scale", key, dict.fromkeys(f"scale.{one.variable}" for one in series))
        return found
    values, faults = {}, []
    for each in reach:  # a control may lack the event
        try:
            require_smooth(each.experiment, key)
            values[each.name] = each.experiment.values(key)
        except ImmunetError as error:
            faults.append(error)
    if not values:
        raise faults[0]
    if kinetics.parameters.get(key.removeprefix("change."), 0.0) >= 0:
        number(f"The lower bound of {name}", low)
    if key.startswith("depletion."):
        number(f"The upper bound of {name}", high, maximum=1.0)
    guess = float(np.median(np.concatenate(list(values.values()))))
    guess = guess if math.isfinite(guess) else high if high < math.inf else max(low, 1.0)
    return Unknown(name, key, tuple(values), False, low, high, min(max(guess, low), high))


def _bounds(name: str, bounds: Any) -> tuple[float, float]:
    if not (
        isinstance(bounds, tuple | list | np.ndarray) and np.array(bounds, object).shape == (2,)
    ):
        raise ImmunetError(f"The bounds of {name} must be a pair (low, high), not {bounds!r:.80}.")
    low, high = (number(f"A bound of {name}", x, minimum=-math.inf, finite=False) for x in bounds)
    if not low < high:
        raise ImmunetError(
            f"The bounds of {name} are {low:g} and {high:g}, but the first must be lower. To hold "
            "it fixed, set it in the model and leave it out."
        )
    return low, high


def starting_points(unknowns: list[Unknown], starts: Any, seed: int) -> np.ndarray:
    """Coordinates, a row for each start: those given, or the guess and then a Halton sequence."""
    from scipy.stats import qmc

    seed = whole_number("seed", seed)
    if isinstance(starts, pd.Series):  # such as the estimates of an earlier fit
        starts = starts.to_dict()
    elif isinstance(starts, pd.DataFrame):
        starts = starts.to_dict("records")
    if isinstance(starts, Mapping | list | tuple) and len(starts):
        rows = [
            _given(unknowns, row) for row in ([starts] if isinstance(starts, Mapping) else starts)
        ]
    else:
        count = whole_number("starts", starts, minimum=1)
        shares = qmc.Halton(len(unknowns), rng=seed).random(count - 1)
        rows = [[each.guess for each in unknowns]]
        rows += [list(map(Unknown.quantile, unknowns, row)) for row in shares]
    return np.array([list(map(Unknown.inside, unknowns, row)) for row in rows])


def _given(unknowns: list[Unknown], start: Any) -> list[float]:
    if not isinstance(start, Mapping):
        raise ImmunetError(f'A start is a mapping such as {{"p": 1.5}}, not {start!r:.80}.')
    names = [each.name for each in unknowns]
    for name in start:
        if name not in names:
            raise unknown("free parameter", name, names)
    return [
        number(f"The start of {u.name}", start.get(u.name, u.guess), minimum=u.low, maximum=u.high)
        for u in unknowns
    ]
