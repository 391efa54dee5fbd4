"""Finding where, along a curve, eigenvalues cross the imaginary axis.

Unstable eigenvalues are counted, because on a symmetric graph several cross at once and a
determinant keeps its sign. Where the count changes from k, the (k + 1)-th largest real part
changes sign, and that is a continuous function whose root can be found.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from immunet.analysis.bifurcation.arclength import Path, Point, Segment, stalled
from immunet.analysis.bifurcation.family import Family
from immunet.errors import ConvergenceError
from immunet.support.progress import Progress

_NEUTRAL = 1e-12  # real parts below this are rounding
_REAL = 1e-7  # a repeated real eigenvalue may come out as a pair that is this far from real
_HALVINGS = 4  # each makes a segment's cubic 16 times as accurate
_CLOSER_LOOKS = 6
_NARROWEST_GAP = 1e-5
_TOGETHER = 1e-4  # crossings within this share of the last, short segment are one


class Station(NamedTuple):
    """A row of a result. At a bifurcation, `unstable` leaves out the eigenvalues on the axis."""

    point: Point
    unstable: int
    kind: str = ""
    multiplicity: int = 0
    frequency: float = 0.0


class _Signature(NamedTuple):
    """What no bifurcation leaves as it was, even with another one in the same step."""

    unstable: int
    real: int
    rising: bool


def count_unstable(point: Point) -> int:
    """How many eigenvalues have a positive real part."""
    return int(np.count_nonzero(point.spectrum.real > _NEUTRAL))


def survey(start: Point, behind: Path, ahead: Path) -> tuple[list[Station], tuple[str, str]]:
    """All points from the end of one path to that of the other, with the bifurcations between.

    The reasons for the two ends come with them.
    """
    (before, why_first), (after, why_last) = _along(behind), _along(ahead)
    stations = [*reversed(before), Station(start, count_unstable(start)), *after]
    return _without_echoes(stations), (why_first, why_last)


def _without_echoes(stations: list[Station]) -> list[Station]:
    """Where an eigenvalue lingers within rounding of zero, one branch point is found many times."""
    kept: list[Station] = []
    latest = None  # the position in `kept` of the last bifurcation
    for station in stations:
        if latest is not None and _is_echo(kept[latest], station):
            if station.kind == "branch":
                kept[latest] = kept[latest]._replace(kind="branch")
            continue
        latest = len(kept) if station.kind else latest
        kept.append(station)
    return kept


def _is_echo(first: Station, second: Station) -> bool:
    kinds = {first.kind, second.kind}
    if not kinds <= {"fold", "branch"} or first.multiplicity != second.multiplicity:
        return False
    # A true branch point can lie very close to a fold, so there the places must agree better.
    return abs(first.point.x[-1] - second.point.x[-1]) < (1e-9 if "fold" in kinds else 1e-6)


def _along(path: Path) -> tuple[list[Station], str]:
    """The stations after a path's start, as far as its eigenvalues can be found."""
    stations: list[Station] = []
    segments = path.segments
    with contextlib.suppress(ConvergenceError):
        segments = _look_closer(segments)
    with Progress("Locating bifurcations", total=len(segments)) as progress:
        for done, segment in enumerate(segments):
            try:
                stations.extend(_stations(segment, _HALVINGS))
            except ConvergenceError as error:
                return stations, stalled(error)
            progress.update(done)
    return stations, path.stopped


def stability_table(family: Family, stations: list[Station]) -> pd.DataFrame:
    """The columns that branches of steady states and of cycles share."""
    unstable = np.array([station.unstable for station in stations])
    return pd.DataFrame(
        {
            family.names[0]: [family.values(station.point.x[-1:])[0] for station in stations],
            "unstable": unstable,
            "stable": unstable == 0,
            "kind": [station.kind for station in stations],
        }
    )


def is_connected(segment: Segment) -> bool:
    """Whether a step that seems to pass a branch point has not in fact jumped a gap.

    The least disorder splits a branch point into two curves that nearly touch. Only if bisection
    finds the curve all the way in is it a true one.
    """
    first, last = map(_signature, segment)
    crossed = 0 if first.unstable == last.unstable else abs(first.real - last.real)
    if crossed == (first.rising != last.rising) or segment.length < _NARROWEST_GAP:
        return True
    try:
        return all(map(is_connected, segment.halves()))
    except ConvergenceError:
        return False


def turning_point(segment: Segment, position: int) -> float | None:
    """The share of `segment` at which the unknown at `position` turns back, if it does."""
    if segment.first.tangent[position] * segment.last.tangent[position] >= 0:
        return None
    return _root(lambda share: segment.at(share).tangent[position])


