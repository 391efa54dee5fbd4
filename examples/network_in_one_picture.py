"""How does a network remember an antigen? The tutorial's picture.

Usage: python examples/network_in_one_picture.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import immunet as im

COLOURS = {"Ab1": "#0072B2", "Ab2": "#D55E00", "Ab3": "#009E73"}


def draw_tree(ax):
    """A tree with z = 3, a level to a row, below the antigen that its root binds."""
    tree = im.topologies.cayley_tree(z=3, levels=3)
    places = {}
    for row, (role, colour) in enumerate(COLOURS.items()):
        clones = im.Model(tree).select(role=role)
        for k, clone in enumerate(clones):
            places[clone] = ((k + 0.5) / len(clones), -row)
            ax.plot(*places[clone], "o", color=colour, markersize=15, zorder=3)
        ax.text(1.05, -row, f"level {row + 1}: {role}", color=colour, va="center", weight="bold")
    for one, other in tree.edges:
        ax.plot(*zip(places[one], places[other], strict=True), color="0.4")
    ax.plot(0.5, 0.8, "k*", markersize=17)
    ax.annotate("", (0.5, 0.17), (0.5, 0.65), arrowprops={"arrowstyle": "->"})
    ax.text(0.6, 0.8, "antigen", va="center")
    ax.text(
        0, -2.4, "A circle is a clone. A line joins two clones\nwhose antibodies bind.", va="top"
    )
    ax.set(xlim=(-0.03, 1.55), ylim=(-2.9, 1.1))
    ax.set_title("A. Who binds whom (z = 3)", loc="left")
    ax.axis("off")


def draw_activation(ax, model, memory):
    """Eq. 2.2, with the place of each level on it in the immune state."""
    rates, h = model.parameters, np.geomspace(1, 1e6, 300)
    ax.semilogx(h, h / (rates.theta_1 + h) * rates.theta_2 / (rates.theta_2 + h), "k")
    ax.axhline(rates.d_B / rates.p, color="0.5", linestyle=":")
    ax.text(1.2, 0.52, "division\nbalances death", color="0.35", va="bottom", size="small")
    for x, y, word in [(6, 0.3, "resting"), (1e3, 0.87, "activated"), (2e5, 0.3, "suppressed")]:
        ax.text(x, y, word, ha="center", style="italic")
    for (role, colour), offset in zip(COLOURS.items(), [(6, -13), (7, 5), (7, -8)], strict=True):
        place = memory.h[role], memory["f"][role]
        ax.plot(*place, "o", color=colour, markersize=9)
        ax.annotate(role, place, offset, textcoords="offset points", color=colour, weight="bold")
    ax.set(xlabel="field h: what the clone feels", ylabel="activation f", ylim=(0, 1))
    ax.set_title("B. How a clone responds", loc="left")


def draw_course(ax, run):
    for role, colour in COLOURS.items():
        ax.semilogy(run.a[role], color=colour)
        ax.text(run.days + 3, run.final.a[role], role, color=colour, va="center", weight="bold")
    ax.axvspan(0, 40, color="0.9")
    ax.text(20, 1e6, "antigen\ngiven", ha="center", va="top")
    ax.set(xlabel="day", ylabel="antibody of one clone", xlim=(0, run.days), ylim=(0.1, 2e6))
    ax.set_title("C. The memory outlasts the antigen (z = 10)", loc="left")


model = im.Model(im.topologies.cayley_levels(z=10))
run = im.simulate(model, days=365, events=im.Antigen("Ab1", amount=200, stop=40))
figure, panels = plt.subplot_mosaic("AB;CC", figsize=(8.4, 6), layout="constrained")
draw_tree(panels["A"])
draw_activation(panels["B"], model, run.final)
draw_course(panels["C"], run)
for name in "BC":
    panels[name].spines[["top", "right"]].set_visible(False)
print(run.final)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "network-in-one-picture.png", dpi=120)
