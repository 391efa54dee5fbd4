"""Following a curve: the predictor, the control of the step, and the ends."""

import contextlib
import dataclasses
from typing import NamedTuple

import numpy as np

from immunet.analysis.bifurcation.arclength import (
    BEND,
    NARROWEST_GAP,
    TOLERANCE,
    Arc,
    Limit,
    Point,
    correct,
    within_limits,
)
from immunet.analysis.bifurcation.geometry import along, distance, size, unit
from immunet.errors import ConvergenceError, ImmunetError
from immunet.support.checks import number, whole_number
from immunet.support.progress import Progress

_SMALLEST_STEP = 1e-7
_CORNER = 0.02  # a change of the tangent that, in a very short step, may be a corner
CLOSED = "the branch is a closed loop"


class Path(NamedTuple):
    """The steps taken from a start, and why there are no more."""

    arcs: list[Arc]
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


def follow(start: Point, stepping: Stepping, description: str) -> Path:
    """Step along the curve from `start`, in the direction of its tangent, until it ends."""
    arcs: list[Arc] = []
    point, length = start, stepping.step / 4
    with Progress(description) as progress:
        for _ in range(stepping.max_steps):
            for limit in point.system.limits:
                if _reach(point, limit) <= 0:
                    return Path(arcs, limit.reason)
            try:
                point = point.system.adapted(point)
                arc, length = _advance(point, length, _turning(arcs, point))
            except ImmunetError as error:
                if not (beyond := _around_corner(point)):
                    return Path(arcs, stalled(error))
                # The last points may lie on either side of it, within Newton's tolerance.
                while arcs and distance(point.x, beyond.x) < NARROWEST_GAP:
                    point = arcs.pop().first
                arc, length = Arc(point, beyond), NARROWEST_GAP
            if arcs and (closing := _return_to(start, arc)):
                return Path([*arcs, closing], CLOSED)
            arcs.append(arc)
            if reason := point.system.ending(arc):
                return Path(arcs, reason)
            point, length = arc.last, min(length, stepping.step)
            progress.update(len(arcs))
    return Path(arcs, f"took max_steps = {stepping.max_steps:,} steps")


def follow_both_ways(start: Point, stepping: Stepping, description: str) -> tuple[Path, Path]:
    """The paths against and with the tangent. On a closed loop the first has no steps."""
    ahead = follow(start, stepping, description)
    if ahead.stopped == CLOSED:
        return Path([], CLOSED), ahead
    return follow(start.reversed(), stepping, description), ahead


def _turning(arcs: list[Arc], point: Point) -> np.ndarray:
    """How fast the tangent turned in the step that led to `point`, unless the unknowns changed."""
    if not arcs or arcs[-1].last.x is not point.x:
        return np.zeros(len(point.x))
    return (point.tangent - arcs[-1].first.tangent) / arcs[-1].length


def _advance(point: Point, length: float, turning: np.ndarray) -> tuple[Arc, float]:
    """Take one step of at most `length`, and propose the length of the next."""
    while True:
        try:
            arc, taken = _step(point, length, turning)
            bend = distance(arc.last.tangent, point.tangent)
            aside = distance(arc.last.x, point.x + taken * point.tangent) / taken
            # Both grow in step with the length, unless the corrector has jumped to another curve.
            strain = max(bend, 2 * aside - TOLERANCE / taken) / BEND
            corner = point.system.has_corners and taken < NARROWEST_GAP and bend > _CORNER
            if strain > 2 or corner:
                raise ConvergenceError("the curve has a corner")
        except ImmunetError:
            if length < _SMALLEST_STEP:
                raise
        else:
            # Outside the try, since a shorter step does not help where eigenvalues fail.
            if point.system.connects(arc):
                return arc, length / max(strain, 0.5)
        length /= 2


def _around_corner(point: Point) -> Point | None:
    """A point just beyond a corner next to `point`, such as a ``min`` or a ``max`` makes."""
    system, reach = point.system, NARROWEST_GAP / 2
    try:
        with np.errstate(all="ignore"):
            across = within_limits(system, point.x + reach / 10 * point.tangent)
            onward = unit(system.newton(across, point.tangent)[1])
    except (ImmunetError, np.linalg.LinAlgError):
        return None
    # The curve may turn back at the corner, so both ways along the new tangent are tried.
    for direction in (onward, -onward) if distance(onward, point.tangent) > _CORNER else ():
        with contextlib.suppress(ImmunetError):
            guess = within_limits(system, point.x + reach * direction)
            found = correct(system, guess, direction)
            if (
                distance(found.x, guess) < reach
                and distance(found.tangent, direction) < _CORNER / 2
            ):
                return found
    return None


def _step(point: Point, length: float, turning: np.ndarray) -> tuple[Arc, float]:
    """Predict along a parabola and correct; land exactly on a limit that is in the way."""
    normal = point.tangent
    for limit in point.system.limits:
        if (reach := _reach(point, limit)) <= length:
            length, normal = reach, limit.side * along(limit.position, len(point.x))
            turning = np.zeros(len(point.x))
    guess = within_limits(point.system, point.x + length * (point.tangent + length / 2 * turning))
    return Arc(point, correct(point.system, guess, normal)), length


def _reach(point: Point, limit: Limit) -> float:
    """How far the tangent runs before it meets `limit`."""
    speed = point.tangent.item(limit.position)
    if limit.side * speed <= 0:
        return np.inf
    return (limit.level - point.x.item(limit.position)) / speed


def _return_to(start: Point, arc: Arc) -> Arc | None:
    """The part of `arc` that leads back to `start`, if it passes through there."""
    landmark = arc.last.system.landmark
    home, heading = start.system.landmark(start.x), start.system.landmark(start.tangent)
    before = landmark(arc.first.x) - home
    if not before.dot(heading) < 0:
        return None
    after = landmark(arc.last.x) - home
    if not after.dot(heading) >= 0 or size(before) > 2 * distance(after, before):
        return None
    from scipy.optimize import brentq

    def ahead(share: float) -> float:
        return float((landmark(arc.at(share).x) - home) @ heading)

    crossing = arc.at(brentq(ahead, 0, 1.01))
    if distance(landmark(crossing.x), home) > 5e-3 * distance(after, before):
        return None
    return Arc(arc.first, start if start.system is crossing.system else crossing)
