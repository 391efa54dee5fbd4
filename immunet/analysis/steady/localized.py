"""The steady state in which given clones, and no others, are high (Sections 3 and 5)."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.equilibria import Equilibrium, restful_clones
from immunet.analysis.steady.estimates import estimates
from immunet.analysis.steady.patterns import downstream
from immunet.analysis.steady.response import Response
from immunet.analysis.steady.search import attracting_root, newton_root, root_after_run
from immunet.analysis.steady.thresholds import (
    binding_and_field,
    is_high,
    peak_field,
    require_thresholds,
)
from immunet.errors import ConvergenceError
from immunet.model import Model
from immunet.support.checks import listing

_UNEVEN_STARTS = 8
_IDLE_SHARE = 1e-4


def localized_state(model: Model, high: Any, *, stable: bool = False) -> Equilibrium:
    """The steady state in which the given clones are high, and no others.

    Parameters
    ----------
    model : Model
        Its kinetics must have thresholds, which define "high".
    high : clone, role, or several
        An empty list asks for the `near_virgin_state`.
    stable : bool, optional
        Accept only a stable state. If the first is not, the search goes on from uneven starts.

    Returns
    -------
    Equilibrium
        The state, with its eigenvalues and whether it is ``.stable``.

    Raises
    ------
    ConvergenceError
        If the search finds no such state. The message says what it came to instead.

    Notes
    -----
    The state may be unstable, as the immune state is past its Hopf point. Of the two states on
    either side of a fold (Fig. 3), it is the one that can be stable, and not the saddle. Other
    states may have the same clones high. Like partners are alike in the one that is found first,
    even if a difference between them would grow.

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import cayley_levels
    >>> tolerance = im.localized_state(im.Model(cayley_levels(z=10)), high="Ab2")
    >>> round(float(tolerance.state.a["Ab2"]), 2), tolerance.stable
    (9794.53, True)
    """
    clones = restful_clones(model)
    wanted = np.zeros(clones.size, bool)
    wanted[model.positions(high)] = True
    if wanted.any():
        require_thresholds(model)
    flaw = None
    for y in _candidates(clones, wanted):
        if (mismatch := _mismatch(clones, wanted, y)) is None:
            found = Equilibrium(model, model.label(y))
            if not stable or found.stable:
                return found
            if uneven := _stable_and_uneven(clones, wanted, y):
                return uneven
            flaw = "the search led to one, but it is not stable"
        flaw = flaw or mismatch
    flaw = _obstacle(clones, wanted) or flaw or "the search did not settle"
    subject = f"only {_names(model, wanted)}" if wanted.any() else "no clone"
    raise ConvergenceError(
        f"No {'stable' if stable else 'steady'} state was found with {subject} high: {flaw}. "
        "Use attractor to see what the network does instead, or continuation from parameters at "
        "which the state exists to see where it is lost."
    )


def near_virgin_state(model: Model) -> Equilibrium:
    """The steady state to which a trace of antibody grows, with no clone activated.

    Parameters
    ----------
    model : Model
        Its kinetics needs no thresholds.

    Returns
    -------
    Equilibrium
        It serves as the start of a run. Where a trace fades, it is the resting state itself.

    Raises
    ------
    ConvergenceError
        If a trace grows until it activates clones.

    Examples
    --------
    >>> import immunet as im
    >>> from immunet.topologies import cayley_levels
    >>> state = im.near_virgin_state(im.Model(cayley_levels(z=10))).state
    >>> round(float(state.b["Ab1"]), 4), round(float(state.a["Ab1"]), 4)
    (2.9889, 1.9882)
    """
    return localized_state(model, [])


def _obstacle(clones: Response, wanted: np.ndarray) -> str | None:
    """A likely reason why the `wanted` clones are not high. Their supply could outweigh it."""
    model = clones.model
    if (alone := wanted & (np.diff(model.J.indptr) == 0)).any():
        return f"no antibody binds {_names(model, alone)}"
    multiplying = clones.balance.multiplies
    if multiplying and (idle := wanted & np.isnan(clones.growth_window[0])).any():
        return f"no field makes the B cells of {_names(model, idle)} divide as fast as they die"
    return None


def _candidates(clones: Response, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """Steady states near the estimates: those that attract, any, and those where a run ends."""
    for search in (attracting_root, newton_root, root_after_run):
        for guess in estimates(clones, wanted):
            with contextlib.suppress(ConvergenceError):
                yield search(clones, guess)


def _stable_and_uneven(clones: Response, wanted: np.ndarray, y: np.ndarray) -> Equilibrium | None:
    """A stable state like `y`, in which some partners have left the work to others."""
    model, random = clones.model, np.random.default_rng(0)
    for _ in range(_UNEVEN_STARTS):
        shares = np.where(wanted | (random.random(clones.size) < 0.5), 1.0, _IDLE_SHARE)
        with contextlib.suppress(ConvergenceError):
            root = attracting_root(clones, y * shares)
            found = Equilibrium(model, model.label(root))
            if _mismatch(clones, wanted, root) is None and found.stable:
                return found
    return None


def _mismatch(clones: Response, wanted: np.ndarray, y: np.ndarray) -> str | None:
    """How the steady state `y` differs from the one asked for, if it does."""
    model = clones.model
    if model.thresholds is None:
        fields = (model.J @ y[clones.sources].T).T
        if (stirred := (fields > 0.999 * clones.growth_window[0]).any(axis=0)).any():
            return f"the search led to one with {_names(model, stirred)} activated"
        return None
    a, h = binding_and_field(model, y)
    high = is_high(model, a, h)
    if (extra := high & ~wanted).any():
        return f"the search led to one with {_names(model, extra)} high"
    if (missing := wanted & ~high).any():
        return f"the search led to one in which {_names(model, missing)} fell"
    # Clones that hold each other in suppression are not high, yet they are another attractor.
    parts = model.J @ sp.diags_array(a)
    suppressed = h > peak_field(model)
    largest = parts.max(axis=1).toarray().ravel()
    chief = sp.diags_array(suppressed / np.where(suppressed, largest, 1.0)) @ parts > 0.5
    if (stray := suppressed & ~downstream(chief, wanted)).any():
        return f"the search led to one in which {_names(model, stray)} suppress each other"
    return None


def _names(model: Model, mask: np.ndarray) -> str:
    return listing(model.clones[i] for i in np.flatnonzero(mask))
