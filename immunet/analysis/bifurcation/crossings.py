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

from immunet.analysis.bifurcation.arclength import REAL, Arc, Point
from immunet.analysis.bifurcation.family import Family
from immunet.analysis.bifurcation.stepping import Path, stalled
from immunet.analysis.steady.spectra import RESOLUTION
from immunet.errors import ConvergenceError
from immunet.support.progress import Progress

_HALVINGS = 4  # each makes an arc's cubic 16 times as accurate
_MOST_HALVINGS = 20
_CLOSER_LOOKS = 6
_TOGETHER = 1e-4  # crossings within this share of the last, short arc are one


class LabelledPoint(NamedTuple):
    """A row of a result. At a bifurcation, `unstable` leaves out the eigenvalues on the axis."""

    point: Point
    unstable: int
    kind: str = ""
    multiplicity: int = 0
    frequency: float = 0.0
    off_axis: float = 0.0  # how far from the axis the critical eigenvalue still is


def locate_crossings(
    start: Point, behind: Path, ahead: Path
) -> tuple[list[LabelledPoint], tuple[str, str]]:
    """All points from the end of one path to that of the other, with the bifurcations between.

    The reasons for the two ends come with them.
    """
    (before, why_first), (after, why_last) = _along(behind), _along(ahead)
    rows = [*reversed(before), LabelledPoint(start, start.signature.unstable), *after]
    return _without_repeats(rows), (why_first, why_last)


def _without_repeats(rows: list[LabelledPoint]) -> list[LabelledPoint]:
    """Where an eigenvalue lingers within rounding of zero, one branch point is found many times."""
    kept: list[LabelledPoint] = []
    latest = None  # the position in `kept` of the last bifurcation
    for row in rows:
        if latest is not None and _is_repeat(kept[latest], row):
            if row.kind == "branch":
                kept[latest] = kept[latest]._replace(kind="branch")
            continue
        latest = len(kept) if row.kind else latest
        kept.append(row)
    return kept


def _is_repeat(first: LabelledPoint, second: LabelledPoint) -> bool:
    kinds = {first.kind, second.kind}
    if not kinds <= {"fold", "branch"} or first.multiplicity != second.multiplicity:
        return False
    # A true branch point can lie very close to a fold, so there the places must agree better.
    return abs(first.point.x[-1] - second.point.x[-1]) < (1e-9 if "fold" in kinds else 1e-6)


def _along(path: Path) -> tuple[list[LabelledPoint], str]:
    """The rows after a path's start, as far as its eigenvalues can be found."""
    rows: list[LabelledPoint] = []
    arcs = path.arcs
    with contextlib.suppress(ConvergenceError):
        arcs = _look_closer(arcs)
    with Progress("Locating bifurcations", total=len(arcs)) as progress:
        for done, arc in enumerate(arcs):
            try:
                rows.extend(_labelled(arc))
            except ConvergenceError as error:
                return rows, stalled(error)
            progress.update(done)
    return rows, path.stopped


def stability_table(family: Family, rows: list[LabelledPoint]) -> pd.DataFrame:
    """The columns that branches of steady states and of cycles share."""
    (axis,) = family.axes
    columns = {
        axis.name: np.array([axis.value(row.point.x.item(-1)) for row in rows]),
        "unstable": np.array([row.unstable for row in rows]),
        "stable": np.array([_is_stable(row) for row in rows]),
        "kind": [row.kind for row in rows],
    }
    return pd.DataFrame(columns, copy=False)


def _is_stable(row: LabelledPoint) -> bool:
    return not row.unstable and (bool(row.kind) or row.point.spectrum.stable)


def passes_branch_point(arc: Arc) -> bool:
    """Whether real eigenvalues cross within a step, other than the one of a fold."""
    first, last = arc.first.signature, arc.last.signature
    crossed = 0 if first.unstable == last.unstable else abs(first.real - last.real)
    return crossed != (first.rising != last.rising)


def turning_point(arc: Arc, position: int) -> float | None:
    """The share of `arc` at which the unknown at `position` turns back, if it does."""
    if arc.first.tangent[position] * arc.last.tangent[position] >= 0:
        return None
    return _root(lambda share: arc.at(share).tangent[position])


def _root(function: Callable[[float], float]) -> float:
    first, last = function(0.0), function(1.0)
    if first * last >= 0:  # by rounding, when the root is at an end
        return 0.0 if abs(first) < abs(last) else 1.0
    known = {0.0: first, 1.0: last}
    return float(brentq(lambda s: known[s] if s in known else function(s), 0, 1, xtol=1e-7))


