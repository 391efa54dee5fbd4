"""`compare`: a full network, symmetric or not quite, run beside its reduction."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from immunet.analysis.dynamics import Attractor, attractor
from immunet.analysis.dynamics.naming import reduced_attractor
from immunet.analysis.dynamics.pursuit import lifetime
from immunet.analysis.dynamics.trajectory import Trajectory
from immunet.analysis.reduction.comparison import Comparison
from immunet.analysis.reduction.disorder import Disorder
from immunet.analysis.reduction.merging import on_members
from immunet.analysis.reduction.partition import Partition
from immunet.analysis.reduction.quotient import Reduction, reduce
from immunet.analysis.reduction.transverse import (
    TransverseExponent,
    transverse_eigenvalues,
    transverse_lyapunov,
)
from immunet.analysis.steady import Equilibrium
from immunet.analysis.steady.stability import neutral_margin
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import Event, Inoculum, Model, State
from immunet.solver import simulate
from immunet.solver.simulation import DEFAULT_RTOL
from immunet.support.checks import number

_LIFETIMES_FOLLOWED = 2500  # of a B cell, for the transverse exponent: 5,000 days as standard


def compare(
    model: Model,
    days: float = 365.0,
    start: State | None = None,
    *,
    events: Event | Iterable[Event] = (),
    perturbation: float = 0.0,
    affinity_disorder: float = 0.0,
    degree_disorder: float = 0.0,
    rate_disorder: float | Mapping[str, float] = 0.0,
    seed: int = 0,
    threshold: float = 0.1,
    attractors: bool = True,
    times: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> Comparison:
    """Run a network beside its exact reduction, and say whether the reduction can be trusted.

    The reduction is always that of the symmetric network. The perturbation and the disorder reach
    the full side only, as log-normal factors of mean 1; each amount is the standard deviation of
    their logarithms, so 0.1 is about 10%.

    Parameters
    ----------
    model : Model
        The full network, such as ``Model(cayley_tree(3, 6))``.
    days, start, events, times, rtol, atol
        As for `simulate`.
    perturbation : float
        Of every starting b and a.
    affinity_disorder : float
        Of every affinity, as `with_disorder` gives it.
    degree_disorder : float
        A Cayley tree is regrown as `uneven_tree` with this spread. In any other network, this
        share of the edges has one end moved to another member of its cell.
    rate_disorder : float or mapping
        Of each clone's m, p, d_B, s, d_A and d_C; or by parameter, as in ``{"d_C": 0.1}``.
    seed : int
        Fixes all that is random.
    threshold : float
        The relative difference in antibody, between 0 and 1, that counts as parting.
    attractors : bool
        Whether to follow both sides on to their attractors, and measure the hidden modes there.
        On a large, restless network this is most of the cost.

    Returns
    -------
    Comparison
        Printing it gives the verdict.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=10, levels=3))
    >>> memory = model.state(b={0: 21000} | dict.fromkeys(range(1, 11), 2000),
    ...                      a={0: 9800} | dict.fromkeys(range(1, 11), 10))
    >>> found = compare(model, 200, memory, perturbation=0.001)
    >>> found.parted is None, found.same_attractor
    (True, True)
    """
    disorder = Disorder(perturbation, affinity_disorder, degree_disorder, rate_disorder, seed)
    if (threshold := number("threshold", threshold, strict=True)) >= 1:
        raise ImmunetError(f"threshold is a share, so it must be below 1, but is {threshold:g}.")
    reduction = reduce(model, start, events=events)
    _require_merging(reduction)
    variant = disorder.apply(reduction)
    events = on_members(reduction.events, reduction.model, variant.model, variant.labels)

    # This throwaway run checks the arguments cheaply, and takes the cost of loading the solver.
    options: dict[str, Any] = {"rtol": rtol, "atol": atol}
    simulate(reduction.model, days, reduction.start, events=reduction.events, record=[], **options)
    full = simulate(variant.model, days, variant.start, events=events, times=times, **options)
    options |= {"events": reduction.events, "times": full.a.index}
    reduced = simulate(reduction.model, days, reduction.start, **options)

    reduced_end = full_end = hidden = None
    if attractors:
        reduced_end = reduced_attractor(
            reduction.model, reduction.start, reduction.events, reduction.full, reduction.labels
        )
        full_end = attractor(variant.model, variant.start, events=events)
        hidden = _hidden_growth(reduction, reduced_end)
    partition = Partition(variant.labels, variant.model.multiplicity)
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
            "Give the symmetric network, start and events, and let compare add the perturbation "
            "or the disorder."
        )
    raise ImmunetError(f"No two clones of this model are alike, so it has no reduction. {advice}")


def _hidden_growth(reduction: Reduction, end: Attractor) -> TransverseExponent | None:
    """The growth of small differences on the reduced attractor, under any antigen that stays."""
    lasting = _lasting_events(reduction, end.days)
    try:
        if lasting or end.dynamics != "steady":
            days = _LIFETIMES_FOLLOWED * lifetime(reduction.model)
            return transverse_lyapunov(reduction, end.state, days, events=lasting)
        rate = float(transverse_eigenvalues(reduction, end.state, count=1)[0].real)
    except ImmunetError as error:
        warnings.warn(f"The hidden modes were not measured. {error}", ImmunetWarning, stacklevel=3)
        return None
    neutral = abs(rate) <= neutral_margin(Equilibrium(reduction.model, end.state).slopes)
    return TransverseExponent(0.0 if neutral else rate, error=0.0, levels=None, days=math.inf)


def _lasting_events(reduction: Reduction, day: float) -> list[Event]:
    """The antigen that is still there on `day`, as events that begin at once."""
    if not reduction.events:
        return []
    path = Trajectory(reduction.model, reduction.start, reduction.events)
    cleared = path.follow(day, times=2, record=[]).atol
    return [each for each in path.events if not isinstance(each, Inoculum) or each.dose > cleared]
