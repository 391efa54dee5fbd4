"""The largest runs: 100 days, recording 100 clones, at the default tolerance, on two cores."""

import os
import tracemalloc

import networkx as nx

from benchmarks import timing, workloads


def measure(name: str) -> None:
    os.environ["OMP_NUM_THREADS"] = "2"  # a child process would take one thread
    if name == "tree":
        graph, build = workloads.tree_graph(0, levels=7), workloads.on_tree
    else:
        graph, build = nx.random_regular_graph(8, 1_000_000, seed=0), workloads.on_loops
    workloads.chain().run()
    # Allocations are counted, since resident memory would hide in what building the graph freed.
    tracemalloc.start()
    workload = build(graph, days=100)
    run, seconds = timing.timed(workload.run, record=workload.model.clones[:100])
    peak = tracemalloc.get_traced_memory()[1]
    print(
        f"{name:<5} {len(graph):>9,} clones {run.stats.steps:>5,} steps {seconds:5.1f} s  "
        f"model and run take {peak / 1e9:.2f} GB beyond the graph"
    )


def main() -> None:
    for name in ("tree", "loops"):
        timing.in_new_process(measure, name)


if __name__ == "__main__":
    main()
