"""Pseudo-arclength continuation: the one engine behind branches, curves and cycles.

A `System` has one unknown more than it has equations, so its solutions form a curve. Lengths are
taken in the maximum norm, since a few clones move while thousands rest. The method is Keller's; see
Allgower and Georg, *Introduction to Numerical Continuation Methods* (SIAM, 2003).
"""

import abc
import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from immunet.analysis.bifurcation.geometry import distance, hermite, size, unit
from immunet.analysis.steady import Spectrum, newton
from immunet.errors import ConvergenceError

TOLERANCE = 1e-6  # on Newton's last update, which leaves an error of about its square
_ITERATIONS = 8
BEND = 0.15  # the change of the tangent in one step that the step control aims for
_ROUNDING = 1e-11
REAL = 1e-7  # a repeated real eigenvalue may come out as a pair that is this far from real
# Rounding alone opens gaps nearly so wide, and displaces a mode that is slower than this, relative
# to the typical rate, far enough to change its eigenvalue's sign.
NARROWEST_GAP, _SLOWEST_MODE = 1e-5, 3e-8


class Limit(NamedTuple):
    """The unknown at `position` may not pass `level` toward `side`, which is -1 or 1."""

    position: int
    side: int
    level: float
    reason: str


class Signature(NamedTuple):
    """What no bifurcation leaves as it was, even with another one in the same step."""

    unstable: int
    real: int  # of the unstable eigenvalues
    rising: bool  # the parameter


class System(abc.ABC):
    """Equations F(x) = 0, whose last unknown is a parameter."""

    limits: Sequence[Limit]
    has_corners = False  # whether the equations have a min or a max

    @abc.abstractmethod
    def newton(self, x: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve ``[F'(x); normal] v = r`` for ``r = [-F(x); 0]`` and for ``r = [0; 1]``.

        The first is Newton's update at right angles to `normal`, and the second a tangent.
        """

    @abc.abstractmethod
    def spectrum(self, x: np.ndarray) -> Spectrum:
        """Growth rates of small disturbances, by falling real part, with their errors."""

    def eigenvalues(self, x: np.ndarray) -> np.ndarray:
        """The same without the errors, which are dear next to a bifurcation."""
        return self.spectrum(x).values

    def adapted(self, point: "Point") -> "Point":
        """The same solution in the system that suits the next step, such as on a new mesh."""
        return point

    def landmark(self, x: np.ndarray) -> np.ndarray:
        """A linear image of `x` that tells solutions apart, whatever `adapted` has done."""
        return x

    def connects(self, arc: "Arc") -> bool:
        """Whether both ends of a step lie on one curve. A very short step must pass.

        The least disorder splits a branch point into two curves that nearly touch. A step that
        seems to pass one counts only if bisection finds the curve all the way in.
        """
        if not arc.needs_bisection():
            return True
        try:
            halves = arc.halves()
        except ConvergenceError:
            return False
        return all(map(self.connects, halves))

    def nears_singularity(self, arc: "Arc") -> bool:
        """Whether another curve may cross this one, or come close to it, within a step."""
        return False

    def ending(self, arc: "Arc") -> str | None:
        """Why the curve has no meaning beyond some place within `arc`, if that is so."""
        return None


@dataclasses.dataclass(eq=False)
class Point:
    """A solution, and the direction in which the curve leaves it."""

    system: System
    x: np.ndarray
    tangent: np.ndarray

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.system.spectrum(self.x)

    @cached_property
    def signature(self) -> Signature:
        count = self.spectrum.unstable_count
        real = count and sum(abs(x.imag) < REAL for x in self.spectrum.values[:count].tolist())
        return Signature(count, real, self.tangent.item(-1) > 0)

    @cached_property
    def slowest(self) -> float:
        """The size of the eigenvalue nearest to 0."""
        known = "spectrum" in vars(self)
        values = self.spectrum.values if known else self.system.eigenvalues(self.x)
        return float(np.abs(values).min())

    def reversed(self) -> "Point":
        point = Point(self.system, self.x, -self.tangent)
        point.spectrum = self.spectrum
        return point


class Arc(NamedTuple):
    """One step, and the cubic that matches the curve and its tangents at both ends."""

    first: Point
    last: Point

    @property
    def chord(self) -> np.ndarray:
        return self.last.x - self.first.x

    @property
    def length(self) -> float:
        return distance(self.first.x, self.last.x)

    def at(self, share: float) -> Point:
        """The cubic's point a `share` of the way along."""
        first, last = self
        x, tangent = hermite(first.x, first.tangent, last.x, last.tangent, share)
        return Point(last.system, within_limits(last.system, x), unit(tangent))

    def needs_bisection(self) -> bool:
        """Whether another curve may be near, and rounding leaves room for a closer look."""
        return (
            self.last.system.nears_singularity(self)
            and self.length >= NARROWEST_GAP
            and any(end.slowest >= _SLOWEST_MODE for end in self)
        )

    def halves(self) -> tuple["Arc", "Arc"]:
        """The two steps that meet at the curve's midpoint."""
        guess = self.at(0.5)
        middle = correct(guess.system, guess.x, guess.tangent)
        drift = distance(middle.x, guess.x) / self.length
        if max(distance(middle.tangent, guess.tangent), drift) > BEND:
            raise ConvergenceError("the curve has a corner")
        return Arc(self.first, middle), Arc(middle, self.last)


def correct(system: System, x: np.ndarray, normal: np.ndarray) -> Point:
    """Newton's method from `x` onto the curve, at right angles to `normal`."""
    tangent = normal

    def correction(x: np.ndarray) -> np.ndarray:
        nonlocal tangent
        update, tangent = system.newton(x, normal)
        return update

    def advance(x: np.ndarray, update: np.ndarray) -> np.ndarray:
        return within_limits(system, x + update, _ROUNDING)

    x = newton(
        correction,
        x,
        tolerance=TOLERANCE,
        iterations=_ITERATIONS,
        size=lambda _, update: size(update),
        advance=advance,
        longest=2.0,
        growth=2.0,
    )
    if not 0 < (length := size(tangent)) < math.inf:
        raise ConvergenceError("the equations are singular")
    return Point(system, x, tangent / length)


def solve_bordered(augmented: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`System.newton`, from the dense ``[F', F]``."""
    sides = np.zeros((len(normal), 2))
    sides[:-1, 0], sides[-1, 1] = -augmented[:, -1], 1.0
    _, _, solved, singular = dgesv(np.concatenate([augmented[:, :-1], normal[None]]), sides)
    if singular:
        raise np.linalg.LinAlgError
    return solved[:, 0], solved[:, 1]


def within_limits(system: System, x: np.ndarray, allowed: float = math.inf) -> np.ndarray:
    """Put what is beyond a limit by no more than `allowed`, or within rounding of it, on it."""
    for position, side, level, _ in system.limits:
        beyond = side * (x.item(position) - level)
        if beyond > allowed:
            raise ConvergenceError("Newton's method leaves the bounds")
        if beyond > -_ROUNDING:
            x[position] = level
    return x
