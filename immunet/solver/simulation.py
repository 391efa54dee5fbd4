"""`simulate`: from a model, a start and events to a labelled run."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from immunet.model import Event, Model, State
from immunet.model.network import require_model
from immunet.model.resting import check_rest
from immunet.model.timeline import Timeline
from immunet.solver.noise import Noise, checked_noise
from immunet.solver.run import Run, Unlabelled, run_of
from immunet.solver.solution import integrate
from immunet.solver.times import output_times
from immunet.solver.tolerances import DEFAULT_RTOL, check_tolerances
from immunet.support.checks import number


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
    noise: Noise | None = None,
) -> Run:
    """Integrate a model from day 0 to `days`.

    Parameters
    ----------
    model : Model
    days : float
    start : State, optional
        By default, at rest. It may be another run's ``final``, even from another graph: clones are
        matched by name or by role, and new ones are at rest.
    events : event or events, optional
        Any of `Antigen`, `Injection`, `Inoculum`, `Depletion`, `Knockout` and `Change`.
    times : int or array, optional
        The days on which to give results, or how many evenly spaced ones. By default, round days:
        up to 4,000 of them, and fewer where more than 1,000 clones are recorded. They do not affect
        the steps.
    record : clone, role or list, optional
        The clones to keep in the tables; by default, all.
    rtol, atol : float
        No step errs by more than ``rtol * y + atol`` in any one population. `atol` is by default
        ``rtol / 100``.
    noise : Noise, optional
        Count cells whole, and let them be born and die by chance. The steps are then chosen for
        the statistics; a tighter `rtol` shortens them, and a looser one changes nothing.

    Returns
    -------
    Run

    Raises
    ------
    SimulationError
        If the run cannot be finished. Its ``run`` holds the part that was computed.

    Warns
    -----
    ImmunetWarning
        If a population grows beyond what any animal holds.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 365, events=[im.Antigen("Ab1", amount=200, start=0, stop=40)])
    >>> round(run.final.a["Ab1"])
    9797
    """
    require_model(model)
    days = number("days", days, strict=True)
    tolerances = check_tolerances(rtol, atol)
    y, noise = model.vector(start), checked_noise(noise, model.kinetics)
    if start is None and noise is None:
        check_rest(model.kinetics.form, model.rates, model.resting)
    timeline = Timeline(model, days, events)
    recorded = None if record is None else pd.unique(model.positions(record))
    clones = model.index if recorded is None else model.index[recorded]
    form, count = model.kinetics.form, len(model.clones if recorded is None else recorded)
    times = output_times(times, days, count, len(form.variables) + len(form.fields))
    solution = integrate(
        timeline, timeline.with_inocula(y), tolerances, times, recorded, noise=noise
    )
    return run_of(timeline, solution, clones, Unlabelled(y), *tolerances, noise)
