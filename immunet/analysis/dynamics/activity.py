"""Each clone's part in an attractor, and what that makes of the responses to antigens."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from immunet.analysis.dynamics.trajectory import OpenExperiment, Window
from immunet.analysis.steady import is_high, peak_field, require_thresholds
from immunet.model import Antigen, Inoculum

Response = Literal["immune", "tolerant", "neither"]

UNDEFINED = "not defined"
ABSENT = "knocked out"


def activity_of(experiment: OpenExperiment, window: Window) -> np.ndarray:
    """For each clone, the first of the words below that fits."""
    model = experiment.settled
    fits: dict[str, Any] = {ABSENT: ~experiment.present}
    if model.thresholds is None:
        return np.where(fits[ABSENT], ABSENT, UNDEFINED)
    form, y = model.kinetics.form, window.y.swapaxes(0, 1)
    assert form.felt is not None
    with np.errstate(all="ignore"):  # a runaway ends at the largest floats
        fields = [(model.J @ y[v].T).T for v in form.sources]
        h = form.evaluate(form.felt, y, fields, window.antigen, model.rates)
        high = is_high(model, y[form.sources[0]], h)
    fits |= {
        "high": high.all(axis=0),
        "high at times": high.any(axis=0),
        "suppressed": h.min(axis=0) >= peak_field(model),
        "stimulated": h.max(axis=0) >= model.thresholds[0],
    }
    return np.select(list(fits.values()), list(fits), "resting")


def high_among(activity: np.ndarray) -> np.ndarray:
    """A mask of the clones that are high, if only at times."""
    return np.isin(activity, ["high", "high at times"])


def responders(experiment: OpenExperiment) -> dict[Hashable, np.ndarray]:
    """The positions of each antigen's clones, by its name or else its position among the events.

    A clone is left out if it binds so weakly that it stays below the threshold of activation
    while the antigen's best binder is at the peak: under a tenth as well, at the standard rates.
    """
    model, timeline = experiment.settled, experiment.timeline
    weakest = np.broadcast_to(require_thresholds(model)[0] / peak_field(model), len(model.clones))
    found: dict[Hashable, np.ndarray] = {}
    for k, (event, target) in enumerate(zip(timeline.events, timeline.targets, strict=True)):
        if isinstance(event, Antigen | Inoculum):
            clones, affinities, _ = target
            binds = (affinities > 0) & (affinities >= weakest[clones] * affinities.max())
            label = event.name or k
            found[label] = np.union1d(found.get(label, clones[:0]), clones[binds])
    return found


def response_from(activity: np.ndarray) -> Response:
    """The response of clones with these activities. Those that are knocked out have no say."""
    kinds = set(activity) - {ABSENT}
    if kinds == {"high"}:
        return "immune"
    return "tolerant" if kinds == {"suppressed"} else "neither"
