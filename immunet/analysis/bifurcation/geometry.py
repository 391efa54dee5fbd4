"""Lengths and curves in the space of the unknowns."""

import numpy as np

from immunet.support.extremes import greatest


def size(vector: np.ndarray) -> float:
    """The maximum norm, or NaN if any entry is."""
    return greatest(np.abs(vector))


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """The `size` of a difference."""
    return size(one - other)


def unit(vector: np.ndarray) -> np.ndarray:
    """`vector` at length 1."""
    return vector / size(vector)


def along(position: int, count: int) -> np.ndarray:
    """The direction in which only one of `count` unknowns changes."""
    direction = np.zeros(count)
    direction[position] = 1.0
    return direction


def hermite(
    start: np.ndarray, leaving: np.ndarray, end: np.ndarray, arriving: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """A point and the tangent, a `share` along the cubic that has the given ends and directions.

    At both ends its tangent is as long as the chord.
    """
    chord = end - start
    first, last = (v * (chord.dot(chord) / v.dot(v)) ** 0.5 for v in (leaving, arriving))
    quadratic, cubic = 3 * chord - 2 * first - last, first + last - 2 * chord
    x = start + share * (first + share * (quadratic + share * cubic))
    return x, first + share * (2 * quadratic + 3 * share * cubic)