def _look_closer(arcs: list[Arc]) -> list[Arc]:
    """Halve the steps around a near miss, where an eigenvalue may have crossed and returned."""
    for _ in range(_CLOSER_LOOKS):
        if len(arcs) < 2:
            break
        points = [arcs[0].first, *(arc.last for arc in arcs)]
        margins = _margins(points)
        counts = np.array([point.signature.unstable for point in points])
        before, here, after = margins[:-2], margins[1:-1], margins[2:]
        dips = (here <= np.minimum(before, after)) & (here < 0.3 * np.maximum(before, after))
        level = (counts[:-2] == counts[1:-1]) & (counts[1:-1] == counts[2:])
        misses = np.flatnonzero(dips.any(axis=1) & level)
        if not misses.size:
            break
        suspect = {*misses, *(misses + 1)}
        arcs = [
            part for i, arc in enumerate(arcs) for part in (_split(arc) if i in suspect else [arc])
        ]
    return arcs


def _margins(points: list[Point]) -> np.ndarray:
    """At each point, how near the real eigenvalues come to the axis, and how near the others."""
    spectra = [point.spectrum.values for point in points]
    starts, values = np.cumsum([0, *map(len, spectra[:-1])]), np.concatenate(spectra)
    real = np.abs(values.imag) < REAL
    distances = np.where(np.column_stack([real, ~real]), np.abs(values.real)[:, None], np.nan)
    return np.fmin.reduceat(distances, starts)


def _split(arc: Arc) -> tuple[Arc, ...]:
    """The halves, or the whole if its midpoint is so near a branch point that Newton fails."""
    try:
        return arc.halves()
    except ConvergenceError:
        return (arc,)


def _labelled(arc: Arc, halvings: int = 0) -> Iterator[LabelledPoint]:
    """The rows after the first point of `arc`, up to its last."""
    if arc.first.signature != arc.last.signature:
        if halvings < _HALVINGS or (halvings < _MOST_HALVINGS and _is_mixed(arc)):
            parts = _split(arc)
            if len(parts) > 1:
                for part in parts:
                    yield from _labelled(part, halvings + 1)
                return
        yield from _bifurcations(arc)
    yield LabelledPoint(arc.last, arc.last.signature.unstable)


def _is_mixed(arc: Arc) -> bool:
    """Whether a real crossing is beside a Hopf point, or a fold may be beside a branch point."""
    first, last = arc.first.signature, arc.last.signature
    crossed, real = last.unstable - first.unstable, last.real - first.real
    if crossed and real not in (0, crossed):
        return True
    return first.rising != last.rising and arc.needs_bisection()


def _bifurcations(arc: Arc) -> list[LabelledPoint]:
    """The bifurcations in an arc so short that its cubic can stand for the curve.

    That spares us Newton's method just where a branch point makes it singular.
    """
    low, high = sorted(end.signature.unstable for end in arc)
    found: list[tuple[float, LabelledPoint]] = []
    while low < high:
        share, row = _crossing(arc, low)
        found.append((share, row))
        low += row.multiplicity * (2 if row.kind == "hopf" else 1)
    turn = turning_point(arc, -1)
    if turn is not None:
        real = [i for i, (_, row) in enumerate(found) if row.kind == "branch"]
        if real:
            i = min(real, key=lambda i: abs(found[i][0] - turn))
            found[i] = found[i][0], found[i][1]._replace(kind="fold")
        else:  # the tip of a pitchfork, where an eigenvalue touches zero and returns
            tip = arc.at(turn)
            off_axis = float(np.abs(tip.system.eigenvalues(tip.x)).min())
            found.append((turn, LabelledPoint(tip, high, "branch", 1, 0.0, off_axis)))
    return [row for _, row in sorted(found, key=lambda pair: pair[0])]


def _crossing(arc: Arc, index: int) -> tuple[float, LabelledPoint]:
    """Where the eigenvalue with `index` others to its right is on the axis."""
    known = {0.0: arc.first.spectrum.values, 1.0: arc.last.spectrum.values}

    def growth(share: float) -> float:
        # Of a large graph's stable eigenvalues only a few are known, and any has the right sign.
        if share not in known:
            known[share] = arc.last.system.eigenvalues(arc.at(share).x)
        return float(known[share][: index + 1][-1].real)

    share = _root(growth)
    point, values = arc.at(share), known[share]
    eigenvalue = values[: index + 1][-1]
    frequency = float(abs(eigenvalue.imag))
    tolerance = _TOGETHER * abs(growth(1.0) - growth(0.0)) + 1e3 * RESOLUTION
    on_axis = np.abs(values.real - eigenvalue.real) <= tolerance
    alike = np.abs(np.abs(values.imag) - frequency) <= 1e-6 * frequency + REAL
    together = int(np.count_nonzero(on_axis & alike))
    unstable = int(np.argmax(on_axis))
    off_axis = float(abs(eigenvalue.real))
    if frequency < REAL:
        return share, LabelledPoint(point, unstable, "branch", together, 0.0, off_axis)
    pairs = max(together // 2, 1)
    return share, LabelledPoint(point, unstable, "hopf", pairs, frequency, off_axis)
