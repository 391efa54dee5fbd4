"""Networks that arise from a matching rule: clones bind where their shapes are complementary."""

import math

import networkx as nx
import numpy as np

from immunet.errors import ImmunetError
from immunet.support.checks import number, whole_number
from immunet.topologies.growing import generator, require_room

_MOST_BITS = 62  # so that 2**bits is a NumPy integer
_SAMPLE = 200  # clones whose partners are counted, to foresee the size of the whole


def bit_string_network(
    clones: int, bits: int, threshold: int, *, contiguous: bool = False, seed: int = 0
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

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, each with its string as ``shape``. The ``level`` counts from the first
        clone of each connected part, and the ``role`` is ``"Ab1"``, ``"Ab2"``, ... to match.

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

    def binding(clone: int, others: np.ndarray) -> np.ndarray:
        return _complementary(strings[clone] ^ others, threshold, contiguous)

    sample = range(min(clones, _SAMPLE))
    degree = np.mean([binding(clone, strings).sum() for clone in sample])
    require_room("bit_string_network", clones, advice, edges=clones * degree / 2)
    graph = nx.Graph(builder="bit_string_network", clones=clones, bits=bits, threshold=threshold)
    graph.graph.update(contiguous=bool(contiguous), seed=seed)
    graph.add_nodes_from((k, {"shape": f"{s:0{bits}b}"}) for k, s in enumerate(strings.tolist()))
    for clone in range(clones):
        partners = clone + np.flatnonzero(binding(clone, strings[clone:]))
        graph.add_edges_from((clone, partner) for partner in partners.tolist())
    return _with_levels(graph)


def _complementary(differences: np.ndarray, threshold: int, contiguous: bool) -> np.ndarray:
    if not contiguous:
        return np.bitwise_count(differences) >= threshold
    for _ in range(threshold - 1):
        differences = differences & (differences >> 1)  # shortens every run of ones by one
    return differences != 0


def shape_space_network(
    clones: int, radius: float, *, dimensions: int = 2, width: float = math.inf, seed: int = 0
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
    degree = complements.query_ball_point(shapes[:_SAMPLE], radius, return_length=True).mean()
    require_room("shape_space_network", clones, advice, edges=clones * degree / 2)
    graph = nx.Graph(builder="shape_space_network", clones=clones, radius=radius)
    graph.graph.update(dimensions=dimensions, seed=seed)
    if math.isfinite(width):  # JSON has no infinity, and the default need not be stored
        graph.graph["width"] = width
    for clone, shape in enumerate(shapes.tolist()):
        graph.add_node(clone, **{f"shape_{k}": x for k, x in enumerate(shape, start=1)})
    for clone, near in enumerate(complements.query_ball_point(shapes, radius, return_sorted=True)):
        for partner in (partner for partner in near if partner >= clone):
            mismatch = math.dist(shapes[clone], -shapes[partner]) / width
            graph.add_edge(clone, partner, weight=math.exp(-mismatch * mismatch / 2))
    return _with_levels(graph)


def _with_levels(graph: nx.Graph) -> nx.Graph:
    roots = [min(part) for part in nx.connected_components(graph)]
    for level, layer in enumerate(nx.bfs_layers(graph, roots), start=1):
        graph.add_nodes_from(layer, level=level, role=f"Ab{level}")
    return graph
