"""Sections 3 to 5: the estimated steady states, and the stability of the star."""

import numpy as np

import immunet as im
from immunet import theory


def run(report):
    table = theory.estimate_table(z=10)
    upper = table.loc[["b_1", "a_1", "b_2", "a_2"]]
    report.numbers("§3", "Estimated b₁; a₁; b₂; a₂", [21000, 10000, 2000, 10], upper["estimate"])
    worst = 100 * abs(upper["ratio"] - 1).max()
    report.claim("§3", "Their error", "within 2%", f"up to {worst:.1f}%", round(worst) <= 2)
    for z, paper in ((10, [68, 62]), (15, [34, 31])):
        shares = 100 * theory.estimate_table(z)["ratio"][["b_3", "a_3"]]
        report.numbers("§3", f"Estimated b₃; a₃, in % of exact, z = {z}", paper, shares.round(1))
    exact = im.localized_state(im.Model(im.topologies.cayley_levels(10)), "Ab1").state
    ratios = [exact.a["Ab1"] / exact.a["Ab2"], exact.b["Ab1"] / exact.b["Ab2"]]
    ours, roughly = f"{ratios[0]:.0f}; {ratios[1]:.1f}", np.allclose(ratios, [1000, 10], rtol=0.05)
    report.claim("§3", "a₁/a₂; b₁/b₂", "about 1,000; 10", ours, roughly)
    holds = theory.conditions(10)["holds"]["3.17"]
    report.claim(
        "Eq. 3.17", "Level 3 hardly acts on level 2", "holds", "holds" if holds else "fails", holds
    )

    polynomials = [theory.star_polynomial(z, whole_f=True) for z in (1, 10, 1000)]
    same = np.allclose(polynomials, polynomials[0], rtol=1e-10)
    ours = "the same" if same else "different"
    report.claim("§4", "The star's polynomial, z = 1, 10 and 1,000", "the same", ours, same)
    for where, rate, whole_f, paper in [
        ("Eq. 4.17", "d_A", False, 0.0025),
        ("Eq. 4.18", "d_A", True, 0.0047),
        ("Eq. 4.23", "d_C", False, 0.006),
        ("§4", "d_C", True, 0.006),
    ]:
        what = f"Least stable `{rate}`, {'whole' if whole_f else 'one-sided'} f"
        report.numbers(where, what, paper, theory.star_threshold(rate, whole_f=whole_f))
    groups = im.Parameters().groups()
    ours = [groups[name] for name in ("delta", "sigma", "rho", "nu", "mu", "alpha", "beta")]
    report.numbers("§6.1", "δ; σ; ρ; ν; μ; α; β", [0.1, 0.04, 2, 0.1, 20, 1000, 50], ours)
