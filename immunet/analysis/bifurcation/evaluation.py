"""A kinetics and its derivatives in the variables ``u = asinh(y / floor)``, in compiled code.

On ten clones NumPy's cost for each call far exceeds the arithmetic. So a loop that is generated for
the kinetics does all that concerns a single clone, and one kernel around it does the rest.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from immunet.analysis.bifurcation.family import Secant, Setting
from immunet.kinetics import Partials
from immunet.kinetics.compiler import Loop, Place, run_loop
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import ZERO, apply, at_least, substitute, symbol, total
from immunet.kinetics.names import ANTIGEN
from immunet.native.compiling import kernel, subroutine


class _Arrays(NamedTuple):
    """What the generated loop reads, and its `results`. Each has a column for each clone."""

    y: np.ndarray
    fields: np.ndarray
    floor: np.ndarray
    rates: np.ndarray
    results: np.ndarray  # for each variable: du/dt, dy/du, and its partials by all y and fields


_RHS, _DY_DU, _PARTIALS = range(3)  # where a variable's results begin


class Evaluation:
    """The equations of `form`, for variables with this `floor`."""

    def __init__(self, form: Equations, floor: np.ndarray) -> None:
        self._loop, self._sources = _loop(form), np.array(form.sources, np.int64)
        self._floor = floor.reshape(len(form.y), -1).copy()

    def dense(self, u: np.ndarray, secant: Secant) -> np.ndarray:
        """The rows of ``[Jacobian, difference quotient, du/dt]``, for one state after another."""
        rows = np.empty((len(u), self._floor.size + 2))
        _linearize(self._loop.address, self._sources, self._floor, u, *secant, rows)
        return rows

    def factors(self, u: np.ndarray, setting: Setting) -> tuple[np.ndarray, Partials, np.ndarray]:
        """du/dt, and its Jacobian as ``A`` and ``d`` in ``diag(1 / d) A diag(d)``."""
        (k, n), sources = self._floor.shape, tuple(self._sources.tolist())
        y = self._floor * np.sinh(u).reshape(k, n)
        fields = np.array([setting.J @ y[v] for v in sources])
        rates = setting.rates * np.ones(n)
        results = np.empty((k, _PARTIALS + k + len(sources), n))
        self._loop.bound(n, _Arrays(y, fields, self._floor, rates, results))()
        own, by_field = results[:, _PARTIALS : _PARTIALS + k], results[:, _PARTIALS + k :]
        partials = Partials(own, by_field, np.zeros((k, n)), sources)
        return results[:, _RHS].ravel(), partials, results[:, _DY_DU].ravel()


@kernel
def _linearize(
    loop: int,
    sources: np.ndarray,
    floor: np.ndarray,
    u: np.ndarray,
    rates: np.ndarray,
    slope: np.ndarray,
    value: float,
    J: np.ndarray,
    next_value: float,
    next_J: np.ndarray,
    nudge: float,
    rows: np.ndarray,
) -> None:
    """Fill in `Evaluation.dense`. The `Secant` comes in pieces, which numba takes in faster."""
    (k, n), q, size = floor.shape, len(sources), floor.size
    y, fields, each_rate = np.empty((k, n)), np.empty((q, n)), np.empty((len(rates), n))
    arrays = _Arrays(y, fields, floor, each_rate, np.empty((k, _PARTIALS + k + q, n)))
    for first in range(0, len(u), size):
        for v in range(k):
            for i in range(n):
                y[v, i] = floor[v, i] * math.sinh(u[first + v * n + i])
        _evaluate(loop, arrays, sources, rates, slope, value, J)
        _write_rows(arrays.results, sources, J, rows, first)
        _evaluate(loop, arrays, sources, rates, slope, next_value, next_J)
        _write_quotients(arrays.results, nudge, rows, first)


@subroutine
def _evaluate(
    loop: int,
    arrays: _Arrays,
    sources: np.ndarray,
    rates: np.ndarray,
    slope: np.ndarray,
    value: float,
    J: np.ndarray,
) -> None:
    """Run the generated loop, with the fields of `J` and the rates at `value`."""
    for i in range(len(J)):
        for r in range(len(rates)):  # with one column for all clones, or one for each
            at_zero = rates[r, min(i, rates.shape[1] - 1)]
            arrays.rates[r, i] = at_zero + value * slope[r, min(i, slope.shape[1] - 1)]
        for s in range(len(sources)):
            field = 0.0
            for j in range(len(J)):
                field += J[i, j] * arrays.y[sources[s], j]
            arrays.fields[s, i] = field
    run_loop(loop, len(J), arrays)


@subroutine
def _write_rows(
    results: np.ndarray, sources: np.ndarray, J: np.ndarray, rows: np.ndarray, first: int
) -> None:
    """The Jacobian and du/dt of one state, from the row `first` on."""
    k, _, n = results.shape
    for v in range(k):
        for i in range(n):
            row, du_dy = rows[first + v * n + i], 1 / results[v, _DY_DU, i]
            for j in range(k * n):
                row[j] = 0.0
            for s in range(len(sources)):
                w, by_field = sources[s], results[v, _PARTIALS + k + s, i] * du_dy
                for j in range(n):
                    row[w * n + j] = by_field * J[i, j] * results[w, _DY_DU, j]
            for w in range(k):
                ratio = results[w, _DY_DU, i] / results[v, _DY_DU, i]
                row[w * n + i] += results[v, _PARTIALS + w, i] * ratio
            row[-1] = results[v, _RHS, i]


@subroutine
def _write_quotients(results: np.ndarray, nudge: float, rows: np.ndarray, first: int) -> None:
    k, _, n = results.shape
    for v in range(k):
        for i in range(n):
            row = first + v * n + i
            rows[row, -2] = (results[v, _RHS, i] - rows[row, -1]) / nudge


@functools.lru_cache(maxsize=64)
def _loop(form: Equations) -> Loop:
    """From y, its fields, its floors and the rates to du/dt, dy/du and the partial derivatives."""
    arguments = [*form.y, *form.h]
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

    inputs = form.y, form.h, floors, form.p
    results = [x for v, row in enumerate(partials) for x in (du_dt[v], dy_du[v], *row)]
    return Loop(
        {x: Place(array, row) for array, rows in enumerate(inputs) for row, x in enumerate(rows)},
        [(Place(len(inputs), row), x) for row, x in enumerate(results)],
    )
