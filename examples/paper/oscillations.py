"""Fig. 12 and Section 6.6: cycles and chaos, with two clones, on the chain, and at z = 100."""

import numpy as np

import immunet as im
from immunet.topologies import cayley_levels

from .captions import caption
from .report import course_and_portrait, letter, nearby, panels, tally

DAYS = {"12a": 500, "12c": 4000, "12e": 1000}
LOW_MU = [0.025, 0.05, 0.075, 0.1, 0.125, 0.15, 0.175]


def run(report):
    two_clones_and_chain(report)
    least = next(z for z in range(1, 1000) if im.theory.conditions(z)["holds"]["6.4"])
    report.numbers("Eq. 6.4", "Least z for localized oscillations", 100, least)

    figure, axes = panels(3, 2, height=2.6, width_ratios=[2, 1])
    for (panel, days), course, portrait in zip(DAYS.items(), axes[::2], axes[1::2], strict=True):
        model, start, _ = caption(panel)
        course_and_portrait(im.simulate(model, days, start, times=8001), 3, course, portrait)
        portrait.set(xlabel="$a_1$", ylabel="$a_2$")
    letter(axes, ["$d_C$ = 0.00009", "", "$d_C$ = 0.0025", "", "$d_C$ = 0.005", ""])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 12)

    for panel, paper in [("12a", "periodic, localized"), ("12e", "chaotic, localized")]:
        model, start, _ = caption(panel)
        end = im.attractor(model, start)
        detail = (
            f"period {end.period:.3f} days"
            if end.period
            else f"exponent {end.exponent:.3f} per day"
        )
        report.claim(
            f"Fig. {panel}", "The attractor", paper, f"{end.name}; {detail}", end.name == paper
        )
    transient(report)


def transient(report):
    model, start, _ = caption("12c")
    runs = [im.simulate(model, 40_000, near, rtol=1e-7) for near in nearby(model, start)]
    lasting = [each.a.index[each.a["Ab1"] > 100][-1] for each in runs]
    deepest = max(each.a["Ab3"].max() for each in runs)
    ours = (
        f"dies out after {min(lasting):,.0f} to {max(lasting):,.0f} days (median "
        f"{np.median(lasting):,.0f}); a₃ stays below {deepest:.1g}"
    )
    agrees = max(lasting) < 40_000 and deepest < 1
    report.claim("Fig. 12c", "The oscillation", "a long, localized transient", ours, agrees)


def two_clones_and_chain(report):
    pair = im.Model(cayley_levels(z=1))
    branch = im.continuation(pair, "mu", im.localized_state(pair, "Ab1"), (5, 20))
    report.numbers("§6.6", "Two clones: Hopf point in μ", 12.68, branch.bifurcations[0].value)

    def outcomes(z, values):
        """From Fig. 10's start and from Fig. 12a's, on the first two levels."""
        model = im.Model(cayley_levels(z))
        starts = [
            model.state({"Ab1": 13900, "Ab2": 1300}, {"Ab1": 9800, "Ab2": 10}),
            model.state({"Ab1": 46.3, "Ab2": 0.165}, {"Ab1": 30.7, "Ab2": 75.5}),
        ]
        models = [model.with_parameters(mu=mu) for mu in values]
        return [im.attractor(each, start).name for each in models for start in starts]

    for what, z, values, paper in [
        ("The chain, μ = 2 to 12", 2, [2, 4, 6, 8, 10, 12], "chaotic, percolating"),
        ("Two clones, μ = 0.025 to 0.175", 1, LOW_MU, "periodic, localized"),
        ("The chain, μ = 0.025 to 0.175", 2, LOW_MU, "chaotic, percolating"),
    ]:
        names = outcomes(z, values)
        report.claim("§6.6", what, paper, tally(names), 2 * names.count(paper) > len(names))
