"""A steady state with its stability, and the search for one near a guess."""

import dataclasses
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from immunet.analysis.steady import stability
from immunet.analysis.steady.search import nearest_root
from immunet.analysis.steady.thresholds import is_high
from immunet.errors import ImmunetError
from immunet.model import Model, State, kinetics
from immunet.model.network import require_model
from immunet.support.checks import listing, whole_number


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A steady `state` of a `model`. Its eigenvalues are computed when first asked for."""

    model: Model
    state: State

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Per day, rightmost first: all of them up to 300 clones, and the rightmost six beyond."""
        if len(self.model.clones) <= stability.DENSE_CLONES:
            return stability.spectrum(self.slopes, self.model.J)
        return stability.rightmost_eigenvalues(self.slopes, self.model.J)

    def rightmost(self, count: int) -> np.ndarray:
        """The `count` eigenvalues of largest real part, repeats included."""
        count = whole_number("count", count, minimum=1)
        return stability.rightmost_eigenvalues(self.slopes, self.model.J, count)

    @property
    def stable(self) -> bool:
        """Whether every small disturbance fades. One that merely stays makes it False."""
        return bool(self._leading.real < -stability.neutral_margin(self.slopes))

    @cached_property
    def _leading(self) -> complex:
        # On a large graph one eigenvalue comes much sooner than six.
        return (self.eigenvalues if self._at_hand else self.rightmost(1))[0]

    @property
    def _at_hand(self) -> bool:
        return len(self.model.clones) <= stability.DENSE_CLONES or "eigenvalues" in vars(self)

    @cached_property
    def unstable_count(self) -> int:
        """How many eigenvalues have a positive real part, repeats included."""
        unstable = self.eigenvalues.real > stability.neutral_margin(self.slopes)
        if unstable.all():
            return stability.count_unstable(self.slopes, self.model.J)
        return int(unstable.sum())

    @property
    def high(self) -> list[Hashable]:
        """The clones that are not suppressed, and have antibody enough to activate another."""
        _, a, h = self._populations
        return [self.model.clones[i] for i in np.flatnonzero(is_high(self.model, a, h))]

    @property
    def slopes(self) -> kinetics.Slopes:
        """Each clone's partial derivatives, from which the Jacobian is assembled."""
        return kinetics.slopes(*self._populations, self.model.rates)

    @property
    def residual(self) -> float:
        """The largest rate of change that is left in any b or a, per day and relative to it."""
        y = self.model.vector(self.state)
        return float(np.max(abs(self.model.rhs(0.0, y)) / np.maximum(y, 1e-290)))

    @cached_property
    def _populations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        b, a = self.model.vector(self.state).reshape(2, -1)
        return b, a, self.model.J @ a

    def __repr__(self) -> str:
        notes = [f"high: {listing(self.high) or 'none'}"]
        # Showing a large state must not set off seconds of work.
        if self._at_hand or "_leading" in vars(self):
            notes.append("stable" if self.stable else "not stable")
            notes.append(f"largest real part {self._leading.real:.3g} per day")
        return f"<Equilibrium of {len(self.model.clones):,} clones; {'; '.join(notes)}>"


def equilibrium(model: Model, near: State | None = None) -> Equilibrium:
    """The steady state near a guess, be it stable or unstable.

    Parameters
    ----------
    model : Model
    near : State, optional
        A rough guess, such as the end of a run. By default, the virgin state.

    Raises
    ------
    ConvergenceError
        If Newton's method reaches no steady state from the guess.

    Notes
    -----
    Clones that the guess's antibody cannot reach keep ``a = 0``, and so do those in which it is
    about to die out. To ask for a state by its high clones, use `localized_state`.

    Examples
    --------
    >>> from immunet.topologies import cayley_levels
    >>> model = Model(cayley_levels(z=10))
    >>> found = equilibrium(model, model.state(a={"Ab1": 1e4, "Ab2": 10}))
    >>> round(float(found.state.b["Ab1"]), 2), found.stable
    (20975.72, True)
    """
    require_restful(model)
    y = nearest_root(model, model.vector(near))
    return Equilibrium(model, State.from_vector(y, model.index))


def require_restful(model: Model) -> None:
    """Raise unless `model` is a Model in which B cells and antibody can come to rest."""
    require_model(model)
    rates = model.rates
    if np.any(rates.d_B == 0) or np.any(rates.d_A + rates.d_C == 0):
        raise ImmunetError(
            "What is never removed cannot come to rest. Give every clone a d_B above 0, and a d_A "
            "or d_C above 0."
        )
