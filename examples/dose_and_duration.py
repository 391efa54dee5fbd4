"""Which antigen doses and durations give immunity, tolerance or nothing? See docs/studies.md.

Usage: python examples/dose_and_duration.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import immunet as im

model = im.Model(im.topologies.cayley_levels(z=10))
STARTS = {"virgin": model.state(), "near-virgin": im.near_virgin_state(model).state}
COLOURS = {
    "nothing": "#E6E8EC",
    "immune": "#0072B2",
    "tolerant": "#E69F00",
    "neither": "#009E73",
    "spreads": "#D55E00",
}


def expose(start, amount, days):
    found = im.attractor(model, STARTS[start], events=[im.Antigen("Ab1", amount, stop=days)])
    outcome = {"virgin": "nothing", "localized": found.response}.get(found.extent, "spreads")
    return {"outcome": outcome, "dynamics": found.dynamics, "sensitive": found.sensitive}


amounts = np.round(50 * 2 ** np.arange(0, 8.1, 1 / 3))
table = im.sweep(expose, {"start": list(STARTS), "amount": amounts, "days": range(10, 121, 2)})
groups = table.groupby(["start", "outcome", "dynamics"], dropna=False)
print(groups.agg({"amount": ["min", "max"], "days": ["min", "max", "size"]}).to_string())
immune = table.query("start == 'virgin' and outcome == 'immune'")
print("Days that immunize a virgin network:", immune.groupby("amount")["days"].agg(list), sep="\n")

figure, panels = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
for ax, (start, rows) in zip(panels, table.groupby("start", sort=False), strict=True):
    im.plots.outcome_map(rows, "days", "amount", "outcome", colors=COLOURS, ax=ax)
    ax.set(title=f"From the {start} state", xlabel="Days of antigen", ylabel="Amount of antigen")
im.plots.shared_legend(figure, panels)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "dose-and-duration.png", dpi=100)
