"""Make up titres from known rates, and see whether a fit finds them. See docs/fitting.md.

Usage: python examples/fit_titres.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import immunet as im

TRUTH = {"p": 1.1, "s": 0.7, "d_A": 0.08}
DAYS = [0, 7, 14, 21, 28, 35, 42, 56]
model, antigen = im.Model(im.topologies.cayley_levels(z=10)), im.Antigen("Ab1", 200, stop=28)

run = im.simulate(model.with_parameters(**TRUTH), DAYS[-1], events=antigen, times=DAYS)
exact = run.a[["Ab1", "Ab1", "Ab2", "Ab2"]]  # two mice
noisy = exact * np.random.default_rng(0).lognormal(0, 0.2, exact.shape)
sheet = noisy.map(lambda titre: "<5" if titre < 5 else f"{float(f'{titre:.3g}'):g}")
sheet.iloc[3, 1] = "NA"  # a lost sample
print(sheet.rename(index=int).to_csv())

free = {"p": (0.5, 2), "s": (0.1, 10), "d_A": (0.01, 1)}
found = im.fit(model, sheet, free, events=antigen)
print(found, f"The truth is {TRUTH}.", sep="\n")

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
found.plot().figure.savefig(folder / "fit-titres.png", dpi=100)
