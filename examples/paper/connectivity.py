"""Figs. 3 to 5: localized states end as z grows, and extended ones take over."""

import math

import numpy as np

import immunet as im
from immunet.topologies import cayley_levels

from .captions import caption
from .report import letter, nearby, panels, tally

# For each state: its high clones, and the whole z between which the paper finds it stable.
STATES = {
    "immune": (["Ab1"], 1, 15),
    "tolerant": (["Ab2"], 2, 16),
    "extended": (["Ab1", "Ab4"], 2, 19),
}
SCALED = im.Parameters().nondimensional()


def run(report):
    model, branches = im.Model(cayley_levels(10), SCALED), {}
    for name, (high, low, top) in STATES.items():
        branches[name] = im.continuation(model, "z", im.localized_state(model, high), (1, 25))
        least, most = branches[name].points.query("stable")["z"].agg(["min", "max"])
        agrees = (math.floor(least), math.floor(most)) == (low, top)
        paper, ours = f"{low} to {top}", f"{least:.5f} to {most:.5f}"
        report.claim("Fig. 3", f"Range in z of the stable {name} state", paper, ours, agrees)
    closed = all(branches[name].closed for name in ("immune", "tolerant"))
    ours = "closed loops" if closed else "open"
    report.claim("§6.2", "The immune and tolerant branches", "closed loops", ours, closed)
    figure_3(report, branches)
    figure_4(report, branches["immune"])
    figure_5(report)


def figure_3(report, branches):
    figure, axes = panels(3, 1, height=2.3, sharex=True)
    for (name, branch), ax in zip(branches.items(), axes, strict=True):
        clone = STATES[name][0][-1]
        branch.plot(clone, ax=ax).set(xlabel="", ylabel=f"$B_{clone[-1]}$")
    axes[-1].set_xlabel("$z$")
    letter(axes, ["Immune", "Tolerant", "Extended: levels 1 and 4 high"])
    report.save(figure, 3)


def figure_4(report, immune):
    z = immune.points.query("stable")["z"].sort_values()
    A = immune.a.loc[z.index]
    above, below = A["Ab2"], (z - 1) * A["Ab4"]
    figure, (ax,) = panels(1, 1, height=3.6)
    ax.plot(z, above, color="#0072B2", label="$A_2$")
    ax.plot(z, below, color="#D55E00", label="$(z - 1) A_4$")
    ax.plot(z, above + below, "k--", label="$H_3$, their sum")
    ax.set(xlabel="$z$", ylabel="Scaled field of level 3", ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper center")
    report.save(figure, 4)
    equal = np.interp(0, below - above, z)
    at_fold = (below / above)[z.idxmax()]
    ours = f"equal at z = {equal:.1f}; {at_fold:.1f} times as large at the loss"
    report.claim(
        "Fig. 4", "(z − 1) A₄ against A₂, where immunity is lost", "comparable", ours, at_fold < 3
    )


def figure_5(report):
    model, start, _ = caption("5")
    exact = im.localized_state(im.Model(cayley_levels(15), SCALED), "Ab1").state
    ours = [*exact.b[:3], exact.a["Ab1"]]
    report.numbers("Fig. 5", "B₁; B₂; B₃; A₁ at z = 15", [418, 26.8, 0.134, 9.773], ours)

    scaled = im.Model(model.graph, SCALED)
    course = im.simulate(scaled, 400, scaled.state(start.b / 50, start.a / 1000))
    figure, axes = panels(1, 2)
    for quantity, ax in zip("ba", axes, strict=True):
        im.plots.time_course(course, model.clones[:5], quantity=quantity, ax=ax)
        ax.set(xlabel="Scaled time, T", ylabel=quantity.upper())
    letter(axes, ["B cells", "Antibody"])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 5)

    ends = [im.attractor(model, near) for near in nearby(model, start)]
    ours = tally(" and ".join(end.high) for end in ends)
    agrees = all(end.high == ["Ab1", "Ab4"] for end in ends)
    report.claim("Fig. 5", "High at the end, z = 16", "Ab1 and Ab4", ours, agrees)
    middling = " and ".join(ends[0].state.b.drop(ends[0].high).nlargest(2).sort_index().index)
    report.claim("§6.3", "Intermediate there", "Ab3 and Ab5", middling, middling == "Ab3 and Ab5")
    denser = im.Model(cayley_levels(20))
    extents = [im.attractor(denser, near).extent for near in nearby(denser, start)]
    report.claim(
        "§6.3",
        "The same start, z = 20",
        "percolating",
        tally(extents),
        set(extents) == {"percolating"},
    )
