"""The CPU time of `reduce` on large graphs, and of `tree_spectrum` on the paper's tree."""

import statistics
import time
from collections.abc import Callable

import networkx as nx

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

GRAPHS: dict[str, Callable[[], nx.Graph]] = {
    "cayley_tree(10, 6)": lambda: cayley_tree(10, 6),
    "cayley_tree(10, 7)": lambda: cayley_tree(10, 7),
    "path of 100,000": lambda: nx.path_graph(100_000),
    "path of 1,000,000": lambda: nx.path_graph(1_000_000),
}


def cpu_seconds(function: Callable[..., object], argument: object, rounds: int) -> float:
    """The median, after a first call that loads or compiles what is needed."""
    function(argument)
    times = []
    for _ in range(rounds):
        began = time.process_time()
        function(argument)
        times.append(time.process_time() - began)
    return statistics.median(times)


def main() -> None:
    for name, build in GRAPHS.items():
        model = im.Model(build())
        seconds, cells = cpu_seconds(im.reduce, model, 3), len(im.reduce(model).model.clones)
        print(f"reduce, {name}: {len(model.clones):,} clones to {cells:,} in {seconds:.2f} s")
    memory = im.localized_state(im.Model(cayley_levels(10)), "Ab1")
    seconds = cpu_seconds(im.tree_spectrum, memory, 21)
    print(f"tree_spectrum, {memory.model.multiplicity.sum():,.0f} clones: {seconds * 1e3:.1f} ms")


if __name__ == "__main__":
    main()
