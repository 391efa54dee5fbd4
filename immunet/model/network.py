"""A topology together with its parameters: the system of equations."""

import dataclasses
import warnings
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.model import assembly, kinetics
from immunet.model.parameters import NAMES, Parameters, as_parameters, check_parameter
from immunet.model.state import State, check_populations, populations
from immunet.support.checks import listing, number, unknown


class Model:
    """Eqs. 2.1 to 2.3 on a graph of clones.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        The model keeps a snapshot, so later changes to `graph` do not reach it.
    parameters : Parameters or mapping, optional
        By default, the paper's standard set.

    Notes
    -----
    In a ``Graph``, an edge's ``weight`` (default 1) is both J_ij and J_ji. In a ``DiGraph``, the
    edge j -> i carries antibody j into the field of i, so J is the transpose of networkx's
    adjacency matrix. A node attribute named like a parameter overrides it for that clone.

    Examples
    --------
    >>> model = Model(nx.DiGraph([("x", "y", {"weight": 0.5})]))
    >>> model.J.toarray()
    array([[0. , 0. ],
           [0.5, 0. ]])
    """

    def __init__(
        self, graph: nx.Graph, parameters: Parameters | Mapping[str, float] | None = None
    ) -> None:
        wiring = assembly.from_graph(graph)
        _check_unread_attributes(wiring)
        self._set_up(wiring, parameters)

    @classmethod
    def from_matrix(
        cls,
        J: Any,
        parameters: Parameters | Mapping[str, float] | None = None,
        clones: Iterable[Hashable] | None = None,
    ) -> Self:
        """A model from an array, sparse matrix or DataFrame with J_ij in row i and column j.

        `clones` names the rows: by default ``0..n-1``, or a DataFrame's own labels.
        """
        return cls._from_wiring(assembly.from_matrix(J, clones), parameters)

    @classmethod
    def _from_wiring(cls, wiring: assembly.Wiring, parameters: Any) -> Self:
        model = cls.__new__(cls)
        model._set_up(wiring, parameters)
        return model

    def _set_up(self, wiring: assembly.Wiring, parameters: Any) -> None:
        self.wiring = wiring
        self._parameters = as_parameters(parameters)
        self._rates = kinetics.Rates(*(self._rate(name) for name in NAMES))

    def _rate(self, name: str) -> float | np.ndarray:
        shared = float(getattr(self._parameters, name))
        if name not in self.wiring.node_data:
            return shared
        values = np.array(
            [
                shared if own is None else check_parameter(name, own, f" of the clone {clone!r}")
                for clone, own in zip(self.clones, self.wiring.node_data[name], strict=True)
            ]
        )
        values.flags.writeable = False
        return values

    def with_parameters(self, **changes: float) -> Self:
        """The same topology under changed parameters (see `Parameters.replace`), at little cost.

        Clones with values of their own keep them.
        """
        return self._from_wiring(self.wiring, self._parameters.replace(**changes))

    @property
    def parameters(self) -> Parameters:
        """The parameters of all clones that do not override them."""
        return self._parameters

    @property
    def rates(self) -> kinetics.Rates:
        """Each parameter in force: a number, or an array by clone if some clone overrides it."""
        return self._rates

    @property
    def clones(self) -> list[Hashable]:
        """The clones' names, in the order of J."""
        return self.wiring.roster.names

    @property
    def index(self) -> pd.Index:
        """The clones' names as pandas labels."""
        return self.wiring.roster.index

    @property
    def J(self) -> sp.csr_array:
        """The affinities of Eq. 2.1, read-only."""
        return self.wiring.J

    @cached_property
    def graph(self) -> nx.Graph:
        """The topology, frozen. To change it, edit ``model.graph.copy()`` and make a new model."""
        return nx.freeze(self.wiring.to_graph())

    @cached_property
    def multiplicity(self) -> np.ndarray:
        """How many clones each node stands for: 1, unless it is collapsed."""
        given = self.wiring.node_data.get("multiplicity")
        if given is None:
            return np.ones(len(self.clones))
        return np.array(
            [
                1.0 if own is None else number(f"The multiplicity of {clone!r}", own, finite=False)
                for clone, own in zip(self.clones, given, strict=True)
            ]
        )

    def positions(self, clones: Any) -> np.ndarray:
        """Where one clone, or each of several, stands in `clones`."""
        return self.wiring.roster.locate(clones)

    def select(self, **attributes: Any) -> list[Hashable]:
        """The clones whose node attributes have the given values; a list allows any of several.

        Examples
        --------
        >>> from immunet.topologies import cayley_tree
        >>> Model(cayley_tree(z=3, levels=3)).select(level=2)
        [1, 2, 3]
        """
        chosen: Iterable[int] = range(len(self.clones))
        for key, wanted in attributes.items():
            if key not in self.wiring.node_data:
                raise unknown("clone attribute", key, self.wiring.node_data)
            values = self.wiring.node_data[key]
            allowed = list(wanted) if isinstance(wanted, list | set | range) else [wanted]
            chosen = [i for i in chosen if values[i] in allowed]
            if not chosen:
                present = {repr(value): value for value in values if value is not None}.values()
                raise ImmunetError(
                    f"No clone has {attributes}. The values of {key} are {listing(present)}."
                )
        return [self.clones[i] for i in chosen]

    def state(self, b: Any = None, a: Any = None) -> State:
        """A state from numbers, arrays in the order of `clones`, or mappings from clone to value.

        What is left out is virgin: ``b = m / d_B`` and ``a = 0``.

        Examples
        --------
        >>> model = Model(nx.path_graph(2))
        >>> model.state(a={1: 10.0}).y
        array([ 2.,  2.,  0., 10.])
        """
        return State.from_vector(self._fill(b, a), self.index)

    def vector(self, state: State | None) -> np.ndarray:
        """``y = [b, a]`` for a state, matched by clone name; None is the virgin state.

        The state may come from another graph. Clones that it lacks are virgin, and clones that
        this model lacks are left out, with a warning.
        """
        if state is None:
            return self._fill(None, None)
        if isinstance(getattr(state, "state", None), State):  # an equilibrium, or an attractor
            state = state.state  # type: ignore[attr-defined]
        if not isinstance(state, State):
            raise ImmunetError(
                f"Expected a State, but got {type(state).__name__}. Use model.state(b=, a=) or a "
                "run's .final. Events are given by keyword, as events=."
            )
        roster = self.wiring.roster
        if state.b.index.equals(self.index) and state.a.index.equals(self.index):
            y = state.y.astype(float)
            check_populations("b", y[: len(self.clones)], roster)
            check_populations("a", y[len(self.clones) :], roster)
            return y
        gone = [clone for clone in state.b.index if clone not in roster]
        if len(gone) == len(state.b):
            raise ImmunetError(
                f"The state's clones ({listing(gone, 3)}) are none of the model's "
                f"({listing(self.clones, 3)}). States are matched by name."
            )
        if gone:
            message = f"The model lacks {len(gone):,} of the state's clones: {listing(gone)}."
            warnings.warn(f"{message} They are left out.", ImmunetWarning, stacklevel=3)
        b, a = ({c: v for c, v in part.items() if c in roster} for part in (state.b, state.a))
        return self._fill(b, a)

    def _fill(self, b: Any, a: Any) -> np.ndarray:
        roster, size = self.wiring.roster, len(self.clones)
        with np.errstate(divide="ignore", invalid="ignore"):
            virgin = np.full(size, self._rates.m) / self._rates.d_B
        cells = populations("b", b, virgin, roster)
        if not np.isfinite(cells).all():
            raise ImmunetError("With d_B = 0 there is no virgin level m / d_B. Give every b.")
        return np.concatenate([cells, populations("a", a, np.zeros(size), roster)])

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        """dy/dt for ``y = [b, a]`` without antigen (Eq. 2.3), in the form that SciPy takes."""
        b, a = self._halves(y)
        return np.concatenate(kinetics.change(b, a, self.J @ a, self._rates))

    def jacobian(self, t: float, y: np.ndarray) -> sp.csr_array:
        """The exact, sparse derivative of `rhs` with respect to `y`."""
        b, a = self._halves(y)
        return assemble_jacobian(kinetics.slopes(b, a, self.J @ a, self._rates), self.J)

    def _halves(self, y: np.ndarray) -> np.ndarray:
        y = np.asarray(y)
        if y.shape != (2 * len(self.clones),):
            raise ImmunetError(
                f"y = [b, a] must have the shape ({2 * len(self.clones)},), but has {y.shape}. "
                "A State gives it as .y."
            )
        return y.reshape(2, -1)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_wiring, (self.wiring, self._parameters)

    def __repr__(self) -> str:
        changed = dataclasses.asdict(self._parameters).items()
        notes = [
            f"{name}={value:g}" for name, value in changed if value != getattr(Parameters, name)
        ]
        notes += [f"{name} by clone" for name in NAMES if name in self.wiring.node_data]
        return (
            f"<Model of {len(self.clones):,} clones and {self.J.nnz:,} affinities; "
            f"{', '.join(notes) or 'standard parameters'}>"
        )


