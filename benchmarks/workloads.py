"""The timed problems, and the measure of error."""

import dataclasses
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import immunet as im


@dataclasses.dataclass(frozen=True)
class Workload:
    """A model, where it starts, and the days on which results are wanted."""

    name: str
    model: im.Model
    start: im.State
    times: np.ndarray
    events: tuple = dataclasses.field(default=(), kw_only=True)

    def run(self, **options: object) -> im.Run:
        """Simulate through the public interface."""
        return im.simulate(self.model, self.times[-1], self.start, times=self.times, **options)

    def solve(self, rtol: float) -> np.ndarray:
        """A row ``[b, a]`` for each output time."""
        run = self.run(rtol=rtol, atol=rtol / 100)
        return np.concatenate([run.b.to_numpy(), run.a.to_numpy()], axis=1)


@dataclasses.dataclass(frozen=True)
class Members(Workload):
    """Copies of a workload, with a row of rates for each."""

    rates: pd.DataFrame

    def run(self, **options: object) -> Any:
        """Run the ensemble through the public interface."""
        model, days, times = self.model, self.times[-1], self.times
        options |= {"vary": self.rates, "times": times, "events": self.events}
        return im.ensemble(model, days, self.start, **options)

    def solve(self, rtol: float) -> np.ndarray:
        """For each member, a row ``[b, a]`` for each output time."""
        data = self.run(rtol=rtol, atol=rtol / 100, workers=1).data
        return np.concatenate([data["b"].to_numpy(), data["a"].to_numpy()], axis=2)


def worst_error(y: np.ndarray, reference: np.ndarray) -> float:
    """The largest error over all clones and output times; of members, that which 99% stay under."""
    errors = np.max(np.abs(y - reference) / (np.abs(reference) + 1), axis=(-2, -1))
    return float(np.quantile(np.nan_to_num(errors, nan=np.inf), 0.99, method="higher"))


def chain() -> Workload:
    """Chaos on the collapsed tree, as in Fig. 10g."""
    model = im.Model(im.topologies.cayley_levels(z=10), im.Parameters(d_C=0.001))
    start = model.state(
        b=[13900, 1300, 3.4, 2.4, 2.07, 2, 2, 2, 2, 2], a=[9800, 10, 3.2, 1.7, 0.58, 0, 0, 0, 0, 0]
    )
    return Workload("chain", model, start, np.linspace(0, 200, 201))


def chaotic_members(seed: int, count: int = 256) -> Members:
    """The chain for 100 days, with each rate off by a log-normal 5%."""
    return _members("chaotic members", chain().model, chain().start, 100, seed, count)


def memory_members(seed: int, count: int = 256) -> Members:
    """The same about the standard rates, from near the immune state, for a year."""
    model = im.Model(im.topologies.cayley_levels(z=10))
    start = model.state(b={"Ab1": 13900, "Ab2": 1300}, a={"Ab1": 9800, "Ab2": 10})
    return _members("memory members", model, start, 365, seed, count)


def vaccine_members(seed: int, count: int = 256) -> Members:
    """Three doses of an internal image, and then a germ."""
    model = im.Model(im.topologies.internal_image_levels(10, 0.2))
    members = _members(
        "vaccine members", model, im.near_virgin_state(model).state, 260, seed, count
    )
    vaccine = im.Injection("Ab2b", 2000, day=1, every=14, count=3)
    germ = im.Inoculum("Ab1", 100, day=205, growth=1, clearance=0.001, capacity=5000)
    return dataclasses.replace(members, times=np.linspace(0, 260, 27), events=(vaccine, germ))


def _members(
    name: str, model: im.Model, start: im.State, days: float, seed: int, count: int
) -> Members:
    centre = pd.Series(dict(model.parameters))
    factors = np.random.default_rng(seed).lognormal(0, 0.05, (count, centre.size))
    rates = pd.DataFrame(factors, columns=centre.index) * centre
    return Members(name, model, start, np.linspace(0, days, 21), rates)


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
