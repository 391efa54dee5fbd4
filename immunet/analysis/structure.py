"""What can be said of a topology before anything is simulated."""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from immunet.analysis.connectivity import has_odd_loop, links, shortest_loop
from immunet.analysis.reduction import reduce
from immunet.analysis.steady import rightmost_eigenvalues
from immunet.kinetics import Partials
from immunet.model import Model, kinetics

_ROUNDING = 1e-9  # per day; a growth rate closer to zero than this has no certain sign


@dataclasses.dataclass(frozen=True)
class Structure:
    """A model's topology in figures. Edges, parts and loops take no heed of direction.

    Attributes
    ----------
    nodes, clones : int, float
        They differ if collapsed nodes stand for several clones.
    edges, one_way, self_binding : int
        Pairs of different nodes that bind, those of them in which only one acts on the other, and
        nodes that bind themselves.
    parts : list of int
        The size of each connected part, largest first.
    degree, affinity : (least, mean, most)
        A node's partners, and the sum of its row of J: the z of a Cayley tree, collapsed or not.
    loops, shortest_loop, odd_loops : int, int or None, bool
        The number of independent loops, the length of the shortest, and whether any is odd.
    cells : list of int
        The size of each set of nodes that `reduce` treats as one, largest first.
    spectral_radius : float
        The largest eigenvalue of J.
    critical_radius : float or None
        The spectral radius above which the virgin state is unstable, if all clones share one.
    virgin_growth : float or None
        The rate per day at which a trace of antibody grows; None if there is no virgin state.
    """

    nodes: int
    clones: float
    edges: int
    one_way: int
    self_binding: int
    parts: list[int]
    degree: tuple[float, float, float]
    affinity: tuple[float, float, float]
    loops: int
    shortest_loop: int | None
    odd_loops: bool
    cells: list[int]
    spectral_radius: float
    critical_radius: float | None
    virgin_growth: float | None

    @property
    def virgin(self) -> str:
        """The virgin state is "stable", "unstable", "neutral" or, where d_B is 0, "absent"."""
        if self.virgin_growth is None:
            return "absent"
        if abs(self.virgin_growth) < _ROUNDING:
            return "neutral"
        return "stable" if self.virgin_growth < 0 else "unstable"


def describe(model: Model) -> Structure:
    """Measure a model's topology.

    Examples
    --------
    >>> from immunet.topologies import loop_network
    >>> structure = describe(Model(loop_network(length=5, z=3, depth=2)))
    >>> structure.shortest_loop, structure.cells, structure.virgin
    (5, [10, 5, 5], 'unstable')
    """
    pairs = links(model)
    size, edges = len(model.clones), pairs.nnz // 2
    self_binding = int(np.count_nonzero(model.J.diagonal()))
    count, part_of = csgraph.connected_components(pairs, directed=False)
    loops = edges - size + count
    # Equal starts leave only wiring and rates to tell clones apart, and exist even if d_B is 0.
    reduction = reduce(model, model.state(b=1.0))
    # The leading eigenvector of a nonnegative matrix is even on each cell, so the cells will do.
    growth, critical_radius = _virgin_state(reduction.model)
    return Structure(
        nodes=size,
        clones=float(model.multiplicity.sum()),
        edges=edges,
        one_way=2 * edges + self_binding - model.J.nnz,
        self_binding=self_binding,
        parts=_sizes(part_of),
        degree=_range(np.diff(pairs.indptr)),
        affinity=_range(model.J.sum(axis=1)),
        loops=loops,
        shortest_loop=shortest_loop(pairs) if loops else None,
        odd_loops=has_odd_loop(pairs, count),
        cells=_sizes(reduction.labels),
        spectral_radius=_leading_rate(reduction.model.J, gain=1.0, loss=0.0),
        critical_radius=critical_radius,
        virgin_growth=growth,
    )


def _sizes(labels: np.ndarray) -> list[int]:
    return sorted(np.bincount(labels).tolist(), reverse=True)


def _range(values: np.ndarray) -> tuple[float, float, float]:
    return float(values.min()), float(values.mean()), float(values.max())


def _virgin_state(model: Model) -> tuple[float | None, float | None]:
    """The growth rate of a trace of antibody, and the spectral radius at which it would be 0.

    With a = 0, the B cells' part of the Jacobian drops out: its eigenvalues are all -d_B.
    """
    if not np.all(model.rates.d_B):
        return None, None
    slopes = kinetics.slopes(model.rates.m / model.rates.d_B, 0.0, 0.0, model.rates)
    gain, loss = slopes.a_h, -slopes.a_a
    shared = np.ptp(gain) == np.ptp(loss) == 0 and np.all(gain)
    critical = float(np.max(loss / gain)) if shared else math.inf
    return _leading_rate(model.J, gain, loss), critical if math.isfinite(critical) else None


def _leading_rate(J: sp.csr_array, gain: Any, loss: Any) -> float:
    """The rightmost eigenvalue of da/dt = gain J a - loss a, which is real."""
    ones = np.ones(J.shape[0])
    partials = Partials((-loss * ones)[None, None], (gain * ones)[None, None], ones[None], (0,))
    return float(rightmost_eigenvalues(partials, J, count=1)[0].real)