def _check_unread_attributes(wiring: assembly.Wiring) -> None:
    """Attributes that look as if they set something must not be ignored without a word."""
    for name in ("mu", "delta"):
        if name in wiring.node_data:
            raise ImmunetError(
                f"Clones have their own {name}, which can only be set for all. Give them d_C for "
                "mu, or d_A for delta; or, if the attribute means something else, rename it."
            )
    if any("affinity" in data and "weight" not in data for data in wiring.edge_data.values()):
        message = "Edges have an 'affinity', which is ignored. Name it 'weight'."
        warnings.warn(message, ImmunetWarning, stacklevel=3)


def assemble_jacobian(slopes: kinetics.Slopes, J: sp.csr_array) -> sp.csr_array:
    """The Jacobian for ``[b, a]`` of clones with these slopes, coupled by `J`."""
    size = J.shape[0]
    own, rows = np.arange(size), np.repeat(np.arange(size), np.diff(J.indptr))
    blocks = [
        (slopes.b_b, own, own),
        (slopes.b_h[rows] * J.data, rows, size + J.indices),
        (slopes.a_b, size + own, own),
        (slopes.a_a, size + own, size + own),
        (slopes.a_h[rows] * J.data, size + rows, size + J.indices),
    ]
    data, i, j = map(np.concatenate, zip(*blocks, strict=True))
    return sp.csr_array((data, (i, j)), shape=(2 * size, 2 * size))


def require_model(given: object) -> None:
    """Raise unless `given` is a Model. A bare graph in its place is the usual slip."""
    if not isinstance(given, Model):
        raise ImmunetError(f"Expected a Model, but got a {type(given).__name__}. Use Model(graph).")
