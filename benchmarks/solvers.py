"""`simulate` beside the fastest general solvers, at equal error in the worst clone."""

import functools
import statistics
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import peers, timing, workloads
from benchmarks.workloads import Workload, worst_error
from immunet.solver.tolerances import DEFAULT_RTOL

GOAL = 1e-3
TOLERANCES = [10.0 ** (-k / 2) for k in range(6, 23)]
SEEDS = range(3)
# The last peer gives the reference, unless a race has a `judge`.
SMALL = {"libRoadRunner": peers.roadrunner, "heyoka": peers.heyoka}
LARGE = {f"CVODE, GMRES({k})": functools.partial(peers.cvode, basis=k) for k in (3, 5)}
Curves = dict[str, list[tuple[float, float]]]


def race(
    workload: Workload,
    label: str,
    builders: dict,
    rounds: int,
    calls: int = 1,
    whole_curve: bool = False,
    judge: Any = None,
) -> Curves:
    """Print the ratios, and return each solver's error and seconds at the tolerances tried."""
    solvers = {"immunet": workload.solve} | {name: b(workload) for name, b in builders.items()}
    reference = (judge(workload) if judge else list(solvers.values())[-1])(1e-12)
    curves, chosen = {name: [] for name in solvers}, {}
    for name, solve in solvers.items():
        for rtol in TOLERANCES:
            try:
                error = worst_error(solve(rtol), reference)
            except (RuntimeError, ValueError):  # a peer may give up at a loose tolerance
                continue
            if whole_curve:
                seconds = timing.in_turns({name: functools.partial(solve, rtol)}, 1, calls)
                curves[name].append((error, statistics.median(seconds[name])))
            if error <= GOAL:
                chosen.setdefault(name, (rtol, error))
                if not whole_curve:
                    break
    ways = {name: functools.partial(solvers[name], rtol) for name, (rtol, _) in chosen.items()}
    seconds = timing.in_turns(ways, rounds, calls)
    at_default = worst_error(workload.solve(DEFAULT_RTOL), reference)
    print(f"{label}; at immunet's default tolerance, its error is {at_default:.1e}")
    for name, (rtol, error) in chosen.items():
        lead = "" if name == "immunet" else timing.ratio(seconds[name], seconds["immunet"])
        took = timing.duration(seconds[name])
        print(f"  {name:<16} rtol {rtol:.0e}  error {error:.1e}  {took:>8}  {lead}")
    if calls > 1:
        single = timing.in_turns(ways, rounds * calls)
        lead = timing.ratio(
            min(map(single.get, builders), key=statistics.median), single["immunet"]
        )
        print(f"  one call at a time, after the peers have flushed the caches: {lead}")
    return curves


def draw(curves: dict[str, Curves]) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 4.2), layout="constrained")
    for ax, (workload, by_solver) in zip(panels, curves.items(), strict=True):
        for (name, points), colour in zip(
            by_solver.items(), ["#0072B2", "#D55E00", "#E69F00"], strict=True
        ):
            ax.loglog(*np.transpose(points), "o-", color=colour, label=name)
        ax.axvline(GOAL, color="grey", linestyle=":")
        ax.set(title=workload, xlabel="Error in the worst clone", xlim=(10, 1e-9))
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    panels[0].set_ylabel("Seconds")
    timing.save(figure, "work-precision.png")


def main() -> None:
    with timing.on_cores(1):
        curves = {"chain": race(workloads.chain(), "chain", SMALL, 25, 21, whole_curve=True)}
        for build in (workloads.tree, workloads.loops):
            for seed in SEEDS:
                label = f"{build.__name__}, seed {seed}"
                found = race(build(seed), label, LARGE, 5, whole_curve=seed == 0)
                curves.setdefault(build.__name__, found)
    draw(curves)


if __name__ == "__main__":
    main()
