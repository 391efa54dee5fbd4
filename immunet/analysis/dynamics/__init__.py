"""What a network does in the long run: exponents, rhythms and attractors."""

# Not lazy: the function `attractor` must take that name before its module does.
from immunet.analysis.dynamics.attractor import attractor
from immunet.analysis.dynamics.census import Census, coexisting_attractors
from immunet.analysis.dynamics.exponents import Exponents, lyapunov
from immunet.analysis.dynamics.result import Attractor
from immunet.analysis.dynamics.rhythm import cycle_period, power_spectrum

__all__ = [
    "Attractor",
    "Census",
    "Exponents",
    "attractor",
    "coexisting_attractors",
    "cycle_period",
    "lyapunov",
    "power_spectrum",
]
