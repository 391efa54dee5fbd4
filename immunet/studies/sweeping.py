"""`sweep`: a function and a grid in, a table out."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.journals.grid import Grid, plain
from immunet.support.checks import listing
from immunet.support.workers import Outcome, check_workers, map_over_workers

if TYPE_CHECKING:  # workers import this module, and need no table
    import pandas as pd

_OUTCOMES = "success of each member"


def sweep(
    function: Callable[..., Any],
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
        Returns a dict from column names to values, or an `Ensemble` that was given ``success=``.
        It may be a lambda, or be defined in a notebook or in a script without a main guard.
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
        arguments, the results, and ``error``: None, or why the point failed. An ensemble gives the
        share ``success`` with its 95% interval, ``success_low`` to ``success_high``; and
        ``tied_with_best``, which is true where its members cannot tell it from the best point.

    Notes
    -----
    The table does not depend on the workers, provided that `function` depends on its arguments
    alone. Make the seed of anything random an axis of the grid.

    A point's warnings are raised in the caller when the sweep ends, with the point's arguments.

    Examples
    --------
    >>> import immunet as im
    >>> im.sweep(lambda z, k: {"share": k / z}, {"z": [0, 4], "k": [1, 2]})
       z  k  share                                error
    0  0  1    NaN  ZeroDivisionError: division by zero
    1  0  2    NaN  ZeroDivisionError: division by zero
    2  4  1   0.25                                 None
    3  4  2   0.50                                 None
    """
    points = Grid(grid)
    _check_signature(function, points)
    check_workers(executor, workers)
    journalling: dict[str, Any] = {}
    if journal is not None:
        from immunet.journals.journal import Journal

        book = Journal(journal, function, points, overwrite=overwrite)
        kept = [done for done in book.finished.values() if not (retry and done.error)]
        journalling = {"finished": kept, "report": book.append}
    outcomes = map_over_workers(
        functools.partial(_row, function),
        points,
        executor=executor,
        workers=workers,
        description=f"Sweeping {len(points):,} points",
        label=points.label,
        **journalling,
    )
    if all(outcome.error for outcome in outcomes):
        message = f"Every point of the sweep failed. The first: {outcomes[0].error}"
        warnings.warn(message, ImmunetWarning, stacklevel=2)
    return _table(points, outcomes)


def _check_signature(function: Callable[..., Any], grid: Grid) -> None:
    if not callable(function):
        raise ImmunetError(f"sweep takes a function and then a grid, but got {function!r}.")
    try:
        with contextlib.suppress(ValueError):  # some built-in functions have no signature
            inspect.signature(function, follow_wrapped=False).bind(**grid[0])
    except TypeError as error:
        raise ImmunetError(
            f"The function does not fit the grid's names, {listing(grid.axes)}: {error}. Give "
            "the grid a list for each of its arguments."
        ) from None


def _row(function: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any]:
    result = function(**arguments)
    if hasattr(result, "succeeded"):
        result = row_of_ensemble(result)
    if not isinstance(result, Mapping):
        raise ImmunetError(
            f"The function must return a dict from column names to values, but returned a "
            f"{type(result).__name__}."
        )
    columns = {}
    for name, value in result.items():
        if name in arguments and (value is arguments[name] or value == arguments[name]):
            continue
        if name in arguments or name == "error":
            raise ImmunetError(f"The table has a column {name!r} already. Rename that result.")
        columns[name] = plain(value)
    return columns


def row_of_ensemble(found: Any) -> dict[str, Any]:
    """The share of successes, and each member's outcome, from which `sweep` pairs the points."""
    from scipy.stats import binomtest

    if found.success is None:
        raise ImmunetError('Say what a member must meet, as in success="`peak[germ]` < 1000".')
    if len(found.errors) == len(found.members):
        raise ImmunetError(f"All members failed. The first: {found.errors.iloc[0]}")
    met = found.succeeded()
    low, high = binomtest(int(met.sum()), len(met)).proportion_ci(0.95, "wilson")
    shares = {"success": met.mean(), "success_low": low, "success_high": high}
    counts = {"members": len(met), "failed_members": len(found.errors)}
    return shares | counts | {_OUTCOMES: "".join(map(str, met.astype(int)))}


def _table(grid: Grid, outcomes: list[Outcome]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame([grid[outcome.point] | (outcome.value or {}) for outcome in outcomes])
    if _OUTCOMES in table:
        from immunet.analysis.uncertainty.success import tied_with_best

        paired = table.pop(_OUTCOMES).dropna()
        table["tied_with_best"] = table.index.isin(paired.index[tied_with_best(paired.tolist())])
    table["error"] = pd.Series([outcome.error for outcome in outcomes], dtype=object)
    return table
