"""A graph, a kinetics and its parameters: the system of equations."""

import os
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.errors import ImmunetError
from immunet.kinetics import Kinetics, as_kinetics
from immunet.kinetics.precise import check_limits
from immunet.model import assembly
from immunet.model.attributes import by_clone, check_unread, having, with_numbers
from immunet.model.conditions import Conditions, assemble_jacobian
from immunet.model.matching import as_state, exact_vector, filled, shared_values
from immunet.model.parameters import Parameters, as_parameters
from immunet.model.rates import Rates
from immunet.model.resting import resting_levels
from immunet.model.scale import check_scale
from immunet.model.state import State
from immunet.model.typical import Typical, typical_of
from immunet.support.checks import number, unknown


class Model:
    """A kinetics on a graph of clones; by default, Eqs. 2.1 to 2.3.

    Parameters
    ----------
    graph : networkx.Graph or networkx.DiGraph
        The model keeps a snapshot, so later changes to `graph` do not reach it.
    parameters : Parameters or mapping, optional
        Changes to the kinetics' defaults.
    kinetics : Kinetics, str or path, optional
        The equations of a clone, the name of a shipped kinetics, or a TOML file.

    Notes
    -----
    In a ``Graph``, an edge's ``weight`` (default 1) is both J_ij and J_ji. In a ``DiGraph``, the
    edge j -> i carries antibody j into the field of i, so J is the transpose of networkx's
    adjacency matrix. A node attribute named like a parameter overrides it for that clone.

    Examples
    --------
    >>> import networkx as nx
    >>> import immunet as im
    >>> model = im.Model(nx.DiGraph([("x", "y", {"weight": 0.5})]))
    >>> model.J.toarray()
    array([[0. , 0. ],
           [0.5, 0. ]])
    """

    def __init__(
        self,
        graph: nx.Graph,
        parameters: Parameters | Mapping[str, float] | None = None,
        kinetics: Kinetics | str | os.PathLike[str] | None = None,
    ) -> None:
        self._set_up(assembly.from_graph(graph), parameters, kinetics)
        check_unread(self.wiring, self.kinetics)
        check_limits(self.kinetics.form, tuple(self.kinetics.parameters.values()))
        check_scale(self.J, self.kinetics, self.rates)

    @classmethod
    def from_matrix(
        cls,
        J: Any,
        parameters: Parameters | Mapping[str, float] | None = None,
        clones: Iterable[Hashable] | None = None,
        kinetics: Kinetics | str | os.PathLike[str] | None = None,
    ) -> Self:
        """A model from a matrix of affinities, in place of a graph.

        Parameters
        ----------
        J : array, sparse matrix or pandas.DataFrame
            Row i and column j is J_ij, the weight of antibody j in the field of clone i.
        parameters : Parameters or mapping, optional
            Changes to the kinetics' defaults.
        clones : iterable, optional
            The names of the rows: by default ``0..n-1``, or a DataFrame's own labels.
        kinetics : Kinetics, str or path, optional
            The equations of a clone; by default, the paper's.

        Returns
        -------
        Model

        Examples
        --------
        >>> import immunet as im
        >>> im.Model.from_matrix([[0, 1], [1, 0]], clones=["Ab1", "Ab2"])
        <Model of 2 clones and 2 affinities; standard parameters>
        """
        model = cls._from_wiring(assembly.from_matrix(J, clones), parameters, kinetics)
        check_limits(model.kinetics.form, tuple(model.kinetics.parameters.values()))
        check_scale(model.J, model.kinetics, model.rates)
        return model

    @classmethod
    def _from_wiring(cls, wiring: assembly.Wiring, parameters: Any, kinetics: Any = None) -> Self:
        model = cls.__new__(cls)
        model._set_up(wiring, parameters, kinetics)
        return model

    def _set_up(self, wiring: assembly.Wiring, parameters: Any, kinetics: Any) -> None:
        self._kinetics = as_kinetics(kinetics)
        self._parameters = values = as_parameters(parameters, self._kinetics)
        names, defaults = self._kinetics.form.parameters, self._kinetics.parameters
        self.wiring = with_numbers(wiring, names)
        self._rates = Rates(
            names, (by_clone(self.wiring, name, values[name], defaults[name]) for name in names)
        )

    def with_parameters(self, /, **changes: float) -> Self:
        """The same topology under changed parameters, at little cost.

        Parameters
        ----------
        **changes : float
            New values by name, as for `Parameters.replace`. Clones with values of their own keep
            them.

        Returns
        -------
        Model

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10))
        >>> model.with_parameters(d_C=0.006).parameters.d_C
        0.006
        """
        return self._from_wiring(self.wiring, self._parameters.replace(**changes), self._kinetics)

    def with_wiring(self, wiring: assembly.Wiring) -> Self:
        """The same kinetics and parameters on another assembled topology.

        :meta private:
        """
        return self._from_wiring(wiring, self._parameters, self._kinetics)

    @property
    def kinetics(self) -> Kinetics:
        """The equations of a clone."""
        return self._kinetics

    @property
    def parameters(self) -> Any:
        """The parameters of all clones that do not override them.

        They are a `Parameters` if the kinetics has the paper's eight, and otherwise a mapping with
        the same attributes and ``replace``. ``dict(model.parameters)`` works for both.
        """
        return self._parameters

    @property
    def rates(self) -> Rates:
        """Each parameter in force: a number, or an array by clone if some clone overrides it."""
        return self._rates

    @property
    def conditions(self) -> Conditions:
        """The equations without antigen."""
        return Conditions(self._kinetics, self.J, self._rates)

    @cached_property
    def thresholds(self) -> tuple[Any, Any] | None:
        """The fields at which activation and suppression set in, or None if not defined."""
        return self._kinetics.thresholds(self._rates)

    @cached_property
    def resting(self) -> np.ndarray:
        """The steady state of a clone with no field: a row for each variable, NaN if it has none.

        There is a column for each clone, or one for all if they share their parameters.
        """
        return resting_levels(self._kinetics.form, self._rates)

    @cached_property
    def typical(self) -> Typical:
        """A rate, and a size for each variable, that matter in these equations."""
        return typical_of(self._kinetics.form, self._rates, self.resting)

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
        """Where clones stand in the order of J.

        Parameters
        ----------
        clones : clone, role or list
            A role that is no clone's name selects all the clones that have it.

        Returns
        -------
        numpy.ndarray of int

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
        >>> model.positions("Ab2").tolist()
        [1, 2, 3]
        """
        return self.wiring.selector.locate(clones)

    def select(self, **attributes: Any) -> list[Hashable]:
        """The clones whose node attributes have the given values.

        Parameters
        ----------
        **attributes
            A value for each attribute, such as ``level=2``. A list allows any of several.

        Returns
        -------
        list
            The clones' names.

        Examples
        --------
        >>> import immunet as im
        >>> from immunet.topologies import cayley_tree
        >>> im.Model(cayley_tree(z=3, levels=3)).select(level=2)
        [1, 2, 3]
        """
        return having(self.wiring, attributes)

    def state(self, /, b: Any = None, a: Any = None, **variables: Any) -> State:
        """A state of all clones, from the values that you give.

        What is left out is at rest, as in a clone with no field. For the paper's equations that is
        the virgin state, ``b = m / d_B`` and ``a = 0``.

        Parameters
        ----------
        b, a, **variables : float, array or mapping, optional
            For each variable, one number for all clones, an array in the order of `clones`, or a
            mapping from clones or roles.

        Returns
        -------
        State

        Examples
        --------
        >>> import networkx as nx
        >>> import immunet as im
        >>> model = im.Model(nx.path_graph(2))
        >>> model.state(a={1: 10.0}).y
        array([ 2.,  2.,  0., 10.])
        """
        given = {k: v for k, v in ({"b": b, "a": a} | variables).items() if v is not None}
        for name in given:
            if name not in self._kinetics.variables:
                raise unknown("variable", name, self._kinetics.variables)
        return self.label(self._fill(given))

    def label(self, y: np.ndarray) -> State:
        """Turn a plain vector, such as another solver's result, into a state.

        Parameters
        ----------
        y : numpy.ndarray
            The values, variable by variable. They are copied.

        Returns
        -------
        State

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=2))
        >>> model.label([2, 2, 100, 0]).a.to_dict()
        {'Ab1': 100.0, 'Ab2': 0.0}
        """
        return State.from_vector(y, self.index, self._kinetics.variables, self.conditions)

    def vector(self, state: State | None) -> np.ndarray:
        """Turn a state into a plain vector, matching clones and variables by name.

        The state may come from another graph or kinetics. What it lacks is at rest, and what this
        model lacks is left out, with a warning. Its clones may be this model's roles, so that a
        collapsed tree's state starts the full tree.

        Parameters
        ----------
        state : State or None
            None is the resting state.

        Returns
        -------
        numpy.ndarray
            The values, variable by variable.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=2))
        >>> model.vector(model.state(a={"Ab1": 100})).tolist()
        [2.0, 2.0, 100.0, 0.0]
        """
        if state is None:
            return self._fill({})
        given = as_state(state), self._kinetics.variables, self.wiring.selector
        y = exact_vector(*given)
        return self._fill(shared_values(*given)) if y is None else y

    def _fill(self, given: Mapping[str, Any]) -> np.ndarray:
        return filled(given, self._kinetics.variables, self.wiring.selector, self.resting)

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        """The rates of change without any event, in the form that SciPy's solvers take.

        Parameters
        ----------
        t : float
            The day, which has no effect.
        y : numpy.ndarray
            The values, variable by variable, as `vector` gives them.

        Returns
        -------
        numpy.ndarray
            dy/dt, per day.

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=2))
        >>> model.rhs(0, model.state(b=10).y).tolist()
        [-4.0, -4.0, 0.0, 0.0]
        """
        return self.conditions.rhs(self._checked(y))

    def jacobian(self, t: float, y: np.ndarray) -> sp.csr_array:
        """The exact derivative of `rhs` with respect to `y`.

        Parameters
        ----------
        t : float
            The day, which has no effect.
        y : numpy.ndarray
            The values, variable by variable.

        Returns
        -------
        scipy.sparse.csr_array

        Examples
        --------
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=2))
        >>> model.jacobian(0, model.state().y).diagonal().tolist()
        [-0.5, -0.5, -0.05, -0.05]
        """
        return assemble_jacobian(self.conditions.partials(self._checked(y)), self.J)

    def _checked(self, y: np.ndarray) -> np.ndarray:
        y, variables = np.asarray(y), self._kinetics.variables
        if y.shape != (size := len(variables) * len(self.clones),):
            raise ImmunetError(
                f"y = [{', '.join(variables)}] must have the shape ({size},), but has {y.shape}. "
                "A State gives it as .y."
            )
        return y

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_wiring, (self.wiring, self._parameters, self._kinetics)

    def __repr__(self) -> str:
        defaults, values = self._kinetics.parameters, self._parameters
        notes = [f"{name}={values[name]:g}" for name in defaults if values[name] != defaults[name]]
        notes += [f"{name} by clone" for name in defaults if name in self.wiring.node_data]
        name = self._kinetics.name or f"of {', '.join(self._kinetics.variables)}"
        kinetics = "" if self._kinetics == as_kinetics(None) else f"kinetics {name}; "
        return (
            f"<Model of {len(self.clones):,} clones and {self.J.nnz:,} affinities; "
            f"{kinetics}{', '.join(notes) or 'standard parameters'}>"
        )


def require_model(given: object) -> None:
    """Raise unless `given` is a Model. A bare graph in its place is the usual slip."""
    if not isinstance(given, Model):
        raise ImmunetError(f"Expected a Model, but got a {type(given).__name__}. Use Model(graph).")
