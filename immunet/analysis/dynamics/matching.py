"""Whether two runs of one experiment have reached the same attractor."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from immunet.analysis.dynamics.activity import activity_of, high_among
from immunet.analysis.dynamics.classifier import Classification
from immunet.analysis.dynamics.resting import CLOSE
from immunet.analysis.dynamics.rhythm import liveliest
from immunet.analysis.dynamics.trajectory import OpenExperiment

_SAME_PERIOD = 0.01
_SAME_PEAK = 0.03
_ON_ORBIT = 0.02  # of the widest swing
_POINTS = 8
_BATCHES = 8
_DISTINCT = 8.0  # standard errors: many, since clones are many and chaos has a long memory


def same_attractor(experiment: OpenExperiment, one: Classification, other: Classification) -> bool:
    """Whether nothing tells them apart. Mirror images are told apart."""
    scales = experiment.scales
    if one.dynamics != other.dynamics:
        return False
    if one.dynamics == "undecided":
        return True
    if one.dynamics == "steady":
        return scales.distance(one.y, other.y) < CLOSE
    logs, others = (scales.logarithm(each.window.y) for each in (one, other))
    if one.period and other.period:
        return (
            abs(one.period / other.period - 1) < _SAME_PERIOD
            and abs(logs.max(axis=0) - others.max(axis=0)).max() < _SAME_PEAK
            and _same_orbit(experiment, logs[:, scales.cells], others[:, scales.cells])
        )
    high = [high_among(activity_of(experiment, each.window)) for each in (one, other)]
    return np.array_equal(high[0], high[1]) and _same_means(logs, others)


def _same_orbit(experiment: OpenExperiment, lap: np.ndarray, other: np.ndarray) -> bool:
    """Whether points of the `other` lap lie on this one, and move the same way along it.

    Peaks alone do not tell a wave that goes round a ring from one that goes the other way. Patches
    that oscillate apart keep whatever lag they began with, so each is compared on its own.
    """
    swings = np.ptp(lap, axis=0)
    moving = np.flatnonzero(swings > _ON_ORBIT * swings.max())
    if not moving.size:
        return True
    count, patch = connected_components(experiment.model.J[moving][:, moving], directed=False)
    for label in range(count):
        clones = moving[patch == label]
        clones = clones[liveliest(lap[:, clones])]
        corners, sides = lap[:-1, clones], np.diff(lap[:, clones], axis=0)
        lengths = np.maximum((sides**2).sum(axis=1), 1e-300)
        for k in range(0, len(other) - 1, len(other) // _POINTS):
            point, following = other[k : k + 2, clones]
            along = np.clip(((point - corners) * sides).sum(axis=1) / lengths, 0, 1)
            gaps = abs(corners + along[:, None] * sides - point).max(axis=1)
            onward = sides @ (following - point) >= 0
            if gaps.min(where=onward, initial=np.inf) > _ON_ORBIT * swings.max():
                return False
    return True


def _same_means(logs: np.ndarray, others: np.ndarray) -> bool:
    """Whether the time averages agree within their errors, which come from batch means."""
    batches = np.array(
        [[part.mean(axis=0) for part in np.array_split(each, _BATCHES)] for each in (logs, others)]
    )
    error = np.sqrt(batches.var(axis=1, ddof=1).sum(axis=0) / _BATCHES)
    gap = abs(np.subtract(*batches.mean(axis=1)))
    return bool((gap <= _DISTINCT * error + _SAME_PEAK).all())
