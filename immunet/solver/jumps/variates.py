"""Random numbers that numba's own cannot give inside a subroutine."""

import math

import numpy as np

from immunet.native.compiling import inlined, subroutine

_NORMAL_FROM = 1e10  # beyond this mean, rounding would spoil the test of acceptance
_GOLDEN, _MIX_1, _MIX_2 = (
    np.uint64(x) for x in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@subroutine
def poisson(random: np.random.Generator, mean: float) -> float:
    """By inversion, or Hörmann's transformed rejection (Insur. Math. Econ. 12, 39, 1993)."""
    if mean < 10:
        count, term = 0.0, math.exp(-mean)
        left = random.random() - term
        while left > 0 and term > 0:
            count += 1
            term *= mean / count
            left -= term
        return count
    if not mean < _NORMAL_FROM:
        return np.rint(mean + math.sqrt(mean) * _normal(1 - random.random(), random.random()))
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = random.random() - 0.5, random.random()
        margin = 0.5 - abs(u)
        count = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or v <= margin):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count


@inlined
def mixed(key: np.uint64, number: int) -> np.uint64:
    """A key that depends on both, by the hash of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = key + np.uint64(number) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * _MIX_1
    x = (x ^ (x >> np.uint64(27))) * _MIX_2
    return x ^ (x >> np.uint64(31))


@inlined
def normal_of(key: np.uint64) -> float:
    """The standard normal number that a key fixes."""
    return _normal((float(key >> np.uint64(32)) + 1) / 2.0**32, float(np.uint32(key)) / 2.0**32)


@inlined
def _normal(u: float, v: float) -> float:
    """Box and Muller's transform of two uniform numbers."""
    return math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
