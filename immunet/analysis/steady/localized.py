"""The steady state in which given clones, and no others, are high (Sections 3 and 5)."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.equilibria import Equilibrium, check_model
from immunet.analysis.steady.search import high_mask, nearest_root, relaxed_root
from immunet.analysis.steady.silence import downstream
from immunet.analysis.steady.thresholds import balance_fields, peak_field
from immunet.errors import ConvergenceError
from immunet.model import Model, State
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
    either side of a fold (Fig. 3), it is the one that can be stable, and not the saddle.

    Examples
    --------
    >>> from immunet.topologies import cayley_levels
    >>> tolerance = localized_state(Model(cayley_levels(z=10)), high="Ab2")
    >>> round(float(tolerance.state.a["Ab2"]), 2), tolerance.stable
    (9794.53, True)
    """
    check_model(model)
    wanted = np.zeros(len(model.clones), bool)
    wanted[model.positions(high)] = True
    flaw = _obstacle(model, wanted)
    if flaw is None:
        guess = _estimate(model, wanted)
        for search in (relaxed_root, nearest_root):
            try:
                y = search(model, guess)
            except ConvergenceError:
                continue
            if (mismatch := _mismatch(model, wanted, y)) is None:
                return Equilibrium(model, State.from_vector(y, model.index))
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


def _estimate(model: Model, wanted: np.ndarray) -> np.ndarray:
    """Eqs. 3.5 and 3.7 on any graph, as ``[b, a]``. A zero leaves that clone to settle.

    A high clone grows until its antibody suppresses the last of its neighbours, the one that binds
    it most weakly. That one sustains it, and the others are suppressed further, to a trace.
    """
    J, size = model.J, len(wanted)
    activating, suppressing = (np.broadcast_to(h, size) for h in balance_fields(model.rates))
    a = np.where(wanted, suppressing, 0.0)
    load = np.nan_to_num(J @ a / suppressing)
    edges = J.tocoo()
    feeds = wanted[edges.row] & ~wanted[edges.col] & (load[edges.col] > 0)
    high, sustaining, weight = edges.row[feeds], edges.col[feeds], edges.data[feeds]
    least = np.where(np.bincount(high, minlength=size) > 0, np.inf, 1.0)
    np.minimum.at(least, high, load[sustaining])
    a /= least
    # High clones that bind each other must leave one another in the activating field.
    mutual = wanted & (J @ a > activating)
    a[mutual] *= activating[mutual] / (J @ a)[mutual]
    last = load[sustaining] < 1.01 * least[high]
    high, sustaining, weight = high[last], sustaining[last], weight[last]
    np.maximum.at(a, sustaining, activating[high] / np.bincount(high, weight, size)[high])
    # A trace must reach every loop that can amplify it, even one that no high clone feeds.
    unreached = ~downstream(J, wanted)
    a[unreached] = 0.01 * np.min(model.rates.theta_1) / max(J.sum(axis=1).max(), 1)
    return np.concatenate([np.where(a > 0, 1.0, 0.0), a])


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
    suppressed = model.J @ a > peak_field(model.rates)
    largest = parts.max(axis=1).toarray().ravel()
    chief = sp.diags_array(suppressed / np.where(suppressed, largest, 1.0)) @ parts > 0.5
    if (stray := suppressed & ~downstream(chief, wanted)).any():
        return f"the search led to one in which {_names(model, stray)} suppress each other"
    return None


def _names(model: Model, mask: np.ndarray) -> str:
    return listing(model.clones[i] for i in np.flatnonzero(mask))
