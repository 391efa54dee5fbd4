"""A parameter's range, and the coordinate in which the engine steps through it."""

import math
from typing import Any

from immunet.analysis.bifurcation.arclength import Limit
from immunet.errors import ImmunetError
from immunet.support.checks import number

_GAIN = 3.0  # a step changes a parameter by at most a third as much as it may a population
_LEAST_SPAN = 6.0  # so that narrow bounds still get enough points for a diagram


def checked_bounds(bounds: Any) -> tuple[float, float]:
    """Two different finite numbers, the lower first."""
    try:
        first, second = bounds
    except (TypeError, ValueError):
        raise ImmunetError(f"bounds must be a pair, (lowest, highest), not {bounds!r}.") from None
    low, high = sorted(number("A bound", value, minimum=-math.inf) for value in (first, second))
    if low == high:
        raise ImmunetError(f"Both bounds are {low:g}. Give a range, (lowest, highest).")
    return low, high


class Axis:
    """A parameter that starts at `start`, and stays both within `bounds` and `meaningful`.

    Its coordinate is logarithmic, since rates range over decades, but turns linear near zero.
    """

    def __init__(
        self, name: str, start: float, bounds: tuple[float, float], meaningful: tuple[float, float]
    ) -> None:
        self.name, self.bounds = name, bounds
        self._low, self._high = low, high = (
            max(bounds[0], meaningful[0]),
            min(bounds[1], meaningful[1]),
        )
        slack = 1e-12 * abs(start)
        if not low - slack <= start <= high + slack:
            raise ImmunetError(
                f"The start has {name} = {start:.7g}, outside the bounds {bounds[0]:g} to "
                f"{bounds[1]:g}. Widen them to include it."
            )
        if low >= high:
            raise ImmunetError(f"The bounds leave {name} no meaningful value but {start:g}.")
        start = min(max(start, low), high)
        self._scale = low if low > 0 else (abs(start) or high - low) / 20
        span = math.asinh(high / self._scale) - math.asinh(low / self._scale)
        self._gain = max(_GAIN, _LEAST_SPAN / span)
        self._origin = math.asinh(start / self._scale)
        self._top = self._coordinate(high)
        self._exact = {self._coordinate(value): float(value) for value in (start, low, high)}

    def _coordinate(self, value: float) -> float:
        return self._gain * (math.asinh(value / self._scale) - self._origin)

    def value(self, coordinate: float) -> float:
        """The parameter at a coordinate; 0 is the start. The start and the ends come out exact."""
        if coordinate in self._exact:
            return self._exact[coordinate]
        value = self._scale * math.sinh(coordinate / self._gain + self._origin)
        return self._low if value < self._low else self._high if value > self._high else value

    def slope(self, coordinate: float) -> float:
        """The derivative of `value`."""
        return self._scale * math.cosh(coordinate / self._gain + self._origin) / self._gain

    def nudge(self, coordinate: float) -> float:
        """A small change of the coordinate, for a difference quotient, that stays in range."""
        small = 3e-7 * self._gain
        return small if coordinate + small < self._top else -small

    def limits(self, position: int) -> list[Limit]:
        """Both ends of the range, for the unknown at `position`."""
        limits = []
        for side, end, bound in zip((-1, 1), (self._low, self._high), self.bounds, strict=True):
            what = "the bound" if end == bound else "the last meaningful value"
            reason = f"reached {what} {self.name} = {end:.7g}"
            limits.append(Limit(position, side, self._coordinate(end), reason))
        return limits
