"""Which clones of a model are equivalent, and in what order their groups stand."""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from immunet.analysis.reduction.refinement import equitable_labels
from immunet.model import Antigen, Change, Event, Model
from immunet.model.events import last_day
from immunet.model.timeline import Timeline

_VALUES_AT_ONCE = 2_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Partition:
    """Clones in groups: `labels` numbers each clone's group from 0, leaving no number out.

    The summaries take arrays whose last axis runs over clones, and give one over groups.
    """

    labels: np.ndarray
    multiplicity: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of nodes in each group."""
        return np.bincount(self.labels)

    @cached_property
    def totals(self) -> np.ndarray:
        """The number of clones that each group stands for."""
        return np.bincount(self.labels, self.multiplicity)

    @cached_property
    def representatives(self) -> np.ndarray:
        """The first member of each group."""
        return self._by_group[self._starts]

    @cached_property
    def _by_group(self) -> np.ndarray:
        return np.argsort(self.labels, kind="stable")

    @property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def among(self, positions: np.ndarray) -> tuple[np.ndarray, Self]:
        """The groups that some clones belong to, and the partition of those clones alone."""
        groups, labels = np.unique(self.labels[positions], return_inverse=True)
        return groups, type(self)(labels, self.multiplicity[positions])

    def least(self, values: np.ndarray) -> np.ndarray:
        return self._fold(np.minimum, values)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return self._fold(np.maximum, values)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean by multiplicity; by node in a group of no clones, or of countless ones."""
        total = self.totals[self.labels]
        shares = 1 / self.sizes[self.labels]
        np.divide(self.multiplicity, total, out=shares, where=np.isfinite(total) & (total > 0))
        # Measured from the least, a uniform group's mean is its value to the last digit.
        least = self.least(values)
        return least + self._fold(np.add, (values - least[..., self.labels]) * shares)

    def _fold(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        return operation.reduceat(values[..., self._by_group], self._starts, axis=-1)


def coarsest_partition(y: np.ndarray, timeline: Timeline) -> Partition:
    """The fewest groups whose members stay alike for ever, from the start `y` on a timeline."""
    model = timeline.model
    size = len(model.clones)
    alike = _classes(size, itertools.chain(y.reshape(-1, size), model.rates, _treatment(timeline)))
    labels = equitable_labels(model.J, sp.csc_array(alike[:, None].astype(float)))
    found = Partition(labels, model.multiplicity)
    if len(found.sizes) == size:
        return Partition(np.arange(size), model.multiplicity)
    order = _outward(found, model.J, _stimuli(y, timeline))
    return Partition(np.argsort(order)[labels], model.multiplicity)


def respects(partition: Partition, timeline: Timeline) -> bool:
    """Whether the events of a timeline treat all members of each group alike."""
    alike = _classes(len(partition.labels), _treatment(timeline))
    return bool((partition.least(alike) == partition.greatest(alike)).all())


def endless_timeline(model: Model, events: tuple[Event, ...]) -> Timeline:
    """A timeline that outlasts all its events."""
    return Timeline(model, 2 * last_day(events) + 1, events)


def summed_affinities(J: sp.csr_array, partition: Partition) -> sp.csr_array:
    """What one member of each group (row) receives from all the members of each group (column)."""
    size = len(partition.labels)
    membership = sp.csr_array((np.ones(size), partition.labels, np.arange(size + 1)))
    return (J[partition.representatives] @ membership).sorted_indices()


def _treatment(timeline: Timeline) -> Iterator[Any]:
    """All that events do to the clones: arrays by clone, or numbers that hold for all.

    Events count by their effect, however the user has divided that among them.
    """
    for segment in timeline.segments():
        yield from (segment.antigen, segment.present)
        yield from _by_variable(segment.kept, timeline)
        yield from _by_variable(segment.doses, timeline)
        if timeline.ramps.ramps:
            yield from (*segment.rates, *segment.slopes.values())
    if timeline.inocula:
        yield from (row.toarray().ravel() for row in timeline.inocula.affinities)
    yield from _kept_apart(timeline)


def _kept_apart(timeline: Timeline) -> Iterator[np.ndarray]:
    """Sets of clones that must consist of whole groups, even where others are treated alike.

    A named antigen has a response of its own. A scaled rate such as mu is converted by the values
    that all clones share, so a change of some clones must not become a change of all.
    """
    events, names = timeline.events, timeline.model.rates._fields
    scaled = any(set(event.parameters) - set(names) for event in events if type(event) is Change)
    sets: dict[str | int, list[np.ndarray]] = {}
    for position, (event, target) in enumerate(zip(events, timeline.targets, strict=True)):
        if isinstance(event, Antigen) and event.name:
            sets.setdefault(event.name, []).append(target.clones[target.affinities > 0])
        elif isinstance(event, Change) and scaled:
            sets[position] = [target.clones]
    everyone = np.arange(len(timeline.model.clones))
    return (np.isin(everyone, np.concatenate(parts)) for parts in sets.values())


def _by_variable(jump: Any, timeline: Timeline) -> Any:
    """The rows of a segment's ``kept`` or ``doses``, without the inocula; none of a number."""
    size = len(timeline.model.clones)
    return jump[: timeline.variables].reshape(-1, size) if np.ndim(jump) else ()


def _classes(size: int, traits: Iterator[Any]) -> np.ndarray:
    """A number for each clone, which it shares with those that agree in all traits, to rounding."""
    signed = (sign * trait.astype(float) for trait in traits if np.ndim(trait) for sign in (1, -1))
    parts = (np.maximum(trait, 0.0) for trait in signed)
    telling = (part for part in parts if part.min() < part.max())
    labels, unconnected = np.zeros(size, np.intp), sp.csr_array((size, size))
    # A long series of doses has too many traits to hold at once.
    while batch := list(itertools.islice(telling, 1 + _VALUES_AT_ONCE // size)):
        labels = equitable_labels(unconnected, sp.csr_array(np.array([labels, *batch])).T)
    return labels


def _stimuli(y: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """Each clone's start in the variable that binds, and the sum of all that it is given."""
    model = timeline.model
    given = np.zeros(len(model.clones))
    for segment in timeline.segments():
        given += segment.antigen + sum(_by_variable(segment.doses, timeline))
    if timeline.inocula:
        given += timeline.inocula.affinities.sum(axis=0)
    return y.reshape(-1, len(given))[leading_variable(model)], given


def leading_variable(model: Model) -> int:
    """The row of the variable that binds antigen; or else of one with a field, or the first."""
    return next(iter(model.kinetics.form.sources), 0)


def _outward(partition: Partition, J: sp.csr_array, stimuli: tuple[np.ndarray, ...]) -> np.ndarray:
    """The groups by distance from the smallest one, which makes a tree the paper's chain.

    Of equally small groups, the origin is the most stimulated. Other ties keep the model's order.
    """
    representatives = partition.representatives
    origin = np.lexsort(
        [representatives, *(-given[representatives] for given in stimuli), partition.totals]
    )[0]
    links = summed_affinities(J, partition)
    distance = dijkstra(links, directed=False, indices=origin, unweighted=True)
    return np.lexsort([representatives, distance])
