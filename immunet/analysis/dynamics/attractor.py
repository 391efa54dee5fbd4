"""`attractor`: what does the network settle into, and how far can that be trusted?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.activity import (
    ABSENT,
    activity_of,
    high_among,
    responders,
    response_from,
)
from immunet.analysis.dynamics.classifier import Classification, Classifier
from immunet.analysis.dynamics.extent import spread
from immunet.analysis.dynamics.reruns import Reruns, rerun
from immunet.analysis.dynamics.result import Attractor, Pattern
from immunet.analysis.dynamics.trajectory import OpenExperiment, Trajectory
from immunet.analysis.sentences import high_clones
from immunet.analysis.steady import require_thresholds
from immunet.errors import ImmunetError
from immunet.model import Antigen, Event, Inoculum, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.solver.failures import warn_of_runaway
from immunet.support.checks import number

RTOL = 1e-7  # a name does not hang on the last digits of a path, or else it is called sensitive
_LOOPS_UNSEEN = "the full network's loops may join patches that are counted apart here"

Lifting = tuple[Model, np.ndarray]  # a full network, and the group of each of its clones


def attractor(
    model: Model,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] | None = (),
    response_of: Any = None,
    max_days: float | None = None,
    rtol: float = RTOL,
) -> Attractor:
    """Follow a run through its events until it settles, and name what it settles into.

    Parameters
    ----------
    model : Model
        The network and its rates.
    start : State, optional
        By default, at rest. An equilibrium or an attractor, such as a row of a census, serves too.
    events : event or events, optional
        As in `simulate`. What never stops is part of the attractor: lasting antigen, inocula and
        knockouts, and changed parameters.
    response_of : clone, role or list, optional
        Those whose state makes ``.response`` immune or tolerant. By default, the clones of every
        `Antigen` and `Inoculum` among the events.
    max_days : float, optional
        How long to go on after the last event before saying "undecided". By default 50,000
        lifetimes of a B cell, and far longer while the run only creeps, which costs little. Chaos
        takes about 15,000 lifetimes to confirm.
    rtol : float
        The integrator's tolerance.

    Returns
    -------
    Attractor
        Its dynamics, extent and high clones, with the evidence and any caveat.

    Warns
    -----
    ImmunetWarning
        If a population grows beyond what any animal holds.

    Notes
    -----
    An unstable steady state is never the answer. A run that sits exactly on one, such as
    ``a = 0`` at the standard rates, is nudged off it, and the result says so.

    The experiment is repeated with its doses, and its populations all along the way, off by one
    part in a million. If that leads to another attractor, the result says so too.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> found = im.attractor(model, events=im.Antigen("Ab1", amount=200, stop=40, name="toxoid"))
    >>> print(found)
    steady, localized, immune: Ab1 high
    >>> found.responses, found.sensitive
    ({'toxoid': 'immune'}, False)
    """
    require_model(model)
    exposed, days = check_options(model, response_of, max_days)
    path = Trajectory(OpenExperiment.of(model, start, as_events(events), rtol))
    return describe(path, Classifier(path, days).classify(), exposed, days)


def reduced_attractor(
    model: Model,
    start: State,
    events: tuple[Event, ...],
    full: Model,
    labels: np.ndarray,
    response_of: Any = None,
) -> Attractor:
    """`attractor` for a reduction of `full`, whose clones lie in the groups at `labels`.

    The extent is judged on the full graph, whose loops the reduced one does not show.
    """
    exposed, days = check_options(model, response_of, None)
    path = Trajectory(OpenExperiment.of(model, start, events, RTOL))
    return describe(path, Classifier(path, days).classify(), exposed, days, (full, labels))


def check_options(
    model: Model, response_of: Any, max_days: float | None
) -> tuple[np.ndarray | None, float | None]:
    """The positions of the clones that give the response, and the days allowed."""
    exposed = None if response_of is None else model.positions(response_of)
    return exposed, None if max_days is None else number("max_days", max_days, strict=True)


def describe(
    path: Trajectory,
    found: Classification,
    exposed: np.ndarray | None,
    days: float | None,
    lifting: Lifting | None = None,
) -> Attractor:
    """Put a classified run into words, and test it with reruns."""
    experiment, model, window = path.experiment, path.experiment.settled, found.window
    warn_of_runaway(model, experiment.start, *path.peak)
    reruns = rerun(path, found, days) if found.dynamics != "undecided" or found.boundless else None
    activity = activity_of(experiment, window)
    table = {"activity": activity}
    for v, name in enumerate(model.kinetics.variables):
        table |= {f"{name}_min": window.y[:, v].min(0), f"{name}_max": window.y[:, v].max(0)}
    pattern = _pattern(experiment, activity, exposed, found.boundless, lifting)
    active = isinstance(pattern, Pattern) and pattern.extent != "virgin"
    looped = active and not lifting and model.wiring.graph_data.get("from_tree") is False
    evidence, caveat = _trust(reruns, found)
    conditions = model.conditions._replace(antigen=window.antigen[-1])
    antigens = (e.name for e in experiment.timeline.events if isinstance(e, Antigen | Inoculum))
    return Attractor(
        dynamics=found.dynamics,
        clones=pd.DataFrame(table, model.index),
        state=State.from_vector(found.y, model.index, model.kinetics.variables, conditions),
        lasting=found.events,
        exponent=found.exponent,
        exponent_error=found.exponent_error,
        period=found.period,
        days=found.days,
        amplification=reruns.amplification if reruns else None,
        sensitive=found.transient or bool(caveat),
        evidence=f"{found.evidence} {evidence}".strip(),
        caveat="; ".join(filter(None, [found.caveat, caveat, _LOOPS_UNSEEN * looped])),
        kinetics=model.kinetics,
        _pattern=pattern,
        _antigens=tuple(dict.fromkeys(filter(None, antigens))),
    )


def _trust(reruns: Reruns | None, found: Classification) -> tuple[str, str]:
    """The evidence from the reruns, and the caveat that they call for."""
    if reruns is None or found.transient:
        return "", ""
    size = f"a disturbance of one part in {1 / reruns.disturbance:,.0f}"
    factor = float(f"{reruns.amplification:.1g}")
    lost = reruns.amplification * reruns.disturbance > 0.99
    grew = "grew as large as the populations" if lost else f"grew {factor:,.0f}-fold"
    opening = f"On the way, {size} {grew if factor > 1 else 'did not grow'}"
    if reruns.elsewhere:
        advice = "Judge such an experiment by the shares of many nearby ones."
        evidence = f"{opening}, and rerun {reruns.count} with one ended elsewhere. {advice}"
        return evidence, f"sensitive, since {size} can change the outcome"
    alike = f", but {reruns.count} reruns with one ended alike" * (reruns.count > 2)
    return f"{opening}{alike}.", ""


def _pattern(
    experiment: OpenExperiment,
    activity: np.ndarray,
    exposed: np.ndarray | None,
    boundless: bool,
    lifting: Lifting | None,
) -> Pattern | str:
    model = experiment.settled
    try:
        low, top = require_thresholds(model)
    except ImmunetError as error:
        return f"{error} The extent and the responses need them too."
    high, stimulated = high_among(activity), ~np.isin(activity, ["resting", ABSENT])
    whole, groups = lifting or (model, slice(None))
    thresholds = [np.broadcast_to(each, high.shape)[groups] for each in (low, top)]
    extent, patches = spread(whole, high[groups], stimulated[groups], thresholds)
    antigens = responders(experiment)
    if exposed is None and antigens:
        exposed = np.concatenate(list(antigens.values()))
    judged = not (boundless or exposed is None or not (antigens or exposed.size))
    names = [model.clones[i] for i in np.flatnonzero(high)]
    return Pattern(
        *(extent, patches, names, high_clones(model, names)),
        response=response_from(activity[exposed]) if judged else None,
        responses={
            k: None if boundless else response_from(activity[i]) for k, i in antigens.items()
        },
    )