def _root(function: Callable[[float], float]) -> float:
    first, last = function(0.0), function(1.0)
    if first * last >= 0:  # by rounding, when the root is at an end
        return 0.0 if abs(first) < abs(last) else 1.0
    known = {0.0: first, 1.0: last}
    return float(brentq(lambda s: known[s] if s in known else function(s), 0, 1, xtol=1e-7))


def _look_closer(segments: list[Segment]) -> list[Segment]:
    """Halve the steps around a near miss, where an eigenvalue may have crossed and returned."""
    for _ in range(_CLOSER_LOOKS):
        if len(segments) < 2:
            break
        points = [segments[0].first, *(segment.last for segment in segments)]
        margins = np.array([_margins(point) for point in points])
        counts = np.array([count_unstable(point) for point in points])
        before, here, after = margins[:-2], margins[1:-1], margins[2:]
        dips = (here <= np.minimum(before, after)) & (here < 0.3 * np.maximum(before, after))
        level = (counts[:-2] == counts[1:-1]) & (counts[1:-1] == counts[2:])
        misses = np.flatnonzero(dips.any(axis=1) & level)
        if not misses.size:
            break
        suspect = {*misses, *(misses + 1)}
        segments = [
            part
            for i, segment in enumerate(segments)
            for part in (_split(segment) if i in suspect else [segment])
        ]
    return segments


def _margins(point: Point) -> list[float]:
    """How near the real eigenvalues come to the axis, and how near the complex ones."""
    distance, real = np.abs(point.spectrum.real), np.abs(point.spectrum.imag) < _REAL
    return [part.min() if part.size else np.nan for part in (distance[real], distance[~real])]


def _signature(point: Point) -> _Signature:
    count = count_unstable(point)
    real = count and np.count_nonzero(np.abs(point.spectrum[:count].imag) < _REAL)
    return _Signature(count, int(real), bool(point.tangent[-1] > 0))


def _split(segment: Segment) -> tuple[Segment, ...]:
    """The halves, or the whole if its midpoint is so near a branch point that Newton fails."""
    try:
        return segment.halves()
    except ConvergenceError:
        return (segment,)


def _stations(segment: Segment, halvings: int) -> Iterator[Station]:
    """The stations after the first point of `segment`, up to its last."""
    last = _signature(segment.last)
    if _signature(segment.first) != last:
        if halvings:
            for part in _split(segment):
                yield from _stations(part, halvings - 1)
            return
        yield from _bifurcations(segment)
    yield Station(segment.last, last.unstable)


def _bifurcations(segment: Segment) -> list[Station]:
    """The bifurcations in a segment so short that its cubic can stand for the curve.

    That spares us Newton's method just where a branch point makes it singular.
    """
    low, high = sorted(map(count_unstable, segment))
    found: list[tuple[float, Station]] = []
    while low < high:
        share, station = _crossing(segment, low)
        found.append((share, station))
        low += station.multiplicity * (2 if station.kind == "hopf" else 1)
    turn = turning_point(segment, -1)
    if turn is not None:
        real = [i for i, (_, station) in enumerate(found) if station.kind == "branch"]
        if real:
            i = min(real, key=lambda i: abs(found[i][0] - turn))
            found[i] = found[i][0], found[i][1]._replace(kind="fold")
        else:  # the tip of a pitchfork, where an eigenvalue touches zero and returns
            found.append((turn, Station(segment.at(turn), high, "branch", 1)))
    return [station for _, station in sorted(found, key=lambda pair: pair[0])]


def _crossing(segment: Segment, rank: int) -> tuple[float, Station]:
    """Where the eigenvalue with `rank` others to its right is on the axis."""
    points = {0.0: segment.first, 1.0: segment.last}

    def growth(share: float) -> float:
        # Of a large graph's stable eigenvalues only a few are known, and any has the right sign.
        if share not in points:
            points[share] = segment.at(share)
        known = points[share].spectrum
        return float(known[: rank + 1][-1].real) - _NEUTRAL

    share = _root(growth)
    point = points[share]
    eigenvalue = point.spectrum[: rank + 1][-1]
    frequency = float(abs(eigenvalue.imag))
    tolerance = _TOGETHER * abs(growth(1.0) - growth(0.0)) + 100 * _NEUTRAL
    on_axis = np.abs(point.spectrum.real - eigenvalue.real) <= tolerance
    alike = np.abs(np.abs(point.spectrum.imag) - frequency) <= 1e-6 * frequency + _REAL
    together = int(np.count_nonzero(on_axis & alike))
    unstable = int(np.argmax(on_axis))
    if frequency < _REAL:
        return share, Station(point, unstable, "branch", together)
    return share, Station(point, unstable, "hopf", max(together // 2, 1), frequency)
