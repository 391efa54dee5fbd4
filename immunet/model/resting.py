"""The resting state: where a clone settles that has no field. In the paper it is b = m / d_B."""

import functools
import operator
import warnings

import numpy as np

from immunet.errors import ImmunetWarning
from immunet.kinetics.equations import Equations
from immunet.kinetics.expressions import (
    ONE,
    ZERO,
    if_less,
    magnitude,
    substitute,
    symbols_in,
    total,
)
from immunet.kinetics.limits import NIL
from immunet.kinetics.names import ANTIGEN
from immunet.kinetics.programs import Program
from immunet.model.rates import Rates, differ_by_clone
from immunet.model.settling import TOLERANCE, cycles_about, settle

_TINY = 1e-290


def resting_levels(form: Equations, rates: Rates, near: np.ndarray | None = None) -> np.ndarray:
    """A row for each variable, and a column for each clone or one for all. Read-only.

    A variable that comes to no rest at 0 or above is NaN. The levels under rates that differ
    very little may be given as `near`, which saves time.
    """
    *parts, settled = _plain_case(form)(*rates)
    by_clone = differ_by_clone(rates)
    if settled.all() if by_clone else settled:
        table = np.array(np.broadcast_arrays(*parts) if by_clone else parts).reshape(len(parts), -1)
        y = table[: len(form.variables)] / table[len(form.variables) :]
    elif by_clone or near is not None:
        y = settle(form, rates, near)
    else:
        y = _settle_shared(form, tuple(map(operator.mul, _matter(form), rates)))
    y.flags.writeable = False
    return y


def check_rest(form: Equations, rates: Rates, levels: np.ndarray) -> None:
    """Warn if a run that starts at these resting `levels` would leave them by rounding alone."""
    if not np.all(_plain_case(form)(*rates)[-1]) and cycles_about(form, rates, levels):
        warnings.warn(
            "Under these equations a clone with no field oscillates, so the run starts on the "
            "unstable steady state within that cycle. Rounding errors decide when an undisturbed "
            "clone leaves it. Give a start of your own.",
            ImmunetWarning,
            stacklevel=3,
        )


def resting_levels_of_each(form: Equations, rates: np.ndarray) -> np.ndarray:
    """The same for each column of shared rates, whatever the other columns are."""
    *parts, settled = np.broadcast_arrays(*_plain_case(form)(*rates), rates[0])[:-1]
    with np.errstate(all="ignore"):
        y = np.divide(*np.split(np.array(parts), 2))
    if (others := settled == 0).any():
        y[:, others] = settle(form, tuple(rates[:, others]))
    return y


@functools.lru_cache(maxsize=64)
def _plain_case(form: Equations) -> Program:
    """Each variable's gain and rate of loss in an empty clone, and whether all rest at the ratio.

    They do if the equations are linear on the way there, and stable. A variable that gains nothing
    on the way stays at 0. This is the usual case, and takes a thousandth of the time of settling.
    """
    no_field, k = dict.fromkeys([*form.h, ANTIGEN], ZERO), len(form.y)
    rows = form.derivatives(form.y)
    empty = no_field | dict.fromkeys(form.y, ZERO)
    gains = substitute(form.right_sides, empty)
    supplied = [if_less(NIL, magnitude(gain), 1.0, 0.0) for gain in gains]
    losses = substitute([-rows[v][v] for v in range(k)], empty)
    losses = [if_less(0.0, s, loss, 1.0) for s, loss in zip(supplied, losses, strict=True)]
    gains = [s * gain for s, gain in zip(supplied, gains, strict=True)]
    settled = ONE
    for share in (0.3, 0.7, 1.0):
        levels = [share * gain / loss for gain, loss in zip(gains, losses, strict=True)]
        there = no_field | dict(zip(form.y, levels, strict=True))
        for gain, loss, rhs in zip(gains, losses, substitute(form.right_sides, there), strict=True):
            linear = if_less(
                magnitude(rhs - (1 - share) * gain), TOLERANCE * gain + _TINY, 1.0, 0.0
            )
            settled *= linear * if_less(0.0, loss, 1.0, 0.0)
    rows = [substitute(row, there) for row in rows]
    triangular = all(x is ZERO for v in range(k) for x in rows[v][v + 1 :])
    for v in range(k):
        # Gershgorin's discs, or the diagonal of a triangular matrix, show that nothing grows.
        disc = ZERO if triangular else total(magnitude(x) for w, x in enumerate(rows[v]) if w != v)
        settled *= if_less(rows[v][v] + disc, NIL, 1.0, 0.0)
    return Program(form.p, [*gains, *losses, settled])


@functools.lru_cache(maxsize=64)
def _matter(form: Equations) -> list[float]:
    """For each parameter, 1 if a clone in no field depends on it, and else 0."""
    used = symbols_in(substitute(form.right_sides, dict.fromkeys([*form.h, ANTIGEN], ZERO)))
    return [float(x in used) for x in form.p]


_settle_shared = functools.lru_cache(maxsize=256)(settle)
