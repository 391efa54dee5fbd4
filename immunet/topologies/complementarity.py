"""Networks that arise from a matching rule: clones bind where their shapes are complementary."""

import math
import numbers
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from immunet.errors import ImmunetError
from immunet.support.checks import number, whole_number
from immunet.support.progress import Progress
from immunet.topologies.growing import generator, require_room
from immunet.topologies.roles import assign_roles

_MOST_BITS = 62  # so that 2**bits is a NumPy integer
_SAMPLE = 200  # clones whose partners are found, to foresee the size and the time of the whole
_LONGEST = 3600.0  # seconds
_PATIENCE = 2.0  # seconds, after which a smaller sample will do

# For the clone at a position: the positions of its partners from there on, and their affinities.
Partners = Callable[[int], tuple[np.ndarray, np.ndarray]]


def from_shapes(
    shapes: Mapping[Hashable, Any],
    affinity: Callable[[Any, Any], Any],
    *,
    antigen: Any = None,
    vectorized: bool = False,
) -> nx.Graph:
    """A network of your own clones, which bind as your own rule says.

    Parameters
    ----------
    shapes : mapping or pandas.Series
        Each clone's shape: a bit string, a point, a sequence, or anything else.
    affinity : callable
        ``affinity(x, y)`` is the weight with which two shapes bind: 0 or more, and the same either
        way round. It is also asked whether each clone binds itself.
    antigen : shape, optional
        The clones that bind it are the Ab1, and the roles of the others follow as in `with_roles`.
    vectorized : bool
        Whether ``y`` may be a NumPy array of many shapes, for which the rule gives as many weights.
        That is what makes 10,000 shapes a matter of seconds.

    Returns
    -------
    networkx.Graph
        Each clone has its ``shape``; a point has ``shape_1``, ``shape_2``, ... instead.

    Raises
    ------
    ImmunetError
        If the graph would not fit in memory, or would take over an hour.

    Examples
    --------
    >>> import immunet as im
    >>> shapes = {"x": 1.0, "y": 1.2, "z": -1.1}
    >>> graph = im.topologies.from_shapes(shapes, lambda x, y: abs(x + y) < 0.3, antigen=-1.05)
    >>> dict(graph.nodes(data="role"))
    {'x': 'Ab1', 'y': 'Ab1', 'z': 'Ab2b'}
    """
    if not (hasattr(shapes, "items") and len(shapes) and callable(affinity)):
        raise ImmunetError(
            "from_shapes takes a mapping from clones to shapes, such as dict(enumerate(shapes)), "
            "and then a function of two shapes."
        )
    names, values = map(list, zip(*shapes.items(), strict=True))
    if len(set(names)) < len(names):
        raise ImmunetError("Two shapes belong to clones of one name. Give each clone its own.")
    stacked = _stacked(values) if vectorized else values

    def weights(shape: Any, first: int, last: int | None = None) -> np.ndarray:
        others = stacked[first:last]
        found = affinity(shape, others) if vectorized else [affinity(shape, y) for y in others]
        return _checked_weights(found, shape, len(others))

    some = min(len(names), 30)
    corner = np.array([weights(shape, 0, some) for shape in values[:some]], dtype=float)
    for i, j in np.argwhere(~np.isclose(corner, corner.T, 1e-9, 0))[:1]:
        raise ImmunetError(
            f"The rule gives {corner[i, j]:g} for {names[i]!r} and {names[j]!r}, but "
            f"{corner[j, i]:g} the other way round. Binding is mutual, so make the rule symmetric."
        )
    graph = nx.Graph()
    graph.add_nodes_from(zip(names, map(_as_attributes, values), strict=True))
    advice = "Use fewer shapes, a stricter rule, or a rule for arrays with vectorized=True."
    _join(graph, lambda k: _nonzero(weights(values[k], k), k), "from_shapes", advice)
    return graph if antigen is None else _with_antigen(graph, weights(antigen, 0))


def _stacked(values: list[Any]) -> np.ndarray:
    try:
        return np.array(values)
    except ValueError:  # they differ in length
        return np.fromiter(values, object)


def _as_attributes(shape: Any) -> dict[str, Any]:
    is_point = isinstance(shape, list | tuple | np.ndarray)
    if is_point and all(isinstance(x, numbers.Real) for x in shape):
        return {f"shape_{k}": x for k, x in enumerate(np.ravel(shape).tolist(), start=1)}
    return {"shape": shape}


