"""Which clones of a model are equivalent, and in what order their groups stand."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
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

    @cached_property
    def shares(self) -> np.ndarray:
        """Each node's part of its group; equal parts in a group of no clones, or of countless."""
        total = self.totals[self.labels]
        shares = 1 / self.sizes[self.labels]
        np.divide(self.multiplicity, total, out=shares, where=np.isfinite(total) & (total > 0))
        return shares

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean by multiplicity."""
        # Measured from the least, a uniform group's mean is its value to the last digit.
        least = self.least(values)
        return least + self._fold(np.add, (values - least[..., self.labels]) * self.shares)

    def _fold(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        return operation.reduceat(values[..., self._by_group], self._starts, axis=-1)


def exact_labels(y: np.ndarray, timeline: Timeline, within: Any = 0) -> np.ndarray:
    """The fewest groups whose members stay alike for ever, from the start `y` on a timeline.

    None of them reaches across the groups that the labels `within` mark.
    """
    model = timeline.model
    size = len(model.clones)
    traits = itertools.chain([within], y.reshape(-1, size), model.rates, _treatment(timeline))
    return equitable_labels(model.J, sp.csc_array(_classes(size, traits)[:, None].astype(float)))


def treated_alike(labels: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The groups, split wherever events treat their members differently."""
    traits = itertools.chain([labels], _treatment(timeline, by_rates=False))
    return _classes(len(labels), traits)


def ordered_partition(labels: np.ndarray, y: np.ndarray, timeline: Timeline) -> Partition:
    """The same groups, numbered outward from the smallest; single clones keep their order."""
    model = timeline.model
    found = Partition(labels, model.multiplicity)
    if len(found.sizes) == len(labels):
        labels = np.arange(len(labels))
    else:
        labels = np.argsort(_outward(found, model.J, _stimuli(y, timeline)))[labels]
    labels.flags.writeable = False
    return Partition(labels, model.multiplicity)


def respects(partition: Partition, timeline: Timeline, exact: bool) -> bool:
    """Whether the events of a timeline treat all members of each group alike."""
    alike = _classes(len(partition.labels), _treatment(timeline, by_rates=exact))
    return bool((partition.least(alike) == partition.greatest(alike)).all())


def endless_timeline(model: Model, events: tuple[Event, ...]) -> Timeline:
    """A timeline that outlasts all its events."""
    return Timeline(model, 2 * last_day(events) + 1, events)


def summed_affinities(J: sp.csr_array, partition: Partition, exact: bool) -> sp.csr_array:
    """What the mean member of each group (row) receives from all the members of each (column).

    In `exact` groups the first member is the mean, and no digit is lost to rounding.
    """
    places = partition.labels, np.arange(len(partition.labels) + 1)
    membership, shares = (
        sp.csr_array((values, *places)) for values in (np.ones(J.shape[0]), partition.shares)
    )
    rows = J[partition.representatives] if exact else shares.T.tocsr() @ J
    return (rows @ membership).sorted_indices()


def _treatment(timeline: Timeline, by_rates: bool = True) -> Iterator[Any]:
    """All that events do to the clones: arrays by clone, or numbers that hold for all.

    Events count by their effect, however the user has divided that among them. Where clones may
    have rates of their own and still merge, a `Change` counts by the clones that it names instead.
    """
    for segment in timeline.segments():
        yield from (segment.antigen, segment.present)
        yield from _by_variable(segment.kept, timeline)
        yield from _by_variable(segment.doses, timeline)
        if timeline.ramps.ramps and by_rates:
            yield from (*segment.rates, *segment.slopes.values())
    if timeline.inocula:
        yield from (row.toarray().ravel() for row in timeline.inocula.affinities)
    yield from _kept_apart(timeline, every_change=not by_rates)


def _kept_apart(timeline: Timeline, every_change: bool) -> Iterator[np.ndarray]:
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
        elif isinstance(event, Change) and (scaled or every_change):
            sets[position] = [target.clones]
    everyone = np.arange(len(timeline.model.clones))
    return (np.isin(everyone, np.concatenate(parts)) for parts in sets.values())


def _by_variable(jump: Any, timeline: Timeline) -> Any:
    """The rows of a segment's ``kept`` or ``doses``, without the inocula; none of a number."""
    size = len(timeline.model.clones)
    return jump[: timeline.variables].reshape(-1, size) if np.ndim(jump) else ()


def _classes(size: int, traits: Iterable[Any]) -> np.ndarray:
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
    links = summed_affinities(J, partition, exact=False)
    distance = dijkstra(links, directed=False, indices=origin, unweighted=True)
    return np.lexsort([representatives, distance])
