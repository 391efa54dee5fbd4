"""The fields that part resting, activated and suppressed clones, and what "high" means."""

import numpy as np

from immunet.errors import ImmunetError
from immunet.kinetics.equations import Values
from immunet.model import Model


def require_thresholds(model: Model) -> tuple[Values, Values]:
    """The fields at which activation and suppression set in, or an error that there are none."""
    if model.thresholds is not None:
        return model.thresholds
    fix = (
        "Name them theta_1 and theta_2, or declare them as Kinetics(..., thresholds=[low, high])."
        if model.kinetics.form.felt is not None
        else "They need a field that the clones feel, such as h = field(a) + antigen."
    )
    raise ImmunetError(
        "Which clones are high is not defined, since the kinetics has no thresholds of activation "
        f"and suppression. {fix}"
    )


def peak_field(model: Model) -> Values:
    """The field at which f peaks, the paper's alpha. A clone in a stronger one is suppressed."""
    activation, suppression = require_thresholds(model)
    return np.sqrt(activation * suppression)


def pair_affinities(model: Model) -> np.ndarray:
    """For each entry of J, the affinity of two single clones: a collapsed node's is a sum."""
    size, J = np.clip(model.multiplicity, 1, 1e300), model.J
    return np.asarray(J.data / np.maximum(1, size[J.indices] / np.repeat(size, np.diff(J.indptr))))


def is_high(model: Model, a: Values, h: Values) -> np.ndarray:
    """Whether clones are high: not suppressed, and with antibody enough to activate another.

    `a` is the variable that binds, and `h` the whole field. A bound on `a` alone would not do,
    since clones that share the work of suppressing a neighbour share the antibody too, while a lone
    sustaining clone has about the threshold's worth. Antibody counts at its strongest affinity;
    that of a clone which acts on none, at the network's.
    """
    strongest = np.zeros(len(model.clones))
    np.maximum.at(strongest, model.J.indices, pair_affinities(model))
    strongest[strongest == 0] = strongest.max() or 1.0
    return np.asarray((a * strongest > require_thresholds(model)[0]) & (h < peak_field(model)))


def binding_and_field(model: Model, y: np.ndarray, antigen: Values = 0.0) -> tuple[Values, Values]:
    """The variable that binds, and the field that each clone feels, if there are thresholds."""
    require_thresholds(model)
    form, arguments = model.kinetics.form, model.conditions._replace(antigen=antigen).arguments(y)
    assert form.felt is not None
    return arguments[0][form.sources[0]], form.evaluate(form.felt, *arguments)


def high_mask(model: Model, y: np.ndarray, antigen: Values = 0.0) -> np.ndarray:
    """Which clones are high in the state `y`."""
    return is_high(model, *binding_and_field(model, y, antigen))
