"""How much faster `sweep` does 500 chain runs than a plain loop does."""

from collections.abc import Callable

import numpy as np

import immunet as im
from benchmarks import timing
from benchmarks.workloads import chain

RUNS = 500
ROUNDS = 11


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
    print(f"First sweep, which starts two workers: {timing.timed(ways['2 workers'])[1]:.2f} s")
    seconds = timing.in_turns(ways, ROUNDS)
    for name, times in seconds.items():
        gain = timing.ratio(seconds["plain loop"], times)
        print(f"{RUNS} runs, {name:<10}  {timing.duration(times)}  {gain}")
    _, overhead = timing.timed(im.sweep, lambda k: {}, {"k": range(100_000)}, workers=2)
    print(f"A point that does nothing: {overhead * 10:.1f} microseconds")


if __name__ == "__main__":
    main()
