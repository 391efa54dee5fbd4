"""How much disorder in the affinities does localized memory survive? See docs/reduced-and-full.md.

Usage: python examples/memory_under_disorder.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import immunet as im
from immunet.topologies import cayley_tree

TREES = {"z = 10, 4 levels": (10, 4), "z = 5, 5 levels": (5, 5), "z = 3, 7 levels": (3, 7)}
SPREADS = [0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.3]
COUNT = 20
DAYS = 10_000  # six times the slowest mode's time constant
HIGH = 1000  # antibody; memory holds about 9,800


def outcomes(tree):
    """Start disordered trees in the symmetric tree's immune state, and see what is left."""
    model = im.Model(cayley_tree(*TREES[tree]))
    reduction = im.reduce(model)
    start = reduction.lift(im.localized_state(reduction.model, high=0).state)
    for spread in SPREADS:
        found = im.ensemble(
            model, DAYS, start, disorder=spread, count=COUNT, times=[365, DAYS], rtol=1e-5
        )
        high = found.data["a"] > HIGH
        year, end = (high.sel(clone=0) & (high.sum("clone") == 1)).to_numpy().T
        level_2 = found.data["b"].sel(day=DAYS, clone=model.select(level=2))
        lead = (level_2.max("clone") / level_2.sum("clone")).to_series()[end].median()
        yield {"tree": tree, "spread": spread, "year": year.sum(), "end": end.sum(), "lead": lead}


table = pd.DataFrame(row for tree in TREES for row in outcomes(tree))
year, end, lead = (
    table.pivot_table(column, "spread", "tree", "first", sort=False)
    for column in ("year", "end", "lead")
)
print(f"Of {COUNT} trees, those with the root alone high after a year:\n{year}")
print(f"\nAnd on day {DAYS:,}:\n{end}")
print(f"\nIn those, the largest clone's share of level 2's B cells (median):\n{lead.round(2)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
(100 * year / COUNT).plot(ax=left, marker="o", logx=True, title="After a year")
(100 * end / COUNT).plot(ax=right, marker="o", logx=True, title=f"After {DAYS:,} days")
left.set_ylabel("Trees with localized memory (%)")
left.get_legend().remove()
right.legend(frameon=False)
for ax in (left, right):
    ax.set_xlabel("Disorder in the affinities")
    ax.xaxis.set_major_formatter(lambda spread, _: f"{100 * spread:g}%")
    ax.spines[["top", "right"]].set_visible(False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "memory-under-disorder.png", dpi=110)
