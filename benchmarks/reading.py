"""Time and memory of `read_topology` on edge lists of one and of ten million lines."""

import tempfile
from pathlib import Path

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


def measure(path: Path) -> None:
    read = im.read_topology
    with rise_in_memory() as rise:
        graph, seconds = timing.timed(read, path)
    lines = graph.number_of_edges()
    print(
        f"{lines:>10,} lines, {path.stat().st_size / 1e6:3.0f} MB: {seconds:4.1f} s and "
        f"{rise[0] / 1e9:.2f} GB; {1e6 * seconds / lines:.1f} microseconds and "
        f"{rise[0] / lines:.0f} bytes a line"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for lines in (1_000_000, 10_000_000):
            write(path := Path(folder) / "edges.csv", lines)
            timing.in_new_process(measure, path)


if __name__ == "__main__":
    main()
