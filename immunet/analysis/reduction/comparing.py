"""`compare`: a full network, symmetric or not quite, run beside its reduction."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from immunet.analysis.dynamics import Attractor, attractor
from immunet.analysis.dynamics.attractor import reduced_attractor
from immunet.analysis.dynamics.scales import time_scale
from immunet.analysis.reduction.accuracy import FullRun
from immunet.analysis.reduction.comparison import Comparison
from immunet.analysis.reduction.disorder import Disorder, Variant
from immunet.analysis.reduction.merging import on_members
from immunet.analysis.reduction.modes import hidden_spectrum
from immunet.analysis.reduction.partition import Partition
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.reduction.reducing import reduce
from immunet.analysis.reduction.transverse import TransverseExponent, transverse_lyapunov
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import Event, Model, State
from immunet.solver import simulate
from immunet.solver.tolerances import DEFAULT_RTOL
from immunet.support.checks import number

_TIME_SCALES_FOLLOWED = 2500  # for the transverse exponent: 5,000 days at the standard rates


def compare(
    model: Model,
    days: float = 365.0,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] = (),
    by: Any = None,
    keep: int | None = None,
    tolerance: float | None = None,
    perturbation: float = 0.0,
    affinity_disorder: float = 0.0,
    degree_disorder: float = 0.0,
    rate_disorder: float | Mapping[str, float] = 0.0,
    seed: int = 0,
    threshold: float = 0.1,
    attractors: bool = True,
    response_of: Any = None,
    times: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> Comparison:
    """Run a network beside its reduction, and say whether the reduction can be trusted.

    The perturbation and the disorder are log-normal factors of mean 1; each amount is the standard
    deviation of their logarithms, so 0.1 is about 10%. Without `by`, `keep` or `tolerance`, the
    reduction is the exact one of the symmetric network, and they reach the full side only. With
    one of those, it is the disordered network that is reduced.

    Parameters
    ----------
    model : Model
        The full network, such as ``Model(cayley_tree(3, 6))``, under any kinetics.
    days, start, events, times, rtol, atol
        As for `simulate`.
    by, keep, tolerance : optional
        As for `reduce`.
    perturbation : float
        Of every starting value.
    affinity_disorder : float
        Of every affinity, as `with_disorder` gives it.
    degree_disorder : float
        A Cayley tree is regrown as `uneven_tree` with this spread. In any other network, this
        share of the edges has one end moved to another member of its group.
    rate_disorder : float or mapping
        Of each clone's parameters, all but those that set the thresholds; or by parameter, as in
        ``{"d_C": 0.1}``. A `Change` gives its clones one value again.
    seed : int
        Fixes all that is random.
    threshold : float
        The relative difference in antibody (the variable that binds), between 0 and 1, that counts
        as parting.
    attractors : bool
        Whether to follow both sides on to their attractors, and measure the hidden modes there.
        On a large, restless network this is most of the cost.
    response_of : clone, role or list, optional
        As for `attractor`. The reduced side judges their groups, and so does a regrown tree.

    Returns
    -------
    Comparison
        Printing it gives the verdict.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=10, levels=3))
    >>> memory = model.state(b={"Ab1": 21000, "Ab2": 2000}, a={"Ab1": 9800, "Ab2": 10})
    >>> found = im.compare(model, 200, memory, perturbation=0.001)
    >>> found.parted is None, found.same_attractor
    (True, True)
    """
    disorder = Disorder(perturbation, affinity_disorder, degree_disorder, rate_disorder, seed)
    if (threshold := number("threshold", threshold, strict=True)) >= 1:
        raise ImmunetError(f"threshold is a share, so it must be below 1, but is {threshold:g}.")
    reduction = reduce(model, start, events=events)
    variant = disorder.apply(reduction)
    events = on_members(reduction.events, reduction.model, variant.model, variant.labels)
    if chosen := not (by is None and keep is None and tolerance is None):
        grouping = {"by": by, "keep": keep, "tolerance": tolerance, "days": tolerance and days}
        reduction = reduce(variant.model, variant.start, events=events, **grouping)
        variant = variant._replace(labels=reduction.labels)
    else:
        _require_merging(reduction)
    judged_groups, judged = _judged(response_of, reduction, variant)

    # This throwaway run checks the arguments cheaply, and takes the cost of loading the solver.
    options: dict[str, Any] = {"rtol": rtol, "atol": atol}
    simulate(reduction.model, days, reduction.start, events=reduction.events, record=[], **options)
    full = simulate(variant.model, days, variant.start, events=events, times=times, **options)
    options |= {"events": reduction.events, "times": full.times}
    reduced = simulate(reduction.model, days, reduction.start, **options)

    partition = Partition(variant.labels, variant.model.multiplicity)
    if chosen and reduction.error is None:
        error = FullRun(full).error(reduced, partition)
        reduction = dataclasses.replace(reduction, error=error, days=full.days)

    reduced_end = full_end = hidden = None
    if attractors:
        reduced_end = reduced_attractor(
            reduction.model,
            reduction.start,
            reduction.events,
            reduction.full,
            reduction.labels,
            judged_groups,
        )
        full_end = attractor(variant.model, variant.start, events=events, response_of=judged)
        if reduction.exact and reduction.model is not reduction.full:
            hidden = _hidden_growth(reduction, reduced_end)
    return Comparison(
        reduction, reduced, full, reduced_end, full_end, hidden, threshold, disorder, partition
    )


def _require_merging(reduction: Reduction) -> None:
    if reduction.model is not reduction.full:
        return
    if (reduction.full.multiplicity != 1).any():
        advice = "It is collapsed already: give the full network, cayley_tree for cayley_levels."
    else:
        advice = (
            'Choose its groups, with by="distance", keep=1 or tolerance=0.01; or give the '
            "symmetric network, start and events, and let compare add the disorder."
        )
    raise ImmunetError(
        f"No two clones of this model are alike, so it has no exact reduction. {advice}"
    )


def _judged(clones: Any, reduction: Reduction, variant: Variant) -> tuple[Any, Any]:
    """The clones whose response is asked for, on the reduced side and on the full one."""
    if clones is None:
        return None, None
    groups = np.unique(reduction.labels[reduction.full.positions(clones)])
    if variant.labels is not reduction.labels:
        clones = [variant.model.clones[i] for i in np.flatnonzero(np.isin(variant.labels, groups))]
    return [reduction.model.clones[k] for k in groups], clones


def _hidden_growth(reduction: Reduction, end: Attractor) -> TransverseExponent | None:
    """The growth of small differences on the reduced attractor, under all that events leave."""
    model, lasting = reduction.model, tuple(end.lasting)
    try:
        if end.dynamics != "steady":
            days = _TIME_SCALES_FOLLOWED * time_scale(model)
            return transverse_lyapunov(reduction, end.state, days, events=lasting)
        leading = hidden_spectrum(reduction, model, model.vector(end.state), lasting, count=1)
    except ImmunetError as error:
        warnings.warn(f"The hidden modes were not measured. {error}", ImmunetWarning, stacklevel=3)
        return None
    rates = np.where(leading.signs == 0, 0.0, leading.values.real)
    return TransverseExponent(float(rates.max(initial=-math.inf)), 0.0, None, days=math.inf)
