"""Timing, and how figures are reported."""

import contextlib
import multiprocessing
import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

OUTPUT = Path("output/bench")


def timed(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """The result of a call, and its seconds on the wall clock."""
    began = time.perf_counter()
    return action(*arguments, **options), time.perf_counter() - began


def in_turns(
    ways: Mapping[Any, Callable[[], object]], rounds: int, calls: int = 1
) -> dict[Any, list[float]]:
    """Each way's seconds, round by round: the median of so many `calls` in a row.

    The ways take turns, so that a drift in the machine's speed reaches all alike.
    """
    seconds: dict[Any, list[float]] = {name: [] for name in ways}
    for _ in range(rounds):
        for name, way in ways.items():
            seconds[name].append(statistics.median(timed(way)[1] for _ in range(calls)))
    return seconds


def ratio(above: Iterable[float], below: Iterable[float]) -> str:
    """The ratio of the medians, and the middle half of the ratios round by round."""
    above, below = list(above), list(below)
    each = [x / y for x, y in zip(above, below, strict=True)]
    low, _, high = statistics.quantiles(each, method="inclusive")
    return f"{statistics.median(above) / statistics.median(below):.2f}x ({low:.2f} to {high:.2f})"


def duration(seconds: Iterable[float]) -> str:
    """The median, in a handy unit."""
    median = statistics.median(seconds)
    return f"{median * 1e3:.3g} ms" if median < 1 else f"{median:.3g} s"


def save(figure: Any, name: str) -> None:
    """Write a picture, and say where."""
    OUTPUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=100)
    print(f"Wrote {OUTPUT / name}")


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keep this thread, and those that it starts, on so many cores. This needs Linux."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def in_new_process(action: Callable[..., None], *arguments: Any) -> None:
    """Call `action` where no earlier work has left a heap behind."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        executor.submit(action, *arguments).result()
