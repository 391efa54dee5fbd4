"""What is kept of many runs, or of a run's derivatives, and how it is labelled."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.model.timeline import Timeline
from immunet.solver.times import output_times, round_days
from immunet.support.checks import listing, unknown
from immunet.support.memory import require_memory

if TYPE_CHECKING:
    import xarray as xr

INOCULA = "inocula"
_MOST_TIMES, _FEWEST_TIMES = 400, 25
_VALUES_PER_TABLE = 40_000


class Recording(NamedTuple):
    """The days and the clones that are kept, and the labels of the inocula."""

    times: np.ndarray
    positions: np.ndarray
    inocula: list[Any]

    @classmethod
    def of(cls, timeline: Timeline, times: Any, record: Any, copies: int, what: str) -> Self:
        """Check `times` and `record`, and that memory holds so many `copies` of a run."""
        model = timeline.model
        positions = pd.unique(model.positions(model.clones if record is None else record))
        if times is None:
            affordable = _VALUES_PER_TABLE // max(positions.size, 1)
            times = round_days(timeline.days, min(max(affordable, _FEWEST_TIMES), _MOST_TIMES))
        times = output_times(times, timeline.days, positions.size, len(model.kinetics.variables))
        found = cls(times, positions, timeline.inocula.labels if timeline.inocula else [])
        columns = len(model.kinetics.variables) * positions.size + len(found.inocula)
        require_memory(
            copies * (8.0 * times.size * columns + 200),  # the last for a row of a table
            f"Recording {positions.size:,} clones at {times.size:,} times for {what}",
            "Choose clones with `record`, or ask for fewer `times`.",
        )
        return found

    def entries(self, model: Model) -> np.ndarray:
        """Where the kept columns stand in a state that the inocula follow."""
        firsts = np.arange(len(model.kinetics.variables) + 1) * len(model.clones)
        own = np.add.outer(firsts[:-1], self.positions).ravel()
        return np.concatenate([own, firsts[-1] + np.arange(len(self.inocula))])

    def label(self, model: Model, values: np.ndarray, *leading: pd.Index) -> "xr.Dataset":
        """Values over the `leading` axes, the days and the `entries`, without a copy."""
        import xarray as xr

        axes, size = [str(axis.name) for axis in leading], self.positions.size
        coordinates = {
            **dict(zip(axes, leading, strict=True)),
            "day": self.times,
            "clone": model.index[self.positions],
        }
        tables = {}
        for k, (variable, name) in enumerate(stored_names(model).items()):
            notes = {"long_name": model.kinetics.label(variable), "symbol": variable}
            tables[name] = (*axes, "day", "clone"), values[..., k * size : (k + 1) * size], notes
        if self.inocula:
            amounts = values[..., -len(self.inocula) :]
            tables[INOCULA] = (*axes, "day", "inoculum"), amounts, {"long_name": "amount"}
            coordinates["inoculum"] = pd.Index(self.inocula)
        coordinates = {name: _plain(axis) for name, axis in coordinates.items()}
        return xr.Dataset(tables, coordinates)


def _plain(axis: Any) -> Any:
    """xarray cannot yet select by pandas' own type for text."""
    return axis.astype(object) if isinstance(axis.dtype, pd.StringDtype) else axis


def stored_names(model: Model) -> dict[str, str]:
    """Each variable's name in a Dataset, where one such as ``day`` must yield to the axis."""
    variables = model.kinetics.variables
    axes = ("member", "parameter", "quantile", "day", "clone", "inoculum", INOCULA)
    return {name: unused(name, (*axes, *variables)) if name in axes else name for name in variables}


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with as many trailing underscores as make it differ from those `taken`."""
    while name in taken:
        name += "_"
    return name


def select(data: "xr.Dataset", model: Model, variable: str | None, clones: Any) -> "xr.DataArray":
    """One variable, by default that which binds, of some recorded clones; or the inocula."""
    names = stored_names(model) | ({INOCULA: INOCULA} if INOCULA in data else {})
    if variable is None:
        variable = model.kinetics.binding or model.kinetics.variables[0]
    if variable not in names:
        raise unknown("variable", variable, names)
    table = data[names[variable]]
    if clones is None or "clone" not in table.dims:
        return table
    wanted = model.index[model.positions(clones)]
    found = data.indexes["clone"].get_indexer(wanted)
    if (found < 0).any():
        raise ImmunetError(f"{listing(wanted[found < 0])} was not recorded. Add it to record=.")
    return table.isel(clone=found)
