"""Prime and boost with an internal image, then challenge. See docs/prime-and-boost.md.

Usage: python examples/prime_and_boost.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import immunet as im

model = im.Model(im.topologies.internal_image_levels(z=10, fraction=0.2, levels=4))
STARTS = {"near-virgin": im.near_virgin_state(model).state, "virgin": model.state()}
GERM = im.Inoculum("Ab1", dose=100, day=120, growth=1, clearance=0.001, capacity=5000, name="germ")


def trial(count, dose=2000, every=28, start="near-virgin"):
    vaccine = im.Injection("Ab2b", dose, day=10, every=every, count=count)
    return im.simulate(model, 220, STARTS[start], events=[vaccine, GERM])


def readout(**protocol):
    run = trial(**protocol)
    return protocol | {"Ab1": run.a["Ab1"].asof(119)} | dict(run.inoculum_summary.loc["germ"])


rows = [readout(start=start, count=count) for start in STARTS for count in (0, 1, 2)]
print(pd.DataFrame(rows).round(2).to_string(index=False))
loads = pd.DataFrame(
    readout(start=start, count=count, every=every, dose=dose)
    for start in STARTS
    for count, every in [(1, 28), (2, 14), (2, 28), (2, 56)]
    for dose in (500, 1000, 2000, 3000)
).pivot_table("load", ["start", "count", "every"], "dose")
print(f"\nThe germ's load, by dose:\n{loads.round(1)}")

figure, panels = plt.subplots(
    2, 1, figsize=(7, 5.4), sharex=True, sharey=True, layout="constrained"
)
for ax, count, title in zip(panels, (1, 2), ["Primed only", "Primed and boosted"], strict=True):
    im.plots.time_course(trial(count), ["Ab1", "Ab2b", "Ab2a"], ax=ax)
    ax.set_title(title, loc="left")
    ax.set_ylim(1e-4, 1e5)
panels[0].set_xlabel("")
im.plots.shared_legend(figure, panels)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "prime-and-boost.png", dpi=100)
