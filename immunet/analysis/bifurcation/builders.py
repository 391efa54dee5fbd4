"""The affinities of a collapsed builder as a smooth function of its arguments."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from immunet.analysis.rebuilding import built, rebuilt, require_as_built
from immunet.errors import ImmunetError
from immunet.model import Model, assembly
from immunet.support.checks import listing

ARGUMENTS = {"z": (1.0, math.inf), "fraction": (0.0, 1.0)}  # each with its meaningful range
_BUILDERS = {"cayley_levels": ("z",), "internal_image_levels": ("z", "fraction")}
_SAMPLES = {"z": (2.0, 3.0), "fraction": (0.25, 0.75)}


class Builder:
    """What made the graph of `model`, with some of its `arguments` free.

    J is linear in each (Eqs. 2.7, 7.1 to 7.3), so it is interpolated between the corners of a box.
    No graph is built along the way, and z = 1 is the limit in which all levels remain.
    """

    def __init__(
        self, model: Model, arguments: Sequence[str], stored: Callable[[Any], Any]
    ) -> None:
        self._model, names = model, listing(arguments)
        builder = model.wiring.graph_data.get("builder")
        if not set(arguments) <= set(_BUILDERS.get(str(builder), ())):
            raise ImmunetError(
                f"The graph has no {names} that can vary smoothly: 'z' belongs to cayley_levels "
                "and internal_image_levels, and 'fraction' to the latter. For any other graph, "
                "pass a function from a value to a model."
            )
        require_as_built(model, names, "Pass a function from a value to the changed model instead.")
        self._corners = []
        for values in itertools.product(*(_SAMPLES[name] for name in arguments)):
            corner = dict(zip(arguments, values, strict=True))
            sample = assembly.from_graph(built(model, corner))
            if sample.roster.names != model.clones:
                raise ImmunetError(
                    f"At this value of {names}, {builder} leaves clones out. Start just inside "
                    "the range instead, such as at z = 1.1."
                )
            self._corners.append((corner, stored(sample.J)))

    def affinities(self, values: Mapping[str, float]) -> Any:
        """J at these values of the free arguments."""
        total: Any = 0
        for corner, J in self._corners:
            weight = 1.0
            for name, here in corner.items():
                there = sum(_SAMPLES[name]) - here
                weight *= (values[name] - there) / (here - there)
            total = total + weight * J
        return total

    def model(self, values: Mapping[str, float]) -> Model:
        """The whole model there. Clones keep their own parameters."""
        return rebuilt(self._model, values)
