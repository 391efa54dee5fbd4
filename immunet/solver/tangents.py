"""How small disturbances grow along a run: the raw material of Lyapunov exponents."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from immunet.errors import ConvergenceError, ImmunetError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.kinetics import Slopes
from immunet.model.network import require_model
from immunet.solver import recording
from immunet.solver.formula import POINTS
from immunet.solver.integrator import Integrator, Stalled, check_tolerances
from immunet.solver.layout import Layout, arrange
from immunet.solver.schedule import Schedule
from immunet.solver.step import workspace
from immunet.solver.variational import Tangents, scale_of
from immunet.support.checks import number, whole_number
from immunet.support.memory import require_memory
from immunet.support.progress import Progress

_SLACK = 10  # on the tolerance of the vectors, of which only an average rate is wanted


@dataclasses.dataclass(frozen=True, eq=False)
class TangentGrowth:
    """``growth[i, k]`` is the log stretch of vector k from ``times[i]`` to ``times[i + 1]``."""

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

    The vectors may live on another graph, in a run without an `Inoculum`: its nodes are joined by
    `coupling`, and node i has the slopes of the model's clone at position ``cells[i]``. That is
    how a reduced run carries the disturbances of the full network.
    """
    require_model(model)
    days = number("days", days, strict=True)
    rtol, atol = check_tolerances(rtol, None)
    schedule = Schedule(model, days, as_events(events))
    y = schedule.extend_state(model.vector(start))
    own = schedule.coupling.layout
    layout = own if coupling is None else arrange(sp.csr_array(coupling))
    clone = layout.clone if cells is None else np.asarray(cells)[layout.clone]
    tangents = _allocate(layout, np.argsort(own.clone)[clone], count, rtol)
    # An inoculum is given, not disturbed: it only follows the disturbances of the clones.
    free = np.tile(clone < len(model.clones), 2)
    scale = scale_of(y.reshape(2, -1)[:, clone].ravel())
    tangents.histories[:] = (_directions(free, count, seed) * scale)[:, None]

    nothing = recording.select(schedule.coupling.J, own, np.empty(0, int))
    output = recording.recorder(nothing, 0)
    integrator = Integrator(schedule.coupling, schedule.rates, rtol, atol, output, tangents)
    times = np.linspace(0.0, days, whole_number("intervals", intervals, minimum=1) + 1)
    totals = _integrate(integrator, tangents, schedule, y, times)
    last = integrator.y.reshape(2, -1)
    final = State.from_vector(last[:, : len(model.clones)], model.index)
    return TangentGrowth(times, np.diff(totals, axis=0), final, last[1, len(model.clones) :])


def _allocate(layout: Layout, source: np.ndarray, count: int, rtol: float) -> Tangents:
    count = whole_number("count", count, minimum=1)
    shape = (count, POINTS + 1, 2 * source.size)
    require_memory(8.0 * np.prod(shape), f"Following {count:,} vectors", "Ask for fewer.")
    return Tangents(
        layout=layout,
        source=source,
        histories=np.empty(shape),
        growth=np.zeros(count),
        tolerance=_SLACK * rtol,
        slopes=np.empty((len(Slopes._fields), source.size)),
        scale=np.empty(2 * source.size),
        work=workspace(layout),
    )


def _directions(free: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Random orthonormal rows, zero outside the `free` entries."""
    if count > free.sum():
        raise ImmunetError(
            f"count is {count}, but there are only {free.sum()} exponents: two for each clone."
        )
    random = np.random.default_rng(whole_number("seed", seed))
    directions = np.zeros((int(count), free.size))
    directions[:, free] = np.linalg.qr(random.standard_normal((free.sum(), int(count))))[0].T
    return directions


def _integrate(
    integrator: Integrator, tangents: Tangents, schedule: Schedule, y: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The growth up to each of `times`."""
    totals = np.zeros((times.size, tangents.growth.size))
    with Progress("Following disturbances", times[-1]) as progress:
        for start, stop, antigen, doses in schedule.stretches():
            y[schedule.size :] += doses
            integrator.restart(y, antigen)
            for day in np.union1d(times[(times > start) & (times < stop)], [stop]):
                try:
                    for elapsed in integrator.advance(day - start, np.empty(0)):
                        progress.update(start + elapsed)
                except Stalled:
                    raise ConvergenceError(
                        f"Steps stalled on day {start + integrator.clock['elapsed']:.6g}. "
                        "Simulate the same run to see why, or stop earlier."
                    ) from None
                totals[np.searchsorted(times, day)] = tangents.growth
            y = integrator.y
    return totals
