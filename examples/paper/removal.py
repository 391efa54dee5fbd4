"""Figs. 6 to 9: the immune state loses stability as antibody is removed more slowly."""

import itertools

import immunet as im

from .report import letter, panels

MODEL = im.Model(im.topologies.cayley_levels(10), im.Parameters().nondimensional())
MU, DELTA = (5, 25), (0.002, 0.2)


def run(report):
    immune = im.localized_state(MODEL, "Ab1")
    figure_6(report, im.continuation(MODEL, "delta", immune, DELTA))
    branch = im.continuation(MODEL, "mu", immune, MU)
    figure_7(report, branch)
    figures_8_and_9(report, *branch.bifurcations[:2])


def claim_unstable(report, where, branches):
    stable = any(cycles.points["stable"].any() for cycles in branches)
    ours = "some stable" if stable else "unstable"
    report.claim(where, "The cycles born there", "unstable", ours, not stable)


def figure_6(report, branch):
    hopf = branch.bifurcations[0]
    cycles = im.periodic_branch(hopf, (DELTA[0], 0.12))
    figure, (ax,) = panels(1, 1, height=3.8)
    cycles.plot("Ab1", ax=branch.plot("Ab1", ax=ax)).set(ylabel="$B_1$", xlim=(0, 0.12))
    report.save(figure, 6)
    report.numbers("Fig. 6", "Hopf point in δ", 0.0136, hopf.value)
    claim_unstable(report, "Fig. 6", [cycles])


def figure_7(report, branch):
    first, _, second = branch.bifurcations
    families = [im.periodic_branch(hopf, (5, 16)) for hopf in (first, second)]
    figure, (whole, close) = panels(1, 2, height=3.8)
    for ax in (whole, close):
        branch.plot("Ab1", ax=ax)
        for k, cycles in enumerate(families, start=1):
            cycles.plot("Ab1", label=f"HB-{k}", ax=ax).set_ylabel("$B_1$")
    whole.set(xlim=(11, 16))
    im.plots.shared_legend(figure, [whole, close])
    close.set(xlim=(11.9, 12.6), ylim=(240, 290))
    letter([whole, close], ["Steady states and cycles", "Close up"])
    report.save(figure, 7)

    report.numbers("Fig. 7", "Hopf points in μ", [12.45, 12.1], [first.value, second.value])
    regular = branch.points.query("kind == ''")["unstable"]
    counts = ", ".join(str(count) for count, _ in itertools.groupby(regular))
    report.claim("Fig. 7", "Unstable eigenvalues", "0, 2, 3, 1", counts, counts == "0, 2, 3, 1")
    claim_unstable(report, "Fig. 7", families)


def figures_8_and_9(report, hopf, fold):
    for number, parameter, bounds, x in [(8, "delta", DELTA, "mu"), (9, "z", (1, 25), "z")]:
        folds, hopfs = (im.bifurcation_curve(point, parameter, bounds) for point in (fold, hopf))
        figure, (ax,) = panels(1, 1, height=3.8)
        hopfs.plot(x=x, ax=folds.plot(x=x, ax=ax)).set(xscale="linear", yscale="linear")
        report.save(figure, number)
    edge = hopfs.points.query("unstable == 0")["mu"]
    ours, agrees = f"{edge.min():.2f} to {edge.max():.2f}, by z", edge.between(12.25, 12.75).all()
    report.claim("Fig. 9", "The μ below which no z is stable", "about 12.5", ours, agrees)
