"""How many levels must stay single for a reduction to be right? See docs/reduced-and-full.md.

Usage: python examples/kept_levels.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import immunet as im
from immunet.topologies import cayley_tree, with_disorder

TREE, DAYS, SEEDS, KEEPS = cayley_tree(z=10, levels=5), 1000, range(20), range(4)
MEMORY = im.localized_state(im.Model(TREE), high=0).state


def holds_memory(model, start):
    """Whether the root is the only clone that is high at the end."""
    a = im.simulate(model, DAYS, start, times=2, record=[], rtol=1e-7).final.a
    return list(a.index[a > 1000]) == [0]


def agreement(disorder, seed):
    model = im.Model(with_disorder(TREE, disorder, seed=seed))
    row = {"held": holds_memory(model, MEMORY)}
    for keep in KEEPS:
        small = im.reduce(model, MEMORY, by="level", keep=keep)
        row[f"keep={keep}"] = holds_memory(small.model, small.start) == row["held"]
    return row


table = im.sweep(agreement, {"disorder": [0.01, 0.02, 0.05], "seed": SEEDS})
counts = table.drop(columns=["seed", "error"]).groupby("disorder").sum()
print(f"Of {len(SEEDS)} trees: those that hold their memory, and those judged rightly\n{counts}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for (disorder, row), marker in zip(counts.iterrows(), "os^", strict=True):
    left.plot(KEEPS, row.iloc[1:], marker=marker, label=f"{disorder:.0%} of disorder")
left.set_xticks(KEEPS, ["0\n5 groups", "1\n41", "2\n281", "3\n1,721"])
left.set(xlabel="keep", ylabel=f"Trees of {len(SEEDS)} judged rightly", yticks=range(0, 21, 5))
left.spines[["top", "right"]].set_visible(False)
left.legend(frameon=False)

model, antigen = im.Model(with_disorder(TREE, 0.02, seed=1)), im.Antigen(0, 200, stop=38)
kept = [im.reduce(model, events=antigen, keep=keep, days=365) for keep in KEEPS]
found = im.reduce(model, events=antigen, tolerance=0.001)
print(*kept, found.trials, sep="\n")
im.plots.reduction_error(kept, label="keep=0 to 3", ax=right)
im.plots.reduction_error(found, label="to a tolerance", ax=right)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "kept-levels.png", dpi=100)
