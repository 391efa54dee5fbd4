"""Random starts for a census, over ranges that follow from the kinetics."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from immunet.analysis.dynamics.scales import scales_of
from immunet.analysis.steady import newton
from immunet.errors import ConvergenceError, ImmunetError
from immunet.kinetics.equations import Equations
from immunet.model import Model, State
from immunet.support.checks import number, unknown

_BELOW_THRESHOLD = 100.0
_AROUND_REST = np.array([0.01, 100.0])


def random_starts(
    model: Model, clones: Any, ranges: Mapping[str, Any], seed: int
) -> Iterator[State]:
    """Draw each variable of the `clones` uniformly in its logarithm. The others are at rest."""
    variables, size = model.kinetics.variables, len(model.clones)
    limits = np.broadcast_to(_usual_ranges(model), (2, len(variables), size)).copy()
    for name, given in ranges.items():
        if name not in variables:
            raise unknown("variable", name, variables)
        limits[:, variables.index(name)] = _checked(name, given)
    low, high = np.log(limits)
    chosen = np.zeros(size, dtype=bool)
    chosen[slice(None) if clones is None else model.positions(clones)] = True
    rest = 0.0 if chosen.all() else model.vector(None).reshape(low.shape)
    generator = np.random.default_rng(seed)
    while True:
        y = np.exp(low + (high - low) * generator.random(low.shape))
        yield model.label(np.where(chosen, y, rest).ravel())


def _checked(name: str, given: Any) -> np.ndarray:
    if np.shape(given) != (2,):
        raise ImmunetError(f"{name} must be a pair (low, high), but is {given!r}.")
    low = number(f"The low end of {name}", given[0], strict=True)
    return np.array([[low], [number(f"The high end of {name}", given[1], minimum=low)]])


def _usual_ranges(model: Model) -> np.ndarray:
    """The low and the high end, by variable, and by clone if clones differ."""
    form, rest = model.kinetics.form, np.where(model.resting > 0, model.resting, 1.0)
    ranges = _AROUND_REST[:, None, None] * rest
    if model.thresholds is None or not np.min(model.thresholds[0]) > 0:
        return ranges
    cells = scales_of(model.kinetics, model.rates).cells
    table = np.column_stack(np.broadcast_arrays(*model.thresholds, *model.rates, rest[0]))[:, :-1]
    kinds, kind_of = np.unique(table, axis=0, return_inverse=True)
    for k, (field, top, *rates) in enumerate(kinds.tolist()):
        ends = ranges[..., kind_of.ravel() == k]
        ends[:, form.sources[0], :] = [[field / _BELOW_THRESHOLD], [top]]
        found = [_sustaining(form, rates, cells, end, field) for end in ends[..., 0]]
        ranges[..., kind_of.ravel() == k] = np.sort(found, axis=0)[..., None]
    return ranges


def _sustaining(
    form: Equations, rates: list[float], cells: int, guess: np.ndarray, field: float
) -> np.ndarray:
    """A clone that keeps up the antibody of `guess` in a given field; failing that, `guess`.

    All its variables are steady but the B cells, which are as many as that takes.
    """
    free, y = np.arange(guess.size) != form.sources[0], guess.copy()
    if not free.any():
        return guess
    steady = np.arange(guess.size) != cells

    def correction(values: np.ndarray) -> np.ndarray:
        y[free] = values
        rhs, partials = form.linearize(y, [field] * len(form.fields), 0.0, rates)
        return -np.linalg.solve(partials.own[steady][:, free], rhs[steady])

    def size(values: np.ndarray, update: np.ndarray) -> float:
        return float(abs(update / values).max())

    try:
        y[free] = newton(correction, np.ones(free.sum()), tolerance=1e-8, iterations=50, size=size)
    except ConvergenceError:
        return guess
    return y if (y > 0).all() else guess
