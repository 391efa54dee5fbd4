"""The largest runs: 100 days, recording 100 clones, on two cores."""

import os
import tracemalloc

import networkx as nx
import numpy as np

import immunet as im
from benchmarks import timing, workloads
from benchmarks.workloads import Workload

LOOSE, LOOSER = 1e-7, 1e-5


def measure(name: str) -> None:
    os.environ["OMP_NUM_THREADS"] = "2"  # a child process would take one thread
    if name == "tree":
        graph, build = workloads.tree_graph(0, levels=7), workloads.on_tree
    else:
        graph, build = nx.random_regular_graph(8, 1_000_000, seed=0), workloads.on_loops
    timed(getattr(workloads, name)(0), rtol=LOOSER)  # compiles what these runs need
    # Allocations are counted, since resident memory would hide in what building the graph freed.
    tracemalloc.start()
    workload = build(graph, days=100)
    timed(workload, rtol=LOOSER)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{name}, {len(graph):,} clones: model and run take {peak / 1e9:.2f} GB beyond the graph")
    reference, seconds = timed(workload)
    print(f"  default {cost(reference, seconds)}, the reference")
    run, seconds = timed(workload, rtol=LOOSE)
    print(f"  {LOOSE:<7} {cost(run, seconds)}, {errors(run, reference)}")


def timed(workload: Workload, **options: float) -> tuple[im.Run, float]:
    return timing.timed(workload.run, record=workload.model.clones[:100], **options)


def cost(run: im.Run, seconds: float) -> str:
    return f"{run.stats.steps:>5,} steps {seconds:5.1f} s"


def errors(run: im.Run, reference: im.Run) -> str:
    """On loops, the dynamics magnify errors so much that the worst clone's alone says little."""
    y, exact = (np.array([x.final.b, x.final.a]) for x in (run, reference))
    by_clone = np.max(np.abs(y - exact) / (exact + 1), axis=0)
    median, most, worst = np.quantile(by_clone, [0.5, 0.99, 1])
    return f"final error {median:.0e} (median), {most:.0e} (99% of clones), {worst:.0e} (worst)"


def main() -> None:
    for name in ("tree", "loops"):
        timing.in_new_process(measure, name)


if __name__ == "__main__":
    main()
