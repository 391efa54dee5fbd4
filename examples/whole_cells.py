"""What chance does to the window of immunity, to memory and to rhythms. See docs/whole-cells.md.

Usage: python examples/whole_cells.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import immunet as im
from immunet.topologies import bit_string_network, cayley_levels, cayley_tree

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
TREE = im.Model(cayley_tree(z=10, levels=3))
figure, window = plt.subplots(figsize=(6, 3.2), layout="constrained")


def exposure(stop):
    options = {"events": im.Antigen(0, 200, stop=stop), "times": 2, "record": 0}
    return im.ensemble(TREE, 150, count=200, noise=im.Noise(1), success="a[0] > 1000", **options)


table = im.sweep(exposure, {"stop": range(26, 59, 4)})
print(table.round(3))
margins = abs(table[["success_low", "success_high"]].T - table["success"])
window.errorbar(table["stop"], table["success"], margins, marker="o", label="whole cells")
stops = np.arange(26, 58.1, 0.25)
smooth = [im.simulate(TREE, 150, events=im.Antigen(0, 200, stop=x), times=2) for x in stops]
immune = np.array([run.final.a[0] > 1000 for run in smooth])
print("The equations immunize from", stops[immune].min(), "to", stops[immune].max())
window.plot(stops, immune, "k", drawstyle="steps-mid", linewidth=1, label="equations")
window.set(xlabel="Days of antigen", ylabel="Share immune")
window.spines[["top", "right"]].set_visible(False)
window.legend(frameon=False)
figure.savefig(folder / "whole-cells.png", dpi=100)

REPERTOIRE = im.Model(bit_string_network(clones=300, bits=12, threshold=10, seed=0))
ROOT = max(REPERTOIRE.graph, key=lambda clone: REPERTOIRE.graph.degree[clone] == 10)
for name, model, root in (("tree", TREE, 0), ("repertoire", REPERTOIRE, ROOT)):
    memory = im.localized_state(model, root).state
    for burst in (1, 15):
        found = im.ensemble(model, 1000, memory, count=30, noise=im.Noise(1, burst=burst), times=2)
        high = found.data["a"][:, -1] > 1000
        alone = found.shares(high.sel(clone=root) & (high.sum("clone") == 1)).loc["yes"]
        empty = (found.data["b"][:, -1] == 0).mean().item()
        print(f"{name}, bursts of {burst}: {alone.round(2).to_dict()}; {empty:.0%} without a cell")

# Noise about two steady states, beside the chaos of Fig. 10g.
steady, chaotic = im.Model(cayley_levels(10)), im.Model(cayley_levels(10), {"d_C": 0.001})
memory = im.localized_state(steady, "Ab1").state
CASES = {
    "noise, near-virgin": (steady, im.near_virgin_state(steady).state, 15),
    "noise, immune": (steady, memory, 15),
    "chaos": (chaotic, chaotic.state(b={"Ab1": 13900, "Ab2": 1300}, a={"Ab1": 9800, "Ab2": 10}), 0),
}
figure, (spectra, dosed) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
rows = []
for name, (model, start, burst) in CASES.items():
    powers = []
    for seed in range(20):
        noise = im.Noise(seed, burst=burst) if burst else None
        begin = im.simulate(model, 500 + 37 * seed, start, times=2, noise=noise).final
        noise = noise and im.Noise(100 + seed, burst=burst)
        a = im.simulate(model, 1024, begin, times=2049, noise=noise).a["Ab1"]
        powers.append(im.power_spectrum(a / a.mean())["Ab1"])
        after = im.simulate(
            model, 300, begin, events=im.Injection("Ab1", 1e5), times=601, noise=noise
        )
        course = after.a["Ab1"]
        stilled = ((course.diff() > 0) | (course < 1000)).idxmax()
        peak = 1 / powers[-1].iloc[1:].idxmax()
        rows.append({"case": name, "cv": a.std() / a.mean(), "period": peak, "stilled": stilled})
    spectra.loglog(pd.concat(powers, axis=1).median(axis=1).iloc[1:], label=name)
    dosed.semilogy(course.clip(lower=0.01), label=name)
print(pd.DataFrame(rows).groupby("case", sort=False).quantile([0.05, 0.5, 0.95]).round(3))
spectra.set(xlabel="Frequency (per day)", ylabel="Relative power of Ab1")
dosed.set(xlabel="Days after a dose of Ab1", ylabel="Antibody of Ab1")
spectra.legend(frameon=False)
for ax in (spectra, dosed):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(folder / "noise-or-chaos.png", dpi=100)
