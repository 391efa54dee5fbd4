"""Which loops keep memory localized? See docs/studies.md.

Usage: python examples/loops_and_memory.py [FOLDER]
"""

import contextlib
import functools
import sys
from pathlib import Path

import networkx as nx
import numpy as np

import immunet as im
from immunet.topologies import cayley_levels, loop_levels

# In each, every clone binds z others, and the first clone is the one to remember.
NETWORKS = {
    "complete bipartite": lambda z: nx.complete_bipartite_graph(z, z),
    "complete": lambda z: nx.complete_graph(z + 1),
    **{f"one loop of {n}": functools.partial(loop_levels, n) for n in range(3, 9)},
    "no loop": cayley_levels,
}
COLOURS = {
    "stable memory": "#0072B2",
    "memory on uneven partners": "#56B4E9",
    "shared with look-alikes": "#E69F00",
    "spreads": "#D55E00",
}
STABLE, UNEVEN, SHARED, SPREADS = COLOURS


def memory(network, z):
    model = im.Model(NETWORKS[network](z))
    clone = model.clones[0]
    with contextlib.suppress(im.ConvergenceError):
        if im.localized_state(model, clone).stable:
            return {"outcome": STABLE, "dynamics": "steady"}
    # No stable state has equal partners, so see where a slightly uneven start leads.
    partners = list(model.graph[clone])
    cells = 20_000 / z * np.random.default_rng(0).uniform(0.9, 1.1, len(partners))
    start = model.state(
        b={clone: 21_000} | dict(zip(partners, cells, strict=True)),
        a={clone: 9_800} | dict.fromkeys(partners, 102 / z),
    )
    found = im.attractor(model, start)
    outcome = UNEVEN if found.high == [clone] else SHARED
    if found.extent != "localized" or clone not in found.high:
        outcome = SPREADS if found.high else "lost"
    return {"outcome": outcome, "dynamics": found.dynamics}


table = im.sweep(memory, {"network": list(NETWORKS), "z": range(2, 18)})
groups = table.groupby(["network", "outcome", "dynamics"], sort=False, dropna=False)
print(groups["z"].agg(["min", "max", "count"]).to_string())

ax = im.plots.outcome_map(table, "z", "network", "outcome", colors=COLOURS)
ax.set(xlabel="Partners of each clone, z", ylabel="")
ax.figure.set_size_inches(10, 3.8)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
ax.figure.savefig(folder / "loops-and-memory.png", dpi=100)
