"""A steady state with its stability, and the search for one near a guess."""

import dataclasses
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from immunet.analysis.steady.response import Response
from immunet.analysis.steady.search import nearest_root
from immunet.analysis.steady.spectra import Spectrum
from immunet.analysis.steady.stability import count_unstable, is_small, spectrum_with_errors
from immunet.analysis.steady.support import never_removed
from immunet.analysis.steady.thresholds import high_mask
from immunet.errors import ImmunetError
from immunet.kinetics import Partials
from immunet.model import Model, State
from immunet.model.network import require_model
from immunet.support.checks import listing, whole_number


class Slopes(NamedTuple):
    """Partial derivatives of equations for b and a: ``a_h`` is that of da/dt with respect to h."""

    b_b: np.ndarray
    b_h: np.ndarray
    a_b: np.ndarray
    a_a: np.ndarray
    a_h: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A state in which nothing changes, with its stability.

    `equilibrium`, `localized_state` and `near_virgin_state` return one, and it can start a run.
    Its eigenvalues are computed when they are first asked for.

    Parameters
    ----------
    model : Model
        The network and its rates.
    state : State
        The steady state. It is taken on trust, and `residual` says how steady it is.

    Examples
    --------
    >>> import immunet as im
    >>> immune = im.localized_state(im.Model(im.topologies.cayley_levels(z=10)), "Ab1")
    >>> immune.high, immune.stable, immune.unstable_count
    (['Ab1'], True, 0)
    """

    model: Model
    state: State

    @cached_property
    def spectrum(self) -> Spectrum:
        """The `eigenvalues` as ``.values``, with the ``.errors`` by which each is judged."""
        return self._rightmost(None if is_small(self.partials) else 6)

    def _rightmost(self, count: int | None) -> Spectrum:
        return spectrum_with_errors(self.partials, self.model.J, count, self.model.typical.rate)

    @property
    def eigenvalues(self) -> np.ndarray:
        """Per day, rightmost first: all of them up to 300 clones, and the rightmost six beyond."""
        return self.spectrum.values

    def rightmost(self, count: int) -> np.ndarray:
        """The eigenvalues of largest real part, whose disturbances grow most or fade least.

        Parameters
        ----------
        count : int
            How many to find. A repeated eigenvalue counts as often as it occurs.

        Returns
        -------
        numpy.ndarray
            Complex rates per day, by falling real part.

        Examples
        --------
        >>> import immunet as im
        >>> immune = im.localized_state(im.Model(im.topologies.cayley_levels(z=10)), "Ab1")
        >>> immune.rightmost(1).real.round(3)
        array([-0.028])
        """
        count = whole_number("count", count, minimum=1)
        return self._rightmost(count).values

    @property
    def stable(self) -> bool:
        """Whether every small disturbance fades. One that merely stays makes it False."""
        return self._leading.stable

    @cached_property
    def _leading(self) -> Spectrum:
        # On a large graph one eigenvalue comes much sooner than six.
        return self.spectrum if self._at_hand else self._rightmost(1)

    @property
    def _at_hand(self) -> bool:
        return is_small(self.partials) or "spectrum" in vars(self)

    @cached_property
    def unstable_count(self) -> int:
        """How many eigenvalues have a positive real part, beyond its error; repeats included."""
        if self.spectrum.unstable_count == len(self.eigenvalues):
            return count_unstable(self.partials, self.model.J, self.model.typical.rate)
        return self.spectrum.unstable_count

    @property
    def high(self) -> list[Hashable]:
        """The clones that are not suppressed, and have antibody enough to activate another.

        Under a kinetics without thresholds, an `ImmunetError` says that they are not defined.
        """
        return [self.model.clones[i] for i in np.flatnonzero(high_mask(self.model, self._y))]

    @cached_property
    def partials(self) -> Partials:
        """Each clone's partial derivatives, from which the Jacobian is assembled."""
        return self.model.conditions.partials(self._y)

    @property
    def slopes(self) -> Slopes:
        """The `partials` by name, for a kinetics of the same shape as the paper's."""
        kinetics, (own, by_field, _, _) = self.model.kinetics, self.partials
        if (kinetics.variables, kinetics.fields) != (("b", "a"), ("a",)) or own[0, 1].any():
            raise ImmunetError(
                "slopes are defined for the variables b and a, where a acts on b through field(a) "
                "alone. For this kinetics, use .partials."
            )
        return Slopes(own[0, 0], by_field[0, 0], own[1, 0], own[1, 1], by_field[1, 0])

    @property
    def residual(self) -> float:
        """The largest rate of change that is left in any variable, per day and relative to it."""
        return float(np.max(abs(self.model.rhs(0.0, self._y)) / np.maximum(self._y, 1e-250)))

    @cached_property
    def _y(self) -> np.ndarray:
        return self.model.vector(self.state)

    def __repr__(self) -> str:
        notes = [f"Equilibrium of {len(self.model.clones):,} clones"]
        if self.model.thresholds is not None:
            notes.append(f"high: {listing(self.high) or 'none'}")
        # Showing a large state must not set off seconds of work.
        if self._at_hand or "_leading" in vars(self):
            notes.append("stable" if self.stable else "not stable")
            notes.append(f"largest real part {self._leading.values[0].real:.3g} per day")
        return f"<{'; '.join(notes)}>"


def equilibrium(model: Model, near: State | None = None) -> Equilibrium:
    """The steady state near a guess, be it stable or unstable.

    Parameters
    ----------
    model : Model
        The network and its rates.
    near : State, optional
        A rough guess, such as the end of a run. By default, the resting state.

    Returns
    -------
    Equilibrium
        The state, with its eigenvalues and whether it is ``.stable``.

    Raises
    ------
    ConvergenceError
        If Newton's method reaches no steady state from the guess.

    Notes
    -----
    Clones that the guess's antibody cannot reach keep none, and so do those in which it is
    about to die out. To ask for a state by its high clones, use `localized_state`.

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import cayley_levels
    >>> model = im.Model(cayley_levels(z=10))
    >>> found = im.equilibrium(model, model.state(a={"Ab1": 1e4, "Ab2": 10}))
    >>> round(float(found.state.b["Ab1"]), 2), found.stable
    (20975.72, True)
    """
    clones = restful_clones(model)
    return Equilibrium(
        model, model.label(nearest_root(clones, model.vector(near).reshape(-1, clones.size)))
    )


def restful_clones(model: Model) -> Response:
    """The clones of `model`, or an error unless it is a Model in which all can come to rest."""
    require_model(model)
    clones = Response(model)
    if (kept := never_removed(clones)).any():
        variable, clone = np.argwhere(kept)[0]
        name = model.kinetics.variables[variable]
        raise ImmunetError(
            f"What is never removed cannot come to rest: d{name}/dt of the clone "
            f"{model.clones[clone]!r} has a gain and no loss. Give it a rate of loss above 0."
        )
    return clones
