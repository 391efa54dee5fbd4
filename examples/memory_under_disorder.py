"""How much disorder in the affinities does localized memory survive? See docs/reduced-and-full.md.

Usage: python examples/memory_under_disorder.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import immunet as im
from immunet.topologies import cayley_tree, with_disorder

TREES = {"z = 10, 4 levels": (10, 4), "z = 5, 5 levels": (5, 5), "z = 3, 7 levels": (3, 7)}
SPREADS = [0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.3]
SEEDS = range(20)
DAYS = 10_000  # six times the slowest mode's time constant
HIGH = 1000  # antibody; memory holds about 9,800


def outcome(tree, spread, seed):
    """Start a disordered tree in the symmetric tree's immune state, and see what is left."""
    graph = cayley_tree(*TREES[tree])
    reduction = im.reduce(im.Model(graph))
    start = reduction.lift(im.localized_state(reduction.model, high=0).state)
    model = im.Model(with_disorder(graph, spread, seed=seed))
    run = im.simulate(model, DAYS, start, times=[365, DAYS], rtol=1e-5)
    high = run.a > HIGH
    after_a_year, at_the_end = high[0] & (high.sum(axis=1) == 1)
    level_2 = run.final.b[model.select(level=2)]
    return {"year": after_a_year, "end": at_the_end, "lead": level_2.max() / level_2.sum()}


runs = im.sweep(outcome, {"tree": list(TREES), "spread": SPREADS, "seed": SEEDS})
year, end = (runs.pivot_table(day, "spread", "tree", "sum", sort=False) for day in ("year", "end"))
lead = runs.query("end").pivot_table("lead", "spread", "tree", "median", sort=False)
print(f"Of {len(SEEDS)} trees, those with the root alone high after a year:\n{year}")
print(f"\nAnd on day {DAYS:,}:\n{end}")
print(f"\nIn those, the largest clone's share of level 2's B cells (median):\n{lead.round(2)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
(100 * year / len(SEEDS)).plot(ax=left, marker="o", logx=True, title="After a year")
(100 * end / len(SEEDS)).plot(ax=right, marker="o", logx=True, title=f"After {DAYS:,} days")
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
