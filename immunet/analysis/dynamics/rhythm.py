"""The frequencies in a run, and the period of a cycle."""

from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.scales import Scales, scales_of
from immunet.errors import ConvergenceError, ImmunetError
from immunet.kinetics import Kinetics
from immunet.solver import Run, simulate
from immunet.support.checks import number, unknown

_FEWEST_SAMPLES = 16
_FEWEST_CYCLES = 3
_STEPS_PER_SAMPLE, _MOST_VALUES = 3, 20_000_000
_EVEN = 1e-6  # relative difference between gaps
_LIVELIEST = 32  # clones that are compared from cycle to cycle
_FLAT = 1e-4  # a swing of a logarithm below this may be the integrator's own error
_MISMATCH = 0.01  # between cycles, as a share of the swing


def power_spectrum(
    run: Run | pd.DataFrame | pd.Series,
    clones: Any = None,
    *,
    variable: str | None = None,
    discard: float = 0.0,
) -> pd.DataFrame:
    """The power spectral density of each clone's fluctuations.

    Parameters
    ----------
    run : Run or pandas.DataFrame
        Recorded at evenly spaced times, twice or more in the shortest period of interest. A table
        of measured values is what `read_measurements` gives, or has the days as its index or in a
        column ``day``, and a column for each series.
    clones : clone, role or list, optional
        By default, all that were recorded.
    variable : str, optional
        Any variable or named quantity. By default the variable that binds antigen, ``"a"`` in the
        paper's equations, or else the first.
    discard : float
        Days to leave out at the start.

    Returns
    -------
    pandas.DataFrame
        Frequencies, in cycles per day, by clones. A column's integral estimates its variance.

    Notes
    -----
    Welch's method: the mean over seven half-overlapping Hann windows, each a quarter of the run.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=1), {"d_C": 5e-5})
    >>> run = im.simulate(model, 9000, model.state(b=[50, 1], a=[30, 75]), times=9001)
    >>> round(1 / float(im.power_spectrum(run, discard=1000)["Ab1"].idxmax()))
    125
    """
    from scipy.signal import welch

    if isinstance(run, pd.DataFrame | pd.Series):
        table = _from_day(_measured(pd.DataFrame(run), clones, variable), discard)
    else:
        kinetics = _kinetics_of(run)
        if variable is None:
            variable = kinetics.binding or kinetics.variables[0]
        known = dict.fromkeys([*kinetics.variables, *kinetics.quantities, *run.tables, "antigen"])
        if not (isinstance(variable, str) and variable in known):
            raise unknown("variable", variable, known)
        table = _samples(run, variable, clones, discard)
    gaps = np.diff(table.index)
    if gaps[-1] < gaps[0] * (1 - _EVEN):  # a run's last day need not be a round one
        table, gaps = table.iloc[:-1], gaps[:-1]
    if np.ptp(gaps) > _EVEN * gaps.mean():
        raise ImmunetError(
            f"A spectrum needs evenly spaced days, but these are {gaps.min():g} to "
            f"{gaps.max():g} apart. Give simulate a count, such as times=10_001; of measurements, "
            "take an evenly spaced stretch."
        )
    frequency, power = welch(table.to_numpy(), 1 / gaps.mean(), nperseg=len(table) // 4, axis=0)
    return pd.DataFrame(power, pd.Index(frequency, name="frequency"), table.columns)


def cycle_period(run: Run, clones: Any = None, *, discard: float = 0.0) -> float:
    """The days after which a run repeats itself.

    Parameters
    ----------
    run : Run
        Three cycles or more. If its days are too far apart to show them, it is run again.
    clones : clone, role or list, optional
        By default, all that were recorded.
    discard : float
        Days to leave out at the start, while the run approaches its cycle.

    Returns
    -------
    float
        The period, in days.

    Raises
    ------
    ConvergenceError
        If the run does not repeat: it is steady, chaotic, or still changing.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=1), {"d_C": 5e-5})
    >>> run = im.simulate(model, 3000, model.state(b=[50, 1], a=[30, 75]), times=6001)
    >>> round(im.cycle_period(run, discard=2000), 1)
    124.7
    """
    scales = scales_of(_kinetics_of(run), run.model.rates)
    _samples(run, run.variables[0], clones, discard)
    if run.noise:
        raise ConvergenceError("A run in whole cells never repeats itself. Use power_spectrum.")
    if run.stats.steps > _STEPS_PER_SAMPLE * len(run.times) and run.stats.stopped == "finished":
        run = _recorded_finely(run, discard)

    def tables_of(run: Run) -> list[pd.DataFrame]:
        pairs = zip(run.variables, scales.trace[:, 0], strict=True)
        return [_samples(run, name, clones, discard) + trace for name, trace in pairs]

    tables = tables_of(run)
    swings = np.array([np.ptp(np.log(table.to_numpy()), axis=0).max() for table in tables])
    period = next(filter(None, (repeat_time(tables[v]) for v in clocks(swings, scales))), None)
    if period is None:
        raise ConvergenceError(
            f"The run does not repeat itself {_FEWEST_CYCLES} times after day {discard:g}. If it "
            "nears a cycle, discard more of it, run for longer or record more times; "
            "attractor() tells cycles from steady states and chaos."
        )
    # Samples may line up only after several cycles, so each fraction is tried on its exact days.
    logs = np.log(tables[clocks(swings, scales)[0]].to_numpy())
    count = round(rises(logs) * period / np.ptp(tables[0].index))
    if count > 1 and run.stats.stopped == "finished":
        days = np.linspace(run.days - period, run.days, _FEWEST_SAMPLES * count + 1)
        logs = np.log(np.hstack(tables_of(_again(run, days))))[::_FEWEST_SAMPLES]
        allowed = _MISMATCH * swings.max() + abs(logs[-1] - logs[0])  # something may still creep
        for lag in (lag for lag in range(1, count) if count % lag == 0):
            if (np.ptp(logs[::lag], axis=0) <= allowed).all():
                return period * lag / count
    return period


def rises(logs: np.ndarray) -> int:
    """How often the column that swings most rises through its middle: once a cycle or more."""
    widest = logs[:, liveliest(logs)[0]]
    above = widest > widest.min() + np.ptp(widest) / 2
    return int(np.count_nonzero(above[1:] & ~above[:-1]))


def _recorded_finely(run: Run, discard: float) -> Run:
    """The same run on days that follow its motion; coarser ones could show a false period."""
    gap = _STEPS_PER_SAMPLE * run.days / run.stats.steps
    count = min(int((run.days - discard) / gap) + _FEWEST_SAMPLES, _MOST_VALUES // len(run.clones))
    return _again(run, np.linspace(max(run.days - count * gap, discard), run.days, count))


def _again(run: Run, times: np.ndarray) -> Run:
    options: dict[str, Any] = {"record": run.clones.tolist(), "rtol": run.rtol, "atol": run.atol}
    return simulate(run.model, run.days, run.start, events=run.events, times=times, **options)


def clocks(swings: np.ndarray, scales: Scales) -> list[int]:
    """The variables to time a cycle by, best first, given how far the logarithm of each swings.

    B cells serve best, since they divide and die at bounded rates: their logarithm has no spikes.
    """
    moving = [int(v) for v in np.argsort(-swings) if swings[v] >= _MISMATCH * swings.max()]
    return sorted(moving, key=lambda v: v != scales.cells)


def repeat_time(populations: pd.DataFrame) -> float | None:
    """The period of a table of positive values, days by clones, or None if it has none.

    The liveliest clone's upward passages through its mid-range make a Poincare section. The
    period spans the fewest passages after which all is as it was, throughout the table.
    """
    from scipy.interpolate import CubicSpline

    days, logs = populations.index.to_numpy(float), np.log(populations.to_numpy())
    logs = logs[:, liveliest(logs)]
    leader, swing = logs[:, 0], np.ptp(logs[:, 0])
    if swing < _FLAT:
        return None
    course = CubicSpline(days, leader - (leader.min() + swing / 2))
    crossings = _roots(course)
    passages = crossings[course(crossings, 1) > 0]
    if not (periods := _even_periods(passages)):
        return None
    section = CubicSpline(days, logs)(passages)
    for lag, period in periods.items():
        # Comparing with the first cycle, not the last one, lets a slow drift add up.
        drift = section - section[np.arange(len(passages)) % lag]
        if np.abs(drift).max() <= _MISMATCH * swing and _repeats(course, days, period, swing):
            return period
    return None


def _roots(spline: Any) -> np.ndarray:
    """Where a cubic spline is 0. A piece that cannot get there is flattened, and so not solved."""
    from scipy.interpolate import PPoly

    reach = (abs(spline.c[:3]) * np.diff(spline.x) ** np.array([[3], [2], [1]])).sum(axis=0)
    pieces = spline.c.copy()
    pieces[:3, abs(pieces[3]) > 2 * reach] = 0.0
    return PPoly(pieces, spline.x).roots(extrapolate=False)


def _even_periods(passages: np.ndarray) -> dict[int, float]:
    """For each number of passages that always takes the same time, that time."""
    lags = range(1, (len(passages) - 1) // _FEWEST_CYCLES + 1)
    spans = ((lag, passages[lag:] - passages[:-lag]) for lag in lags)
    return {lag: float(x.mean()) for lag, x in spans if np.ptp(x) <= _MISMATCH * x.mean()}


def liveliest(logs: np.ndarray) -> np.ndarray:
    """The columns that swing most, widest first."""
    return np.argsort(-np.ptp(logs, axis=0), kind="stable")[:_LIVELIEST]


def _repeats(course: Any, days: np.ndarray, period: float, swing: float) -> bool:
    """Whether all cycles match the first between passages too, where a damped one shrinks."""
    first = course(days[0] + (days - days[0]) % period)
    return bool(np.abs(course(days) - first).max() <= _MISMATCH * swing)


def _kinetics_of(run: Run) -> Kinetics:
    if not isinstance(run, Run):
        raise ImmunetError(f"Expected a Run from simulate, but got a {type(run).__name__}.")
    return run.model.kinetics


def _samples(run: Run, variable: str, clones: Any, discard: float) -> pd.DataFrame:
    table = run[variable]
    if clones is not None:
        columns = {clone: column for column, clone in enumerate(table.columns)}
        names = [run.model.clones[position] for position in run.model.positions(clones)]
        for name in names:
            if name not in columns:
                raise unknown("recorded clone", name, columns)
        table = table.iloc[:, [columns[name] for name in names]]
    return _from_day(table, discard)


def _measured(table: pd.DataFrame, clones: Any, variable: str | None) -> pd.DataFrame:
    """Days by series, without gaps."""
    if {"day", "value"} <= set(table):
        for key, wanted in (("clone", clones), ("variable", variable)):
            if wanted is not None and key in table:
                table = table[table[key].astype(str).isin(np.ravel(wanted).astype(str))]
        keys = [key for key in ("experiment", "subject", "clone", "variable") if key in table]
        keys = [key for key in keys if key == "clone" or table[key].nunique() > 1]
        if table.duplicated(["day", *keys]).any():
            raise ImmunetError("A series has two values on one day. Keep each subject apart.")
        table = table.set_index(["day", *keys])["value"]
        table = table.unstack(keys) if keys else table.to_frame()
    else:
        table = table.set_index("day") if "day" in table else table
        if clones is not None:
            wanted = clones if isinstance(clones, list) else [clones]
            for name in (name for name in wanted if name not in table):
                raise unknown("column", name, table.columns)
            table = table[wanted]
    numeric = all(map(pd.api.types.is_any_real_numeric_dtype, [table.index, *table.dtypes]))
    if not (numeric and table.index.is_unique and np.isfinite(table.to_numpy(float)).all()):
        raise ImmunetError(
            "A spectrum needs one number on every day, for each series. Read the table with "
            "read_measurements, and take a stretch without gaps."
        )
    return table.sort_index()


def _from_day(table: pd.DataFrame, discard: float) -> pd.DataFrame:
    table = table[table.index >= number("discard", discard)]
    if len(table) < _FEWEST_SAMPLES or table.empty:
        raise ImmunetError(
            f"From day {discard:g} on, the run has {len(table)} samples of {table.shape[1]} "
            f"clones, but {_FEWEST_SAMPLES} samples of one are the least that will do. Record "
            "more, or discard less."
        )
    return table
