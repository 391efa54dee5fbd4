"""Does an image that arose by chance vaccinate, and on which schedule? See docs/internal-images.md.

Usage: python examples/image_by_chance.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

import immunet as im

ANTIGEN = "101100101110"


def repertoire(seed):
    return im.topologies.bit_string_network(300, bits=12, threshold=10, seed=seed, antigen=ANTIGEN)


with_image = [s for s in range(100) if "Ab2b" in dict(repertoire(s).nodes(data="role")).values()]
print(f"{len(with_image)} of 100 repertoires hold an image: {with_image}")
full = im.Model(repertoire(2))
MODELS = {"reduced": im.reduce(full, by="role").model, "full": full}
print(MODELS, full.select(role="Ab1"), full.select(role="Ab2b"))


def trial(network, dose, every):
    vaccine = im.Injection("Ab2b", dose, every=every, count=3)
    germ = im.Inoculum("Ab1", 100, day=150, growth=1, clearance=0.001, capacity=5000, name="germ")
    vary = {name: stats.lognorm(0.05, scale=full.parameters[name]) for name in ("p", "s", "d_C")}
    options = {"vary": vary, "count": 40, "times": 2, "record": [], "rtol": 1e-6}
    events, success = [vaccine, germ], "peak[germ] < 1000"
    return im.ensemble(MODELS[network], 170, events=events, success=success, **options)


figure, panels = plt.subplots(2, figsize=(7.5, 5), layout="constrained")
for network, ax in zip(MODELS, panels, strict=True):
    grid = {"network": [network], "dose": [0, 2000, 5000, 10_000, 20_000], "every": [7, 14, 28]}
    table = im.sweep(trial, grid)
    print(table.drop(columns=["members", "error"]).round(2))
    im.plots.outcome_map(table, "dose", "every", "success", ax=ax)
    ax.set(xlabel="Dose of the image", ylabel="Days between doses")
    ax.set_title(f"The {network} network: {len(MODELS[network].clones)} nodes", loc="left")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "image-by-chance.png", dpi=100)
