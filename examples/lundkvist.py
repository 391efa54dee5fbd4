"""Do unrelated clones go on fluctuating after a large dose of Ab1? See docs/prime-and-boost.md.

The experiment is that of Lundkvist et al. (1989), as Section 7.2 of the paper describes it.

Usage: python examples/lundkvist.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

import immunet as im
from immunet.topologies import cayley_tree, with_disorder

NETWORKS = {
    "tree": lambda seed: cayley_tree(z=3, levels=7),
    "random": lambda seed: nx.random_regular_graph(3, 190, seed=seed),
}
SEEDS, SPREAD = range(20), 0.3
DAY, WATCHED, DOSE = 100, 50, 1e5
SUPPRESSING = 1000  # the field at which f peaks
FARTHEST = 4


def experiment(network, seed):
    """A restless network, without and with a dose of clone 0; and each clone's links from that."""
    graph = NETWORKS[network](seed)
    model = im.Model(with_disorder(graph, SPREAD, seed=seed), {"d_C": 0.005})
    partners = list(graph[0])
    memory = model.state(
        b={0: 13_900} | dict.fromkeys(partners, 4300), a={0: 9800} | dict.fromkeys(partners, 33)
    )
    start = im.simulate(model, 2000, memory, record=[], rtol=1e-6).final
    doses = {"no dose": [], "dose": [im.Injection(0, DOSE, DAY)]}
    runs = {
        k: im.simulate(model, 300, start, events=e, times=601, rtol=1e-6) for k, e in doses.items()
    }
    return runs, pd.Series(nx.shortest_path_length(graph, 0)).clip(upper=FARTHEST)


def fluctuates(run):
    """Whether each clone's antibody both doubles and halves while it is watched, traces apart."""
    a = 1 + run.a.loc[DAY + 1 : DAY + WATCHED]
    return (a > 2 * a.cummin()).any() & (2 * a < a.cummax()).any()


def readout(network, seed):
    runs, links = experiment(network, seed)
    a = runs["dose"].a.loc[DAY:, 0]
    row = {"stilled": ((a.diff() > 0) | (a < SUPPRESSING)).idxmax() - DAY}
    for arm, run in runs.items():
        shares = 100 * fluctuates(run).groupby(links).mean()
        row |= {f"{arm} {k}": share for k, share in shares.items()}
    return row


table = im.sweep(readout, {"network": list(NETWORKS), "seed": SEEDS})
by_network = table.groupby("network", sort=False)
print("Days for which the dosed antibody only falls:", by_network["stilled"].describe(), sep="\n")
shares = by_network[list(table.filter(like="dose"))].agg(["mean", "sem", "min"]).T
print(f"\nClones that fluctuate (%), by links from the dosed one:\n{shares.unstack().round(1)}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.9), width_ratios=[3, 2], layout="constrained"
)
runs, links = experiment("tree", 0)
im.plots.time_course(runs["dose"], [links.index[links == k][0] for k in range(3)], ax=left)
left.set_ylim(0.01, 3e5)
left.set_title("The first clone on each of three levels of one tree", loc="left")
distances = np.arange(FARTHEST + 1)
for network, marker in zip(NETWORKS, "os", strict=True):
    for arm, colour in [("no dose", "#8A919C"), ("dose", "#0072B2")]:
        rows = table.loc[table["network"] == network, [f"{arm} {k}" for k in distances]]
        look = {"marker": marker, "color": colour, "linestyle": "-" if marker == "o" else "--"}
        right.errorbar(distances, rows.mean(), 2 * rows.sem(), label=f"{network}, {arm}", **look)
right.set_xticks(distances, [*map(str, distances[:-1]), f"{FARTHEST} or more"])
right.set(xlabel="Links from the dosed clone", ylabel="Clones that fluctuate (%)", ylim=(-4, 104))
right.set_title(f"{len(SEEDS)} networks of each kind", loc="left")
right.spines[["top", "right"]].set_visible(False)
right.legend(frameon=False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "lundkvist.png", dpi=100)
