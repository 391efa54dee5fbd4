"""Uneven graphs and long runs, on which a solver tuned to the workloads might stumble."""

import functools

import networkx as nx
import numpy as np

import immunet as im
from benchmarks import timing

DENSE = np.random.default_rng(0).uniform(0, 0.02, (1000, 1000))
CASES = {
    "hub with 5,000 neighbours": (lambda: im.Model(nx.star_graph(5000)), 365),
    "dense, 1,000 clones": (lambda: im.Model.from_matrix(DENSE), 365),
    "scale-free, 10,000 clones": (lambda: im.Model(nx.barabasi_albert_graph(10_000, 2, 0)), 365),
    "path of 10,000 clones": (lambda: im.Model(nx.path_graph(10_000)), 365),
    "collapsed tree at rest": (lambda: im.Model(im.topologies.cayley_levels(10)), 1e6),
    "8,201-clone tree at rest": (lambda: im.Model(im.topologies.cayley_tree(10, 5)), 1e6),
    "2,000 looped clones at rest": (lambda: im.Model(nx.random_regular_graph(8, 2000, 0)), 1e6),
}


def main() -> None:
    print("Antigen at 200 on the first clone for 38 days, at the default tolerance")
    for name, (build, days) in CASES.items():
        model = build()
        antigen = im.Antigen(model.clones[0], 200, stop=38)
        run = functools.partial(im.simulate, model, days, events=antigen, times=21)
        stats = run().stats
        took = timing.duration(timing.in_turns({name: run}, 3)[name])
        print(f"{name:<28} {days:>9,.0f} days {stats.steps:>6,} steps {took:>8}")


if __name__ == "__main__":
    main()
