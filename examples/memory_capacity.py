"""How many separate memories can one large network hold? See docs/studies.md.

Usage: python examples/memory_capacity.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import immunet as im

Z = 8
SPACINGS = {1: "any clones", 2: "no two bound", 3: "no shared partner", 4: "4 links apart"}


def candidates(graph, spacing, seed):
    """Clones in random order, without those fewer than `spacing` links from an earlier one."""
    chosen, near = [], set()
    for clone in np.random.default_rng(seed).permutation(len(graph)).tolist():
        if clone not in near:
            chosen.append(clone)
            near.update(nx.single_source_shortest_path_length(graph, clone, spacing - 1))
    return chosen


def holds(model, clones, state):
    """Whether, long after antigen for each of them, these clones and no others are high."""
    antigen = im.Antigen(clones, amount=200, stop=38)
    for days, events in [(150, [antigen]), (250, []), (1600, [])]:  # a failure is dear to follow
        run = im.simulate(model, days, state, events=events, times=2, rtol=1e-4)
        state, high = run.final, (run.a.iloc[-1] > 100) & (run.h.iloc[-1] < 1000)
        if set(high.index[high]) != set(clones):
            return False
    return True


def capacity(size, spacing, seed, start="virgin"):
    """Expose ever more candidates, each time from the same start, until the first failure."""
    graph = nx.random_regular_graph(Z, size, seed=seed)
    model, clones = im.Model(graph), candidates(graph, spacing, seed)
    state = im.near_virgin_state(model).state if start == "near-virgin" else None
    held = 0
    while held < len(clones):
        count = min(len(clones), held + 1 + held // 5)
        if not holds(model, clones[:count], state):
            break
        held = count
    adjacent = any(graph.subgraph(clones[:count]).edges)
    return {"held": held, "all held": held == len(clones), "bound pair": adjacent}


sizes = [250, 500, 1000, 2000, 4000, 8000]
table = im.sweep(capacity, {"size": sizes, "spacing": list(SPACINGS), "seed": range(5)})
medians = table.pivot_table("held", "size", "spacing", aggfunc="median")
print(medians, table.groupby("spacing")[["all held", "bound pair"]].mean(), sep="\n")
grid = {"size": [1000], "spacing": list(SPACINGS), "seed": range(5), "start": ["near-virgin"]}
print("From the near-virgin state:", im.sweep(capacity, grid).groupby("spacing")["held"].median())

figure, ax = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
for spacing, colour in zip(SPACINGS, ["#D55E00", "#E69F00", "#009E73", "#0072B2"], strict=True):
    ax.loglog(medians[spacing], color=colour, label=SPACINGS[spacing])
    rows = table[table["spacing"] == spacing]
    ax.plot(rows["size"] * 1.04 ** (spacing - 2.5), rows["held"], ".", color=colour)
# Among k clones, k^2 / 2 pairs each bind with the chance z / size.
ax.plot(sizes, np.sqrt(2 * np.log(2) * np.array(sizes) / Z), "k:", label="first bound pair")
ax.set(xlabel="Clones in the network", ylabel="Memories held")
ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
ax.set_xticks([], minor=True)
ax.legend(frameon=False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "memory-capacity.png", dpi=100)
