"""Following an empty clone in no field until it settles, for many sets of rates at once.

Newton's method alone may leap over the first steady state to one that the clone never reaches. So
the equations are integrated, by linearly implicit Euler steps with one extrapolation (Hairer and
Wanner, *Solving Ordinary Differential Equations II*, section IV.9). As the clone settles, the steps
grow without limit and become Newton's. Nothing here has a unit, of amount or of time.
"""

import functools

import numpy as np

from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import ZERO, rounding_bound, substitute
from immunet.kinetics.limits import NIL
from immunet.kinetics.names import ANTIGEN
from immunet.kinetics.programs import Program

TOLERANCE = 1e-13  # of a rate of change, relative to its terms
_ERROR = 5e-3  # of a step, relative to the variable, or to a hundredth of its peak
_STRIDE = 0.3  # the most that a step may change it
_FOLLOWED, _MOST_STEPS = 400, 480  # a clone that still moves after the first is taken to cycle
_BOUNDLESS = 1e100


@np.errstate(all="ignore")
def settle(form: Equations, rates: tuple, near: np.ndarray | None = None) -> np.ndarray:
    """The levels, variables by sets of rates. One that comes to no rest at 0 or above is NaN.

    A clone that cycles gets the steady state within its cycle. One that stops on a state from which
    some variable would grow, as in logistic growth from 0, is moved off it, if that leads to rest.
    Given the levels under rates that are `near`, it goes on from those by Newton's method.
    """
    size, k = max(map(np.size, rates), default=1), len(form.variables)
    found = np.full((size, k), np.nan)
    which: np.ndarray = np.arange(size)
    y, peak, step = np.zeros((size, k)), np.zeros((size, k)), np.zeros((size, 1))
    area, days = (y, step) if near is None else (y + near.T, step + 1)
    for count in range(0 if near is None else _FOLLOWED, _MOST_STEPS):
        if count == _FOLLOWED:  # the mean over time lies within any cycle
            y, step = np.nan_to_num(area / days), np.full(step.shape, _BOUNDLESS)
        clones = _Clones(form, [rate[which] if np.ndim(rate) else rate for rate in rates])
        rhs, jacobian, balanced = clones.linearize(y)
        done = np.asarray(balanced.all(axis=1))
        if done.any():
            found[which[done]] = y[done]
            seeded = np.where(done[:, None] & (count < _FOLLOWED), clones.seeded(y, jacobian), y)
            leaving = (seeded != y).any(axis=1)
            y, step, done = seeded, step * ~leaving[:, None], done & ~leaving
            rhs, jacobian, _ = clones.linearize(y)
        if (fresh := step == 0).any():
            step = np.where(fresh, clones.first_step(y, rhs), step)
        whole = _euler(jacobian, rhs, step)
        if count < _FOLLOWED:
            half = _euler(jacobian, rhs, step / 2)
            halves = half + _euler(jacobian, clones.rhs(np.maximum(y + half, 0.0)), step / 2)
            level = np.maximum(y, peak / 100)
            # A long stride could pass over a steep switch, of which its first half shows nothing.
            error = np.maximum(
                abs(halves - whole) / level / _ERROR, (halves / level / _STRIDE) ** 2
            )
            error = np.where(y > 0, error, 0.0).max(axis=1, keepdims=True)
            y = np.where(error <= 1, y + 2 * halves - whole, y)
            area, days = area + (error <= 1) * step * y, days + (error <= 1) * step
            step = step * np.nan_to_num(np.clip(0.8 / np.sqrt(error), 0.1, 10), nan=0.1)
        else:
            y = np.clip(y + np.nan_to_num(whole), y / 3, np.where(y > 0, 3 * y, np.inf))
        step = np.minimum(step, _BOUNDLESS)
        y = np.where(y > np.maximum(TOLERANCE * peak, NIL), np.minimum(y, _BOUNDLESS), 0.0)
        peak = np.maximum(peak, y) * (y > 0)
        if count == _MOST_STEPS - 1:  # some variables may rest, although others grow for ever
            never = np.isnan(found[which]).all(axis=1)
            found[which[never]] = np.where(balanced & (y < _BOUNDLESS), y, np.nan)[never]
        y, peak, step, area, days = (x[~done] for x in (y, peak, step, area, days))
        which = np.compress(~done, which)
        if not which.size:
            break
    return found.T


