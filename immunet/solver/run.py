"""The result of a simulation, and going on from it."""

import dataclasses
import os
from collections.abc import Iterable
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from immunet.errors import SimulationError
from immunet.kinetics.names import field_name
from immunet.model import Event, Model, State
from immunet.model.conditions import Conditions
from immunet.model.rates import rates_of
from immunet.model.tables import Tables, not_in_kinetics
from immunet.model.timeline import Timeline
from immunet.solver import extension
from immunet.solver.failures import warn_of_runaway
from immunet.solver.noise import Noise
from immunet.solver.solution import Solution, Stats, integrate
from immunet.solver.stepper import SUMMARY


class Unlabelled(NamedTuple):
    """What a `State` is made from, once it is asked for. By default, it has no antigen."""

    y: np.ndarray
    conditions: Conditions | None = None


def _no_inocula(run: "Run") -> pd.DataFrame:
    """Made only on request: even an empty table takes a twentieth of a small run's time."""
    return pd.DataFrame(np.empty((len(run.times), 0)), run.times, pd.Index([], int, name="event"))


def _on_first_use(name: str) -> Any:
    """A state of a run, which is labelled only once it is asked for."""

    def label(run: "Run") -> State:
        (y, conditions), model = vars(run)["_unlabelled"][name], run.model
        return State.from_vector(y, model.index, run.variables, conditions or model.conditions)

    return cached_property(label)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, init=False, kw_only=True)
