"""Exact steady states and their stability, on any graph."""

from immunet.analysis.steady.equilibria import Equilibrium, equilibrium
from immunet.analysis.steady.linear import linear_solver
from immunet.analysis.steady.localized import localized_state
from immunet.analysis.steady.newton import LogSystem, newton
from immunet.analysis.steady.stability import count_unstable, rightmost_eigenvalues, spectrum
from immunet.analysis.steady.thresholds import balance_fields, is_high, peak_field

__all__ = [
    "Equilibrium",
    "LogSystem",
    "balance_fields",
    "count_unstable",
    "equilibrium",
    "is_high",
    "linear_solver",
    "localized_state",
    "newton",
    "peak_field",
    "rightmost_eigenvalues",
    "spectrum",
]
