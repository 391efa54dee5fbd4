"""`map_over_workers`: a function and its items in, an outcome for each out."""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from immunet.errors import ImmunetError
from immunet.support.checks import whole_number
from immunet.support.progress import Progress
from immunet.support.workers.cluster import ClusterWatch
from immunet.support.workers.dispatch import Dispatcher
from immunet.support.workers.job import Job, Outcome
from immunet.support.workers.local import ThisProcess, core_count, local_workers
from immunet.support.workers.relay import relay_warnings

_ASSUMED_WORKERS = 128  # the Executor interface does not tell how many there are


def map_over_workers(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    executor: Any = None,
    workers: int | None = None,
    description: str = "Working",
    label: Callable[[int], str] = "item {}".format,
    finished: Iterable[Outcome] = (),
    report: Callable[[list[Outcome]], None] = lambda outcomes: None,
) -> list[Outcome]:
    """Call ``function(item)`` for each of `items`, in parallel.

    Parameters
    ----------
    function, items
        Both travel by value, so lambdas and closures will do.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, processes on this machine; or this process, if it may start none.
    workers : int, optional
        How many local processes to use, or how many workers the `executor` has.
    description : str
        The title of the progress bar.
    label : callable
        Names an item, from its position. Warnings are raised here at the end, with that name.
    finished : iterable of Outcome
        Outcomes that are known already, and whose items are not run.
    report : callable
        Receives new outcomes as they arrive, in any order.

    Returns
    -------
    list of Outcome
        One for each item, in order. An item that raised, or killed its worker, has an `error`.

    Examples
    --------
    >>> [outcome.value for outcome in map_over_workers(lambda x: 6 / x, [0, 2], workers=1)]
    [None, 3.0]
    """
    workers = check_workers(executor, workers)
    outcomes = {outcome.point: outcome for outcome in finished}
    remaining = [point for point in range(len(items)) if point not in outcomes]
    with Progress(description, total=len(items)) as progress:

        def receive(arrived: list[Outcome]) -> None:
            if arrived:
                report(arrived)
            outcomes.update((outcome.point, outcome) for outcome in arrived)
            progress.update(len(outcomes))

        lost = _run(Job(function, items), remaining, executor, workers, receive)
    outcomes.update((point, Outcome(point, None, reason)) for point, reason in lost.items())
    ordered = [outcomes[point] for point in range(len(items))]
    relay_warnings(((outcome.point, outcome.warnings) for outcome in ordered), label)
    return ordered


def check_workers(executor: Any, workers: int | None) -> int | None:
    """Raise unless `map_over_workers` takes these, and return `workers` as an int or None."""
    usable = hasattr(executor, "submit") or hasattr(executor, "get_executor")
    if executor is not None and (isinstance(executor, type) or not usable):
        raise ImmunetError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}. "
            "For a number of local processes, use workers=."
        )
    return None if workers is None else whole_number("workers", workers, minimum=1)


def _run(
    job: Job,
    points: list[int],
    executor: Any,
    workers: int | None,
    report: Callable[[list[Outcome]], None],
) -> dict[int, str]:
    """Run the points, and return the reason for each that was lost."""
    if executor is not None:
        watch = ClusterWatch(executor)
        if hasattr(executor, "get_executor"):  # a Dask client, whose cluster may yet grow
            executor = executor.get_executor(pure=False)
        count = workers or max(watch.threads(), _ASSUMED_WORKERS)
        # A second batch waits for each worker, to hide the delay of a network.
        dispatcher = Dispatcher(executor, job, report, watch.deserted)
        return dispatcher.run(points, at_once=2 * count, retries_at_once=1)
    if multiprocessing.current_process().daemon:
        return Dispatcher(ThisProcess(), job, report).run(points, at_once=1, retries_at_once=1)
    job.pack()
    count = workers or core_count()
    with local_workers() as local:
        return Dispatcher(local, job, report).run(points, at_once=count, retries_at_once=count)
