"""Exact steady states and their stability, on any graph."""

from immunet.analysis.steady.equilibria import Equilibrium, equilibrium
from immunet.analysis.steady.linear import linear_solver
from immunet.analysis.steady.localized import localized_state
from immunet.analysis.steady.stability import rightmost_eigenvalues, spectrum
from immunet.analysis.steady.thresholds import is_high, peak_field

__all__ = [
    "Equilibrium",
    "equilibrium",
    "is_high",
    "linear_solver",
    "localized_state",
    "peak_field",
    "rightmost_eigenvalues",
    "spectrum",
]
