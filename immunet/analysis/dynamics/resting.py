"""Whether a run has come to rest: is it at a steady state, and is that state stable?"""

from typing import NamedTuple

import numpy as np

from immunet.analysis.dynamics.schedule import Schedule
from immunet.analysis.dynamics.trajectory import Trajectory, Window, distance
from immunet.analysis.steady import linear_solver, rightmost_eigenvalues
from immunet.analysis.steady.stability import neutral_margin
from immunet.errors import ConvergenceError
from immunet.model import State, kinetics

CLOSE = 1e-3
_EXACT = 1e-10
_ITERATIONS = 30
_SHIFT = 1e-12  # picks one state where there is a whole family, as with m = 0


class Rest(NamedTuple):
    """A steady state beside a run, the run's `distance` from it, and its rightmost eigenvalue."""

    state: State
    window: Window
    distance: float
    rightmost: float
    margin: float

    @property
    def unstable(self) -> bool:
        return self.rightmost > self.margin


class _System:
    """The equations that the solver integrates, with lasting antigen and a node per inoculum."""

    def __init__(self, path: Trajectory) -> None:
        schedule = Schedule(path.model, 1.0, path.events)
        _, _, self.antigen, doses = next(schedule.stretches())
        self.J, self.rates = schedule.coupling.J, schedule.rates
        self.y = schedule.extend_state(path.state.y)
        self.y[schedule.size :] += doses

    def at(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        b, a = y.reshape(2, -1)
        return b, a, self.J @ a + self.antigen

    def change(self, y: np.ndarray) -> np.ndarray:
        return np.concatenate(kinetics.change(*self.at(y), self.rates))

    def slopes(self, y: np.ndarray) -> kinetics.Slopes:
        return kinetics.slopes(*self.at(y), self.rates)


def rest_beside(path: Trajectory, window: Window) -> Rest | None:
    """The steady state that the run has kept within `CLOSE` of lately, if there is one.

    Moving slowly is not enough: a run also crawls where a steady state has just vanished (Fig. 5).
    """
    model, size = path.model, len(path.model.clones)
    recent = np.hstack(window.tail()[:2])
    if distance(model, recent, path.state.y) > CLOSE:
        return None
    system = _System(path)
    root = _polish(path, system)
    if root is None:
        return None
    exact = Window(*(values[None, :size] for values in system.at(root)))
    y = np.hstack(exact[:2])[0]
    slopes = system.slopes(root)
    rightmost = float(rightmost_eigenvalues(slopes, system.J, 1)[0].real)
    state = State.from_vector(y, model.index)
    return Rest(state, exact, distance(model, recent, y), rightmost, neutral_margin(slopes))


def _polish(path: Trajectory, system: _System) -> np.ndarray | None:
    """The root within `CLOSE` of the run, by Newton's method with a fixed Jacobian.

    `equilibrium` would search far and wide, and knows no antigen. Here a far root is a failure.
    """
    y = system.y
    try:
        solve = linear_solver(system.slopes(y), system.J, _SHIFT)
        for _ in range(_ITERATIONS):
            previous, y = y, np.maximum(y - solve(system.change(y)), 0.0)
            if not distance(path.model, y, system.y) <= CLOSE:
                return None
            if distance(path.model, y, previous) <= _EXACT:
                return y
    except ConvergenceError:  # the Jacobian is singular: the run may yet move on
        return None
    return None
