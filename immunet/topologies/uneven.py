"""Trees whose clones differ in how many others they bind (Section 7.1)."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from immunet.support.checks import number, whole_number
from immunet.topologies.growing import add_children, generator, random_factors, require_room, tidy


def uneven_tree(z: float, levels: int, *, spread: float = 0.5, seed: int = 0) -> nx.Graph:
    """A random tree in which clones above the last level bind `z` others on average.

    A clone's degree is ``1 + (z - 1) x``, where x is log-normal with mean 1, rounded up or down at
    random so that the mean stays `z`. A few clones are then multireactive and many are specific.

    Parameters
    ----------
    z : float
        The mean degree, 1 or more.
    levels : int
        The greatest depth. A branch ends sooner at a clone of degree 1.
    spread : float
        The standard deviation of log x. With 0 and a whole `z`, the tree is `cayley_tree`'s.
    seed : int
        The same seed gives the same tree, and the same upper levels however deep it grows.

    Returns
    -------
    networkx.Graph
        Clones ``0..n-1``, level by level from the root ``0``, each with its ``level`` and with
        ``"Ab1"``, ``"Ab2"``, ... as its ``role``.

    Examples
    --------
    >>> import immunet as im
    >>> len(im.topologies.uneven_tree(z=3, levels=3, spread=0))
    10
    """
    z = tidy(number("z", z, minimum=1))
    levels = whole_number("levels", levels, minimum=1)
    spread = number("spread", spread)
    seed, random = generator(seed)
    graph = nx.Graph(builder="uneven_tree", z=z, levels=levels, spread=spread, seed=seed)
    graph.add_node(0, level=1, role="Ab1")
    parents: Sequence[int] = [0]
    for level, broods in enumerate(_draw_broods(z, levels, spread, random), start=2):
        parents = add_children(graph, parents, broods.tolist(), level=level, role=f"Ab{level}")
    return graph


def _draw_broods(
    z: float, levels: int, spread: float, random: np.random.Generator
) -> list[np.ndarray]:
    """Each clone's number of children, by level. All come first, so that a refusal is quick."""
    broods: list[np.ndarray] = []
    parents = total = 1.0
    while parents and len(broods) < levels - 1:
        further = (z - 1) * random_factors(random, spread, int(parents))
        children = np.floor(further + random.random(len(further))) + (0 if broods else 1)
        parents = children.sum()
        total += parents
        require_room(
            f"uneven_tree({z:g}, {levels}) down to level {len(broods) + 2}",
            total,
            "Ask for fewer levels or a smaller z.",
        )
        broods.append(children.astype(int))
    return broods
