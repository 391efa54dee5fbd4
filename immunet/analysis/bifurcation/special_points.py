"""A bifurcation, and the checks of one from which a curve or a branch of cycles is to start."""

import dataclasses

import numpy as np

from immunet.analysis.bifurcation.family import Parameter
from immunet.errors import ImmunetError
from immunet.model import Model, State

NAMES = {"fold": "fold", "hopf": "Hopf point", "branch": "branch point"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bifurcation:
    """A point of a branch at which eigenvalues lie on the imaginary axis.

    Attributes
    ----------
    kind : {"fold", "hopf", "branch"}
        Two steady states meet and vanish; an oscillation sets in; or two branches cross.
    parameter, value : str, float
        The parameter's name, and its value here.
    multiplicity : int
        How many eigenvalues cross together, or at a Hopf point how many pairs.
    frequency : float or None
        At a Hopf point, in radians per day: the newborn cycle's period is ``2 pi / frequency``.
    criticality : {"subcritical", "supercritical"} or None
        At a Hopf point of multiplicity 1. If it is supercritical, small cycles lie on the side
        where the state has become unstable; if subcritical, unstable ones lie on the other.
    converged : bool
        Whether the point passed its check: a steady state, with an eigenvalue on the axis. If
        not, branches lie too close together here, and the one followed may have changed; or the
        eigenvalue jumps across the axis, at the corner of a ``min`` or a ``max``.
    state, model : State, Model
        The steady state, and the model at this value.
    bounds, varied
        The bounds and the parameter as `continuation` got them, for what starts from here.
    tangent : numpy.ndarray
        The direction of the branch: the change of ``state.y``, and then that of the parameter.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (12, 25))
    >>> point = branch.bifurcations[0]
    >>> point.kind, round(point.value, 2)
    ('hopf', 12.59)
    """

    kind: str
    parameter: str
    value: float
    multiplicity: int
    frequency: float | None
    criticality: str | None
    converged: bool
    state: State
    model: Model
    bounds: tuple[float, float]
    varied: Parameter
    tangent: np.ndarray | None = None

    def __str__(self) -> str:
        notes = [f"{NAMES[self.kind]} at {self.parameter} = {self.value:.7g}"]
        if self.multiplicity > 1:
            notes.append(f"multiplicity {self.multiplicity}")
        if self.frequency:
            notes.append(f"frequency {self.frequency:.6g} per day")
        if self.criticality:
            notes.append(self.criticality)
        return ", ".join(notes if self.converged else [*notes, "in doubt: try a smaller step"])

    def __repr__(self) -> str:
        return f"<{self}>"


def check_simple(point: object, kinds: tuple[str, ...], most_clones: int, what: str) -> None:
    """Raise unless `what`, a sentence's subject, can start from `point`."""
    if not isinstance(point, Bifurcation) or point.kind not in kinds:
        given = point if isinstance(point, Bifurcation) else type(point).__name__
        raise ImmunetError(
            f"{what} starts from a {' or a '.join(NAMES[kind] for kind in kinds)}, not from a "
            f"{given}. Take one from a branch's .bifurcations."
        )
    check_size(point.model, most_clones, what)
    if point.multiplicity > 1:
        raise ImmunetError(
            f"{what} needs a bifurcation of multiplicity 1, not the {point}. Reduce the model "
            "from a start that has only the symmetry you want to keep, and continue in that."
        )


def check_size(model: Model, most_clones: int, what: str) -> None:
    """Raise if `model` is too large for the dense methods of `what`."""
    if len(model.clones) > most_clones:
        raise ImmunetError(
            f"{what} is practical for up to {most_clones} clones, but the model has "
            f"{len(model.clones):,}. Use a collapsed builder, reduce(model, state), or the part "
            "of the graph around the active clones."
        )
