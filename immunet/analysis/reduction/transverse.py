"""How fast differences within groups grow or fade: the modes that a reduction hides."""

import dataclasses
import math
import warnings
from collections.abc import Iterable
from typing import TypeGuard

import numpy as np
import pandas as pd

from immunet.analysis.dynamics import Attractor
from immunet.analysis.dynamics.exponents import Exponents, days_to_discard
from immunet.analysis.reduction.modes import Block, hidden_blocks, hidden_spectrum, reduced_model
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.steady import Equilibrium
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.timeline import Timeline
from immunet.solver.tangents import tangent_growth
from immunet.support.checks import number, whole_number

_SIGNIFICANT = 3  # standard errors


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TransverseExponent:
    """The mean rate at which small differences within groups grow.

    Attributes
    ----------
    exponent, error : float
        The largest transverse Lyapunov exponent per day, and its standard error. It is minus
        infinity if events leave no difference at all, as a knockout does.
    levels : pandas.DataFrame or None
        For a tree, the ``exponent`` and ``error`` of differences between siblings on each level.
    days : float
        The time over which the growth was averaged.

    Examples
    --------
    >>> from immunet.analysis.reduction.transverse import TransverseExponent
    >>> TransverseExponent(exponent=0.002, error=0.001, levels=None, days=1000).trend
    'undecided'
    """

    exponent: float
    error: float
    levels: pd.DataFrame | None
    days: float

    @property
    def trend(self) -> str:
        """Whether differences "grow", "fade", or are "undecided": within three errors of zero."""
        if abs(self.exponent) <= _SIGNIFICANT * self.error:
            return "undecided"
        return "grow" if self.exponent > 0 else "fade"

    def __repr__(self) -> str:
        return (
            f"<Transverse exponent over {self.days:,.6g} days: {self.exponent:.4g} ± "
            f"{self.error:.2g} per day ({self.trend})>"
        )


def transverse_eigenvalues(
    reduction: Reduction | Model,
    state: Equilibrium | Attractor | State,
    *,
    count: int = 6,
    events: Event | Iterable[Event] = (),
) -> np.ndarray:
    """The rightmost eigenvalues of the modes that break a steady state's symmetry.

    Together with the reduced model's own eigenvalues, these modes make up the full spectrum.

    Parameters
    ----------
    reduction : Reduction or Model
        What `reduce` returned, or a `cayley_levels` model, which stands for its full tree.
    state : Equilibrium, Attractor or State
        A steady state of the reduced or of the full model.
    count : int
        How many are wanted. A repeated eigenvalue is listed as often as it occurs.
    events : event or list of events, optional
        As the reduced model takes them, such as ``reduction.events``. The state is steady under
        what they leave for good: antigen, inocula, knockouts and changed parameters. An attractor
        brings its own.

    Returns
    -------
    numpy.ndarray
        Complex rates per day, rightmost first; none if no clones are merged.

    Examples
    --------
    >>> import immunet as im
    >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=10, levels=4)))
    >>> memory = im.localized_state(reduction.model, high=0)
    >>> im.transverse_eigenvalues(reduction, memory, count=2).real.round(5)
    array([-0.00062, -0.00062])
    """
    count = whole_number("count", count, minimum=1)
    model, events = reduced_model(reduction), as_events(events)
    if isinstance(state, Equilibrium):
        model = model.with_parameters(**dict(state.model.parameters))
    elif isinstance(state, Attractor) and not events:
        events = tuple(state.lasting)
        if _is_full(reduction, state.state):
            events = reduction.project_events(events)
    y = model.vector(_reduced_state(reduction, state))
    return hidden_spectrum(reduction, model, y, events, count).values


def transverse_lyapunov(
    reduction: Reduction | Model,
    start: State,
    days: float,
    *,
    events: Event | Iterable[Event] = (),
    discard: float | None = None,
    seed: int = 0,
) -> TransverseExponent:
    """The growth rate of small differences within groups, along a cycle or chaos.

    If it is positive, the full network leaves the reduced trajectory.

    Parameters
    ----------
    reduction : Reduction or Model
        What `reduce` returned, or a `cayley_levels` model, which stands for its full tree.
    start : State
        Of the reduced or of the full model.
    days : float
        The length of the run. The error falls as its square root.
    events : event or list of events, optional
        As the reduced model takes them, such as ``reduction.events``. By default there are none.
    discard : float, optional
        The opening days that are left out of the average; by default, a fifth.
    seed : int
        Of the random difference that is followed.

    Returns
    -------
    TransverseExponent
        For a tree it is found level by level, at a cost that does not depend on z.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=4), {"d_C": 0.001})
    >>> found = im.transverse_lyapunov(model, model.state(a={"Ab1": 1e4, "Ab2": 10}), days=4000)
    >>> found.trend, list(found.levels.index)
    ('grow', [2, 3, 4])
    """
    model, start = reduced_model(reduction), _reduced_state(reduction, start)
    days = number("days", days, strict=True)
    discard, events = days_to_discard(discard, days), as_events(events)
    blocks = hidden_blocks(reduction)
    if not blocks:
        raise ImmunetError(
            "No clones are merged here, so no differences are hidden. Use lyapunov on the model "
            "itself."
        )
    absent_at_first = _knocked_out(Timeline(model, days, events), blocks)
    erased = TransverseExponent(-math.inf, 0.0, None, days - discard)

    def follow(block: Block) -> TransverseExponent:
        if absent_at_first[block.groups].all():
            return erased
        tangents = tangent_growth(
            model,
            start,
            days,
            coupling=block.coupling,
            cells=block.groups,
            events=events,
            seed=seed,
        )
        if np.isneginf(tangents.growth).any():
            return erased
        found = Exponents.from_growth(tangents, discard=discard)
        return TransverseExponent(found.exponents.item(), found.errors.item(), None, found.days)

    if blocks[0].level is None:
        return follow(blocks[0])
    return _largest({block.level: follow(block) for block in blocks})


def _knocked_out(timeline: Timeline, blocks: list[Block]) -> np.ndarray:
    """Which groups are absent on day 0. Warns of any that return, with their differences erased."""
    size = len(timeline.model.clones)
    merged = np.isin(np.arange(size), np.concatenate([block.groups for block in blocks]))
    first, gone, returned = None, np.zeros(size, bool), None
    for segment in timeline.segments():
        absent = ~np.broadcast_to(segment.present, size)
        if (merged & gone & ~absent).any():
            returned = segment.start
        first, gone = absent if first is None else first, absent
    if returned is not None:
        warnings.warn(
            "A knockout erases the differences within its groups, so the exponent may miss their "
            f"growth after day {returned:g}. To measure that, start from a state after that day.",
            ImmunetWarning,
            stacklevel=3,
        )
    assert first is not None
    return first


def _largest(by_level: dict[int | None, TransverseExponent]) -> TransverseExponent:
    table = pd.DataFrame(
        [(found.exponent, found.error) for found in by_level.values()],
        pd.Index(list(by_level), name="level"),
        ["exponent", "error"],
    )
    return dataclasses.replace(by_level[table.exponent.idxmax()], levels=table)


def _is_full(reduction: Reduction | Model, state: State) -> TypeGuard[Reduction]:
    """Whether `state` is one of the full network. A state of fewer clones is matched by name."""
    return isinstance(reduction, Reduction) and len(state.index) > len(reduction.model.clones)


def _reduced_state(reduction: Reduction | Model, given: Equilibrium | Attractor | State) -> State:
    state = given.state if isinstance(given, Equilibrium | Attractor) else given
    if isinstance(state, State) and _is_full(reduction, state):
        return reduction.project(state)
    return state
