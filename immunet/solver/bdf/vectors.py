"""The Python side of the variational equations: tangent vectors, and what events do to them."""

from collections.abc import Sequence

import numpy as np

from immunet.model.timeline import Segment, Timeline
from immunet.solver.bdf import arrays, loops
from immunet.solver.bdf.formula import POINTS
from immunet.solver.bdf.problem import workspace
from immunet.solver.bdf.variational import Forcing, Tangents
from immunet.solver.linear.layout import Layout
from immunet.solver.linear.products import product_loop
from immunet.support.memory import require_memory

_FLOOR = 0.01  # of a variable's typical size, or of 1 if that is less
_SLACK = 10  # on the tolerance of the vectors, which is relative to their largest entry


class Vectors:
    """Tangent vectors that go with a timeline.

    They live on the nodes of `layout`, and node i follows the model's clone at ``clone[i]``. With
    `varied`, each is the derivative toward another timeline, which has the same days and clones
    but other rates, amounts and doses. A segment is linear in those, so the difference of the two
    is the exact derivative, however large it is.
    """

    def __init__(
        self,
        timeline: Timeline,
        layout: Layout,
        clone: np.ndarray,
        count: int,
        rtol: float,
        varied: Sequence[Timeline] = (),
    ) -> None:
        form = timeline.model.kinetics.form
        self.entries, self._clone = arrays.entries_of(timeline, clone), clone
        self.rows = np.zeros(1, np.uint64)  # of the histories, newest first; the run replaces it
        self._others = [other.segments() for other in varied]
        shape = (count, POINTS + 1, self.entries.size)
        require_memory(8.0 * np.prod(shape), f"Following {count:,} vectors", "Ask for fewer.")
        edges = len(form.fields) * layout.outgoing.indices.size
        self.work = count * (edges + (4 + count // 2) * self.entries.size)
        by_clone = any(map(arrays.is_by_clone, (timeline, *varied)))
        self._loop = loops.tangent_loop(form, by_clone, bool(timeline.inocula), bool(varied))
        system = arrays.new_system(timeline, layout, by_clone, [self._loop, product_loop()])
        own = system.inocula
        others = [arrays.inocula_arrays(each.inocula, layout) for each in varied] or [own] * count
        work = workspace(system, len(form.variables))
        self.tangents = Tangents(
            system=system,
            source=arrays.coupling_of(timeline.model).layout.place[clone],
            histories=np.zeros(shape),
            growth=np.zeros(count),
            forced=bool(varied),
            forcing=Forcing(
                rates=np.zeros((count, *system.rates.shape) if varied else (count, 3, 0, 0)),
                antigen=np.zeros((len(varied) or 1, clone.size)),
                inocula_rates=np.array([other.rates - own.rates for other in others]),
                clears=np.array([other.clears - own.clears for other in others]),
            ),
            tolerance=_SLACK * rtol,
            y=np.empty(self.entries.size),
            fields=np.empty((len(form.fields) + 1, clone.size)),
            field=np.empty(len(timeline.model.clones)),
            floor=_floors(timeline)[self.entries],
            scale=np.empty(self.entries.size),
            work=work,
        )

    @property
    def newest(self) -> np.ndarray:
        """A row for each vector, with the columns `entries`."""
        return self.tangents.histories[:, self.rows[0]]

    def restart(self, segment: Segment, y: np.ndarray) -> None:
        """Carry the vectors over the jump with which a segment begins, from the state `y`."""
        system, forcing = self.tangents.system, self.tangents.forcing
        v = self.newest * arrays.in_order(segment.kept, self.entries)
        arrays.load_rates(system.rates, segment, self._clone)
        for k, other in enumerate(map(next, self._others)):
            jump = (other.kept - segment.kept) * y + (other.doses - segment.doses)
            v[k] += jump[self.entries]
            forcing.antigen[k] = arrays.in_order(other.antigen - segment.antigen, self._clone)
            arrays.load_rates(forcing.rates[k], _difference(other, segment), self._clone)
        self.tangents.histories[:] = v[:, None]


def _floors(timeline: Timeline) -> np.ndarray:
    """For each entry of a state, the level below which its disturbance is not relative."""
    model = timeline.model
    units = np.minimum(model.typical.units[:, 0], 1.0)
    of_inocula = units[list(model.kinetics.form.sources[:1])].repeat(
        timeline.size - timeline.variables
    )
    return _FLOOR * np.append(units.repeat(len(model.clones)), of_inocula)


def _difference(other: Segment, segment: Segment) -> Segment:
    """A segment whose rates and slopes are the differences of two."""
    rates = {name: other.rates[name] - rate for name, rate in segment.rates._asdict().items()}
    slopes = {name: other.slopes[name] - slope for name, slope in segment.slopes.items()}
    return segment._replace(rates=segment.rates._replace(**rates), slopes=slopes)
