"""The steady state in which given clones, and no others, are high (Sections 3 and 5)."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.equilibria import Equilibrium, require_restful
from immunet.analysis.steady.estimates import estimates
from immunet.analysis.steady.search import high_mask, newton_root, relaxed_root
from immunet.analysis.steady.silence import downstream
from immunet.analysis.steady.thresholds import balance_fields, peak_field
from immunet.errors import ConvergenceError
from immunet.model import Model
from immunet.support.checks import listing


def localized_state(model: Model, high: Any) -> Equilibrium:
    """The steady state in which the given clones are high, and no others.

    Parameters
    ----------
    model : Model
    high : clone or clones
        An empty list asks for the near-virgin state, or the virgin one where a trace of antibody
        fades.

    Raises
    ------
    ConvergenceError
        If the search finds no such state. The message says what it came to instead.

    Notes
    -----
    The state may be unstable, as the immune state is past its Hopf point. Of the two states on
    either side of a fold (Fig. 3), it is the one that can be stable, and not the saddle. Other
    states may have the same clones high: if this one is unstable, `attractor` finds where it leads.

    Examples
    --------
    >>> from immunet.topologies import cayley_levels
    >>> tolerance = localized_state(Model(cayley_levels(z=10)), high="Ab2")
    >>> round(float(tolerance.state.a["Ab2"]), 2), tolerance.stable
    (9794.53, True)
    """
    require_restful(model)
    wanted = np.zeros(len(model.clones), bool)
    wanted[model.positions(high)] = True
    flaw = _obstacle(model, wanted)
    if flaw is None:
        for y in _candidates(model, wanted):
            if (mismatch := _mismatch(model, wanted, y)) is None:
                return Equilibrium(model, model.label(y))
            flaw = flaw or mismatch
    subject = f"only {_names(model, wanted)}" if wanted.any() else "no clone"
    raise ConvergenceError(
        f"No steady state was found with {subject} high: {flaw or 'the search did not settle'}. "
        "Use attractor to see what the network does instead, or continuation from parameters at "
        "which the state exists to see where it is lost."
    )


def _obstacle(model: Model, wanted: np.ndarray) -> str | None:
    """A reason, plain from the start, why the `wanted` clones cannot be high."""
    if (alone := wanted & (np.diff(model.J.indptr) == 0)).any():
        return f"no antibody binds {_names(model, alone)}"
    if (idle := wanted & np.isnan(balance_fields(model.rates)[0])).any():
        return f"no field makes the B cells of {_names(model, idle)} divide as fast as they die"
    return None


def _candidates(model: Model, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """Steady states near the estimates: first those that attract, then any."""
    for search in (relaxed_root, newton_root):
        for guess in estimates(model, wanted):
            with contextlib.suppress(ConvergenceError):
                yield search(model, guess)


def _mismatch(model: Model, wanted: np.ndarray, y: np.ndarray) -> str | None:
    """How the steady state `y` differs from the one asked for, if it does."""
    high = high_mask(model, y)
    if (extra := high & ~wanted).any():
        return f"the search led to one with {_names(model, extra)} high"
    if (missing := wanted & ~high).any():
        return f"the search led to one in which {_names(model, missing)} fell"
    # Clones that hold each other in suppression are not high, yet they are another attractor.
    a = y[len(wanted) :]
    parts = model.J @ sp.diags_array(a)
    suppressed = model.J @ a > peak_field(model)
    largest = parts.max(axis=1).toarray().ravel()
    chief = sp.diags_array(suppressed / np.where(suppressed, largest, 1.0)) @ parts > 0.5
    if (stray := suppressed & ~downstream(chief, wanted)).any():
        return f"the search led to one in which {_names(model, stray)} suppress each other"
    return None


def _names(model: Model, mask: np.ndarray) -> str:
    return listing(model.clones[i] for i in np.flatnonzero(mask))
