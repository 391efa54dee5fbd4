"""What can be said of a topology before anything is simulated."""

import scipy.sparse as sp

from immunet.model import Model


def links(model: Model) -> sp.csr_array:
    """1 for each pair of different clones of which at least one acts on the other; symmetric."""
    upper = sp.triu(model.J + model.J.T, k=1) > 0
    return sp.csr_array(upper + upper.T, dtype=float)
