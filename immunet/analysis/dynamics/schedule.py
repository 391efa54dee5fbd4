"""Events as the integrator needs them: stretches of constant antigen, with jumps between."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.errors import ImmunetError
from immunet.model import Antigen, Event, Injection, Inoculum, Model
from immunet.model.events import first_day
from immunet.model.kinetics import Rates
from immunet.solver.arrays import Coupling, coupling_of


class Stretch(NamedTuple):
    """From `start` to `stop` nothing happens, once `doses` have been added to the antibody."""

    start: float
    stop: float
    antigen: np.ndarray
    doses: np.ndarray


class Schedule:
    """The checked events of a run, and the system that they call for.

    An `Inoculum` needs no equation of its own. It is one more node, after the clones: one without
    B cells, whose antibody is the antigen, whose decay is minus its growth, and whose field holds
    what clears it, its own crowding included.
    """

    def __init__(self, model: Model, days: float, events: tuple[Event, ...]) -> None:
        self._days = days
        self._events = events
        self._targets = [_targets(model, days, event) for event in events]
        self.inocula = {k: event for k, event in enumerate(events) if isinstance(event, Inoculum)}
        self._node = {k: len(model.clones) + rank for rank, k in enumerate(self.inocula)}
        self.size = len(model.clones) + len(self.inocula)
        self.coupling = Coupling(self._extend_J(model)) if self.inocula else coupling_of(model)
        self.rates = self._extend_rates(model) if self.inocula else model.rates

    def stretches(self) -> Iterator[Stretch]:
        """The run from event to event. One on the last day gives a stretch of no length."""
        beginning = defaultdict(list)
        moments = {0.0}
        for k, event in enumerate(self._events):
            beginning[first_day(event)].append(k)
            moments.add(first_day(event))
            if isinstance(event, Antigen) and event.stop <= self._days:
                moments.add(event.stop)
        starts = sorted(moments)
        present: list[tuple[Antigen, np.ndarray]] = []
        for start, stop in zip(starts, [*starts[1:], self._days], strict=True):
            antigen, doses = np.zeros((2, self.size))
            for k in beginning[start]:
                event = self._events[k]
                if isinstance(event, Antigen):
                    present.append((event, self._targets[k]))
                else:
                    where = self._targets[k] if isinstance(event, Injection) else self._node[k]
                    doses[where] += event.dose
            present = [(event, targets) for event, targets in present if event.stop > start]
            for event, targets in present:
                antigen[targets] += event.amount
            yield Stretch(start, stop, antigen, doses)

    def _extend_J(self, model: Model) -> sp.csr_array:
        binds = sp.lil_array((len(self.inocula), len(model.clones)))
        clears = binds.copy()
        for row, (k, inoculum) in enumerate(self.inocula.items()):
            targets = self._targets[k]
            binds[row, targets] = 1.0
            clears[row, targets] = inoculum.clearance * model.multiplicity[targets]
        crowding = sp.diags_array([each.growth / each.capacity for each in self.inocula.values()])
        J = sp.block_array([[model.J, binds.T], [clears, crowding]], format="csr")
        J.eliminate_zeros()
        return J

    def _extend_rates(self, model: Model) -> Rates:
        # With s = 0 the node's B cells do nothing, so they may rest at any level.
        added = [
            Rates(m=1, p=0, d_B=1, s=0, d_A=-each.growth, d_C=1, theta_1=1, theta_2=1)
            for each in self.inocula.values()
        ]
        return Rates(
            *(
                np.concatenate([np.broadcast_to(rate, len(model.clones)), extra])
                for rate, *extra in zip(model.rates, *added, strict=True)
            )
        )

    def extend_state(self, y: np.ndarray) -> np.ndarray:
        """A copy of ``y = [b, a]`` with the inocula, not yet given."""
        extended = np.zeros((2, self.size))
        extended[0] = 1.0
        extended[:, : y.size // 2] = y.reshape(2, -1)
        return extended.ravel()


def _targets(model: Model, days: float, event: Event) -> np.ndarray:
    kind, day = type(event).__name__, first_day(event)
    if day > days or (day == days and isinstance(event, Antigen)):
        raise ImmunetError(
            f"An {kind} begins on day {day:g}, but the run ends on day {days:g}. Run for longer, "
            "or move the event: every run counts its days from 0."
        )
    targets = model.positions(event.clones)
    if targets.size == 0:
        raise ImmunetError(f"The {kind} of day {day:g} names no clone. Give it at least one.")
    return np.unique(targets) if targets.size > 1 else targets
