"""Fig. 10: from memory to chaos as d_C falls."""

import immunet as im

from .captions import caption
from .report import course_and_portrait, letter, nearby, panels, tally

DAYS = {"10a": 300, "10c": 1000, "10e": 2000, "10g": 1000}
KICKED = 17_000  # the B cells of Ab1 in a start from which Fig. 10c's run does escape


def run(report):
    starts = [(*caption(panel)[:2], days) for panel, days in DAYS.items()]
    model, start, _ = caption("10c")
    kicked = model.state(dict(start.b) | {"Ab1": KICKED}, start.a)
    runs = [im.simulate(each, days, first) for each, first, days in starts]
    runs.append(im.simulate(model, 1000, kicked))

    figure, axes = panels(5, 2, height=2.5, width_ratios=[2, 1])
    titles = [f"$d_C$ = {each.model.parameters.d_C:g}" for each in runs]
    titles[-1] += f", from $b_1$ = {KICKED:,}: not in the paper"
    for each, course, portrait in zip(runs, axes[::2], axes[1::2], strict=True):
        course_and_portrait(each, 5, course, portrait)
        portrait.set(xlabel="$a_1$", ylabel="$a_2$")
    letter(axes, [text for title in titles for text in (title, "")])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 10)

    for panel, paper in [
        ("10a", "steady"),
        ("10c", "chaotic"),
        ("10e", "chaotic"),
        ("10g", "chaotic"),
    ]:
        claim_dynamics(report, panel, paper)
    escape = runs[-1].a["Ab2"].gt(1000).idxmax()
    ours = f"on day {escape:.0f}, and only from b₁ = {KICKED:,}"
    report.claim(
        "§7.2",
        "Fig. 10c's run leaves the immune state",
        "near day 700",
        ours,
        abs(escape - 700) < 70,
    )
    kicks = [model.state(dict(start.b) | {"Ab1": b}, start.a) for b in range(KICKED, 25_000, 500)]
    ends = [im.attractor(model, each).dynamics for each in kicks]
    what, agrees = "Its end, from b₁ = 17,000 to 24,500", 2 * ends.count("chaotic") > len(ends)
    report.claim("Fig. 10c", what, "chaotic", tally(ends), agrees)


def claim_dynamics(report, panel, paper):
    """The claim agrees if most of the nearby starts bear it out."""
    model, start, _ = caption(panel)
    ends = [im.attractor(model, near) for near in nearby(model, start)]
    ours = tally(f"{end.dynamics} and {end.extent}" for end in ends)
    if paper == "chaotic" and {end.name for end in ends} == {"chaotic, percolating"}:
        found = im.lyapunov(model, start, 50_000)
        ours += f"; exponent {found.exponents[0]:.4f} ± {found.errors[0]:.4f} per day"
    agrees = 2 * sum(end.dynamics == paper for end in ends) > len(ends)
    report.claim(
        f"Fig. {panel}", f"The end at `d_C` = {model.parameters.d_C:g}", paper, ours, agrees
    )
