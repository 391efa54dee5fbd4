"""Pseudo-arclength continuation: the one engine behind branches, curves and cycles.

A `System` has one unknown more than it has equations, so its solutions form a curve. Lengths are
taken in the maximum norm, since a few clones move while thousands rest.
"""

import abc
import contextlib
import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from immunet.analysis.steady import Spectrum, newton
from immunet.errors import ConvergenceError, ImmunetError
from immunet.support.checks import number, whole_number
from immunet.support.progress import Progress

_TOLERANCE = 1e-6  # on Newton's last update, which leaves an error of about its square
_ITERATIONS = 8
_SMALLEST_STEP = 1e-7
_BEND = 0.15  # the change of the tangent in one step that the step control aims for
_ROUNDING = 1e-11
# Rounding alone opens gaps nearly so wide, and displaces a mode that is slower than this, relative
# to the typical rate, far enough to change its eigenvalue's sign.
_NARROWEST_GAP, _SLOWEST_MODE = 1e-5, 3e-8
CLOSED = "the branch is a closed loop"


class Limit(NamedTuple):
    """The unknown at `position` may not pass `level` toward `side`, which is -1 or 1."""

    position: int
    side: int
    level: float
    reason: str


class System(abc.ABC):
    """Equations F(x) = 0, whose last unknown is a parameter."""

    limits: Sequence[Limit]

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

    def connects(self, segment: "Segment") -> bool:
        """Whether both ends of a step lie on one curve. A very short step must pass.

        The least disorder splits a branch point into two curves that nearly touch. A step that
        seems to pass one counts only if bisection finds the curve all the way in.
        """
        if not self.nears_singularity(segment) or segment.length < _NARROWEST_GAP:
            return True
        if all(end.slowest < _SLOWEST_MODE for end in segment):
            return True
        try:
            halves = segment.halves()
        except ConvergenceError:
            return False
        return all(map(self.connects, halves))

    def nears_singularity(self, segment: "Segment") -> bool:
        """Whether another curve may cross this one, or come close to it, within a step."""
        return False

    def ending(self, segment: "Segment") -> str | None:
        """Why the curve has no meaning beyond some place within `segment`, if that is so."""
        return None


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """A solution, and the direction in which the curve leaves it."""

    system: System
    x: np.ndarray
    tangent: np.ndarray

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.system.spectrum(self.x)

    @cached_property
    def slowest(self) -> float:
        """The size of the eigenvalue nearest to 0."""
        known = "spectrum" in vars(self)
        values = self.spectrum.values if known else self.system.eigenvalues(self.x)
        return float(np.abs(values).min())

    def reversed(self) -> "Point":
        point = Point(self.system, self.x, -self.tangent)
        vars(point)["spectrum"] = self.spectrum
        return point


class Segment(NamedTuple):
    """One step, and the cubic that matches the curve and its tangents at both ends."""

    first: Point
    last: Point

    @property
    def chord(self) -> np.ndarray:
        return self.last.x - self.first.x

    @property
    def length(self) -> float:
        return size(self.chord)

    def at(self, share: float) -> Point:
        """The cubic's point a `share` of the way along."""
        chord = self.chord
        leaving, arriving = (
            end.tangent * np.sqrt((chord @ chord) / (end.tangent @ end.tangent)) for end in self
        )
        quadratic = 3 * chord - 2 * leaving - arriving
        cubic = leaving + arriving - 2 * chord
        x = self.first.x + share * (leaving + share * (quadratic + share * cubic))
        tangent = leaving + share * (2 * quadratic + 3 * share * cubic)
        return Point(self.last.system, _within_limits(self.last.system, x), unit(tangent))

    def halves(self) -> tuple["Segment", "Segment"]:
        """The two steps that meet at the curve's midpoint."""
        guess = self.at(0.5)
        middle = correct(guess.system, guess.x, guess.tangent)
        if (
            max(size(middle.tangent - guess.tangent), size(middle.x - guess.x) / self.length)
            > _BEND
        ):
            raise ConvergenceError("the curve has a corner")
        return Segment(self.first, middle), Segment(middle, self.last)


