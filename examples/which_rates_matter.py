"""Which rates decide the size of a response: nearby, and over a range? See docs/sensitivities.md.

Usage: python examples/which_rates_matter.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import immunet as im

DAY, FACTOR = 20, 1.2
model, antigen = im.Model(im.topologies.cayley_levels(z=10)), im.Antigen("Ab1", 200)
rates = dict(model.parameters)
options = {"events": antigen, "times": [DAY], "record": "Ab1", "rtol": 1e-6}


def log_titre(samples):
    """SciPy gives a row for each rate, and wants a result for each column."""
    found = im.ensemble(model, DAY, vary=pd.DataFrame(samples.T, columns=list(rates)), **options)
    return np.log(found.data["a"].to_numpy().ravel())


ranges = [stats.loguniform(value / FACTOR, value * FACTOR) for value in rates.values()]
indices = stats.sobol_indices(func=log_titre, n=1024, dists=ranges, rng=0)
local = im.sensitivity(model, DAY, **options).relative["a"].squeeze().to_series()
table = pd.DataFrame(
    {
        "From the derivatives": local**2 / (local**2).sum(),
        "Sobol, first order": indices.first_order,
        "Sobol, total": indices.total_order,
    }
).sort_values("Sobol, total", ascending=False)
print(table.round(3))

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
table.plot.bar(ax=ax, rot=0, width=0.8, color=["#8A919C", "#56B4E9", "#0072B2"])
ax.set(xlabel="", ylabel="Share of the variance", title=f"Log antibody of Ab1 on day {DAY}")
ax.legend(frameon=False)
ax.spines[["top", "right"]].set_visible(False)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "which-rates-matter.png", dpi=100)
