"""Make up four mice's titres from known rates, and see if a fit finds them. See docs/fitting.md.

Usage: python examples/fit_titres.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import immunet as im

TRUTH, WEEKS = {"p": 1.1, "s": 0.7}, np.array([1, 2, 3, 4, 5])
model, antigen = im.Model(im.topologies.cayley_levels(z=10)), im.Antigen("Ab1", 200, stop=28)

random, rows = np.random.default_rng(0), []
for k in range(4):
    mouse = model.with_parameters(p=TRUTH["p"] * random.lognormal(0, 0.05), s=TRUTH["s"])
    exact = im.simulate(mouse, 35, events=antigen, times=7 * WEEKS).a["Ab1"]
    noisy = exact * random.lognormal(0, 0.2, WEEKS.size)
    titres = ["<5" if titre < 5 else f"{float(f'{titre:.3g}'):g}" for titre in noisy]
    rows.append([f"M{k + 1}", "FM"[k % 2], 19 + k, *titres])
titles = [f"Week {week}" for week in WEEKS]
sheet = pd.DataFrame(rows, columns=["Tag", "Sex", "Weight (g)", *titles])
sheet.iloc[1, 5] = "n.d."  # a lost sample
print(sheet.to_csv(index=False))

data = im.read_measurements(sheet, columns={"day": titles, "subject": "Tag"}, clone="Ab1")
found = im.fit(model, data, {"p": (0.5, 2), "s": (0.1, 10)}, events=antigen, per_subject=["p"])
print(found, found.subjects, f"The truth is {TRUTH}.", sep="\n")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
found.plot().figure.savefig(folder / "fit-titres.png", dpi=100)
