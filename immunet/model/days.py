"""Days as people type them, which floats hold only to rounding."""

import math
from decimal import Decimal

ROUNDING = 1e-12  # relative; ten thousand steps of 0.1, summed, are off by a sixth of it


def same_day(day: float, other: float) -> bool:
    """Whether two days differ by rounding alone, as ``0.3`` and ``3 * 0.1`` do."""
    return math.isclose(day, other, rel_tol=ROUNDING)


def before(day: float, other: float) -> bool:
    """Whether `day` is earlier than `other` by more than rounding."""
    return day < other and not same_day(day, other)


def later(day: float, interval: float, count: int = 1) -> float:
    """The day after `count` intervals, as it would be typed.

    Examples
    --------
    >>> later(0, 0.1, 3)
    0.3
    """
    return float(Decimal(repr(day)) + count * Decimal(repr(interval)))