class Run:
    """A time course, with all that is needed to repeat it.

    ``run["g"]`` is a variable or a named quantity, as a DataFrame of days by recorded clones. So
    are ``run["antigen"]`` and each field alone, such as ``run["field(a)"]``.

    Attributes
    ----------
    b, a, h : pandas.DataFrame
        B cells, antibody and the field with the antigen, where the kinetics has them.
    inocula : pandas.DataFrame
        The amount of each `Inoculum`, labelled by its name, or else by its position in `events`.
    final : State
        All clones, recorded or not, on the last day.
    stats : Stats
        Steps taken and rejected, the time spent, and why the run ended.
    model, days, start, events, rtol, atol, noise
        What `simulate` was given; `start` has a value for every clone.
    tables, fates
        For immunet's own use: the stored courses, and the numbers behind `inoculum_summary`.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=100))
    >>> round(float(run["f"].loc[0, "Ab1"]), 3)
    0.495
    """

    tables: Tables  # the variables and the fields
    inocula: pd.DataFrame = cached_property(_no_inocula)  # noqa: RUF009
    final: State = _on_first_use("final")  # noqa: RUF009
    stats: Stats
    model: Model
    days: float
    start: State = _on_first_use("start")  # noqa: RUF009
    events: tuple[Event, ...]
    rtol: float
    atol: float
    fates: np.ndarray | None  # the numbers behind `inoculum_summary`, if they are at hand
    noise: Noise | None = None

    def __init__(
        self,
        b: Any = None,
        a: Any = None,
        h: Any = None,
        inocula: Any = None,
        final: Any = None,
        stats: Any = None,
        model: Any = None,
        days: Any = None,
        start: Any = None,
        events: Any = None,
        rtol: Any = None,
        atol: Any = None,
        *,
        tables: Tables | None = None,
        fates: np.ndarray | None = None,
        noise: Noise | None = None,
    ) -> None:
        if not (b is a is h is None) or tables is None:
            frames = {name: x for name, x in zip("bah", (b, a, h), strict=True) if x is not None}
            first = next(iter(frames.values()))
            tables = Tables({**(tables or {}), **frames}, first.index, first.columns)
        own = vars(self)
        unlabelled: dict[str, Unlabelled] = {}
        own.update(tables=tables, stats=stats, model=model, days=days, events=events, fates=fates)
        own.update(rtol=rtol, atol=atol, noise=noise, _derived={}, _unlabelled=unlabelled)
        for name, state in (("start", start), ("final", final)):
            (unlabelled if isinstance(state, Unlabelled) else own)[name] = state
        if inocula is not None:
            own["inocula"] = inocula

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.model.kinetics.variables

    @property
    def times(self) -> pd.Index:
        """The days that were recorded."""
        return self.tables.index

    @property
    def clones(self) -> pd.Index:
        """The clones that were recorded."""
        return self.tables.columns

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name in self.tables:
            return self.tables[name]
        derived = vars(self)["_derived"]
        if name not in derived:
            derived[name] = self.tables.label(name, self._derive(name))
        return derived[name]

    __iter__ = None  # or Python would try run[0], run[1], ...

    def _derive(self, name: str) -> np.ndarray:
        form, tables = self.model.kinetics.form, self.tables
        timeline = Timeline(self.model, self.days, self.events)
        times, shape = (
            timeline.on_moments(self.times.to_numpy()),
            (len(self.times), len(self.clones)),
        )
        fields = list(map(field_name, form.fields))
        if name not in (*form.quantities, *fields, "antigen"):
            raise not_in_kinetics(name, dict.fromkeys([*form.variables, *form.quantities, *tables]))
        recorded = self.model.positions(self.clones.tolist())
        known = {"antigen": timeline.antigen_on(times, self.inocula.to_numpy(), recorded)}
        for key in fields:  # a saved run of format 1 has only the sum
            own = tables.array(key) if key in tables else tables.array("h") - known["antigen"]
            known[key] = np.maximum(own, 0.0)
        if name in known:
            return known[name]
        result = np.empty(shape)
        for segment in timeline.segments():
            rows = timeline.rows(segment, times)
            y = [tables.array(key)[rows] for key in form.variables]
            here = segment._replace(
                rates=rates_of(segment.rates, recorded),
                slopes={k: x[recorded] if np.ndim(x) else x for k, x in segment.slopes.items()},
            )
            felt = [known[key][rows] for key in fields], known["antigen"][rows]
            result[rows] = form.evaluate(name, y, *felt, here.rates_on(times[rows, None]))
        return result

    @property
    def b(self) -> pd.DataFrame:
        """B cells."""
        return self["b"]

    @property
    def a(self) -> pd.DataFrame:
        """Antibody."""
        return self["a"]

    @property
    def h(self) -> pd.DataFrame:
        """The field, antigen included."""
        return self["h"]

    @cached_property
    def inoculum_summary(self) -> pd.DataFrame:
        """A row for each inoculum, from the solver's steps and not only from the recorded days.

        The columns are its ``final`` amount, its ``peak`` and ``peak_day``, its ``load`` (the
        integral of the amount over the days), and the ``cleared_day`` on which it fell below 1e-20.
        That is NaN while it lasts.
        """
        fates = self.fates
        if fates is None and self.inocula.shape[1]:
            timeline = Timeline(self.model, self.days, self.events)
            y = timeline.with_inocula(self.model.vector(self.start))
            fates = integrate(timeline, y, (self.rtol, self.atol)).summary
        return pd.DataFrame(fates, self.inocula.columns, list(SUMMARY), dtype=float, copy=True)

    def extend(
        self, days: float, *, events: Event | Iterable[Event] = (), times: Any = None
    ) -> "Run":
        """Go on for `days` more, on the same clock.

        Parameters
        ----------
        days : float
            How much longer to run.
        events : event or events, optional
            Further events, dated from the run's own day 0, and none before its end. Those that are
            still due go on: antigen, inocula, knockouts, ramps and the later doses of a series.
        times : int or array, optional
            The further days to record, or how many evenly spaced ones. By default, round days.

        Returns
        -------
        Run
            The whole, from day 0, with the same clones recorded.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10))
        >>> first = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200, stop=40))
        >>> whole = first.extend(335)
        >>> whole.days, round(whole.final.a["Ab1"])
        (365.0, 9797)
        """
        timeline, solution = extension.go_on(self, days, events, times)
        return run_of(timeline, solution, self.clones, self.start, self.rtol, self.atol, self.noise)

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw an overview of the run, or one time course.

        Parameters
        ----------
        *args, **options
            Without any, this draws `immunet.plots.overview`. With any, they are the arguments of
            `immunet.plots.time_course`.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The overview's figure, or the time course's axes.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10))
        >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200))
        >>> run.plot("Ab1", quantity="b").get_yscale()
        'log'
        """
        if args or options:
            return resolve_name("immunet.plots:time_course")(self, *args, **options)
        return resolve_name("immunet.plots:overview")(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the run as NetCDF, for `immunet.load` or xarray.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10))
        >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200))
        >>> run.save("run.nc")
        >>> im.load("run.nc").days
        30.0
        """
        resolve_name("immunet.files.runs:save_run")(self, path, overwrite=overwrite)

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a table with the columns day, clone, each variable, and h.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import pandas as pd
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10))
        >>> run = im.simulate(model, 30, events=im.Antigen("Ab1", amount=200))
        >>> run.to_csv("run.csv")
        >>> pd.read_csv("run.csv").columns.tolist()
        ['day', 'clone', 'b', 'a', 'h']
        """
        resolve_name("immunet.files.runs:write_run_csv")(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"<Run of {len(self.model.clones):,} clones over {self.days:g} days: "
            f"{len(self.clones):,} recorded at {len(self.times):,} times, {self.stats.steps:,} "
            f"steps, {self.stats.stopped}{f', with {self.noise}' if self.noise else ''}>"
        )


def run_of(
    timeline: Timeline,
    solution: Solution,
    clones: pd.Index,
    start: State | Unlabelled,
    rtol: float,
    atol: float,
    noise: Noise | None,
) -> Run:
    """Label a solution. If it failed, raise the error that holds it."""
    days, form = pd.Index(solution.times, name="day", copy=False), timeline.model.kinetics.form
    names, inocula = (*form.variables, *map(field_name, form.fields)), None
    if timeline.inocula:
        labels = pd.Index(timeline.inocula.labels, name="event")
        inocula = pd.DataFrame(solution.inocula, days, labels, copy=False)
    run = Run(
        tables=Tables(dict(zip(names, solution.tables, strict=True)), days, clones),
        inocula=inocula,
        final=Unlabelled(solution.y[: timeline.variables], solution.conditions),
        stats=solution.stats,
        model=timeline.model,
        days=timeline.days,
        start=start,
        events=timeline.events,
        rtol=rtol,
        atol=atol,
        fates=solution.summary,
        noise=noise,
    )
    if solution.failure:
        error = SimulationError(str(solution.failure), solution.day, run)
        error.add_note("The error's .run holds the part that was computed.")
        raise error
    warn_of_runaway(timeline.model, start.y, *solution.peak)
    return run
