"""Any kinetics at rest, as ``log(gain / loss) = 0`` in the logarithms of its variables.

This form has no units, is close to linear over many decades, and lets nothing turn negative. Each
right-hand side is multiplied out: the terms that add are its gain, and the others its loss.
"""

import functools
from typing import NamedTuple

import numpy as np

from immunet.kinetics import Partials, limits
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import (
    ONE,
    ZERO,
    Expression,
    apply,
    at_least,
    constant,
    differentiate,
    if_less,
    in_order,
    magnitude,
    substitute,
    symbols_in,
)
from immunet.kinetics.names import ANTIGEN
from immunet.kinetics.programs import Program
from immunet.model.rates import Rates

NOTHING = 1e-290  # a gain or loss below this has underflowed
_DEEP = np.log(1e-60)  # below this, gains and losses are taken to be powers of their inputs
_BOTTOM = -1e12  # of a logarithm: under h^2, that of a trace doubles from clone to clone
_FIELDS = np.append(0.0, np.geomspace(1e-12, 1e12, 49))


class Flows(NamedTuple):
    """The logarithms of each variable's gain and loss, and their elasticities.

    An elasticity is ``d log(gain) / d log(input)``. The inputs, the variables and then the fields,
    run along its second axis.
    """

    gain: np.ndarray
    loss: np.ndarray
    of_gain: np.ndarray
    of_loss: np.ndarray


class Balance:
    """The gains and losses of a kinetics without antigen. Get one from `balance_of`.

    Attributes
    ----------
    cells : ndarray
        A mask of the variables that play the B cells' part: they multiply, or else are supplied.
    multiplies : bool
        Whether any variable adds to itself.
    drives : ndarray
        ``drives[v, s]`` is whether field s adds to variable v, be it through the clone's others.
    """

    def __init__(self, form: Equations, whole: frozenset[Expression]) -> None:
        self.form, k = form, len(form.y)
        populations = [*form.y, *form.h]
        totals = _gains_and_losses(form, whole)
        slopes = [differentiate(totals, by) for by in populations]
        pattern = np.array([[slope is not ZERO for slope in column] for column in slopes]).T
        self._rows, self._columns = np.nonzero(pattern)
        entries = [slopes[w][v] for v, w in zip(self._rows, self._columns, strict=True)]
        values = limits.values(totals, populations) if form.singular else totals
        self._program = Program([*populations, *form.p], [*values, *entries])
        feeds, self.drives = pattern[:k, :k], pattern[:k, k:]
        for _ in range(k):
            self.drives = self.drives | feeds @ self.drives
        empty = substitute(totals[:k], dict.fromkeys(populations, ZERO))
        supplied = np.array([gain is not ZERO for gain in empty])
        inner = ~np.isin(range(k), form.sources)
        self.multiplies = bool(feeds.diagonal().any())
        readings = (feeds.diagonal(), supplied & inner, supplied, np.ones(k, bool))
        self.cells = next(mask for mask in readings if mask.any())

    def flows(self, u: np.ndarray, log_fields: np.ndarray, rates: Rates) -> Flows:
        """At the logarithms of variables and fields, a row for each, of which -inf stands for 0."""
        given = at = np.concatenate([u, log_fields])
        with np.errstate(all="ignore"):
            # Down a long chain, traces underflow. A clone's are raised together, as sums need.
            if (deep := (given < _DEEP) & (given > -np.inf)).any():
                largest = np.where(deep, given, -np.inf).max(axis=0)
                at = np.where(deep, np.maximum(given - largest + _DEEP, 2 * _DEEP), given)
            x = np.exp(at)
            outputs = self._program(*x, *rates)
            found = np.empty((len(outputs), given.shape[1]))
            for row, values in zip(found, outputs, strict=True):
                row[:] = values
            totals, entries = found[: 2 * len(u)], found[2 * len(u) :]
            entries *= x[self._columns] / totals[self._rows]
            usable = np.isfinite(entries) & (totals > NOTHING)[self._rows]
            elasticities = np.zeros((len(totals), *given.shape))
            elasticities[self._rows, self._columns] = np.where(usable, entries, 0.0)
            logs = np.log(np.maximum(totals, NOTHING))
            if at is not given:
                logs += np.einsum("vwn,wn->vn", elasticities, np.where(deep, given - at, 0.0))
                elasticities *= (logs > _BOTTOM)[:, None]
                logs = np.maximum(logs, _BOTTOM)
        return Flows(logs[: len(u)], logs[len(u) :], elasticities[: len(u)], elasticities[len(u) :])

    def linearize(self, flows: Flows, unknown: np.ndarray) -> tuple[np.ndarray, Partials]:
        """``log(gain / loss)`` and its partials. What is inert or not `unknown` is held fixed."""
        k, residual = len(unknown), flows.gain - flows.loss
        slopes = flows.of_gain - flows.of_loss
        unknown = unknown & (np.maximum(flows.gain, flows.loss) != np.log(NOTHING))
        if not unknown.all():
            residual = np.where(unknown, residual, 0.0)
            slopes = np.where(unknown[:, None], slopes, -np.eye(*slopes.shape[:2])[..., None])
        return residual, Partials(slopes[:, :k], slopes[:, k:], 0 * residual, self.form.sources)


