"""What can be said of a topology before anything is simulated."""

import dataclasses

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse import csgraph

from immunet.analysis.connectivity import has_odd_loop, links, shortest_loop
from immunet.analysis.reduction import reduce
from immunet.analysis.steady import Spectrum, spectrum_with_errors
from immunet.kinetics import Partials
from immunet.model import Model

_VERDICTS = {1: "unstable", 0: "neutral", -1: "stable"}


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
    virgin : str
        The virgin state, in which every clone rests and has no field, is "stable", "unstable",
        "neutral" or "absent".
    absence : str or None
        Why it is absent, if it is.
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
    virgin: str
    absence: str | None = None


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
    # Equal starts leave only wiring and rates to tell clones apart, and need no resting state.
    reduction = reduce(model, model.label(np.ones((len(model.kinetics.variables), size))))
    absence = _why_no_virgin_state(model)
    growth, critical_radius = (None, None) if absence else _trace_growth(model, reduction.model)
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
        spectral_radius=_spectral_radius(reduction.model.J),
        critical_radius=critical_radius,
        virgin_growth=float(growth.values[0].real) if growth else None,
        virgin=_VERDICTS[growth.signs.max()] if growth else "absent",
        absence=absence,
    )


def _sizes(labels: np.ndarray) -> list[int]:
    return sorted(np.bincount(labels).tolist(), reverse=True)


def _range(values: np.ndarray) -> tuple[float, float, float]:
    return float(values.min()), float(values.mean()), float(values.max())


def _resting(model: Model) -> np.ndarray:
    return model.resting * np.ones(len(model.clones))


def _why_no_virgin_state(model: Model) -> str | None:
    y, variables = _resting(model), model.kinetics.variables
    if np.isnan(y).any():
        return f"with no field, {variables[np.isnan(y).any(axis=1).argmax()]} has no steady level"
    for v in model.kinetics.form.sources:
        if (model.J @ y[v]).any():
            return f"resting clones already act on each other, through field({variables[v]})"
    return None


def _trace_growth(full: Model, reduced: Model) -> tuple[Spectrum, float | None]:
    """The fastest growth of a trace of antibody, and the spectral radius at which it would be 0."""
    partials = _feedback(reduced)
    across = ~np.eye(len(partials.own), dtype=bool)
    if (partials.own[across] < 0).any() or (partials.by_field < 0).any():
        return spectrum_with_errors(_feedback(full), full.J, 1, full.typical.rate), None
    # With no inhibition, the leading eigenvector is even on each group, so the groups will do.
    return spectrum_with_errors(partials, reduced.J, 1, full.typical.rate), _critical_radius(
        partials
    )


def _feedback(model: Model) -> Partials:
    """The partials at rest of the variables on the way from a field to a field; or of all.

    The paper's B cells are not among them: with no antibody, more cells secrete none either.
    """
    own, by_field, by_antigen, sources = partials = model.conditions.partials(_resting(model))
    if not sources:
        return partials
    acts = np.isfinite(csgraph.shortest_path(own.any(axis=2), unweighted=True))
    moved = by_field.any(axis=(1, 2)) | np.isin(range(len(own)), sources)
    kept = np.flatnonzero(acts[:, moved].any(axis=1) & acts[list(sources)].any(axis=0))
    places = tuple(np.searchsorted(kept, sources).tolist())
    return Partials(own[kept][:, kept], by_field[kept], by_antigen[kept], places)


def _critical_radius(partials: Partials) -> float | None:
    """The least eigenvalue of J that makes the Jacobian singular, if all clones are alike."""
    if np.ptp(partials.own, axis=2).any() or np.ptp(partials.by_field, axis=2).any():
        return None
    own, coupled = partials.own[..., 0], np.zeros(partials.own.shape[:2])
    coupled[:, list(partials.sources)] = partials.by_field[..., 0]
    radii = scipy.linalg.eigvals(-own, coupled)
    radii = radii.real[np.isfinite(radii) & (radii.imag == 0) & (radii.real >= 0)]
    return float(radii.min()) + 0.0 if radii.size else None


def _spectral_radius(J: sp.csr_array) -> float:
    """The rightmost eigenvalue of ``dx/dt = J x``, which is real and the largest."""
    ones = np.ones((1, 1, J.shape[0]))
    return float(spectrum_with_errors(Partials(0 * ones, ones, ones[0], (0,)), J, 1).values[0].real)
