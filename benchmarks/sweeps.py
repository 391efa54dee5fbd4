"""How much faster `sweep` does 500 chain runs than a plain loop, and what attractors cost."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import immunet as im
from benchmarks import timing
from benchmarks.workloads import chain
from immunet.solver.bdf import integrator

RUNS = 500
ROUNDS = 11
WORKLOAD = chain()


def point(d_C: float) -> dict[str, float]:
    model = WORKLOAD.model.with_parameters(d_C=d_C)
    return {"a": im.simulate(model, 200, WORKLOAD.start, times=201).final.a["Ab1"]}


def runs() -> None:
    rates = np.linspace(0.001, 0.002, RUNS).tolist()
    point(rates[0])  # compiles, if need be
    # Two forks that take half each show the most that this machine's two cores can give.
    with multiprocessing.get_context("fork").Pool(2) as forks:
        ways: dict[str, Callable[[], object]] = {
            "plain loop": lambda: [point(d_C) for d_C in rates],
            "1 worker": lambda: im.sweep(point, {"d_C": rates}, workers=1),
            "2 workers": lambda: im.sweep(point, {"d_C": rates}, workers=2),
            "2 forks": lambda: forks.map(point, rates, RUNS // 2),
        }
        first = timing.timed(ways["2 workers"])[1]
        print(f"First sweep, which starts two workers: {first:.2f} s")
        seconds = timing.in_turns(ways, ROUNDS)
    for name, times in seconds.items():
        gain = timing.ratio(seconds["plain loop"], times)
        print(f"{RUNS} runs, {name:<10}  {timing.duration(times)}  {gain}")
    print(f"2 workers against 1: {timing.ratio(seconds['1 worker'], seconds['2 workers'])}")
    _, overhead = timing.timed(im.sweep, lambda k: {}, {"k": range(100_000)}, workers=2)
    print(f"A point that does nothing: {overhead * 10:.1f} microseconds")


@contextlib.contextmanager
def timing_steps() -> Iterator[list[float]]:
    """The seconds of each call of the compiled loop, except for those with tangent vectors."""
    seconds, advance = list[float](), integrator.stepping.advance

    def timed(*arguments: Any) -> Any:
        result, took = timing.timed(advance, *arguments)
        seconds.append(took)
        return result

    with mock.patch.object(integrator.stepping, "advance", timed):
        yield seconds


def attractors() -> None:
    """Lanes could shorten only the share of the time that goes to plain steps."""
    levels, tree = map(im.Model, [im.topologies.cayley_levels(10), im.topologies.cayley_tree(3, 3)])
    exposures = [im.Antigen("Ab1", amount, stop=40) for amount in np.geomspace(10, 1e5, 12)]
    models = [levels.with_parameters(d_C=d_C) for d_C in np.geomspace(1e-3, 2e-2, 8)]
    antigen = im.Antigen("Ab1", 200, stop=40)
    tasks: dict[str, Callable[[], object]] = {
        "A census of 30 starts on ten levels": lambda: im.coexisting_attractors(levels, 30),
        "A census of 20 starts on a full tree of 10": lambda: im.coexisting_attractors(tree, 20),
        "Attractors after 12 doses": lambda: [im.attractor(levels, events=x) for x in exposures],
        "Attractors at 8 values of d_C": lambda: [im.attractor(x, events=antigen) for x in models],
    }
    for name, task in tasks.items():
        task()
        with timing_steps() as steps:
            seconds = timing.in_turns({name: task}, 3)[name]
        print(f"{name}: {timing.duration(seconds)}, {sum(steps) / sum(seconds):.0%} in plain steps")


def main() -> None:
    runs()
    attractors()


if __name__ == "__main__":
    main()
