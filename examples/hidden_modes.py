"""What does the collapsed tree hide? See docs/reduced-and-full.md.

Usage: python examples/hidden_modes.py [FOLDER]
"""

import sys
from pathlib import Path

from paper.captions import caption

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)

print("The immune state: the slowest mode on each level, in the paper's full tree")
modes = im.tree_spectrum(im.localized_state(im.Model(cayley_levels(z=10)), high="Ab1"))
slowest = modes.drop_duplicates("level").set_index("level").sort_index()
print(slowest.assign(eigenvalue=slowest.eigenvalue.to_numpy().real).round(5).head(4))

tree = im.Model(cayley_tree(z=10, levels=5))
reduction = im.reduce(tree)
memory = reduction.lift(im.localized_state(reduction.model, high=0).state)
slow = im.compare(tree, 3000, memory, perturbation=0.02, times=601, attractors=False)
figure = slow.plot(cells=[1], quantity="b")
figure.axes[0].set(yscale="linear", ylim=(1900, 2120))
figure.savefig(folder / "hidden-slow-mode.png", dpi=110)

print("\nCycles and chaos: how fast differences between siblings grow, per day")
for panel in ("10e", "10g", "12a", "12e"):
    model, start, _ = caption(panel)
    levels = im.transverse_lyapunov(model, start, 25_000).levels
    rates = [f"level {k}: {rate:8.5f} ± {error:.5f}" for k, rate, error in levels[:2].itertuples()]
    print(f"Fig. {panel}", *rates, sep="    ")

tree, start, _ = caption("10g", cayley_tree(z=3, levels=6))
chaos = im.compare(tree, 1500, start, perturbation=1e-6)
print(f"\nChaos in a full tree with z = 3\n{chaos}")
chaos.plot().savefig(folder / "hidden-chaos.png", dpi=100)
