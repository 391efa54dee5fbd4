"""`simulate`: from a model, a start and events to a labelled run."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from immunet.errors import SimulationError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.solver import recording
from immunet.solver.integrator import Integrator, Stalled, check_tolerances
from immunet.solver.run import Run, Stats
from immunet.solver.schedule import Schedule
from immunet.solver.times import output_times
from immunet.support.checks import number
from immunet.support.progress import Progress

# Large networks can amplify an error a hundred thousand times within a year.
DEFAULT_RTOL = 1e-9
_NO_EVENTS = pd.Index([], dtype=int, name="event")


def simulate(
    model: Model,
    days: float,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] = (),
    times: Any = None,
    record: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> Run:
    """Integrate a model from day 0 to `days`.

    Parameters
    ----------
    model : Model
    days : float
    start : State, optional
        By default virgin. It may be another run's ``final``, even from another graph: clones are
        matched by name, and new ones are virgin.
    events : Antigen, Injection or Inoculum, or several
    times : int or array, optional
        The days on which to give results, or how many evenly spaced ones. By default, round days:
        up to 4,000 of them, and fewer where more than 1,000 clones are recorded. They do not affect
        the steps.
    record : clone or clones, optional
        The clones to keep in the tables; by default, all.
    rtol, atol : float
        No step errs by more than ``rtol * y + atol`` in any one population. `atol` is by default
        ``rtol / 100``.

    Returns
    -------
    Run

    Raises
    ------
    SimulationError
        If the run cannot be finished. Its ``run`` holds the part that was computed.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = simulate(model, 365, events=[im.Antigen("Ab1", amount=200, start=0, stop=40)])
    >>> round(run.final.a["Ab1"])
    9797
    """
    began = time.perf_counter()
    require_model(model)
    days = number("days", days, strict=True)
    rtol, atol = check_tolerances(rtol, atol)
    events = as_events(events)
    y = model.vector(start)
    schedule = Schedule(model, days, events)
    clones, selection = _choose(model, schedule, record)
    times = output_times(times, days, len(clones))
    output = recording.recorder(selection, times.size)
    integrator = Integrator(schedule.coupling, schedule.rates, rtol, atol, output)

    day, finished = _integrate(integrator, schedule, y, times, days)

    clock, last = integrator.clock, integrator.y.reshape(2, -1)
    rows = pd.Index(times[: clock["output"]], name="day", copy=False)
    b, a, h = (_table(table[:, : len(clones)], rows, clones) for table in output[:3])
    run = Run(
        b=b,
        a=a,
        h=h,
        inocula=_table(output.a[:, len(clones) :], rows, _event_labels(schedule)),
        final=State.from_vector(last[:, : len(model.clones)], model.index),
        stats=Stats(
            steps=int(clock["steps"]),
            rejected=int(clock["rejected"]),
            krylov_solves=int(clock["krylov_solves"]),
            seconds=time.perf_counter() - began,
            stopped="finished" if finished else f"failed on day {day:.6g}",
        ),
        model=model,
        days=days,
        start=State.from_vector(y, model.index),
        events=events,
        rtol=rtol,
        atol=atol,
    )
    if not finished:
        error = SimulationError(_explain(model, last, day), day, run)
        error.add_note("The error's .run holds the part that was computed.")
        raise error
    return run


def _choose(model: Model, schedule: Schedule, record: Any) -> tuple[pd.Index, recording.Selection]:
    """The recorded clones, and how to record them with the inocula after them."""
    coupling = schedule.coupling
    if record is None:
        return model.index, coupling.everything
    positions = pd.unique(model.positions(record))
    nodes = np.concatenate([positions, np.arange(len(model.clones), schedule.size)])
    return model.index[positions], recording.select(coupling.J, coupling.layout, nodes)


def _integrate(
    integrator: Integrator, schedule: Schedule, y: np.ndarray, times: np.ndarray, days: float
) -> tuple[float, bool]:
    """Run through the schedule. Returns the day reached, and whether that is the end."""
    y = schedule.extend_state(y)
    with Progress("Simulating", days) as progress:
        for start, stop, antigen, doses in schedule.stretches():
            y[schedule.size :] += doses
            integrator.restart(y, antigen)
            try:
                for elapsed in integrator.advance(stop - start, _due(times, start, integrator)):
                    progress.update(start + elapsed)
            except Stalled:
                return start + float(integrator.clock["elapsed"]), False
            y = integrator.y
    return days, True


def _due(times: np.ndarray, start: float, integrator: Integrator) -> np.ndarray:
    """Output times counted from `start`. One that falls on an event is taken again, after it."""
    integrator.clock["output"] = np.searchsorted(times, start)
    return times - start


def _table(values: np.ndarray, days: pd.Index, columns: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(values[: len(days)], days, columns, copy=False)


def _event_labels(schedule: Schedule) -> pd.Index:
    if not schedule.inocula:
        return _NO_EVENTS.view()  # a new index would take a twentieth of a small run's time
    return pd.Index(list(schedule.inocula), name="event")


def _explain(model: Model, last: np.ndarray, day: float) -> str:
    variable, node = np.unravel_index(last.argmax(), last.shape)
    if node < len(model.clones):
        largest = f"{'ba'[variable]} of {model.clones[node]!r}"
        remedy = "Check the rates, affinities and doses for extreme values, or stop earlier."
    else:
        largest, remedy = "an Inoculum", "Give it a capacity, or a lower growth."
    cause = "a population outgrew the range of floats" if last.max() > 1e100 else "steps stalled"
    return (
        f"The run failed on day {day:.6g}: {cause}. The largest is {largest}, at {last.max():.3g}. "
        f"{remedy}"
    )
