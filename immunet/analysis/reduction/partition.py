"""Which clones of a model are equivalent, and in what order their cells stand."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from immunet.analysis.reduction.refinement import equitable_labels
from immunet.model import Antigen, Event, Injection, Inoculum, Model


@dataclasses.dataclass(frozen=True, eq=False)
class Partition:
    """Clones in cells: `labels` numbers each clone's cell from 0, leaving no number out.

    The summaries take arrays whose last axis runs over clones, and give one over cells.
    """

    labels: np.ndarray
    multiplicity: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of nodes in each cell."""
        return np.bincount(self.labels)

    @cached_property
    def totals(self) -> np.ndarray:
        """The number of clones that each cell stands for."""
        return np.bincount(self.labels, self.multiplicity)

    @cached_property
    def leaders(self) -> np.ndarray:
        """The first member of each cell."""
        return self._by_cell[self._starts]

    @cached_property
    def _by_cell(self) -> np.ndarray:
        return np.argsort(self.labels, kind="stable")

    @property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def among(self, positions: np.ndarray) -> tuple[np.ndarray, Self]:
        """The cells that some clones belong to, and the partition of those clones alone."""
        cells, labels = np.unique(self.labels[positions], return_inverse=True)
        return cells, type(self)(labels, self.multiplicity[positions])

    def least(self, values: np.ndarray) -> np.ndarray:
        return self._fold(np.minimum, values)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return self._fold(np.maximum, values)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean by multiplicity; by node in a cell of no clones, or of countless ones."""
        total = self.totals[self.labels]
        shares = 1 / self.sizes[self.labels]
        np.divide(self.multiplicity, total, out=shares, where=np.isfinite(total) & (total > 0))
        # Measured from the least, a uniform cell's mean is its value to the last digit.
        least = self.least(values)
        return least + self._fold(np.add, (values - least[..., self.labels]) * shares)

    def _fold(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        return operation.reduceat(values[..., self._by_cell], self._starts, axis=-1)


def coarsest_partition(model: Model, y: np.ndarray, events: tuple[Event, ...]) -> Partition:
    """The fewest cells whose members stay alike for ever, from the start `y` under `events`."""
    b, a = y.reshape(2, -1)
    own = np.column_stack([b, a, *(rate for rate in model.rates if np.ndim(rate))])
    exposure = _exposure(model, events)
    labels = equitable_labels(model.J, sp.hstack([sp.csc_array(own), exposure]))
    found = Partition(labels, model.multiplicity)
    if len(found.sizes) == len(labels):
        return Partition(np.arange(len(labels)), model.multiplicity)
    order = _outward(found, model.J, (a, exposure.sum(axis=1)))
    return Partition(np.argsort(order)[labels], model.multiplicity)


def summed_affinities(J: sp.csr_array, partition: Partition) -> sp.csr_array:
    """What one member of each cell (row) receives from all the members of each cell (column)."""
    size = len(partition.labels)
    membership = sp.csr_array((np.ones(size), partition.labels, np.arange(size + 1)))
    return (J[partition.leaders] @ membership).sorted_indices()


def _exposure(model: Model, events: tuple[Event, ...]) -> sp.csc_array:
    """What each clone (row) is given, however the user has divided that among events.

    There is a column for the antigen from each day on which it changes, for each day's doses,
    and for each inoculum, since that is a variable of its own.
    """
    antigens = [event for event in events if isinstance(event, Antigen)]
    injections = [event for event in events if isinstance(event, Injection)]
    inocula = [event for event in events if isinstance(event, Inoculum)]
    changes = np.unique([day for event in antigens for day in (event.start, event.stop)])
    days = np.unique([event.day for event in injections])
    amounts = [e.amount * ((e.start <= changes) & (changes < e.stop)) for e in antigens]
    doses = [event.dose * (days == event.day) for event in injections]
    columns = [sp.csc_array((len(model.clones), 0))]
    for kind, given in ((antigens, amounts), (injections, doses), (inocula, np.eye(len(inocula)))):
        if kind:
            columns.append(_targets(model, kind) @ sp.csc_array(np.array(given)))
    return sp.hstack(columns, format="csc")


def _targets(model: Model, events: list) -> sp.csc_array:
    reached = [np.unique(model.positions(event.clones)) for event in events]
    starts = np.cumsum([0, *map(len, reached)])
    shape = (len(model.clones), len(events))
    return sp.csc_array((np.ones(starts[-1]), np.concatenate(reached), starts), shape)


def _outward(partition: Partition, J: sp.csr_array, stimuli: tuple[np.ndarray, ...]) -> np.ndarray:
    """The cells by distance from the smallest one, which makes a tree the paper's chain.

    Of equally small cells, the origin is the most stimulated. Other ties keep the model's order.
    """
    leaders = partition.leaders
    origin = np.lexsort([leaders, *(-given[leaders] for given in stimuli), partition.totals])[0]
    links = summed_affinities(J, partition)
    distance = dijkstra(links, directed=False, indices=origin, unweighted=True)
    return np.lexsort([leaders, distance])
