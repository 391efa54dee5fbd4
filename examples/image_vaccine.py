"""Does injected Ab2β vaccinate without antigen? See docs/internal-images.md.

Usage: python examples/image_vaccine.py [FOLDER]
"""

import functools
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import immunet as im
from immunet.topologies import internal_image_network, network_antigen

Z, LEVELS = 10, 4
# For each vaccine: the role of the one injected clone, and the host's network at a given fraction.
VACCINES = {
    "Ab2β": ("Ab2b", lambda f: internal_image_network(Z, f, LEVELS)),
    "Ab2β with Ab3α": ("Ab2b", lambda f: internal_image_network(Z, f, LEVELS, image_branch=True)),
    "Ab2α": ("Ab2a", lambda f: internal_image_network(Z, f, LEVELS)),
    "Network antigen": ("Ab2n", lambda f: network_antigen(Z, round(f * Z), LEVELS)),
}
NOTHING, IMMUNE, SPREAD, SUPPRESSED = "nothing", "Ab1 high", "Ab1 and others high", "no Ab1 high"
COLOURS = {NOTHING: "#E6E8EC", IMMUNE: "#0072B2", SPREAD: "#56B4E9", SUPPRESSED: "#D55E00"}


@functools.cache
def host(vaccine, fraction):
    """The host, reduced exactly for an injection of one clone; that clone; the two starts."""
    role, build = VACCINES[vaccine]
    full = im.Model(build(fraction))
    clone = full.select(role=role)[0]
    reduction = im.reduce(full, events=[im.Injection(clone, 1.0)])
    starts = {"near-virgin": im.near_virgin_state(reduction.model).state, "virgin": None}
    return reduction.model, reduction.cell_of(clone), starts


def antigen_load(model, state):
    """Challenge with a growing antigen that all Ab1 bind, and sum its amount over 100 days."""
    germ = im.Inoculum("Ab1", 100, growth=1.0, clearance=0.001, capacity=5000)
    return im.simulate(model, 100, state, events=germ, record=[]).inoculum_summary["load"].item()


def trial(start, vaccine, fraction, dose):
    model, clone, starts = host(vaccine, fraction)
    found = im.attractor(model, starts[start], events=[im.Injection(clone, dose)])
    high, first = set(found.high), set(model.select(role="Ab1"))
    outcome = IMMUNE if high <= first else SPREAD if high & first else SUPPRESSED
    return {
        "outcome": outcome if high else NOTHING,
        "dynamics": found.dynamics,
        "sensitive": found.sensitive,
        "Ab1 high": model.multiplicity[model.positions(list(high & first))].sum(),
        "load": antigen_load(model, found.state),
    }


doses = [300, 1e3, 2e3, 3e3, 5e3, 1e4, 2e4, 3e4, 1e5, 1e6]
grid = {"vaccine": list(VACCINES), "fraction": np.arange(1, 10) / 10, "dose": doses}
table = im.sweep(trial, {"start": ["near-virgin", "virgin"]} | grid)
groups = table.groupby(["start", "vaccine", "outcome", "dynamics"], sort=False, dropna=False)
ranges = groups[["fraction", "dose", "Ab1 high", "load"]].agg(["min", "max"])
print(ranges.to_string(float_format="{:.3g}".format))
by_start = table.pivot_table("outcome", list(grid), "start", aggfunc="first")
print("The start changes", (by_start["virgin"] != by_start["near-virgin"]).sum(), "outcomes.")

figure, panels = plt.subplots(4, 2, figsize=(9, 11), layout="constrained")
for ax, ((start, vaccine), rows) in zip(
    panels.T.flat, table.groupby(["start", "vaccine"], sort=False), strict=True
):
    im.plots.outcome_map(rows, "fraction", "dose", "outcome", colors=COLOURS, ax=ax)
    share = "Share of the Ab1 that it binds" if "antigen" in vaccine else "Fraction of images"
    ax.set(title=f"{vaccine}, from the {start} state", xlabel=share, ylabel="Dose")
im.plots.shared_legend(figure, list(panels.flat))

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "image-vaccine.png", dpi=100)
