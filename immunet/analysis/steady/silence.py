"""Which clones have no antibody at a steady state. Logarithms cannot find a = 0, so it comes first.

Antibody is made only in a field, so it lasts only in a loop of clones, or downstream of one.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from immunet.analysis.steady.patterns import gain_below_one, within_components
from immunet.model import Model
from immunet.model.kinetics import Rates, activation


def live_clones(model: Model, a: np.ndarray, able: np.ndarray) -> np.ndarray:
    """A mask of the clones with antibody at the steady state near `a`, of those `able` to make it.

    A loop is silent if `a` never reaches it, or if twice as much antibody would still fade.
    """
    J = sp.csr_array(sp.diags_array(able * 1.0) @ model.J @ sp.diags_array(able * 1.0))
    J.eliminate_zeros()
    labels, loops = within_components(J)
    gain = np.maximum(*(_yield(h, model.rates) for h in (0 * a, 2 * (model.J @ a))))
    lasting = ~gain_below_one(sp.diags_array(np.minimum(gain, 1e30)) @ loops, labels)
    return downstream(J, lasting[labels] & downstream(J, able & (a > 0)))


def downstream(J: sp.csr_array, sources: np.ndarray) -> np.ndarray:
    """A mask of the `sources` and of all clones that their antibody reaches, at any remove."""
    if sources.all() or not sources.any():
        return sources
    steps = csgraph.dijkstra(J.T, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    return np.isfinite(steps)


def _yield(h: np.ndarray, rates: Rates) -> np.ndarray:
    """a / h of a clone at rest in a fixed field; infinite in one strong enough to activate it."""
    h = np.maximum(h, 1e-30 * rates.theta_1)
    f, f_h = activation(h, rates)
    decline = rates.d_B - rates.p * f
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = rates.s * f / h * rates.m / decline / (rates.d_A + rates.d_C * h)
    return np.where((decline > 0) & (f_h > 0), ratio, np.inf)
