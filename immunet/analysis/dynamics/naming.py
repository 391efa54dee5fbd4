"""`attractor`: what does the network settle into, and will it stay there?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.extent import spread
from immunet.analysis.dynamics.pursuit import Pursuit
from immunet.analysis.dynamics.trajectory import Trajectory, Window
from immunet.analysis.dynamics.verdict import Attractor, Response
from immunet.analysis.steady import is_high, peak_field
from immunet.model import Event, Injection, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.support.checks import number
from immunet.support.progress import Progress

_LOOPS_UNSEEN = "the full network's loops may join patches that are counted apart here"


def attractor(
    model: Model,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] | None = (),
    response_of: Any = None,
    max_days: float | None = None,
) -> Attractor:
    """Follow a run through its events until it settles, and name what it settles into.

    Parameters
    ----------
    model : Model
    start : State, optional
        By default virgin.
    events : Antigen, Injection or Inoculum, or several
        As in `simulate`. Antigen that never stops is part of the attractor.
    response_of : clone or clones, optional
        Those whose state makes the response immune or tolerant. By default, the clones of every
        `Antigen` and `Inoculum` among the events.
    max_days : float, optional
        How long to go on after the last event before saying "undecided". By default
        ``50_000 / d_B``, and far longer while the run only creeps, which costs little. Chaos takes
        about ``15_000 / d_B`` to confirm.

    Returns
    -------
    Attractor

    Notes
    -----
    An unstable steady state is never the answer. A run that sits exactly on one, such as
    ``a = 0`` at the standard rates, is nudged off it, and the result says so.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> print(attractor(model, events=im.Antigen("Ab1", amount=200, stop=40)))
    steady, localized, immune: Ab1 high
    """
    require_model(model)
    events = as_events(events)
    exposed = _exposed(model, events, response_of)
    days = None if max_days is None else number("max_days", max_days, strict=True)
    return _follow(Trajectory(model, start, events), exposed, days)


def reduced_attractor(
    model: Model, start: State, events: tuple[Event, ...], full: Model, labels: np.ndarray
) -> Attractor:
    """`attractor` for a reduction of `full`, whose clones lie in the cells at `labels`.

    The extent is judged on the full graph, whose loops the reduced one does not show.
    """
    exposed = _exposed(model, events, None)
    return _follow(Trajectory(model, start, events), exposed, None, (full, labels))


def _follow(
    path: Trajectory,
    exposed: np.ndarray,
    days: float | None,
    lifted: tuple[Model, np.ndarray] | None = None,
) -> Attractor:
    model, pursuit = path.model, Pursuit(path, days)
    with Progress("Following the run") as progress:
        finding = pursuit.conclude(progress)

    activity = _activity(model, finding.window)
    high = np.isin(activity, ["high", "high at times"])
    whole, cells = lifted or (model, slice(None))
    extent, patches = spread(whole, high[cells], activity[cells] != "resting")
    b, a, _ = finding.window
    ranges = {"b_min": b.min(0), "b_max": b.max(0), "a_min": a.min(0), "a_max": a.max(0)}
    return Attractor(
        dynamics=finding.dynamics,
        extent=extent,
        response=None if finding.boundless else _response(set(activity[exposed])),
        high=[model.clones[i] for i in np.flatnonzero(high)],
        patches=patches,
        clones=pd.DataFrame({"activity": activity} | ranges, model.index),
        state=finding.state,
        exponent=finding.exponent,
        exponent_error=finding.exponent_error,
        period=finding.period,
        days=finding.days,
        evidence=finding.evidence,
        caveat="; ".join(
            filter(None, [finding.caveat, "" if lifted else _doubt_of_extent(model, extent)])
        ),
    )


def _doubt_of_extent(model: Model, extent: str) -> str:
    looped = model.wiring.graph_data.get("from_tree") is False and extent != "virgin"
    return _LOOPS_UNSEEN if looped else ""


def _exposed(model: Model, events: tuple[Event, ...], named: Any) -> np.ndarray:
    if named is not None:
        return model.positions(named)
    given = [model.positions(e.clones) for e in events if not isinstance(e, Injection)]
    return np.concatenate([np.empty(0, np.intp), *given])


def _activity(model: Model, window: Window) -> np.ndarray:
    """Each clone's part in the attractor: the first of these that fits."""
    high = is_high(model, window.a, window.h)
    fits = {
        "high": high.all(axis=0),
        "high at times": high.any(axis=0),
        "suppressed": window.h.min(axis=0) >= peak_field(model.rates),
        "stimulated": window.h.max(axis=0) >= model.rates.theta_1,
    }
    return np.select(list(fits.values()), list(fits), "resting")


def _response(activity: set[str]) -> Response | None:
    if activity == {"high"}:
        return "immune"
    if activity == {"suppressed"}:
        return "tolerant"
    return "neither" if activity else None
