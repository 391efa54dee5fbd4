"""A kinetics and its derivatives in the variables ``u = asinh(y / floor)``, in compiled code.

On ten clones NumPy's cost for each call far exceeds the arithmetic. So one compiled loop does all
that concerns a single clone, in an array that is set up once.
"""

import functools
import itertools

import numpy as np

from immunet.analysis.bifurcation.family import Setting
from immunet.kinetics import Partials
from immunet.kinetics.compiler import Loop, Place
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import ZERO, apply, at_least, substitute, symbol, total
from immunet.kinetics.names import ANTIGEN


class Evaluation:
    """Room for the equations at so many `states` at once. Each `update` overwrites the last."""

    def __init__(self, form: Equations, floor: np.ndarray, states: int) -> None:
        k, q, self._sources = len(form.y), len(form.h), form.sources
        n = len(floor) // k
        edges = [0, *itertools.accumulate([k, k, k, len(form.p), k, k, k * k, k * q])]
        self._array = np.empty((edges[-1], states, n))
        y, fields, floors, self._rates, rhs, dy_du, own, by_field = (
            self._array[start:stop] for start, stop in itertools.pairwise(edges)
        )
        self._y_rows, self._field_rows = y.reshape(-1, n).T, fields.reshape(-1, n).T
        # These have the states along their first axis, as u has.
        self._y, self._floor, self._rhs, self._dy_du = (
            part.swapaxes(0, 1) for part in (y, floors, rhs, dy_du)
        )
        self._own, self._by_field = own.reshape(k, k, states, n), by_field.reshape(k, q, states, n)
        self._floor[...] = floor.reshape(k, n)
        self._run = _loop(form).bound(states * n, [self._array])

    def update(self, u: np.ndarray, setting: Setting) -> np.ndarray:
        """Evaluate at `u`, and return du/dt."""
        np.multiply(np.sinh(u).reshape(self._y.shape), self._floor, out=self._y)
        self._field_rows[...] = setting.J @ self._y_rows
        return self.with_rates(setting.rates).reshape(u.shape)

    def with_rates(self, rates: np.ndarray) -> np.ndarray:
        """du/dt, flat, at the latest states and fields under other rates."""
        self._rates[...] = rates[:, None]
        self._run()
        return self._rhs.flatten()

    def dense_jacobians(self, J: np.ndarray) -> np.ndarray:
        """The derivative of du/dt at each state."""
        matrices, diagonals, couplings = self._blocks
        diagonals[...] = 0.0
        for by_field, columns in couplings:
            np.multiply(by_field, J, out=columns)
        diagonals += self._own
        dy_du = self._dy_du.reshape(len(matrices), 1, -1)
        return matrices * (dy_du / dy_du.swapaxes(1, 2))

    @functools.cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """The matrices, a view of their blocks' diagonals, and one of each field's columns."""
        states, k, n = self._y.shape
        blocks = np.zeros((states, k, n, k, n))
        couplings = [
            (self._by_field[:, s].swapaxes(0, 1)[..., None], blocks[:, :, :, w])
            for s, w in enumerate(self._sources)
        ]
        return blocks.reshape(states, k * n, k * n), np.einsum("mviwi->vwmi", blocks), couplings

    def factors(self) -> tuple[Partials, np.ndarray]:
        """The first state's Jacobian as ``A`` and ``d`` in ``diag(1 / d) A diag(d)``."""
        own, by_field = self._own[:, :, 0].copy(), self._by_field[:, :, 0].copy()
        partials = Partials(own, by_field, np.zeros(own.shape[1:]), self._sources)
        return partials, self._dy_du[0].flatten()


@functools.lru_cache(maxsize=64)
def _loop(form: Equations) -> Loop:
    """From y, its fields, its floors and the rates to du/dt, dy/du and the partial derivatives."""
    k, arguments = len(form.y), [*form.y, *form.h]
    floors = [symbol(f"floor({name})") for name in form.variables]
    # A branch ends where a population passes zero, and its last step goes a little beyond. Where
    # the equations may have no meaning there, they go on along their tangent.
    clamped = {x: at_least(x, 0.0) if form.singular else x for x in arguments}
    inside = clamped | {ANTIGEN: ZERO}
    partials = [substitute(row, inside) for row in form.derivatives(arguments)]
    rhs = substitute(form.right_sides, inside)
    if form.singular:
        rhs = [
            value + total(slope * (x - clamped[x]) for slope, x in zip(row, arguments, strict=True))
            for value, row in zip(rhs, partials, strict=True)
        ]
    dy_du = [apply("sqrt", y * y + floor * floor) for y, floor in zip(form.y, floors, strict=True)]
    du_dt = [value / scale for value, scale in zip(rhs, dy_du, strict=True)]
    for v, row in enumerate(partials):  # dy/du itself changes with u
        row[v] = row[v] - du_dt[v] * form.y[v] / dy_du[v]

    rows = dict(zip(form.h, (k + v for v in form.sources), strict=True))
    rows |= zip(form.y, itertools.count())
    rows |= zip([*floors, *form.p], itertools.count(2 * k))
    outputs = [*du_dt, *dy_du]
    outputs += [x for part in (slice(k), slice(k, None)) for row in partials for x in row[part]]
    return Loop(
        {x: Place(0, row) for x, row in rows.items()},
        [(Place(0, row), x) for row, x in enumerate(outputs, start=3 * k + len(form.p))],
    )