class Path(NamedTuple):
    """The steps taken from a start, and why there are no more."""

    segments: list[Segment]
    stopped: str


@dataclasses.dataclass
class Stepping:
    """The longest step, and the most steps in one direction."""

    step: float
    max_steps: int

    def __post_init__(self) -> None:
        self.step = number("step", self.step, minimum=1e3 * _SMALLEST_STEP)
        self.max_steps = whole_number("max_steps", self.max_steps, minimum=1)
        if self.step > 1:
            raise ImmunetError(
                f"step is a change of logarithms, and must be 1 or less, but is {self.step:g}."
            )


def stalled(error: ImmunetError) -> str:
    """The reason for an end that was not meant."""
    return f"stalled: {str(error).rstrip('.')}"


def size(vector: np.ndarray) -> float:
    """The maximum norm."""
    return float(np.abs(vector).max())


def unit(vector: np.ndarray) -> np.ndarray:
    """`vector` at length 1."""
    return vector / size(vector)


def along(position: int, count: int) -> np.ndarray:
    """The direction in which only one of `count` unknowns changes."""
    direction = np.zeros(count)
    direction[position] = 1.0
    return direction


def solve_bordered(
    derivative: np.ndarray, residual: np.ndarray, normal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`System.newton` for a dense derivative."""
    sides = np.zeros((2, len(normal)))
    sides[0, :-1], sides[1, -1] = -residual, 1.0
    # LAPACK is called directly: on ten clones, NumPy's wrapper costs as much as the solve.
    *_, solved, singular = dgesv(np.concatenate([derivative, normal[None]]), sides.T)
    if singular:
        raise np.linalg.LinAlgError
    return solved[:, 0], solved[:, 1]


def correct(system: System, x: np.ndarray, normal: np.ndarray) -> Point:
    """Newton's method from `x` onto the curve, at right angles to `normal`."""
    tangent = normal

    def correction(x: np.ndarray) -> np.ndarray:
        nonlocal tangent
        update, tangent = system.newton(x, normal)
        return update

    def advance(x: np.ndarray, update: np.ndarray) -> np.ndarray:
        return _within_limits(system, x + update, _ROUNDING)

    x = newton(
        correction,
        x,
        tolerance=_TOLERANCE,
        iterations=_ITERATIONS,
        advance=advance,
        longest=2.0,
        growth=2.0,
    )
    if not 0 < (length := size(tangent)) < math.inf:
        raise ConvergenceError("the equations are singular")
    return Point(system, x, tangent / length)


def follow(start: Point, stepping: Stepping, description: str) -> Path:
    """Step along the curve from `start`, in the direction of its tangent, until it ends."""
    segments: list[Segment] = []
    point, length = start, stepping.step / 4
    with Progress(description) as progress:
        while len(segments) < stepping.max_steps:
            for limit in point.system.limits:
                if _distance(point, limit) <= 0:
                    return Path(segments, limit.reason)
            try:
                point = point.system.adapted(point)
                segment, length = _advance(point, length, _turning(segments, point))
            except ImmunetError as error:
                return Path(segments, stalled(error))
            if segments and (closing := _return_to(start, segment)):
                return Path([*segments, closing], CLOSED)
            segments.append(segment)
            if reason := point.system.ending(segment):
                return Path(segments, reason)
            point, length = segment.last, min(length, stepping.step)
            progress.update(len(segments))
    return Path(segments, f"took max_steps = {stepping.max_steps:,} steps")


def follow_both_ways(start: Point, stepping: Stepping, description: str) -> tuple[Path, Path]:
    """The paths against and with the tangent. On a closed loop the first has no steps."""
    ahead = follow(start, stepping, description)
    if ahead.stopped == CLOSED:
        return Path([], CLOSED), ahead
    return follow(start.reversed(), stepping, description), ahead


def _turning(segments: list[Segment], point: Point) -> np.ndarray | float:
    """How fast the tangent turned in the step that led to `point`, unless the unknowns changed."""
    if not segments or segments[-1].last.x is not point.x:
        return 0.0
    return (point.tangent - segments[-1].first.tangent) / segments[-1].length


def _advance(point: Point, length: float, turning: np.ndarray | float) -> tuple[Segment, float]:
    """Take one step of at most `length`, and propose the length of the next."""
    while True:
        try:
            segment, taken = _step(point, length, turning)
            bend = size(segment.last.tangent - point.tangent)
            drift = size(segment.last.x - point.x - taken * point.tangent) / taken
            # Both grow in step with the length, unless the corrector has jumped to another curve.
            strain = max(bend, 2 * drift - _TOLERANCE / taken) / _BEND
            if strain > 2:
                raise ConvergenceError("the curve has a corner")
        except ImmunetError:
            if length < _SMALLEST_STEP:
                if beyond := _around_corner(point):
                    return Segment(point, beyond), _NARROWEST_GAP
                raise
        else:
            # Outside the try, since a shorter step does not help where eigenvalues fail.
            if point.system.connects(segment):
                return segment, length / max(strain, 0.5)
        length /= 2


def _around_corner(point: Point) -> Point | None:
    """A point just beyond a corner next to `point`, such as a ``min`` or a ``max`` makes."""
    system, reach = point.system, _NARROWEST_GAP / 2
    try:
        with np.errstate(all="ignore"):
            across = _within_limits(system, point.x + reach / 10 * point.tangent)
            onward = unit(system.newton(across, point.tangent)[1])
    except (ImmunetError, np.linalg.LinAlgError):
        return None
    # The curve may turn back at the corner, so both ways along the new tangent are tried.
    for direction in (onward, -onward) if size(onward - point.tangent) > _BEND else ():
        with contextlib.suppress(ImmunetError):
            guess = _within_limits(system, point.x + reach * direction)
            found = correct(system, guess, direction)
            if size(found.x - guess) < reach and size(found.tangent - direction) < _BEND / 10:
                return found
    return None


def _step(point: Point, length: float, turning: np.ndarray | float) -> tuple[Segment, float]:
    """Predict along a parabola and correct; land exactly on a limit that is in the way."""
    normal = point.tangent
    for limit in point.system.limits:
        if (distance := _distance(point, limit)) <= length:
            length, normal = distance, limit.side * along(limit.position, len(point.x))
            turning = 0.0
    guess = _within_limits(point.system, point.x + length * (point.tangent + length / 2 * turning))
    return Segment(point, correct(point.system, guess, normal)), length


def _distance(point: Point, limit: Limit) -> float:
    """How far the tangent runs before it meets `limit`."""
    speed = point.tangent[limit.position]
    if limit.side * speed <= 0:
        return np.inf
    return float((limit.level - point.x[limit.position]) / speed)


def _within_limits(system: System, x: np.ndarray, allowed: float = math.inf) -> np.ndarray:
    """Put what is beyond a limit by no more than `allowed`, or within rounding of it, on it."""
    for limit in system.limits:
        beyond = limit.side * (x.item(limit.position) - limit.level)
        if beyond > allowed:
            raise ConvergenceError("Newton's method leaves the bounds")
        if beyond > -_ROUNDING:
            x[limit.position] = limit.level
    return x


def _return_to(start: Point, segment: Segment) -> Segment | None:
    """The part of `segment` that leads back to `start`, if it passes through there."""
    landmark = segment.last.system.landmark
    home, heading = start.system.landmark(start.x), start.system.landmark(start.tangent)
    before, after = (landmark(end.x) - home for end in segment)
    if not before @ heading < 0 <= after @ heading or size(before) > 2 * size(after - before):
        return None
    from scipy.optimize import brentq

    def ahead(share: float) -> float:
        return float((landmark(segment.at(share).x) - home) @ heading)

    crossing = segment.at(brentq(ahead, 0, 1.01))
    if size(landmark(crossing.x) - home) > 5e-3 * size(after - before):
        return None
    return Segment(segment.first, start if start.system is crossing.system else crossing)
