"""The full tree's modes, from its collapsed levels alone.

Let the siblings on level k differ, with zero sum, and let each hand its own difference down to all
its descendants. Their parent's field is then unchanged, so the perturbation obeys the collapsed
equations of levels k and deeper. There are n_k - n_(k-1) such independent patterns, where n_k is
the size of level k, and with the collapsed modes they make up the whole spectrum.
"""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from immunet.analysis.steady import Equilibrium, spectrum
from immunet.errors import ImmunetError
from immunet.model import Model


def tree_spectrum(equilibrium: Equilibrium) -> pd.DataFrame:
    """The exact spectrum of a full tree at a steady state of its collapsed levels.

    Parameters
    ----------
    equilibrium : Equilibrium
        Of a `cayley_levels` model, or of the reduction of a tree, under any kinetics. The tree is
        never built.

    Returns
    -------
    pandas.DataFrame
        Rightmost first: each ``eigenvalue`` (per day), its ``multiplicity`` in the full tree, and
        the ``level`` on which its mode makes siblings differ. Level 1 marks the modes that keep
        the symmetry, which are the collapsed model's own.

    Examples
    --------
    >>> import immunet as im
    >>> memory = im.localized_state(im.Model(im.topologies.cayley_levels(z=10)), high="Ab1")
    >>> modes = im.tree_spectrum(memory)
    >>> print(f"{modes.eigenvalue[0].real:.5f} per day, on level {modes.level[0]}")
    -0.00060 per day, on level 2
    >>> int(modes.multiplicity.sum()) // 2
    484275611
    """
    if not isinstance(equilibrium, Equilibrium):
        raise ImmunetError(
            f"tree_spectrum takes an Equilibrium, but got a {type(equilibrium).__name__}. Find "
            "one with equilibrium(model, near) or localized_state(model, high)."
        )
    blocks, copies, levels = [], [], []
    for level, count in mode_counts(equilibrium.model).items():
        groups, coupling = below(equilibrium.model, level)
        blocks.append(spectrum(equilibrium.partials.take(groups), coupling))
        copies += [count] * len(blocks[-1])
        levels += [level] * len(blocks[-1])
    values = np.concatenate(blocks)
    table = pd.DataFrame({"eigenvalue": values, "multiplicity": copies, "level": levels})
    return table.iloc[np.lexsort([-values.imag, -values.real])].reset_index(drop=True)


def below(model: Model, level: int) -> tuple[np.ndarray, sp.csr_array]:
    """The positions of `level` and all deeper levels, and the affinities among them."""
    return np.arange(level - 1, len(model.clones)), model.J[level - 1 :, level - 1 :]


def is_collapsed_tree(model: Model) -> bool:
    """Whether the clones are the levels of a tree with affinities of 1, from the root down."""
    J, broods = model.J, model.J.diagonal(1)
    return bool(
        J.nnz == 2 * len(broods)
        and (J.diagonal(-1) == 1).all()
        and (broods >= 1).all()
        and model.multiplicity[0] == 1
        and model.wiring.graph_data.get("from_tree", True)
    )


def mode_counts(model: Model) -> dict[int, float]:
    """For each level that has any, its n_k - n_(k-1) patterns; ints where those are exact."""
    if not is_collapsed_tree(model):
        raise ImmunetError(
            "This model is not a collapsed tree: a chain from the root down, in which each level "
            "binds one parent and one child or more (so z is 2 or more), with affinities of 1. "
            "Build it with cayley_levels. For any other network, give reduce(model) to "
            "transverse_eigenvalues or transverse_lyapunov."
        )
    broods = model.J.diagonal(1)
    with np.errstate(over="ignore"):
        sizes = np.cumprod([1.0, *broods])
        counts = [1.0, *(sizes[:-1] * (broods - 1)).tolist()]
    exact = all(count.is_integer() and count < 2**53 for count in counts)
    return {k: int(n) if exact else n for k, n in enumerate(counts, start=1) if n > 0}
