"""Measures of size, written so that the loops around them use vector instructions."""

from typing import Any

import numpy as np

from immunet.native.compiling import inlined, subroutine

# A population below this is zero. It is far under any that matters, and keeps the arithmetic away
# from subnormal numbers, which are slow.
EXTINCT = 1e-100


@inlined
def ordered_bits(value: float) -> Any:
    """An integer that sorts as ``abs(value)`` does, with NaN above all.

    A running maximum of floats does not vectorise unless the compiler may ignore NaN, and a NaN
    is the one error that must never be missed.
    """
    return np.float64(abs(value)).view(np.int64)


@inlined
def from_ordered_bits(bits: int) -> float:
    """The size that `ordered_bits` stands for; NaN becomes infinity."""
    return float(np.int64(min(bits, ordered_bits(np.inf))).view(np.float64))


@subroutine
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """The inner product, in four partial sums that the processor can overlap."""
    first = second = third = fourth = 0.0
    for quarter in range(x.size // 4):
        i = 4 * quarter
        first += x[i] * y[i]
        second += x[i + 1] * y[i + 1]
        third += x[i + 2] * y[i + 2]
        fourth += x[i + 3] * y[i + 3]
    for i in range(x.size - x.size % 4, x.size):
        first += x[i] * y[i]
    return (first + second) + (third + fourth)


@subroutine
def add_multiple(factor: float, x: np.ndarray, total: np.ndarray) -> None:
    """total += factor x."""
    for i in range(x.size):
        total[i] += factor * x[i]


@subroutine
def set_to(factor: float, x: np.ndarray, result: np.ndarray) -> None:
    """result = factor x."""
    for i in range(x.size):
        result[i] = factor * x[i]
