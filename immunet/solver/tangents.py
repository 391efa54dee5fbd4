"""How small disturbances grow along a run: the raw material of exponents and sensitivities."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from immunet.errors import ConvergenceError, ImmunetError
from immunet.model import Event, Model, State
from immunet.model.network import require_model
from immunet.model.timeline import Timeline
from immunet.solver.bdf import arrays
from immunet.solver.bdf.vectors import Vectors
from immunet.solver.linear.layout import arrange
from immunet.solver.solution import Solution, integrate
from immunet.solver.tolerances import check_tolerances
from immunet.support.checks import number, whole_number


@dataclasses.dataclass(frozen=True, eq=False)
class TangentGrowth:
    """Vector k grows by the factor ``exp(growth[i, k])`` from ``times[i]`` to ``times[i + 1]``."""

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
    """Run a model with `count` tangent vectors, which are kept orthonormal.

    The method is that of Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15, 9 (1980).

    The vectors may live on another graph: its nodes are joined by `coupling`, and node i follows
    the model's clone at position ``cells[i]``. That is how a reduced run carries the differences
    within the groups of the full network.
    """
    require_model(model)
    days = number("days", days, strict=True)
    rtol, atol = check_tolerances(rtol)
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
    directions = _directions(free, int(count), seed) * (y[vectors.entries] + vectors.tangents.floor)
    vectors.tangents.histories[:] = directions[:, None]

    times = np.linspace(0.0, days, whole_number("intervals", intervals, minimum=1) + 1)
    totals: list[np.ndarray] = []

    def visit(y: np.ndarray) -> None:
        totals.append(vectors.tangents.growth.copy())

    end = _follow(timeline, y, (rtol, atol), times, vectors, visit)
    with np.errstate(invalid="ignore"):  # a vector that events wiped out stays at minus infinity
        growth = np.nan_to_num(np.diff(totals, axis=0), nan=-np.inf, neginf=-np.inf)
    own, inocula = np.split(end.y, [timeline.variables])
    final = State.from_vector(own, model.index, model.kinetics.variables, end.conditions)
    return TangentGrowth(times, growth, final, inocula)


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
    rtol, atol = check_tolerances(rtol, atol)
    layout = arrays.coupling_of(timeline.model).layout
    others, starts = zip(*varied, strict=True)
    vectors = Vectors(timeline, layout, layout.clone, len(varied), rtol, others)
    histories = vectors.tangents.histories
    for history, start in zip(histories, starts, strict=True):
        history[:] = timeline.with_inocula(start - y)[vectors.entries]
    wanted, found = np.argsort(vectors.entries)[entries], []

    def visit(y: np.ndarray) -> None:
        found.append(np.vstack([y[entries], vectors.newest[:, wanted]]))

    _follow(timeline, timeline.with_inocula(y), (rtol, atol), times, vectors, visit)
    table = np.stack(found, axis=1)
    return table[0], table[1:]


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


def _follow(
    timeline: Timeline,
    y: np.ndarray,
    tolerances: tuple[float, float],
    times: np.ndarray,
    vectors: Vectors,
    visit: Callable[[np.ndarray], None],
) -> Solution:
    solution = integrate(timeline, y, tolerances, times, vectors=vectors, visit=visit)
    if solution.failure:
        raise ConvergenceError(str(solution.failure))
    return solution
