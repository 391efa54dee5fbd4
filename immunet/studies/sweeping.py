"""`sweep`: a function and a grid in, a table out."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import loky

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.studies.dispatch import Dispatcher
from immunet.studies.grid import Grid
from immunet.studies.job import Job, Outcome
from immunet.studies.local import local_workers
from immunet.support.checks import listing, whole_number
from immunet.support.progress import Progress

if TYPE_CHECKING:  # workers import this module, and need no table
    import pandas as pd

_ASSUMED_WORKERS = 128  # the Executor interface does not tell how many there are


def sweep(
    function: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    retry: bool = False,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Call ``function(**point)`` for every combination of the values in `grid`, in parallel.

    Parameters
    ----------
    function : callable
        Returns a dict from column names to values. It may be a lambda, or be defined in a
        notebook or in a script without a main guard.
    grid : mapping
        For each argument of `function`, a list of values.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run; it is left open. By default, in processes on this machine.
    workers : int, optional
        How many local processes to use: by default, one for each core. With an `executor`, how
        many workers it has, which is worth giving only if that is more than 128.
    journal : path, optional
        A file that receives each point as it finishes. If it exists, only the points that it
        lacks are run, and a changed function or grid is refused.
    retry : bool
        Run the journal's failed points again too. Those lost with a worker always are.
    overwrite : bool
        Discard an existing journal, and run every point.

    Returns
    -------
    pandas.DataFrame
        A row for each point, with the last name in `grid` changing fastest. The columns are the
        arguments, the results, and ``error``: None, or why the point failed.

    Notes
    -----
    The table does not depend on the workers, provided that `function` depends on its arguments
    alone. Make the seed of anything random an axis of the grid.

    Examples
    --------
    >>> sweep(lambda z, k: {"share": k / z}, {"z": [0, 4], "k": [1, 2]})
       z  k  share                                error
    0  0  1    NaN  ZeroDivisionError: division by zero
    1  0  2    NaN  ZeroDivisionError: division by zero
    2  4  1   0.25                                 None
    3  4  2   0.50                                 None
    """
    job = Job(function, Grid(grid))
    _check_signature(job)
    workers = None if workers is None else whole_number("workers", workers, minimum=1)
    executor, workers = _as_executor(executor, workers)
    outcomes: dict[int, Outcome] = {}
    book = None
    if journal is not None:
        from immunet.studies.journal import Journal

        book = Journal(journal, job, overwrite=overwrite)
        outcomes = {i: done for i, done in book.finished.items() if not (retry and done.error)}

    with Progress(f"Sweeping {len(job.grid):,} points", total=len(job.grid)) as progress:

        def report(finished: list[Outcome]) -> None:
            if book is not None and finished:
                book.append(finished)
            outcomes.update((outcome.point, outcome) for outcome in finished)
            progress.update(len(outcomes))

        remaining = [point for point in range(len(job.grid)) if point not in outcomes]
        lost = _run(job, remaining, executor, workers, report)

    outcomes.update((point, Outcome(point, {}, reason)) for point, reason in lost.items())
    if all(outcome.error for outcome in outcomes.values()):
        message = f"Every point of the sweep failed. The first: {outcomes[0].error}"
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    return _table(job.grid, outcomes)


def _check_signature(job: Job) -> None:
    if not callable(job.function):
        raise ImmunetError(f"sweep takes a function and then a grid, but got {job.function!r}.")
    try:
        with contextlib.suppress(ValueError):  # some built-in functions have no signature
            inspect.signature(job.function, follow_wrapped=False).bind(**job.grid.point(0))
    except TypeError as error:
        raise ImmunetError(
            f"The function does not fit the grid's names, {listing(job.grid.axes)}: {error}. Give "
            "the grid a list for each of its arguments."
        ) from None


def _as_executor(given: Any, workers: int | None) -> tuple[Executor | None, int | None]:
    if hasattr(given, "get_executor"):  # a Dask client, whose cluster may yet grow
        threads = sum(given.nthreads().values())
        return given.get_executor(pure=False), workers or max(threads, _ASSUMED_WORKERS)
    if given is not None and (isinstance(given, type) or not hasattr(given, "submit")):
        raise ImmunetError(
            f"executor must be a concurrent.futures executor or a Dask client, not {given!r}. "
            "For a number of local processes, use workers=."
        )
    return given, workers


def _run(
    job: Job,
    points: list[int],
    executor: Executor | None,
    workers: int | None,
    report: Callable[[list[Outcome]], None],
) -> dict[int, str]:
    """Run the points, and return the reason for each that was lost."""
    if executor is not None:
        dispatcher = Dispatcher(executor, job, report)
        # A second batch waits for each worker, to hide the delay of a network.
        dispatcher.run(points, at_once=2 * (workers or _ASSUMED_WORKERS), retries_at_once=1)
        return dispatcher.lost
    job.pack()
    count = workers or loky.cpu_count()
    with local_workers() as local:
        dispatcher = Dispatcher(local, job, report)
        dispatcher.run(points, at_once=count, retries_at_once=count)
    return dispatcher.lost


def _table(grid: Grid, outcomes: dict[int, Outcome]) -> "pd.DataFrame":
    import pandas as pd

    ordered = [outcomes[point] for point in range(len(grid))]
    table = pd.DataFrame([grid.point(outcome.point) | outcome.values for outcome in ordered])
    table["error"] = pd.Series([outcome.error for outcome in ordered], dtype=object)
    return table
