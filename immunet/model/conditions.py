"""The equations of a whole network at one moment, and their Jacobian."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from immunet.kinetics import Kinetics, Partials
from immunet.model.rates import Rates


class Conditions(NamedTuple):
    """All that the rates of change depend on, besides the populations.

    The methods take ``y`` variable by variable, flat or with a row for each variable.

    :meta private:
    """

    kinetics: Kinetics
    J: sp.csr_array
    rates: Rates
    antigen: Any = 0.0

    def arguments(self, y: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], Any, Rates]:
        """``(y, fields, antigen, rates)``, as the functions of ``kinetics.form`` take them."""
        y = y.reshape(-1, self.J.shape[0])
        return y, [self.J @ y[v] for v in self.kinetics.form.sources], self.antigen, self.rates

    def rhs(self, y: np.ndarray) -> np.ndarray:
        """dy/dt, flat."""
        return self.kinetics.form.rhs(*self.arguments(y)).ravel()

    def partials(self, y: np.ndarray) -> Partials:
        """Each clone's derivatives, from which `assemble_jacobian` makes the whole."""
        return self.kinetics.form.partials(*self.arguments(y))

    def quantity(self, name: str, y: np.ndarray) -> np.ndarray:
        """A named quantity, by clone."""
        return self.kinetics.form.evaluate(name, *self.arguments(y))


def assemble_jacobian(partials: Partials, J: sp.csr_array) -> sp.csr_array:
    """The Jacobian, variable by variable, of clones with these partials that are coupled by `J`."""
    k, size = len(partials.own), J.shape[0]
    own, rows = np.arange(size), np.repeat(np.arange(size), np.diff(J.indptr))
    blocks = []
    for v in range(k):
        for w in range(k):
            if v == w or partials.own[v, w].any():
                blocks.append((partials.own[v, w], v * size + own, w * size + own))
        for slope, w in zip(partials.by_field[v], partials.sources, strict=True):
            if slope.any():
                blocks.append((slope[rows] * J.data, v * size + rows, w * size + J.indices))
    data, i, j = map(np.concatenate, zip(*blocks, strict=True))
    return sp.csr_array((data, (i, j)), shape=(k * size, k * size))
