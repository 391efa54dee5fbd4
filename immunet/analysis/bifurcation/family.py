"""A model as a function of one or two parameters."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from immunet import topologies
from immunet.analysis.bifurcation.axis import Axis, checked_bounds
from immunet.errors import ImmunetError
from immunet.model import Model
from immunet.model.kinetics import Rates
from immunet.model.network import require_model
from immunet.model.parameters import NAMES, SETTABLE
from immunet.support.checks import listing, unknown

Parameter = str | Callable[[float], Model]

SMALL = 100  # clones; up to here, dense linear algebra beats sparse
_BUILDERS = {"cayley_levels": ("z",), "internal_image_levels": ("z", "fraction")}
_SAMPLES = {"z": (2.0, 3.0), "fraction": (0.25, 0.75)}
_MEANINGFUL = {"z": (1.0, math.inf), "fraction": (0.0, 1.0)}
_RATE_OF_GROUP = {"mu": "d_C", "delta": "d_A"}
_SCALES = {"d_B", "theta_1", "theta_2"}  # what the groups are measured in
_COLUMNS = {"unstable", "stable", "kind", "frequency", "period", "trivial_error"}


class Setting(NamedTuple):
    """All that the equations need at one value of the parameters. J is dense if it is small."""

    rates: Rates
    J: Any


class Family:
    """The models that arise from `model` as each of `parameters` moves within its `bounds`.

    A function or a builder supplies the topology, and named rates are then set on that.
    """

    def __init__(
        self, model: Model, parameters: Sequence[Parameter], bounds: Sequence[Any]
    ) -> None:
        require_model(model)
        self.model = model
        self.parameters = list(parameters)
        self.names = [_name(parameter) for parameter in parameters]
        self.dense = len(model.clones) <= SMALL
        named = {i: name for i, name in enumerate(parameters) if isinstance(name, str)}
        self._rates = {name: i for i, name in named.items() if name in SETTABLE}
        self._arguments = {name: i for i, name in named.items() if name in _SAMPLES}
        self._functions = {i: given for i, given in enumerate(parameters) if callable(given)}
        self._check_independent()
        self._J = self._stored(model.J)
        self._corners = self._sample_builder() if self._arguments else []
        self._proportional = self._proportional_rates()
        self.axes = [self._axis(i, checked_bounds(pair)) for i, pair in enumerate(bounds)]

    def values(self, coordinates: np.ndarray) -> list[float]:
        """The parameters at the engine's `coordinates`."""
        return [axis.value(x) for axis, x in zip(self.axes, coordinates.tolist(), strict=True)]

    def setting(self, coordinates: np.ndarray) -> Setting:
        """The rates and affinities at the engine's `coordinates`, without building a graph."""
        values = self.values(coordinates)
        J = self._interpolated(values) if self._arguments else self._J
        if self._proportional is not None:
            moved = {rate: per_unit * values[i] for i, rate, per_unit in self._proportional}
            return Setting(self.model.rates._replace(**moved), J)
        model = self._with_rates(self._supplied(values), values)
        return Setting(model.rates, self._stored(model.J) if self._functions else J)

    def nudged(self, coordinates: np.ndarray) -> Iterator[tuple[Setting, float]]:
        """For each parameter, the setting after a small change of it, and that change."""
        for i, axis in enumerate(self.axes):
            moved, nudge = coordinates.copy(), axis.nudge(coordinates[i])
            moved[i] += nudge
            yield self.setting(moved), nudge

    def model_at(self, values: Sequence[float]) -> Model:
        """The whole model at the given `values`."""
        if not self._arguments:
            return self._with_rates(self._supplied(values), values)
        graph = self._build({name: values[i] for name, i in self._arguments.items()})
        for clone, data in graph.nodes(data=True):
            data.update({k: v for k, v in self.model.graph.nodes[clone].items() if k in NAMES})
        return self._with_rates(Model(graph, self.model.parameters), values)

    def _stored(self, J: Any) -> Any:
        return J.toarray() if self.dense else J

    def _with_rates(self, model: Model, values: Sequence[float]) -> Model:
        changes = {name: values[i] for name, i in self._rates.items()}
        return model.with_parameters(**changes) if changes else model

    def _supplied(self, values: Sequence[float]) -> Model:
        """The model of the user's function, if there is one."""
        model = self.model
        for i, function in self._functions.items():
            model = function(values[i])
            at = f"At {self.names[i]} = {values[i]:g}, the function gives"
            if not isinstance(model, Model):
                raise ImmunetError(f"{at} a {type(model).__name__}. It must return a Model.")
            if model.clones != self.model.clones:
                raise ImmunetError(f"{at} other clones. They must stay the same, in one order.")
        return model

    def _check_independent(self) -> None:
        moved = [_RATE_OF_GROUP.get(name, name) for name in self.names]
        if len(set(moved)) < len(moved):
            raise ImmunetError(f"{listing(self.names)} are one parameter. Choose another second.")
        if self._functions and len(self._functions) + len(self._arguments) > 1:
            raise ImmunetError("A function can be paired only with a rate, 'mu' or 'delta'.")
        for name, i in self._rates.items():
            own = self.model.wiring.node_data.get(moved[i], [None])
            if None not in own:
                raise ImmunetError(
                    f"Every clone has its own {moved[i]}, so {name} would change nothing. Pass a "
                    "function from a value to a model instead."
                )

    def _axis(self, i: int, bounds: tuple[float, float]) -> Axis:
        name, parameters = self.names[i], self.model.parameters
        if i in self._functions:
            return Axis(name, self._find_value(i, bounds), bounds, (-math.inf, math.inf))
        if name in _SAMPLES:
            return Axis(name, self.model.wiring.graph_data[name], bounds, _MEANINGFUL[name])
        value = self._rate_value(name)
        divides = name.startswith("theta") or (name == "d_B" and len(self.names) > 1)
        least = 1e-9 * getattr(parameters, name) if divides else 0.0
        return Axis(name, value, bounds, (least, math.inf))

    def _per_unit(self, name: str) -> tuple[str, float]:
        """The rate that a name moves, and its value when the name's is 1."""
        rate = _RATE_OF_GROUP.get(name, name)
        return rate, getattr(self.model.parameters.replace(**{name: 1.0}), rate)

    def _rate_value(self, name: str) -> float:
        rate, per_unit = self._per_unit(name)
        return float(f"{getattr(self.model.parameters, rate) / per_unit:.15g}")

    def _proportional_rates(self) -> list[tuple[int, str, float]] | None:
        """A shortcut for the usual case, since checking a model costs more than a Newton step."""
        moved = [(i, *self._per_unit(name)) for name, i in self._rates.items()]
        rescaled = self._rates.keys() & _RATE_OF_GROUP and self._rates.keys() & _SCALES
        by_clone = any(rate in self.model.wiring.node_data for _, rate, _ in moved)
        return None if self._functions or rescaled or by_clone else moved

    def _find_value(self, i: int, bounds: tuple[float, float]) -> float:
        """The value for which the user's function gives the model that we start from."""
        from scipy.optimize import least_squares

        values = [self._rate_value(name) if name in self._rates else 0.0 for name in self.names]
        wanted = _fingerprint(self.model)
        scale = np.where(wanted > 0, wanted, 1.0)

        def mismatch(value: Sequence[float]) -> np.ndarray:
            values[i] = float(value[0])
            return (_fingerprint(self.model_at(values)) - wanted) / scale

        tries = np.linspace(*bounds, 11)[1:-1]
        misses = [np.abs(mismatch([value])).max() for value in tries]
        exact: dict[str, Any] = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac"}
        fit = least_squares(
            mismatch, tries[np.argmin(misses)], bounds=bounds, method="dogbox", **exact
        )
        if np.abs(fit.fun).max() > 1e-7:
            raise ImmunetError(
                f"No {self.names[i]} from {bounds[0]:g} to {bounds[1]:g} makes the function give "
                "the model to start from. Pass function(value) as the model, for a value within "
                "the bounds."
            )
        if max(misses) == 0:
            raise ImmunetError(f"The function gives the same model for every {self.names[i]}.")
        return float(np.clip(float(f"{fit.x[0]:.12g}"), *bounds))

    def _build(self, changes: dict[str, float]) -> Any:
        data = self.model.wiring.graph_data
        builder = getattr(topologies, data["builder"])
        given = {key: data[key] for key in inspect.signature(builder).parameters if key in data}
        return builder(**(given | changes))

    def _sample_builder(self) -> list[tuple[tuple[float, ...], Any]]:
        """J at the corners of a box of arguments. It is linear in each (Eqs. 2.7, 7.1 to 7.3).

        So no graph is built along the way, and z = 1 is the limit in which all levels remain.
        """
        data, names = self.model.wiring.graph_data, listing(self._arguments)
        builder = data.get("builder")
        if not set(self._arguments) <= set(_BUILDERS.get(str(builder), ())):
            raise ImmunetError(
                f"The graph has no {names} that can vary smoothly: 'z' belongs to cayley_levels "
                "and internal_image_levels, and 'fraction' to the latter. For any other graph, "
                "pass a function from a value to a model."
            )
        made = Model(self._build({}))
        if made.clones != self.model.clones or (made.J != self.model.J).nnz:
            raise ImmunetError(
                f"The graph was changed after {builder} made it, and varying {names} would undo "
                "that. Pass a function from a value to the changed model instead."
            )
        corners = []
        for corner in itertools.product(*(_SAMPLES[name] for name in self._arguments)):
            sample = Model(self._build(dict(zip(self._arguments, corner, strict=True))))
            if sample.clones != self.model.clones:
                raise ImmunetError(
                    f"At this value of {names}, {builder} leaves clones out. Start just inside "
                    "the range instead, such as at z = 1.1."
                )
            corners.append((corner, self._stored(sample.J)))
        return corners

    def _interpolated(self, values: Sequence[float]) -> Any:
        total: Any = 0
        for corner, J in self._corners:
            weight = 1.0
            for (name, i), here in zip(self._arguments.items(), corner, strict=True):
                there = sum(_SAMPLES[name]) - here
                weight *= (values[i] - there) / (here - there)
            total = total + weight * J
        return total


def _name(parameter: object) -> str:
    """A parameter's column: its name, or that of a function's argument."""
    if callable(parameter):
        try:
            signature = inspect.signature(parameter)
            signature.bind(0.0)
        except (TypeError, ValueError):
            raise ImmunetError("The function must take one value, and return a Model.") from None
        name = next(iter(signature.parameters))
        return "value" if name in _COLUMNS else name
    if not isinstance(parameter, str) or parameter not in (*SETTABLE, *_SAMPLES):
        raise unknown("parameter", parameter, (*SETTABLE, *_SAMPLES))
    return parameter


def _fingerprint(model: Model) -> np.ndarray:
    """Numbers that agree for two models with the same clones only if their equations do."""
    probe = np.random.default_rng(0).uniform(1, 2, len(model.clones))
    return np.concatenate([model.J @ probe, *(rate * probe for rate in model.rates)])
