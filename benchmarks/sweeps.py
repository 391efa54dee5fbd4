"""How much faster `sweep` does 500 chain runs than a plain loop does."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import immunet as im
from benchmarks.workloads import chain

RUNS = 500
ROUNDS = 7


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def main() -> None:
    workload = chain()
    rates = np.linspace(0.001, 0.002, RUNS).tolist()

    def point(d_C: float) -> dict[str, float]:
        model = workload.model.with_parameters(d_C=d_C)
        return {"a": im.simulate(model, 200, workload.start, times=201).final.a["Ab1"]}

    ways: dict[str, Callable[[], object]] = {
        "plain loop": lambda: [point(d_C) for d_C in rates],
        "1 worker": lambda: im.sweep(point, {"d_C": rates}, workers=1),
        "2 workers": lambda: im.sweep(point, {"d_C": rates}, workers=2),
    }
    point(rates[0])  # compiles, if need be
    print(f"First sweep, which starts two workers: {seconds(ways['2 workers']):.2f} s")
    # The ways take turns, so that a drift in the machine's speed reaches all alike.
    rounds = [[seconds(way) for way in ways.values()] for _ in range(ROUNDS)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, median in zip(ways, medians, strict=True):
        print(f"{RUNS} runs, {name:<10}  {median:.3f} s  {medians[0] / median:.2f}x")
    overhead = seconds(lambda: im.sweep(lambda k: {}, {"k": range(100_000)}, workers=2))
    print(f"A point that does nothing: {overhead * 10:.1f} microseconds")


if __name__ == "__main__":
    main()