@np.errstate(all="ignore")
def cycles_about(form: Equations, rates: tuple, levels: np.ndarray) -> bool:
    """Whether some clone's steady state is unstable in the variables that are above 0 there."""
    y = levels.T
    present = (y > 0)[:, None] & (y > 0)[..., None]
    values = np.linalg.eigvals(_Clones(form, list(rates)).linearize(y)[1] * present)
    return bool((values.real > 1e-9 * abs(values).max(axis=1, keepdims=True)).any())


class _Clones:
    """The equations without a field. Arrays have a row for each set of rates."""

    def __init__(self, form: Equations, rates: list) -> None:
        self._programs, self._rates = _programs(form), rates

    def _run(self, which: int, y: np.ndarray) -> np.ndarray:
        # One clone's arithmetic is several times faster on numbers than on arrays.
        outputs = self._programs[which](*(y.T if len(y) > 1 else y[0]), *self._rates)
        table = np.empty((len(outputs), len(y)))
        for row, values in zip(table, outputs, strict=True):
            row[:] = values
        return table.T

    def rhs(self, y: np.ndarray) -> np.ndarray:
        return self._run(0, y)

    def linearize(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The right-hand sides, the Jacobians, and a mask of the variables that do not change."""
        found, k = self._run(1, y), y.shape[1]
        rest = np.nan_to_num(found[:, k:], posinf=0.0, neginf=0.0)
        rhs, rounding, jacobian = found[:, :k], rest[:, :k], rest[:, k:].reshape(-1, k, k)
        terms = np.maximum(rounding / 10, (abs(jacobian) @ y[..., None])[..., 0])
        return rhs, jacobian, abs(rhs) <= TOLERANCE / 10 * terms

    def first_step(self, y: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        """The longest step, of some tried from below, over which the equations hardly change."""
        step, short = np.full((len(y), 1), 1e-30), np.ones((len(y), 1), bool)
        for _ in range(30):
            there, jacobian, _ = self.linearize(np.maximum(y + 100 * step * rhs, 0.0))
            short &= 100 * step * _radius(jacobian) < 0.01
            short &= ((abs(there - rhs) <= 0.01 * abs(rhs)) | (rhs == 0)).all(axis=1, keepdims=True)
            if not short.any():
                break
            step = np.where(short, 100 * step, step)
        return step

    def seeded(self, y: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """`y`, moved along any mode that grows, for as far as its growth rate stays the same."""
        values, vectors = np.linalg.eig(jacobian)
        real, each = np.where(values.imag == 0, values.real, 0.0), np.arange(len(y))
        growth, mode = real.max(axis=1), vectors[each, :, real.argmax(axis=1)].real
        mode = mode / mode[each, abs(mode).argmax(axis=1), None]
        linear = growth > TOLERANCE * abs(values).max(axis=1) + NIL
        moved = y
        for size in np.geomspace(1e-60, 1e60, 61) if linear.any() else ():
            trial = np.maximum(y + size * mode, 0.0)
            rate = np.linalg.eigvals(self.linearize(trial)[1]).real.max(axis=1)
            linear &= abs(rate / growth - 1) < 0.05
            moved = np.where(linear[:, None], trial, moved)
            if not linear.any():
                return moved
        return np.where(linear[:, None], y, moved)  # what grows for ever has no other rest


@functools.lru_cache(maxsize=64)
def _programs(form: Equations) -> tuple[Program, Program]:
    no_field = dict.fromkeys([*form.h, ANTIGEN], ZERO)
    rhs, inputs = substitute(form.right_sides, no_field), [*form.y, *form.p]
    slopes = substitute([x for row in form.derivatives(form.y) for x in row], no_field)
    return Program(inputs, rhs), Program(inputs, [*rhs, *map(rounding_bound, rhs), *slopes])


def _radius(jacobians: np.ndarray) -> np.ndarray:
    return abs(np.linalg.eigvals(jacobians)).max(axis=1, keepdims=True)


def _euler(jacobians: np.ndarray, rhs: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The change in one linearly implicit Euler step."""
    # Where a sum is conserved, the shift must not be lost in the rounding of the diagonal.
    shift = 1 / step + 1e-14 * abs(jacobians.diagonal(axis1=1, axis2=2))
    matrices = shift[..., None] * np.eye(rhs.shape[1]) - jacobians
    try:
        return np.linalg.solve(matrices, rhs[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.full(rhs.shape, np.nan)
