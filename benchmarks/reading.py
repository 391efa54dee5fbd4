"""Time and memory of `read_topology` on long edge lists, beside pandas with networkx."""

import json
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import immunet as im
from benchmarks import timing
from benchmarks.memory import rise_in_memory


def write(path: Path, lines: int) -> None:
    """Each of a quarter as many clones binds four others, no pair twice."""
    random, clones = np.random.default_rng(0), lines // 4
    names = "Ab" + pd.Series(random.permutation(clones)).astype(str)
    source = np.repeat(np.arange(clones), 4)
    target = (source + np.tile([1, 17, 401, 9001], clones)) % clones
    table = {"source": names.values[source], "target": names.values[target]}
    pd.DataFrame(table).assign(weight=random.random(lines).round(3)).to_csv(path, index=False)


def with_pandas(path: Path) -> nx.Graph:
    """The usual two lines, which check nothing."""
    return nx.from_pandas_edgelist(pd.read_csv(path), edge_attr="weight")


def measure(path: Path, ours: bool) -> None:
    read = im.read_topology if ours else with_pandas
    with rise_in_memory() as rise:
        graph, seconds = timing.timed(read, path)
    path.with_suffix(".json").write_text(json.dumps([graph.number_of_edges(), seconds, rise[0]]))


def compare(path: Path, lines: int) -> None:
    """Each reader has a process of its own, so that it cannot reuse the other's memory."""
    results = []
    for ours in (True, False):
        timing.in_new_process(measure, path, ours)
        edges, seconds, size = json.loads(path.with_suffix(".json").read_text())
        assert edges == lines
        results.append((seconds, size))
    (seconds, size), (their_seconds, their_size) = results
    print(
        f"{lines:>10,} lines, {path.stat().st_size / 1e6:3.0f} MB: {seconds:5.1f} s and "
        f"{size / 1e9:.2f} GB; pandas with networkx {their_seconds:5.1f} s and "
        f"{their_size / 1e9:.2f} GB; {seconds / their_seconds:.2f} times as long"
    )


def main(sizes: tuple[int, ...] = (1_000_000, 10_000_000)) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for lines in sizes:
            write(path := Path(folder) / "edges.csv", lines)
            compare(path, lines)


if __name__ == "__main__":
    main()
