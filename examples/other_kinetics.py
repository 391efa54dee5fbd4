"""Do other equations keep activity localized, or memory under disorder? See docs/other-kinetics.md.

Usage: python examples/other_kinetics.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import lognorm

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

KINETICS = {
    "the paper's": ("ab", {}),
    "gearing-up, k = 5": ("gearing_up", {"k": 5}),
    "gearing-up, k = 0.2": ("gearing_up", {"k": 0.2}),
    "compartments": ("compartments", {}),
    "crowding": ("crowding", {}),
}
REMOVALS = [0.001, 0.003, 0.005, 0.007, 0.01]  # d_C
SPREADS = [0.01, 0.02, 0.05, 0.1]
COUNT = 30
DAYS, LAST = 3000, np.arange(2500, 3001, 5)
HIGH = 1000  # antibody; memory holds about 9,800


def model_and_memory(kinetics, levels):
    name, parameters = KINETICS[kinetics]
    model = im.Model(cayley_levels(10, levels), parameters, name)
    return model, im.localized_state(model, "Ab1").state


def stays_localized(kinetics, d_C):
    """Lower d_C under a disturbed memory. Is something high, and only on levels 1 to 3?"""
    model, memory = model_and_memory(kinetics, 10)
    kicks = {
        f"start.{variable}.{clone}": lognorm(0.1, scale=value)
        for (clone, variable), value in memory.to_frame().stack().items()
    }
    lowered = model.with_parameters(d_C=d_C)
    runs = im.ensemble(lowered, DAYS, vary=kicks, count=COUNT, times=LAST, rtol=1e-6)
    high = (runs.data["a"] > HIGH).any("day")
    return runs.shares(high[:, :3].any("clone") & ~high[:, 3:].any("clone"))


def keeps_memory(kinetics, spread):
    """Start an uneven full tree in the even tree's memory. Is the root alone high at the end?"""
    collapsed, memory = model_and_memory(kinetics, 4)
    model = im.Model(cayley_tree(10, 4), collapsed.parameters, collapsed.kinetics)
    runs = im.ensemble(model, DAYS, memory, disorder=spread, count=COUNT, times=LAST, rtol=1e-5)
    high = runs.data["a"] > HIGH
    return runs.shares(high.sel(clone=0).all("day") & ~high.drop_sel(clone=0).any(["day", "clone"]))


def percent_yes(shares):
    """The share of members that answer yes, and the ends of its interval."""
    assert "failed" not in shares.index
    return 100 * shares.loc["yes", ["share", "low", "high"]].to_numpy(float)


def show(question, values, ax):
    print(f"{question.__name__}, in % of {COUNT} members, at {values}:")
    for k, kinetics in enumerate(KINETICS):
        found = np.array([percent_yes(question(kinetics, value)) for value in values])
        print(f"{kinetics:>22}", *("{:5.0f} ({:.0f} to {:.0f})".format(*row) for row in found))
        places, (share, *ends) = np.arange(len(values)) + 0.11 * (k - 2), found.T
        bars = abs(np.array(ends) - share)
        ax.errorbar(places, share, bars, fmt="osPXD"[k], ms=5, label=kinetics)
    ax.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    ax.spines[["top", "right"]].set_visible(False)


figure, (top, bottom) = plt.subplots(2, figsize=(5.5, 6), layout="constrained")
show(stays_localized, REMOVALS, top)
show(keeps_memory, SPREADS, bottom)
top.set(xlabel="Removal of complexes, $d_C$", ylabel="Activity localized (%)")
bottom.set(xlabel="Disorder in the affinities", ylabel="Memory kept (%)")
figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "other-kinetics.png", dpi=120)
