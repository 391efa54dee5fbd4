"""A network with its symmetry spoilt at random, each clone still assigned to its group."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.analysis.reduction.quotient import Reduction
from immunet.analysis.reduction.trees import is_collapsed_tree
from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.model.assembly import from_graph, from_matrix
from immunet.support.checks import number, unknown, whole_number
from immunet.topologies import uneven_tree
from immunet.topologies.growing import random_factors


class Variant(NamedTuple):
    """A full network, its start, and the position of each clone's group in the reduced model."""

    model: Model
    start: State
    labels: np.ndarray


@dataclasses.dataclass(frozen=True)
class Disorder:
    """How far a full network departs from symmetry; `compare` explains each amount."""

    perturbation: float
    affinities: float
    degrees: float
    rates: float | Mapping[str, float]
    seed: int

    def __post_init__(self) -> None:
        number("perturbation", self.perturbation)
        number("affinity_disorder", self.affinities)
        number("degree_disorder", self.degrees)
        object.__setattr__(self, "seed", whole_number("seed", self.seed))
        for spread in self._named_rates.values():
            number("rate_disorder", spread)

    @property
    def _named_rates(self) -> Mapping[str, float]:
        return self.rates if isinstance(self.rates, Mapping) else {"rates": self.rates}

    @property
    def exact(self) -> bool:
        """Whether the symmetry is left whole."""
        rates = self._named_rates.values()
        return not any([self.perturbation, self.affinities, self.degrees, *rates])

    def apply(self, reduction: Reduction) -> Variant:
        """Draw the network. Each kind of disorder has its own random numbers."""
        for_degrees, for_rates, for_start = np.random.default_rng(self.seed).spawn(3)
        model, labels = reduction.full, reduction.labels
        if self.degrees and (z := _coordination(reduction)):
            model, labels = _regrown(reduction, z, self.degrees, self.seed)
        elif self.degrees and reduction.model is model:
            raise ImmunetError(
                "degree_disorder moves edges among clones that are alike, but no two are here."
            )
        elif self.degrees:
            model = _with_J(model, _rewired(model.J, labels, self.degrees, for_degrees))
        if self.affinities:
            model = with_affinity_disorder(model, self.affinities, self.seed)
        model = with_rate_disorder(model, self.rates, for_rates)
        y = reduction.start.y.reshape(-1, len(reduction.model.clones))[:, labels].ravel()
        y *= random_factors(for_start, self.perturbation, len(y))
        return Variant(model, model.label(y), labels)

    def __str__(self) -> str:
        rates = self._named_rates.items()
        kinds = [("affinities", self.affinities), ("degrees", self.degrees), *rates]
        parts = [f"disorder of {amount:g} in {kind}" for kind, amount in kinds if amount]
        if self.perturbation:
            parts.append(f"a start perturbed by {self.perturbation:g}")
        return "exact symmetry" if self.exact else f"{' and '.join(parts)} (seed {self.seed})"


def _apart_from_thresholds(model: Model) -> list[str]:
    """The parameters on which the thresholds of activation do not depend."""
    values, thresholds = dict(model.parameters), model.kinetics.thresholds
    rates = model.rates._replace(**values)
    return [
        name
        for name, value in values.items()
        if thresholds(rates._replace(**{name: value + abs(value) + 1})) == thresholds(rates)
    ]


def _coordination(reduction: Reduction) -> float | None:
    """The z of a full Cayley tree whose groups are its levels; None for any other network."""
    reduced = reduction.model
    broods = reduced.J.diagonal(1)
    regular = is_collapsed_tree(reduced) and (broods[1:] == broods[0] - 1).all()
    return float(broods[0]) if regular else None


def _regrown(reduction: Reduction, z: float, spread: float, seed: int) -> tuple[Model, np.ndarray]:
    """An uneven tree, whose clones take their parameters from their levels."""
    reduced = reduction.model
    wiring = from_graph(uneven_tree(z, len(reduced.clones), spread=spread, seed=seed))
    labels = np.array(wiring.node_data["level"]) - 1
    for name in set(reduced.rates._fields) & set(reduced.wiring.node_data):
        wiring.node_data[name] = [reduced.wiring.node_data[name][k] for k in labels]
    return reduced.with_wiring(wiring), labels


def with_affinity_disorder(model: Model, spread: float, seed: int) -> Model:
    """The model on the graph that `with_disorder` would give."""
    return _with_J(model, _rescaled(model.J, spread, seed))


def _pairs(J: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of clones that bind, as two rows in order, and the pair of each entry of `J`."""
    edges, size = J.tocoo(), np.int64(J.shape[0])
    codes = np.minimum(edges.row, edges.col) * size + np.maximum(edges.row, edges.col)
    codes, pair_of = np.unique(codes, return_inverse=True)
    return np.array(np.divmod(codes, size)), pair_of


def _rescaled(J: sp.csr_array, spread: float, seed: int) -> sp.csr_array:
    """The affinities that `with_disorder` would give, without the cost of a networkx graph."""
    pairs, pair_of = _pairs(J)
    factors = random_factors(np.random.default_rng(seed), spread, pairs.shape[1])
    return sp.csr_array((J.data * factors[pair_of], J.indices, J.indptr), J.shape)


def _rewired(
    J: sp.csr_array, labels: np.ndarray, share: float, random: np.random.Generator
) -> sp.csr_array:
    """Move one end of some pairs within its group, which keeps the mean degree of every group."""
    if share > 1:
        raise ImmunetError(
            f"degree_disorder is {share:g}, but in a network other than a Cayley tree it is the "
            "share of edges that move. Give 1 or less."
        )
    pairs, pair_of = _pairs(J)
    members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum())
    taken = set(map(frozenset, pairs.T.tolist()))
    moved = pairs.copy()
    for k in np.flatnonzero((random.random(pairs.shape[1]) < share) & (pairs[0] != pairs[1])):
        end = random.integers(2)
        new, fixed = random.choice(members[labels[pairs[end, k]]]), pairs[1 - end, k]
        if new != fixed and (pair := frozenset((new, fixed))) not in taken:
            taken.add(pair)
            moved[end, k] = new
    edges = J.tocoo()
    row_end = (edges.row > edges.col).astype(int)
    return sp.csr_array((J.data, (moved[row_end, pair_of], moved[1 - row_end, pair_of])), J.shape)


def _with_J(model: Model, J: sp.csr_array) -> Model:
    wiring = dataclasses.replace(from_matrix(J, model.clones), node_data=model.wiring.node_data)
    return model.with_wiring(wiring)


def with_rate_disorder(
    model: Model, spreads: float | Mapping[str, float], random: np.random.Generator
) -> Model:
    """The model with each clone's parameters scattered: those named, or all but the thresholds'."""
    if not isinstance(spreads, Mapping):
        if not number("rate_disorder", spreads):
            return model
        spreads = dict.fromkeys(_apart_from_thresholds(model), spreads)
    own = dict(model.wiring.node_data)
    for name, spread in spreads.items():
        if name not in model.rates._fields:
            raise unknown("parameter", name, model.rates._fields)
        factors = random_factors(random, number("rate_disorder", spread), len(model.clones))
        own[name] = (model.rates[name] * factors).tolist()
    if not any(spreads.values()):
        return model
    return model.with_wiring(dataclasses.replace(model.wiring, node_data=own, graph_data={}))
