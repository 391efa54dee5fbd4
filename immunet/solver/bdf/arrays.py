"""A model and its events as the plain arrays that the kernels take, in the layout's order."""

import dataclasses
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.kinetics.compiler import Loop
from immunet.model import Model, targets
from immunet.model.assembly import Wiring
from immunet.model.rates import differ_by_clone
from immunet.model.resting import resting_levels
from immunet.model.timeline import Segment, Timeline
from immunet.native.addresses import WIDTH
from immunet.solver.bdf import recording
from immunet.solver.bdf.loops import FAINT
from immunet.solver.bdf.problem import AT_ORIGIN, NOW, SLOPE, Inocula, Loops, System
from immunet.solver.linear.layout import Layout, Sparse, arrange, interleave

SMALL = 100  # clones; beyond this, one run fills the vectors as well as four do
_NO_ROWS = Sparse(np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty(0))
NO_INOCULA = Inocula(_NO_ROWS, np.empty(0), np.empty((2, 0)))


@dataclasses.dataclass(frozen=True, eq=False)
class Coupling:
    """J, with the rearrangements of it that are worth keeping from run to run.

    `spare` has the work arrays of a finished run, by its loops. One thread can take each.
    """

    J: sp.csr_array
    spare: dict[tuple[Loop, ...], tuple] = dataclasses.field(default_factory=dict)
    _entries: dict[tuple[int, int], np.ndarray] = dataclasses.field(default_factory=dict)

    @cached_property
    def layout(self) -> Layout:
        return arrange(self.J)

    @cached_property
    def small_forest(self) -> bool:
        """Whether it has no loops, and so few clones that a step takes about a microsecond."""
        return self.J.shape[0] <= SMALL and not self.layout.outgoing.indices.size

    def entries(self, timeline: Timeline) -> np.ndarray:
        """`entries_of` for the layout's own clones."""
        if (shape := (timeline.variables, timeline.size)) not in self._entries:
            self._entries[shape] = entries_of(timeline, self.layout.clone)
        return self._entries[shape]

    @cached_property
    def in_lanes(self) -> Layout:
        return interleave([self.layout] * WIDTH)

    @cached_property
    def everything(self) -> recording.Selection:
        return self.watching(np.arange(self.J.shape[0]))

    def watching(self, recorded: np.ndarray) -> recording.Selection:
        """What it takes to record the clones at these positions of the model, with their fields."""
        return (
            recording.select(self.J, self.layout, recorded)
            if recorded.size
            else self.only(recorded)
        )

    def only(self, recorded: np.ndarray) -> recording.Selection:
        """What it takes to record their variables alone."""
        no_rows = _NO_ROWS._replace(starts=np.zeros(recorded.size + 1, np.uint32))
        return recording.Selection(self.layout.place[recorded].astype(np.uint32), no_rows)


_couplings: weakref.WeakKeyDictionary[Wiring, Coupling] = weakref.WeakKeyDictionary()


def coupling_of(model: Model) -> Coupling:
    """The coupling of a model, shared by all that differ from it only in their equations."""
    return _couplings.get(model.wiring) or _couplings.setdefault(model.wiring, Coupling(model.J))


def is_by_clone(timeline: Timeline) -> bool:
    """Whether the table of rates needs a column for each clone."""
    return timeline.ramps.by_clone or timeline.knocks_out


def new_system(
    timeline: Timeline, layout: Layout, by_clone: bool, loops: Sequence[Loop], members: int = 1
) -> System:
    """Allocate a system. `load_rates` fills in its rates. The loops must be kept alive."""
    form, size = timeline.model.kinetics.form, members * layout.clone.size
    return System(
        layout=layout,
        loops=Loops(*[loop.address for loop in loops]),
        sources=np.array(form.sources, dtype=np.int64),
        binding=size * form.sources[0] if form.sources else 0,
        rates=np.empty((3, len(form.parameters) + 1, size if by_clone else WIDTH)),
        antigen=np.zeros(size),
        inocula=inocula_arrays(timeline.inocula, layout),
    )


def inocula_arrays(inocula: targets.Inocula | None, layout: Layout) -> Inocula:
    """The inocula, with their clones numbered as in a layout."""
    if inocula is None:
        return NO_INOCULA
    rows = inocula.affinities
    starts, clones = rows.indptr.astype(np.uint32), layout.place[rows.indices].astype(np.uint32)
    rates = np.array([inocula.growth, inocula.crowding], float)
    weights, clears = rows.data.astype(float), inocula.clears.data.astype(float)
    return Inocula(Sparse(starts, clones, weights), clears, rates)


def load_rates(tables: np.ndarray, segment: Segment, clone: np.ndarray) -> None:
    """Fill the tables of `System.rates`, whose columns are the model's clones at `clone`."""
    _fill(tables[NOW], (*segment.rates, segment.present), clone)
    if segment.slopes:
        tables[AT_ORIGIN] = tables[NOW]
        slopes = (segment.slopes.get(name, 0.0) for name in segment.rates._fields)
        _fill(tables[SLOPE], (*slopes, 0.0), clone)


def _fill(table: np.ndarray, rows: tuple, clone: np.ndarray) -> None:
    if not differ_by_clone(rows):
        table.T[:] = rows
        return
    for row, values in zip(table, rows, strict=True):
        row[:] = in_order(values, clone)


def in_order(values: Any, positions: np.ndarray) -> Any:
    """An array's entries at `positions`. A number stands for all, and stays as it is."""
    return values[positions] if isinstance(values, np.ndarray) else values


def entries_of(timeline: Timeline, clone: np.ndarray) -> np.ndarray:
    """For each entry of a state whose nodes are the clones at `clone`, the entry of the model's."""
    firsts = np.arange(0, timeline.variables, len(timeline.model.clones))
    entries = np.add.outer(firsts, clone).ravel()
    if not timeline.inocula:
        return entries
    return np.concatenate([entries, np.arange(timeline.variables, timeline.size)])


def lowest_rest(timeline: Timeline) -> list[float]:
    """Each variable's lowest resting level, in any clone and under any change."""
    table = timeline.model.resting
    if timeline.ramps.ramps:
        form = timeline.model.kinetics.form
        table = np.hstack([table, *(resting_levels(form, x) for x in timeline.ramps.reached())])
    return (table.min(axis=1) if table.shape[1] > 1 else table.ravel()).tolist()


def absolute_tolerances(resting: list[float], atol: float) -> tuple[tuple[bool, ...], list[float]]:
    """For variables with these resting levels, whether each has traces, and its tolerance.

    A clone grows from its resting level, however low that is (5e-5 in Fig. 12), so `atol` is in
    units of that level. A variable that rests at 0 has traces instead, which have their own test.
    """
    traced, absolute = [], []
    for rest in resting:
        traced.append(not rest > 0)
        absolute.append(atol * (rest if 0 < rest < 1 else 1.0) + FAINT)
    return tuple(traced), absolute
