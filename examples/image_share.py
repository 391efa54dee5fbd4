"""How large a share of internal images does memory survive? See docs/internal-images.md.

Usage: python examples/image_share.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import immunet as im
from immunet.topologies import internal_image_levels, internal_image_network, with_disorder

LEVELS = 4  # of the full networks, which have up to 9,110 clones
SPREADS = [1e-4, 1e-2]
MARKS = {
    "only the Ab1 high": {"marker": "o", "color": "#0072B2"},
    "other clones high too": {"marker": "^", "color": "#E69F00"},
    "some or all Ab1 lost": {"marker": "x", "color": "#D55E00"},
}


def memory_branch(levels):
    model = im.Model(internal_image_levels(z=10, fraction=0.2, levels=levels))
    return im.continuation(model, "fraction", im.localized_state(model, "Ab1"), (0.0, 0.99))


def full_network(shape, spread):
    """Start every Ab1 immune, with uneven affinities so that no symmetry props the state up."""
    z, images = shape
    model = im.Model(with_disorder(internal_image_network(z, images / z, LEVELS), spread))
    first, second = model.select(role="Ab1"), model.select(role="Ab2a")
    start = model.state(
        b=dict.fromkeys(first, 21_000) | dict.fromkeys(second, 20_000 / (z - images)),
        a=dict.fromkeys(first, 9_800) | dict.fromkeys(second, 102 / (z - images)),
    )
    run = im.simulate(model, 5000, start, times=2, rtol=1e-5)
    a, h = run.a.iloc[-1], run.h.iloc[-1]
    high = set(a.index[(a > 100) & (h < 1000)])
    outcome = list(MARKS)[0 if high == set(first) else 1 if high > set(first) else 2]
    a_3 = a[model.select(role="Ab3")].mean()
    return {"z": z, "fraction": images / z, "outcome": outcome, "a_3": a_3}


deep, shallow = memory_branch(10), memory_branch(LEVELS)
folds = im.bifurcation_curve(shallow.bifurcations[0], "z", (2.5, 10.5)).points
shapes = [(z, images) for z in range(3, 11) for images in range(z)]
table = im.sweep(full_network, {"shape": shapes, "spread": SPREADS})
print(f"Ten levels: {deep.bifurcations[0]}\n{LEVELS} levels: {shallow.bifurcations[0]}")
kept = table[table["outcome"] == "only the Ab1 high"]
even = kept.query(f"z == 10 and spread == {SPREADS[0]}")
print("Largest fraction at which the full network keeps only the Ab1 high:")
print(kept.pivot_table("fraction", "spread", "z", aggfunc="max").round(2))

figure, (left, *maps) = plt.subplots(1, 3, figsize=(11, 4.2), layout="constrained")
for branch, colour, label in [(deep, "#8A919C", "10 levels"), (shallow, "k", f"{LEVELS} levels")]:
    fraction, a_3 = branch.points["fraction"], branch.a["Ab3"]
    left.plot(fraction, a_3, ":", color=colour)
    left.plot(fraction, a_3.where(branch.points["stable"]), color=colour, label=label)
left.plot(even["fraction"], even["a_3"], "o", color="#0072B2", label="full network")
left.set(title="z = 10; dotted is unstable", xlabel="Fraction of images", ylabel="Antibody of Ab3")
left.legend(frameon=False, loc="center left")
for ax, (spread, rows) in zip(maps, table.groupby("spread"), strict=True):
    ax.plot(folds["fraction"], folds["z"], "k", label=f"fold of {LEVELS} collapsed levels")
    for outcome, mark in MARKS.items():
        ax.scatter("fraction", "z", data=rows[rows["outcome"] == outcome], label=outcome, **mark)
    ax.set(title=f"Full network, {100 * spread:g}% disorder", xlabel="Fraction of images")
    ax.set_ylabel("z")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower right", ncols=4, frameon=False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "image-share.png", dpi=100)
