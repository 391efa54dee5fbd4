"""Following a timeline, and gathering what is recorded on the way."""

import dataclasses
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from immunet.kinetics.names import field_name
from immunet.model.conditions import Conditions
from immunet.model.timeline import Segment, Timeline
from immunet.solver import arrays, failures
from immunet.solver.inocula import FATES
from immunet.solver.integrator import Integrator
from immunet.solver.member import Failed


@dataclasses.dataclass(frozen=True)
class Stats:
    """What a run cost, and why it ended.

    Attributes
    ----------
    steps, rejected : int
        The steps that the integrator took, and those that it tried and found too long. In a very
        large network, fast clones take shorter steps within these, which are not counted.
    krylov_solves : int
        How often its linear equations needed GMRES, the slower of its iterations.
    seconds : float
        The time spent.
    stopped : str
        Why the run ended.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200))
    >>> run.stats.steps > run.stats.rejected
    True
    """

    steps: int
    rejected: int
    krylov_solves: int
    seconds: float
    stopped: str


class Unlabelled(NamedTuple):
    """What a `State` is made from, once it is asked for. By default, it has no antigen."""

    y: np.ndarray
    conditions: Conditions | None = None


class Course(NamedTuple):
    """What was computed, up to the `day` that was reached."""

    times: np.ndarray
    tables: dict[str, np.ndarray]  # the variables and the fields: days by clones
    inocula: np.ndarray
    fates: np.ndarray
    final: Unlabelled
    stats: Stats
    day: float
    failure: str | None


def fate_columns(labels: Iterable[Any], fates: np.ndarray) -> dict[str, float]:
    """The inocula's fates as part of one row, in columns such as ``load[virus]``."""
    names = [label if isinstance(label, str) else f"inoculum {label}" for label in labels]
    return {
        f"{measure}[{name}]": value
        for name, row in zip(names, fates.tolist(), strict=True)
        for measure, value in zip(FATES, row, strict=True)
    }


def integrate(
    timeline: Timeline,
    y: np.ndarray,
    segments: Iterable[Segment],
    times: np.ndarray,
    recorded: np.ndarray | None,
    tolerances: tuple[float, float],
    fates: np.ndarray | None = None,
) -> Course:
    """Go from `y` through some segments, and record the clones at `recorded`, or all.

    `fates` are those of the inocula so far, if the segments are not the timeline's first.
    """
    began, model = time.perf_counter(), timeline.model
    form, coupling = model.kinetics.form, arrays.coupling_of(model)
    selection = coupling.everything if recorded is None else coupling.watching(recorded)
    integrator = Integrator(timeline, *tolerances, selection, times)
    output, stepper = integrator.problem.output, integrator.stepper
    if fates is not None:
        integrator.problem.fates[:] = fates
    failure = None
    try:
        for _ in integrator.follow(y, segments, "Simulating"):
            pass
    except Failed as failed:
        failure = failures.explain(integrator, failed)
    rows, names = int(stepper["output"]), (*form.variables, *map(field_name, form.fields))
    tables = {name: output.tables[0, k, :rows] for k, name in enumerate(names)}
    last = integrator.y if failure else integrator.arrived
    day, fates = integrator.day, integrator.fates
    final = Unlabelled(last[: timeline.variables], failures.conditions_of(integrator, last))
    if not failure:
        peak = failures.peak_of(integrator, output.tables[0, : len(form.variables)], recorded)
        failures.warn_of_runaway(model, y, *peak)
        integrator.release()
    stats = Stats(
        steps=int(stepper["steps"]),
        rejected=int(stepper["rejected"]),
        krylov_solves=int(stepper["krylov_solves"]),
        seconds=time.perf_counter() - began,
        stopped=f"failed on day {day:.6g}" if failure else "finished",
    )
    return Course(times[:rows], tables, output.inocula[:rows], fates, final, stats, day, failure)
