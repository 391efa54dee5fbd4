"""The timed problems, and the measure of error."""

import dataclasses

import networkx as nx
import numpy as np

import immunet as im


@dataclasses.dataclass(frozen=True)
class Workload:
    """A model, where it starts, and the days on which results are wanted."""

    name: str
    model: im.Model
    start: im.State
    times: np.ndarray

    def run(self, **options: object) -> im.Run:
        """Simulate through the public interface."""
        return im.simulate(self.model, self.times[-1], self.start, times=self.times, **options)

    def solve(self, rtol: float) -> np.ndarray:
        """A row ``[b, a]`` for each output time."""
        run = self.run(rtol=rtol, atol=rtol / 100)
        return np.hstack([run.b.to_numpy(), run.a.to_numpy()])


def worst_error(y: np.ndarray, reference: np.ndarray) -> float:
    """The largest error over all clones and output times."""
    return float(np.max(np.abs(y - reference) / (np.abs(reference) + 1)))


def chain() -> Workload:
    """Chaos on the collapsed tree, as in Fig. 10g."""
    model = im.Model(im.topologies.cayley_levels(z=10), im.Parameters(d_C=0.001))
    start = model.state(
        b=[13900, 1300, 3.4, 2.4, 2.07, 2, 2, 2, 2, 2], a=[9800, 10, 3.2, 1.7, 0.58, 0, 0, 0, 0, 0]
    )
    return Workload("chain", model, start, np.linspace(0, 200, 201))


def tree(seed: int, levels: int = 5, days: float = 365, z: int = 10) -> Workload:
    """A full tree with uneven affinities, its root disturbed from the immune state."""
    return on_tree(tree_graph(seed, levels, z), days)


def tree_graph(seed: int, levels: int, z: int = 10) -> nx.Graph:
    graph = im.topologies.cayley_tree(z, levels)
    weights = np.random.default_rng(seed).uniform(0.8, 1.2, graph.number_of_edges())
    for (_, _, data), weight in zip(graph.edges(data=True), weights.tolist(), strict=True):
        data["weight"] = weight
    return graph


def on_tree(graph: nx.Graph, days: float) -> Workload:
    model = im.Model(graph)
    second = model.select(level=2)
    start = model.state(
        b={0: 13900} | dict.fromkeys(second, 1300), a={0: 9800} | dict.fromkeys(second, 10)
    )
    return Workload("tree", model, start, np.linspace(0, days, 21))


def loops(seed: int, clones: int = 10_000, days: float = 100) -> Workload:
    """A random 8-regular graph in which one clone in a hundred holds a memory."""
    return on_loops(nx.random_regular_graph(8, clones, seed=seed), days, seed)


def on_loops(graph: nx.Graph, days: float, seed: int = 0) -> Workload:
    model, clones = im.Model(graph), len(graph)
    high = np.zeros(clones, dtype=bool)
    high[np.random.default_rng(seed).choice(clones, clones // 100, replace=False)] = True
    roles = [high, model.J @ high.astype(float) > 0]
    start = model.state(b=np.select(roles, [20000, 2500], 2), a=np.select(roles, [10000, 12.5], 0))
    return Workload("loops", model, start, np.linspace(0, days, 21))
