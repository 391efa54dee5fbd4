"""The steady state in which given clones, and no others, are high (Sections 3 and 5)."""

from typing import Any

import numpy as np

from immunet.analysis.steady.equilibria import Equilibrium, check_model
from immunet.analysis.steady.newton import LogSystem, newton
from immunet.analysis.steady.search import finished, settle, trace
from immunet.analysis.steady.silence import live_clones
from immunet.analysis.steady.thresholds import balance_fields
from immunet.errors import ConvergenceError
from immunet.model import Model, State
from immunet.support.checks import listing


def localized_state(model: Model, high: Any) -> Equilibrium:
    """The steady state in which the given clones are high, and no others."""
    check_model(model)
    wanted = np.zeros(len(model.clones), bool)
    wanted[model.positions(high)] = True
    names = [model.clones[i] for i in np.flatnonzero(wanted)]
    rates = model.rates
    activating, suppressing = (np.broadcast_to(x, wanted.shape) for x in balance_fields(rates))
    J = model.J
    a = wanted * suppressing
    load = J @ a / suppressing
    edges = J.tocoo()
    feeds = wanted[edges.row] & ~wanted[edges.col] & (load[edges.col] > 0)
    i, j, w = edges.row[feeds], edges.col[feeds], edges.data[feeds]
    least = np.full(len(a), np.inf)
    np.minimum.at(least, i, load[j])
    a[wanted] /= least[wanted]
    best = load[j] < 1.01 * least[i]
    i, j, w = i[best], j[best], w[best]
    np.maximum.at(a, j, activating[i] / np.bincount(i, w, len(a))[i])
    system = LogSystem(model, live_clones(model, a + 1e-30, np.broadcast_to(rates.s > 0, a.shape)))
    u = system.pack(np.concatenate([a, a]))
    free = a[system.live] == 0
    u[len(free) :][free] = trace(system)[free]
    u = settle(system, u, free)
    u[: len(free)][~free] -= system.residual(u)[len(free) :][~free]
    y = finished(system, newton(system, u))
    found = Equilibrium(model, State.from_vector(y, model.index))
    if found.high != names:
        raise ConvergenceError(f"No state with {listing(names)} high.")
    return found
