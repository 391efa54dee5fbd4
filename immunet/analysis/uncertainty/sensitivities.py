"""`sensitivity`: how a run depends on its parameters."""

import dataclasses
import math
import os
import warnings
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.inputs import Experiment, require_smooth, warn_if_overridden
from immunet.analysis.uncertainty.linearization import Direction, Linearization
from immunet.analysis.uncertainty.recording import Recording, select
from immunet.errors import ConvergenceError, ImmunetError, ImmunetWarning
from immunet.model import Event, Model, State
from immunet.model.events import CLEARED
from immunet.model.keys import Key
from immunet.model.timeline import Timeline
from immunet.solver.tangents import tangent_growth
from immunet.solver.tolerances import DEFAULT_RTOL, check_tolerances
from immunet.support.checks import number

if TYPE_CHECKING:
    import xarray as xr

_TRACE = 1e-6  # of a variable's largest value
_SUSPECT = 100.0  # a relative derivative at which a change of 1% is no longer a small one
_INFINITE = 1e20  # a relative derivative that only the offset from zero keeps finite
_STRETCH = 1000.0  # the growth of a disturbance that counts as chaos


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The derivatives of a run. Printing it ranks the parameters.

    Attributes
    ----------
    data : xarray.Dataset
        ``d variable / d parameter`` over ``parameter``, ``day`` and ``clone``. Those of any inocula
        are in ``inocula``.
    values : xarray.Dataset
        The run itself, over ``day`` and ``clone``.
    parameters : pandas.Series
        The value of each parameter.
    horizon : float
        The day from which chaos makes the derivatives meaningless; infinite if it never does.
    model, start, events, rtol, atol
        What the run was given.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> dose = im.Injection("Ab1", 80)
    >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
    >>> round(found.relative["a"].sel(parameter="d_A", day=10).item(), 3)  # -d_A t
    -0.5
    """

    data: "xr.Dataset"
    values: "xr.Dataset"
    parameters: pd.Series
    horizon: float
    model: Model
    start: State
    events: tuple[Event, ...]
    rtol: float
    atol: float

    @property
    def relative(self) -> "xr.Dataset":
        """``d log(variable) / d log(parameter)``: the change in percent, for one percent.

        A millionth of the variable's largest value is added to it, so that traces count for little.
        """
        level = self.values + _TRACE * self.values.fillna(0).reduce(np.max, initial=0.0)
        sizes = self.data["parameter"].copy(data=self.parameters.to_numpy())
        return self.data * sizes / level.where(level > 0, np.inf)

    def ranking(self, variable: str | None = None, clones: Any = None) -> pd.DataFrame:
        """The parameters by their relative effect on the days up to the `horizon`, largest first.

        Parameters
        ----------
        variable : str, optional
            By default, all variables of the clones. ``"inocula"`` means the inocula.
        clones : clone, role or list, optional
            By default, all that were recorded.

        Returns
        -------
        pandas.DataFrame
            ``effect`` is the root mean square of `relative`. ``largest`` is its most extreme value,
            and ``variable``, ``clone`` and ``day`` say where that is.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
        >>> found.ranking("b").index.tolist()
        ['m', 'd_A']
        """
        days = self.data["day"].to_numpy()
        relative = self.relative.isel(day=slice(max(1, days.searchsorted(self.horizon, "right"))))
        names = self.model.kinetics.variables if variable is None else [variable]
        tables = [select(relative, self.model, name, clones) for name in names]
        where = tables[0].indexes[tables[0].dims[-1]]
        flat = np.stack(tables, axis=1).reshape(len(self.parameters), -1)
        if not flat.size:
            raise ImmunetError("There is nothing to rank by. Record at least one clone.")
        extreme = abs(flat).argmax(axis=1)
        v, day, clone = np.unravel_index(extreme, (len(names), *tables[0].shape[1:]))
        columns = {
            "value": self.parameters,
            "effect": np.hypot.reduce(flat, axis=1, initial=0.0) / math.sqrt(flat.shape[1]),
            "largest": flat[np.arange(len(flat)), extreme],
            "variable": [names[k] for k in v],
            "clone": where[clone].tolist(),
            "day": days[day],
        }
        return pd.DataFrame(columns).sort_values("effect", ascending=False, kind="stable")

    def plot(self, clone: Any = None, **options: Any) -> Any:
        """Draw the ranking, or one clone's relative derivatives against time.

        Parameters
        ----------
        clone : clone, role or list, optional
        **options
            Those of `immunet.plots.sensitivity_ranking`, or with a `clone`, of
            `immunet.plots.sensitivity_course`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
        >>> ax = found.plot("Ab1")
        """
        if clone is None:
            return resolve_name("immunet.plots:sensitivity_ranking")(self, **options)
        return resolve_name("immunet.plots:sensitivity_course")(self, clone, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the derivatives, the run and its model as NetCDF, for ``xarray.open_dataset``.

        Parameters
        ----------
        path : path-like
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.sensitivity(model, 10, parameters=["d_A", "m"], events=dose, times=3)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(f"{folder}/sensitivity.nc")
        """
        resolve_name("immunet.files.uncertainty:save_sensitivity")(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        limit = f", up to day {self.horizon:.4g}, when chaos takes over" * (self.horizon < math.inf)
        if not self.data.sizes["clone"]:
            return f"<Sensitivity to {len(self.parameters)} parameters, with no clone recorded>"
        table = self.ranking().to_string(float_format="{:.4g}".format)
        return f"Parameters by their relative effect{limit}:\n{table}"


def sensitivity(
    model: Model,
    days: float,
    start: State | None = None,
    *,
    parameters: str | Iterable[str] | None = None,
    events: Event | Iterable[Event] = (),
    times: Any = None,
    record: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> Sensitivity:
    """The derivatives of a run with respect to parameters, from the variational equations.

    Parameters
    ----------
    model : Model
    days : float
    start : State, optional
        A start that is given is held fixed. The resting start moves with the parameters.
    parameters : str or list of str, optional
        By default, all of the kinetics'. Also ``mu`` and ``delta``, the sizes of events, such as
        ``"antigen.amount"`` or ``"injection.0.dose"``, and start values, such as ``"start.a.Ab1"``.
        Clones with a value of their own keep it, and a `Change` overrides it from its day.
    events, times, record, rtol, atol
        As for `simulate`, but with at most 400 days by default.

    Returns
    -------
    Sensitivity

    Warns
    -----
    ImmunetWarning
        If chaos makes the derivatives meaningless within the run.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=2))
    >>> found = im.sensitivity(model, 10, parameters=["m", "d_B"])
    >>> found.data["b"].sel(day=10, clone="Ab1").values.round(6)  # b = m / d_B
    array([ 2., -4.])
    """
    experiment, days = Experiment.of(model, start, events), number("days", days, strict=True)
    tolerances, timeline = check_tolerances(rtol, atol), Timeline(model, days, experiment.events)
    if parameters is None:
        parameters = model.kinetics.parameters
    if isinstance(parameters, str) or not isinstance(parameters, Iterable):
        parameters = [parameters]
    names = list(dict.fromkeys(map(str, parameters)))
    if not names:
        raise ImmunetError("There is no parameter to differentiate by. Name at least one.")
    directions = [_direction(experiment, name) for name in names]
    warn_if_overridden(model, names)
    kept = Recording.of(timeline, times, record, len(names) + 1, f"{len(names)} parameters")
    try:
        linearization = Linearization(experiment, days, directions, {})
        values, slopes = linearization.solve(kept.times, kept.entries(model), *tolerances)
    except ConvergenceError as error:
        # Chaos that lasts takes the derivatives beyond the range of floats.
        if (horizon := _horizon(experiment, days)) == math.inf:
            raise
        raise ConvergenceError(_chaos(horizon)) from error
    suspect = abs(slopes).max(axis=0) > _SUSPECT * (values + _TRACE * values.max(axis=0))
    horizon = _horizon(experiment, days) if suspect.any() else math.inf
    if horizon < math.inf:
        warnings.warn(_chaos(horizon), ImmunetWarning, stacklevel=2)
    if (
        abs(slopes).max(initial=0.0)
        > _INFINITE * max(values.max(initial=0.0), *model.typical.units[:, 0])
        and horizon == math.inf
    ):
        raise ConvergenceError(
            "A derivative is infinite, as that of a square root is at 0. Move what is 0 to a small "
            "value above it."
        )
    slopes /= np.array([each.unit for each in directions])[:, None, None]
    axis = pd.Index(names, name="parameter")
    return Sensitivity(
        kept.label(model, slopes, axis),
        kept.label(model, values),
        pd.Series([each.value for each in directions], axis, name="value"),
        horizon,
        model,
        experiment.start,
        experiment.events,
        *tolerances,
    )


def _direction(experiment: Experiment, name: str) -> Direction:
    require_smooth(experiment, name)
    value, *others = np.unique(experiment.values(name)).tolist()
    if others:
        raise ImmunetError(
            f"{name} has several values, such as {value:g} and {others[0]:g}. Name one event or "
            "clone, as in injection.0.dose or start.a.Ab1."
        )
    if not math.isfinite(value):
        raise ImmunetError(f"{name} is {value}, where it has no derivative. Give it a value.")
    section, _, field, _ = Key.of(name)
    if (section, field) == ("inoculum", "dose") and value < CLEARED:
        raise ImmunetError(
            f"{name} is {value:g}, and an inoculum below {CLEARED:g} is cleared at once, so there "
            "is no derivative. Give it a small dose, such as 1e-6."
        )
    model = experiment.model
    if section == "parameters":
        usual = model.kinetics.parameters.get(field, 0.0)
    elif section == "start" or field in ("amount", "dose"):
        variable = field if section == "start" else model.kinetics.binding
        sizes = dict(zip(model.kinetics.variables, model.typical.sizes, strict=True))
        usual = sizes.get(str(variable), 0)
    else:
        usual = 1.0
    return Direction(name, value, abs(value or usual or 1.0))


def _horizon(experiment: Experiment, days: float) -> float:
    """The day by which a disturbance has grown `_STRETCH` times, if it keeps on growing.

    A cycle has large derivatives too, as its phase drifts, but stretches a disturbance only by a
    bounded factor. So does a single response. Chaos sets new records for as long as it lasts.
    """
    found = tangent_growth(experiment.model, experiment.start, days, events=experiment.events)
    record = np.maximum.accumulate(np.append(0.0, found.growth[:, 0].cumsum()))
    early = min(record[len(record) // 8], math.log(_STRETCH))  # more is chaos, even if it passes
    if record[-1] < early + math.log(_STRETCH):
        return math.inf
    return float(found.times[np.argmax(record >= math.log(_STRETCH))])


def _chaos(horizon: float) -> str:
    return (
        f"The derivatives are meaningless from about day {horizon:.3g}: by then a small "
        f"disturbance has grown {_STRETCH:,.0f} times, and it grows further. The run is chaotic, "
        "or lingers near an unstable state. Stop earlier, or compare runs with an ensemble."
    )
