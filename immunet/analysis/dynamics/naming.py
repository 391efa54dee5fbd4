"""`attractor`: what does the network settle into, and will it stay there?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.extent import spread
from immunet.analysis.dynamics.pursuit import PATIENCE, Pursuit, lifetime
from immunet.analysis.dynamics.trajectory import Trajectory, Window
from immunet.analysis.dynamics.verdict import Attractor, Response
from immunet.analysis.steady import is_high, peak_field
from immunet.errors import ImmunetError
from immunet.model import Event, Injection, Model, State
from immunet.model.events import as_events
from immunet.support.checks import number
from immunet.support.progress import Progress


def attractor(
    model: Model,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] | None = (),
    antigen: Any = None,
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
    antigen : clone or clones, optional
        Those whose state makes the response immune or tolerant. By default, the clones of every
        `Antigen` and `Inoculum` among the events.
    max_days : float, optional
        How long to go on after the last event before saying "undecided". By default
        ``50_000 / d_B``. Chaos takes about ``15_000 / d_B`` to confirm.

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
    if not isinstance(model, Model):
        raise ImmunetError(f"Expected a Model, not a {type(model).__name__}. Use Model(graph).")
    events = as_events(events)
    exposed = _exposed(model, events, antigen)
    days = PATIENCE * lifetime(model) if max_days is None else max_days
    pursuit = Pursuit(Trajectory(model, start, events), number("max_days", days, strict=True))
    with Progress("Following the run") as progress:
        finding = pursuit.conclude(progress)

    roles = _roles(model, finding.window)
    high = np.isin(roles, ["high", "high at times"])
    extent, patches = spread(model, high, roles != "resting")
    b, a, _ = finding.window
    ranges = {"b_min": b.min(0), "b_max": b.max(0), "a_min": a.min(0), "a_max": a.max(0)}
    return Attractor(
        dynamics=finding.dynamics,
        extent=extent,
        response=_response(set(roles[exposed])),
        high=[model.clones[i] for i in np.flatnonzero(high)],
        patches=patches,
        clones=pd.DataFrame({"role": roles} | ranges, model.index),
        state=finding.state,
        exponent=finding.exponent,
        exponent_error=finding.exponent_error,
        period=finding.period,
        days=finding.days,
        evidence=finding.evidence,
        caveat=finding.caveat,
    )


def _exposed(model: Model, events: tuple[Event, ...], antigen: Any) -> np.ndarray:
    if antigen is not None:
        return model.positions(antigen)
    given = [model.positions(e.clones) for e in events if not isinstance(e, Injection)]
    return np.concatenate([np.empty(0, np.intp), *given])


def _roles(model: Model, window: Window) -> np.ndarray:
    """Each clone's part in the attractor: the first of these that fits."""
    high = is_high(window.a, window.h, model.rates)
    fits = {
        "high": high.all(axis=0),
        "high at times": high.any(axis=0),
        "suppressed": window.h.min(axis=0) >= peak_field(model.rates),
        "stimulated": window.h.max(axis=0) >= model.rates.theta_1,
    }
    return np.select(list(fits.values()), list(fits), "resting")


def _response(roles: set[str]) -> Response | None:
    if roles == {"high"}:
        return "immune"
    if roles == {"suppressed"}:
        return "tolerant"
    return "neither" if roles else None
