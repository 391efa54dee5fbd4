"""How fast differences within cells grow or fade: the modes that a reduction hides."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.analysis.dynamics.exponents import Exponents, days_to_discard
from immunet.analysis.reduction import trees
from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.steady import Equilibrium, rightmost_eigenvalues
from immunet.errors import ImmunetError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.solver.tangents import tangent_growth
from immunet.support.checks import number, whole_number

# A state is steady if no population changes by more than this share, or this amount, in a day.
_STEADY_SHARE, _STEADY_AMOUNT = 1e-5, 1e-9
_SIGNIFICANT = 3  # standard errors


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TransverseExponent:
    """The mean rate at which small differences within cells grow.

    Attributes
    ----------
    exponent, error : float
        The largest transverse Lyapunov exponent per day, and its standard error.
    levels : pandas.DataFrame or None
        For a tree, the ``exponent`` and ``error`` of differences between siblings on each level.
    days : float
        The time over which the growth was averaged.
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
    reduction: Reduction | Model, state: Equilibrium | State, *, count: int = 6
) -> np.ndarray:
    """The rightmost eigenvalues of the modes that break a steady state's symmetry.

    Together with the reduced model's own eigenvalues, these modes make up the full spectrum.

    Parameters
    ----------
    reduction : Reduction or Model
        What `reduce` returned, or a `cayley_levels` model, which stands for its full tree.
    state : Equilibrium or State
        A steady state without antigen, of the reduced or of the full model.
    count : int
        How many are wanted. A repeated eigenvalue is listed as often as it occurs.

    Returns
    -------
    numpy.ndarray
        Complex rates per day, rightmost first; none if no clones are merged.

    Examples
    --------
    >>> import immunet as im
    >>> reduction = im.reduce(im.Model(im.topologies.cayley_tree(z=10, levels=4)))
    >>> memory = im.localized_state(reduction.model, high=0)
    >>> transverse_eigenvalues(reduction, memory, count=2).real.round(5)
    array([-0.00062, -0.00062])
    """
    count = whole_number("count", count, minimum=1)
    steady = _steady_state(reduction, state)
    if isinstance(reduction, Model) or _stands_for_a_tree(reduction):
        modes = trees.tree_spectrum(steady).query("level > 1")
        copies = np.ceil(modes.multiplicity.clip(upper=count)).astype(int)
        return np.repeat(modes.eigenvalue.to_numpy(), copies)[:count]
    if reduction.model is reduction.full:
        return np.empty(0, complex)
    cells, coupling = _differences(reduction)
    return rightmost_eigenvalues(trees.slopes_of(cells, steady.slopes), coupling, count)


def transverse_lyapunov(
    reduction: Reduction | Model,
    start: State,
    days: float,
    *,
    events: Event | Iterable[Event] = (),
    discard: float | None = None,
    seed: int = 0,
) -> TransverseExponent:
    """The growth rate of small differences within cells, along a cycle or chaos.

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
    >>> found = transverse_lyapunov(model, model.state(a={"Ab1": 1e4, "Ab2": 10}), days=4000)
    >>> found.trend, list(found.levels.index)
    ('grow', [2, 3, 4])
    """
    model, start = _reduced_model(reduction), _reduced_state(reduction, start)
    days = number("days", days, strict=True)
    discard, events = days_to_discard(discard, days), as_events(events)

    def follow(cells: np.ndarray, coupling: sp.csr_array) -> TransverseExponent:
        growth = tangent_growth(
            model, start, days, coupling=coupling, cells=cells, events=events, seed=seed
        )
        found = Exponents.from_growth(growth, discard=discard)
        return TransverseExponent(found.exponents.item(), found.errors.item(), None, found.days)

    if isinstance(reduction, Model) or _stands_for_a_tree(reduction):
        levels = [level for level in trees.mode_counts(model) if level > 1]
        if levels:
            return _largest({k: follow(*trees.below(model, k)) for k in levels})
    elif model is not reduction.full:
        return follow(*_differences(reduction))
    raise ImmunetError(
        "No clones are merged here, so no differences are hidden. Use lyapunov on the model itself."
    )


def _stands_for_a_tree(reduction: Reduction) -> bool:
    return trees.is_collapsed_tree(reduction.model) and reduction.model.multiplicity.max() > 1


def _largest(by_level: dict[int, TransverseExponent]) -> TransverseExponent:
    table = pd.DataFrame(
        [(found.exponent, found.error) for found in by_level.values()],
        pd.Index(list(by_level), name="level"),
        ["exponent", "error"],
    )
    return dataclasses.replace(by_level[table.exponent.idxmax()], levels=table)


def _differences(reduction: Reduction) -> tuple[np.ndarray, sp.csr_array]:
    """The cell of each clone but the leaders, and the coupling of its difference from its leader.

    Perturbations that are uniform on the cells stay so, and therefore these differences obey
    closed equations. That holds in directed graphs too, where those of zero mean do not.
    """
    J, labels = reduction.full.J, reduction.labels
    leader = reduction.full.positions(reduction.model.clones)[labels]
    others = np.flatnonzero(leader != np.arange(len(labels)))
    return labels[others], (J[others] - J[leader[others]])[:, others]


def _reduced_model(reduction: Reduction | Model) -> Model:
    if not isinstance(reduction, Reduction | Model):
        raise ImmunetError(
            "Expected what reduce(model) returns, or a model of cayley_levels, but got a "
            f"{type(reduction).__name__}."
        )
    return reduction.model if isinstance(reduction, Reduction) else reduction


def _reduced_state(reduction: Reduction | Model, state: State) -> State:
    if isinstance(reduction, Model) or not isinstance(state, State):
        return state
    return state if len(state.b) <= len(reduction.model.clones) else reduction.project(state)


def _steady_state(reduction: Reduction | Model, state: Equilibrium | State) -> Equilibrium:
    """The state as one of the reduced model, checked. An equilibrium brings its own parameters."""
    model = _reduced_model(reduction)
    if isinstance(state, Equilibrium):
        model = model.with_parameters(**dataclasses.asdict(state.model.parameters))
        state = state.state
    y = model.vector(_reduced_state(reduction, state))
    change = model.rhs(0.0, y)
    moving = np.flatnonzero(abs(change) > _STEADY_SHARE * y + _STEADY_AMOUNT)
    if moving.size:
        variable, clone = divmod(moving[0], len(model.clones))
        raise ImmunetError(
            f"The state is not steady: {'ba'[variable]} of {model.clones[clone]!r} changes by "
            f"{change[moving[0]]:.3g} a day. Find a steady one with equilibrium, or use "
            "transverse_lyapunov."
        )
    return Equilibrium(model, State.from_vector(y, model.index))
