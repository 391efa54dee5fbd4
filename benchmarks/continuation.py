"""Time and agreement beside AUTO, the paper's own tool, as the package `xpplab` embeds it.

Both solve the ten-level collapsed tree in logarithms, at rates that the paper does not use. AUTO
goes first, and immunet then covers the same stretch, up to AUTO's last point.
"""

from typing import Any

import numpy as np

import immunet as im
from benchmarks.timing import duration, ratio, timed

MODEL = im.Model(im.topologies.cayley_levels(z=9), {"m": 1.05, "d_A": 0.045, "mu": 25})
BOUNDS = (5.0, 25.0)
ROUNDS, BRANCH_ROUNDS = 5, 61  # the branch is so quick that its time is noisy
# AUTO's branch points and their automatic switching are off, which only saves it time.
COMMON = {"epsl": 1e-7, "epsu": 1e-7, "epss": 1e-6, "dsmin": 1e-6, "mxbf": 0, "suppbp": 1}
COMMON |= {"parmin": BOUNDS[0], "parmax": BOUNDS[1] + 1e-6, "normmax": 1e3, "npr": 1000}


def ode_file(start: im.State) -> str:
    """Eq. 2.3 in XPPAUT's language, for ``x = log b`` and ``y = log a``."""
    rates, J = MODEL.parameters, MODEL.J.toarray()
    groups = rates.groups()
    lines = [
        f"par mu={groups['mu']},delta={groups['delta']}",
        f"f(h)=h/({rates.theta_1}+h)*{rates.theta_2}/({rates.theta_2}+h)",
        *(f"a{i}=exp(y{i})" for i in range(len(J))),
    ]
    for i, row in enumerate(J):
        removal = f"{rates.d_B}*(delta+mu*h{i}/{groups['alpha']})"
        lines += [
            f"h{i}=" + "+".join(f"{row[j]}*a{j}" for j in np.flatnonzero(row)),
            f"g{i}=f(h{i})",
            f"x{i}'={rates.m}*exp(-x{i})+{rates.p}*g{i}-{rates.d_B}",
            f"y{i}'={rates.s}*g{i}*exp(x{i}-y{i})-{removal}",
            f"init x{i}={np.log(start.b.iloc[i])},y{i}={np.log(start.a.iloc[i])}",
        ]
    return "\n".join([*lines, "done", ""])


def with_auto(start: im.State, whole: bool) -> dict[str, tuple[Any, float]]:
    """Each task's diagram and seconds. Loading the model is not counted."""
    import xpplab

    with xpplab.Model.from_text(ode_file(start)) as model:
        auto = model.auto.set(**COMMON)
        steps = {"ds": -0.1, "dsmax": 0.5, "nmax": 500}
        results = {"branch": timed(auto.equilibria, "mu", from_equilibrium=False, **steps)}
        if not whole:
            return results
        branch = results["branch"][0]
        steps = {"ds": 0.05, "dsmax": 0.5, "nmax": 30, "ntst": 30, "ncol": 4}
        results["cycles"] = timed(auto.continue_from, branch.first("HB"), "periodic", **steps)
        for task, label, direction in (("Hopf curve", "HB", 1), ("fold curve", "LP", 1)):
            steps = {"second": "delta", "ds": 0.05 * direction, "dsmax": 0.1, "nmax": 30}
            results[task] = timed(auto.continue_from, branch.first(label), "two-parameter", **steps)
    return results


def with_immunet(start: im.State, theirs: dict[str, Any]) -> dict[str, tuple[int, float, float]]:
    """Each task's count of points, seconds, and largest relative difference from AUTO."""
    branch, seconds = timed(im.continuation, MODEL, "mu", start, BOUNDS)
    values = np.array([point.value for point in branch.bifurcations])
    special = [point.value for point in theirs["branch"] if point.type in ("HB", "LP")]
    results = {"branch": (len(branch.points), seconds, np.abs(values / special - 1).max())}
    if len(theirs) == 1:
        return results

    hopf, fold, _ = branch.bifurcations
    last = theirs["cycles"][-1]
    cycles, seconds = timed(im.periodic_branch, hopf, (BOUNDS[0], last.value))
    difference = abs(cycles.points["period"].iloc[-1] / last.period - 1)
    results["cycles"] = len(cycles.points), seconds, difference

    delta = MODEL.parameters.groups()["delta"]
    for task, point in (("Hopf curve", hopf), ("fold curve", fold)):
        last = theirs[task][-1]
        curve, seconds = timed(im.bifurcation_curve, point, "delta", (delta, last.value2))
        (mu,) = curve.points.loc[curve.points["delta"] == last.value2, "mu"]
        results[task] = len(curve.points), seconds, abs(mu / last.value - 1)
    return results


def main() -> None:
    start = im.localized_state(MODEL, "Ab1").state
    im.continuation(MODEL, "mu", start, BOUNDS)  # loads what is loaded on first use
    theirs, ours = [], []
    for k in range(BRANCH_ROUNDS):
        theirs.append(with_auto(start, whole=k < ROUNDS))
        ours.append(with_immunet(start, {task: found for task, (found, _) in theirs[-1].items()}))
    for task, (points, _, difference) in ours[0].items():
        auto, own = ([turn[task][1] for turn in side if task in turn] for side in (theirs, ours))
        print(
            f"{task:<10}  AUTO {len(theirs[0][task][0]):>3} points {duration(auto):>7}  "
            f"immunet {points:>3} points {duration(own):>7}  {ratio(auto, own)}  "
            f"relative difference {difference:.0e}"
        )


if __name__ == "__main__":
    main()
