"""Lengths and curves in the space of the unknowns, compiled because the vectors are so short."""

import math

import numpy as np

from immunet.native.compiling import inlined, kernel


@kernel
def size(vector: np.ndarray) -> float:
    """The maximum norm, or NaN if any entry is."""
    largest = 0.0
    for entry in vector:
        largest = _larger(largest, entry)
    return largest


@kernel
def distance(one: np.ndarray, other: np.ndarray) -> float:
    """The `size` of a difference."""
    largest = 0.0
    for i in range(len(one)):
        largest = _larger(largest, one[i] - other[i])
    return largest


@kernel
def drift(x: np.ndarray, tangent: np.ndarray, length: float, end: np.ndarray) -> float:
    """How far `end` is from where `tangent` leads within a `length` of `x`, relative to that."""
    largest = 0.0
    for i in range(len(x)):
        largest = _larger(largest, end[i] - x[i] - length * tangent[i])
    return largest / length


@inlined
def _larger(largest: float, entry: float) -> float:
    return abs(entry) if abs(entry) > largest or math.isnan(entry) else largest


def unit(vector: np.ndarray) -> np.ndarray:
    """`vector` at length 1."""
    return vector / size(vector)


def along(position: int, count: int) -> np.ndarray:
    """The direction in which only one of `count` unknowns changes."""
    direction = np.zeros(count)
    direction[position] = 1.0
    return direction


def parabola(x: np.ndarray, tangent: np.ndarray, turning: np.ndarray, length: float) -> np.ndarray:
    """The point at a `length` from `x`, if the tangent goes on `turning` at a constant rate."""
    ahead = np.empty(len(x))
    _parabola(x, tangent, turning, length, ahead)
    return ahead


@kernel
def _parabola(
    x: np.ndarray, tangent: np.ndarray, turning: np.ndarray, length: float, ahead: np.ndarray
) -> None:
    for i in range(len(x)):
        ahead[i] = x[i] + length * (tangent[i] + length / 2 * turning[i])


def hermite(
    start: np.ndarray, leaving: np.ndarray, end: np.ndarray, arriving: np.ndarray, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """A point and the tangent, a `share` along the cubic that has the given ends and directions.

    At both ends its tangent is as long as the chord.
    """
    x, tangent = np.empty(len(start)), np.empty(len(start))
    _hermite(start, leaving, end, arriving, float(share), x, tangent)
    return x, tangent


@kernel
def _hermite(
    start: np.ndarray,
    leaving: np.ndarray,
    end: np.ndarray,
    arriving: np.ndarray,
    share: float,
    x: np.ndarray,
    tangent: np.ndarray,
) -> None:
    chord_squared = leaving_squared = arriving_squared = 0.0
    for i in range(len(x)):
        chord_squared += (end[i] - start[i]) * (end[i] - start[i])
        leaving_squared += leaving[i] * leaving[i]
        arriving_squared += arriving[i] * arriving[i]
    for i in range(len(x)):
        chord = end[i] - start[i]
        first = leaving[i] * math.sqrt(chord_squared / leaving_squared)
        last = arriving[i] * math.sqrt(chord_squared / arriving_squared)
        quadratic, cubic = 3 * chord - 2 * first - last, first + last - 2 * chord
        x[i] = start[i] + share * (first + share * (quadratic + share * cubic))
        tangent[i] = first + share * (2 * quadratic + 3 * share * cubic)
