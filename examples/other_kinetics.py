"""Do other equations keep activity localized, or memory under disorder? See docs/other-kinetics.md.

Usage: python examples/other_kinetics.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import binomtest

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree, with_disorder

KINETICS = {
    "the paper's": ("ab", {}),
    "gearing-up, k = 5": ("gearing_up", {"k": 5}),
    "gearing-up, k = 0.2": ("gearing_up", {"k": 0.2}),
    "compartments": ("compartments", {}),
    "crowding": ("crowding", {}),
}
REMOVALS = [0.001, 0.003, 0.005, 0.007, 0.01]  # d_C
SPREADS = [0.01, 0.02, 0.05, 0.1]
SEEDS = range(30)
DAYS, LAST = 3000, np.arange(2500, 3001, 5)
HIGH = 1000  # antibody; memory holds about 9,800


def model_and_memory(kinetics, levels):
    name, parameters = KINETICS[kinetics]
    model = im.Model(cayley_levels(10, levels), parameters, name)
    return model, im.localized_state(model, "Ab1").state


def stays_localized(kinetics, d_C, seed):
    """Lower d_C under a disturbed memory. Is something high, and only on levels 1 to 3?"""
    model, memory = model_and_memory(kinetics, 10)
    kick = np.random.default_rng(seed).lognormal(0, 0.1, memory.y.size)
    run = im.simulate(
        model.with_parameters(d_C=d_C), DAYS, model.label(kick * memory.y), times=LAST, rtol=1e-6
    )
    high = run.a.max() > HIGH
    return {"yes": high.iloc[:3].any() and not high.iloc[3:].any()}


def keeps_memory(kinetics, spread, seed):
    """Start an uneven full tree in the even tree's memory. Is the root alone high at the end?"""
    collapsed, memory = model_and_memory(kinetics, 4)
    graph = with_disorder(cayley_tree(10, 4), spread, seed=seed)
    model = im.Model(graph, collapsed.parameters, collapsed.kinetics)
    high = im.simulate(model, DAYS, memory, times=LAST, rtol=1e-5).a > HIGH
    return {"yes": high[0].all() and not high.drop(columns=0).any(axis=None)}


def show(question, axis, values, ax):
    runs = im.sweep(question, {"kinetics": list(KINETICS), axis: values, "seed": SEEDS})
    assert runs["error"].isna().all()
    counts = runs.pivot_table("yes", axis, "kinetics", "sum", sort=False).astype(int)
    print(f"{question.__name__}, of {len(SEEDS)}:\n{counts.T}\n")
    for k, (kinetics, yes) in enumerate(counts.items()):
        share = yes.to_numpy() / len(SEEDS)
        interval = np.array([binomtest(n, len(SEEDS)).proportion_ci(method="wilson") for n in yes])
        places = np.arange(len(values)) + 0.11 * (k - 2)
        ax.errorbar(
            places, 100 * share, 100 * abs(interval.T - share), fmt="osPXD"[k], ms=5, label=kinetics
        )
    ax.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    ax.spines[["top", "right"]].set_visible(False)


figure, (top, bottom) = plt.subplots(2, figsize=(5.5, 6), layout="constrained")
show(stays_localized, "d_C", REMOVALS, top)
show(keeps_memory, "spread", SPREADS, bottom)
top.set(xlabel="Removal of complexes, $d_C$", ylabel="Activity localized (%)")
bottom.set(xlabel="Disorder in the affinities", ylabel="Memory kept (%)")
figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "other-kinetics.png", dpi=120)
