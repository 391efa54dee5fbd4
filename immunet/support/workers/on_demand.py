"""Running items here, and on workers only if that is asked for or would pay."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from immunet.support.progress import Progress
from immunet.support.workers import Outcome, check_workers, map_over_workers
from immunet.support.workers.job import Job
from immunet.support.workers.local import core_count
from immunet.support.workers.relay import relay_warnings

_WORTH_WORKERS = 5.0  # seconds of work left; starting a worker takes one or two


def map_on_demand(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    executor: Any,
    workers: int | None,
    description: str,
    label: Callable[[int], str],
    report: Callable[[list[Outcome]], None] = lambda outcomes: None,
) -> list[Outcome]:
    """`map_over_workers`, which by default begins in this process to learn the pace."""
    workers = check_workers(executor, workers)
    finished: list[Outcome] = []
    if executor is None and workers in (None, 1):
        job, alone = Job(function, items), workers == 1 or core_count() == 1
        with Progress(description, total=len(items)) as progress:
            began = time.perf_counter()
            for point in range(len(items)):
                report(outcomes := job([point]).outcomes)
                finished += outcomes
                progress.update(point + 1)
                if point == 0:  # the first may have had to compile, and is no measure
                    began = time.perf_counter()
                    continue
                pace, left = (time.perf_counter() - began) / point, len(items) - point - 1
                if left > 1 and pace * left > _WORTH_WORKERS and not alone:
                    break
    if len(finished) == len(items):
        relay_warnings(((each.point, each.warnings) for each in finished), label)
        return finished
    return map_over_workers(
        function,
        items,
        executor=executor,
        workers=workers,
        description=description,
        label=label,
        finished=finished,
        report=report,
    )
