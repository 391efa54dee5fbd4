"""The paper's closed forms for the Cayley tree: estimates, conditions and the star's stability.

Each function takes `parameters` as `Model` does, and by default uses the standard set. The
forms hold for the paper's kinetics only, and refuse the parameters of another.
"""

from immunet.analysis.theory.localization import conditions, estimate, estimate_table
from immunet.analysis.theory.star import (
    lienard_chipart,
    star_jacobian,
    star_polynomial,
    star_threshold,
)

__all__ = [
    "conditions",
    "estimate",
    "estimate_table",
    "lienard_chipart",
    "star_jacobian",
    "star_polynomial",
    "star_threshold",
]