def balance_of(form: Equations, rates: Rates) -> Balance:
    """The `Balance` of some equations under some rates.

    A response that is written as a difference, such as one sigmoid less another, is kept whole if
    no field makes it negative. Multiplied out, it would add two large terms that nearly cancel.
    """
    differences, program = _differences_of_fields(form)
    typical = [np.median(rate) if np.ndim(rate) else rate for rate in rates]
    values = program(*[_FIELDS] * len(form.h), *typical)
    whole = [x for x, v in zip(differences, values, strict=True) if not np.any(v < 0)]
    signed = [x for x, rate in zip(form.p, rates, strict=True) if np.any(rate < 0)]
    return _balance(form, frozenset(whole + signed))


_balance = functools.lru_cache(maxsize=64)(Balance)


def _right_sides(form: Equations) -> list[Expression]:
    return substitute(form.written, {ANTIGEN: ZERO})


@functools.lru_cache(maxsize=64)
def _differences_of_fields(form: Equations) -> tuple[list[Expression], Program]:
    differences = [
        node
        for node in in_order(_right_sides(form))
        if node.operation == "subtract" and symbols_in([node]).isdisjoint(form.y)
    ]
    return differences, Program([*form.h, *form.p], differences)


def _gains_and_losses(form: Equations, whole: frozenset[Expression]) -> list[Expression]:
    """Each variable's gain, and then each one's loss. None is ever negative.

    What is `whole`, and a `min` or `max`, counts as one or the other by its value.
    """
    right_sides = _right_sides(form)
    parts: dict[Expression, tuple[Expression, Expression]] = {}
    for node in in_order(right_sides):
        (gain, loss), (other_gain, other_loss) = (
            parts[node.operands[i]] if node.operands else (ZERO, ZERO) for i in (0, -1)
        )
        match node.operation:
            case "constant":
                parts[node] = constant(max(node.value, 0)), constant(max(-node.value, 0))
            case "symbol" if node not in whole:
                parts[node] = node, ZERO
            case "add":
                parts[node] = gain + other_gain, loss + other_loss
            case "subtract" if node not in whole:
                parts[node] = gain + other_loss, loss + other_gain
            case "multiply" if node.operands[0] is not node.operands[1]:
                parts[node] = (
                    gain * other_gain + loss * other_loss,
                    gain * other_loss + loss * other_gain,
                )
            case "exp" | "sqrt" | "multiply":
                parts[node] = node, ZERO
            case "reciprocal" | "pow" | "tanh" | "log1p" | "expm1" if loss is ZERO:
                parts[node] = node, ZERO
            # These change sign smoothly, so gain and loss must not both vanish where they do.
            case "tanh" | "log1p" | "expm1":
                (x,) = node.operands
                secant = if_less(magnitude(x), 1e-16, ONE, node / x)
                parts[node] = secant * gain, secant * loss
            case "log":
                (x,) = node.operands
                parts[node] = apply("log1p", x), apply("log1p", ONE / x)
            case _:
                parts[node] = at_least(node, 0.0), at_least(-node, 0.0)
    return [parts[root][side] for side in (0, 1) for root in right_sides]