def _checked_weights(found: Any, shape: Any, count: int) -> np.ndarray:
    weights = np.asarray(found)
    if weights.shape != (count,) or weights.dtype.kind not in "biuf":
        raise ImmunetError(
            f"The rule must give one number for each pair, but for {shape!r:.60} and {count:,} "
            f"other shapes it gave {found!r:.80}."
        )
    if (wrong := weights[~(np.isfinite(weights) & (weights >= 0))]).size:
        raise ImmunetError(
            f"The rule gave {wrong[0]} for {shape!r:.60}, but an affinity is finite, and 0 or more."
        )
    return weights


def _nonzero(weights: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    positions = np.flatnonzero(weights)
    return first + positions, weights[positions]


def _join(graph: nx.Graph, partners: Partners, builder: str, advice: str) -> None:
    """Add the edges, unless a sample shows that they are too many, or too slow to find.

    Affinities that are truth values give edges without a weight.
    """
    names, edges, began = list(graph), [], time.thread_time()
    # In a random order, since a clone's row is the shorter the later it comes.
    for k in np.random.default_rng(0).permutation(len(names))[:_SAMPLE].tolist():
        edges.append(len(partners(k)[0]))
        if (seconds := time.thread_time() - began) > _PATIENCE and len(edges) > 3:
            break
    require_room(builder, len(names), advice, edges=len(names) * float(np.mean(edges)))
    if (whole := seconds / len(edges) * len(names)) > _LONGEST:
        raise ImmunetError(
            f"{builder} would take about {whole / 3600:,.0f} hours for {len(names):,} clones. "
            f"{advice}"
        )
    with Progress("Matching shapes", total=len(names)) as progress:
        for k, name in enumerate(names):
            positions, weights = partners(k)
            pairs = zip(positions.tolist(), weights.tolist(), strict=True)
            graph.add_edges_from(
                (name, names[j], {} if weight is True else {"weight": weight})
                for j, weight in pairs
            )
            progress.update(k + 1)


def _with_antigen(graph: nx.Graph, affinities: np.ndarray) -> nx.Graph:
    binders = {clone: float(x) for clone, x in zip(graph, affinities, strict=True) if x}
    if not binders:
        raise ImmunetError(
            "No clone binds the antigen. Change its shape, or use more clones or a looser rule."
        )
    return assign_roles(graph, binders, image=1.0)


def bit_string_network(
    clones: int,
    bits: int,
    threshold: int,
    *,
    contiguous: bool = False,
    seed: int = 0,
    antigen: str | None = None,
) -> nx.Graph:
    """Clones with distinct random bit strings, which bind if enough of their bits differ.

    Parameters
    ----------
    clones : int
        How many; ``2**bits`` gives the complete repertoire.
    bits : int
        The length of a string, at most 62.
    threshold : int
        Two clones bind, with affinity 1, if they are complementary in at least this many places.
    contiguous : bool
        Require those places to be adjacent.
    seed : int
        The same seed gives the same strings, whatever the rule.
    antigen : str, optional
        A string of 0 and 1. The clones that bind it are the Ab1, as in `with_roles`.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, each with its string as ``shape``. Without an antigen, the ``level``
        counts from the first clone of each connected part, and the ``role`` matches it.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.bit_string_network(clones=16, bits=4, threshold=3)
    >>> {degree for _, degree in graph.degree}  # the exact complement, and four that are one off
    {5}
    """
    clones = whole_number("clones", clones, minimum=1)
    bits = whole_number("bits", bits, minimum=1)
    threshold = whole_number("threshold", threshold, minimum=1)
    if bits > _MOST_BITS:
        raise ImmunetError(f"bits must be {_MOST_BITS} or fewer, but is {bits}.")
    if threshold > bits:
        raise ImmunetError(f"threshold is {threshold}, but a string has only {bits} bits to match.")
    if clones > 2**bits:
        raise ImmunetError(
            f"{bits} bits give {2**bits:,} distinct strings, too few for {clones:,} clones. "
            "Use more bits."
        )
    seed, random = generator(seed)
    advice = "Ask for fewer clones or a higher threshold."
    require_room("bit_string_network", clones, advice)
    strings = random.choice(2**bits, clones, replace=False)

    def partners(k: int) -> tuple[np.ndarray, np.ndarray]:
        return _nonzero(_complementary(strings[k] ^ strings[k:], threshold, contiguous), k)

    graph = nx.Graph(builder="bit_string_network", clones=clones, bits=bits, threshold=threshold)
    graph.graph.update(contiguous=bool(contiguous), seed=seed)
    graph.add_nodes_from((k, {"shape": f"{s:0{bits}b}"}) for k, s in enumerate(strings.tolist()))
    _join(graph, partners, "bit_string_network", advice)
    if antigen is None:
        return _with_levels(graph)
    # Without quotes, a flag or a study reads the string as a number.
    graph.graph["antigen"] = text = str(antigen)
    if len(text) != bits or set(text) - set("01"):
        raise ImmunetError(f"antigen must be text of {bits} zeros and ones, but is {antigen!r}.")
    return _with_antigen(graph, _complementary(int(text, 2) ^ strings, threshold, contiguous))


def _complementary(differences: np.ndarray, threshold: int, contiguous: bool) -> np.ndarray:
    if not contiguous:
        return np.bitwise_count(differences) >= threshold
    for _ in range(threshold - 1):
        differences = differences & (differences >> 1)  # shortens every run of ones by one
    return differences != 0


def shape_space_network(
    clones: int,
    radius: float,
    *,
    dimensions: int = 2,
    width: float = math.inf,
    seed: int = 0,
    antigen: Any = None,
) -> nx.Graph:
    """Clones at random points of a shape space, in which the complement of x is -x.

    The clones x and y bind if ``|x + y| <= radius``, with the affinity
    ``exp(-|x + y|^2 / (2 width^2))``. A clone near the origin therefore binds itself.

    Parameters
    ----------
    clones : int
        How many. Each coordinate is uniform between -1 and 1.
    radius : float
        The greatest mismatch at which clones still bind.
    dimensions : int
        The number of coordinates.
    width : float
        The mismatch over which affinity falls off. By default, every affinity is 1.
    seed : int
        The same seed gives the same shapes, whatever the rule.
    antigen : list of float, optional
        A point. The clones that bind it are the Ab1, as in `with_roles`.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, each with its coordinates as ``shape_1``, ``shape_2``, ..., and with a
        ``level`` and ``role`` as in `bit_string_network`.

    Examples
    --------
    >>> import immunet as im
    >>> graph = im.topologies.shape_space_network(clones=50, radius=0.1, dimensions=1)
    >>> x = graph.nodes(data="shape_1")
    >>> max(abs(x[i] + x[j]) for i, j in graph.edges) <= 0.1
    True
    """
    from scipy.spatial import KDTree

    clones = whole_number("clones", clones, minimum=1)
    radius = number("radius", radius, strict=True)
    dimensions = whole_number("dimensions", dimensions, minimum=1)
    width = number("width", width, strict=True, finite=False)
    seed, random = generator(seed)
    advice = "Ask for fewer clones or dimensions, or a smaller radius."
    require_room("shape_space_network", clones, advice, edges=float(clones) * dimensions / 4)
    shapes = random.uniform(-1, 1, (clones, dimensions))
    complements = KDTree(-shapes)

    def binding(point: np.ndarray, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        near = [
            k for k in complements.query_ball_point(point, radius, return_sorted=True) if k >= first
        ]
        mismatches = [math.dist(point, -shapes[k]) / width for k in near]
        return np.array(near, int), np.array([math.exp(-x * x / 2) for x in mismatches])

    graph = nx.Graph(builder="shape_space_network", clones=clones, radius=radius)
    graph.graph.update(dimensions=dimensions, seed=seed)
    if math.isfinite(width):  # JSON has no infinity, and the default need not be stored
        graph.graph["width"] = width
    graph.add_nodes_from(enumerate(map(_as_attributes, shapes.tolist())))
    _join(graph, lambda k: binding(shapes[k], k), "shape_space_network", advice)
    if antigen is None:
        return _with_levels(graph)
    point = [number("antigen", x, minimum=-math.inf) for x in np.ravel(antigen).tolist()]
    if len(point) != dimensions:
        raise ImmunetError(f"antigen must have {dimensions} coordinates, but is {antigen!r}.")
    graph.graph["antigen"] = point
    return _with_antigen(graph, np.bincount(*binding(np.array(point)), minlength=clones))


def _with_levels(graph: nx.Graph) -> nx.Graph:
    roots = [min(part) for part in nx.connected_components(graph)]
    for level, layer in enumerate(nx.bfs_layers(graph, roots), start=1):
        graph.add_nodes_from(layer, level=level, role=f"Ab{level}")
    return graph
