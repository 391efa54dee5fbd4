"""How small disturbances grow along a run: the raw material of exponents and sensitivities."""

import copy
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from immunet.errors import ConvergenceError, ImmunetError
from immunet.model import Event, Model, State
from immunet.model.network import require_model
from immunet.model.timeline import Timeline
from immunet.solver import arrays, failures
from immunet.solver.integrator import Integrator
from immunet.solver.layout import arrange
from immunet.solver.member import Failed
from immunet.solver.variational import scale_of
from immunet.solver.vectors import Vectors
from immunet.support.checks import number, whole_number


@dataclasses.dataclass(frozen=True, eq=False)
class TangentGrowth:
    """``growth[i, k]`` is the log segment of vector k from ``times[i]`` to ``times[i + 1]``."""

    times: np.ndarray
    growth: np.ndarray
    final: State
    inocula: np.ndarray  # what is left of each at the end


def tangent_growth(
    model: Model,
    start: State | None,
    days: float,
    *,
    count: int = 1,
    intervals: int = 200,
    events: Event | Iterable[Event] = (),
    coupling: sp.csr_array | None = None,
    cells: np.ndarray | None = None,
    seed: int = 0,
    rtol: float = 1e-6,
) -> TangentGrowth:
    """Run a model with `count` tangent vectors, which are kept orthonormal (Benettin's method).

    The vectors may live on another graph: its nodes are joined by `coupling`, and node i follows
    the model's clone at position ``cells[i]``. That is how a reduced run carries the differences
    within the groups of the full network.
    """
    require_model(model)
    days = number("days", days, strict=True)
    rtol, atol = arrays.check_tolerances(rtol, None)
    timeline = Timeline(model, days, events)
    y = timeline.with_inocula(model.vector(start))
    layout = (
        arrays.coupling_of(model).layout if coupling is None else arrange(sp.csr_array(coupling))
    )
    clone = layout.clone if cells is None else np.asarray(cells)[layout.clone]
    felt = timeline if coupling is None else _unseen_by_inocula(timeline)
    vectors = Vectors(felt, layout, clone, whole_number("count", count, minimum=1), rtol)
    # An inoculum is given, not disturbed: it only follows the disturbances of the clones.
    present = np.resize(next(timeline.segments()).present, timeline.variables)
    free = np.append(present, np.zeros(timeline.size - present.size, bool))[vectors.entries]
    directions = _directions(free, int(count), seed) * scale_of(y[vectors.entries])
    vectors.tangents.histories[:] = directions[:, None]

    integrator = Integrator(timeline, rtol, atol, vectors=vectors)
    times = np.linspace(0.0, days, whole_number("intervals", intervals, minimum=1) + 1)
    totals = [vectors.tangents.growth.copy() for _ in _follow(integrator, y, times)]
    last = integrator.y
    with np.errstate(invalid="ignore"):  # a vector that events wiped out stays at minus infinity
        growth = np.nan_to_num(np.diff(totals, axis=0), nan=-np.inf, neginf=-np.inf)
    conditions = failures.conditions_of(integrator, last)
    own = last[: timeline.variables]
    final = State.from_vector(own, model.index, model.kinetics.variables, conditions)
    return TangentGrowth(times, growth, final, last[timeline.variables :])


def derivatives(
    timeline: Timeline,
    y: np.ndarray,
    varied: Sequence[tuple[Timeline, np.ndarray]],
    times: np.ndarray,
    entries: np.ndarray,
    rtol: float = 1e-9,
    atol: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A run from the clones' state `y`, and its derivative in each of several directions.

    A direction is given as where one unit along it leads: another timeline with its start. That
    may have other rates, antigen amounts, doses and depleted shares, and its inocula another
    growth, crowding or clearance; its days and clones must be the same. Errors are controlled best
    if one unit is a change of the order of the value itself.

    Returns
    -------
    values : numpy.ndarray
        `times` by `entries`, which are positions in a state that the inocula follow.
    derivatives : numpy.ndarray
        Directions by `times` by `entries`.
    """
    rtol, atol = arrays.check_tolerances(rtol, atol)
    layout = arrays.coupling_of(timeline.model).layout
    others, starts = zip(*varied, strict=True)
    vectors = Vectors(timeline, layout, layout.clone, len(varied), rtol, others)
    histories = vectors.tangents.histories
    for history, start in zip(histories, starts, strict=True):
        history[:] = timeline.with_inocula(start - y)[vectors.entries]
    integrator = Integrator(timeline, rtol, atol, vectors=vectors)
    wanted = np.argsort(vectors.entries)[entries]
    found = np.empty((1 + len(varied), times.size, wanted.size))
    for k in _follow(integrator, timeline.with_inocula(y), times):
        newest = integrator.problem.stencil.rows[0]
        found[0, k] = integrator.problem.history[newest, wanted]
        found[1:, k] = histories[:, newest, wanted]
    return found[0], found[1:]


def _unseen_by_inocula(timeline: Timeline) -> Timeline:
    """The timeline for disturbances that sum to 0 in each group, which no inoculum notices."""
    if timeline.inocula:
        none, timeline = sp.csr_array(timeline.inocula.clears.shape), copy.copy(timeline)
        timeline.inocula = dataclasses.replace(timeline.inocula, affinities=none, clears=none)  # type: ignore[type-var]
    return timeline


def _directions(free: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Random orthonormal rows, zero outside the `free` entries."""
    if count > free.sum():
        raise ImmunetError(
            f"count is {count}, but there are only {free.sum()} exponents: one for each variable "
            "of each clone."
        )
    random = np.random.default_rng(whole_number("seed", seed))
    directions = np.zeros((count, free.size))
    directions[:, free] = np.linalg.qr(random.standard_normal((free.sum(), count)))[0].T
    return directions


def _follow(integrator: Integrator, y: np.ndarray, times: np.ndarray) -> Iterator[int]:
    """Yield the position of each of `times` as the integrator reaches it."""
    segments = integrator.timeline.segments()
    try:
        for k in integrator.follow(y, segments, "Following disturbances", times):
            if k is not None:
                yield k
    except Failed as failed:
        raise ConvergenceError(failures.explain(integrator, failed)) from None
