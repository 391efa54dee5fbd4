"""Exact steady states and their stability, under any kinetics and on any graph."""

from immunet.analysis.steady.equilibria import Equilibrium, equilibrium
from immunet.analysis.steady.linear import dense_jacobian, linear_solver
from immunet.analysis.steady.localized import localized_state, near_virgin_state
from immunet.analysis.steady.newton import newton
from immunet.analysis.steady.spectra import Spectrum, dense_spectrum
from immunet.analysis.steady.stability import (
    count_unstable,
    is_small,
    rightmost_eigenvalues,
    spectrum,
    spectrum_with_errors,
)
from immunet.analysis.steady.thresholds import high_mask, is_high, peak_field, require_thresholds

__all__ = [
    "Equilibrium",
    "Spectrum",
    "count_unstable",
    "dense_jacobian",
    "dense_spectrum",
    "equilibrium",
    "high_mask",
    "is_high",
    "is_small",
    "linear_solver",
    "localized_state",
    "near_virgin_state",
    "newton",
    "peak_field",
    "require_thresholds",
    "rightmost_eigenvalues",
    "spectrum",
    "spectrum_with_errors",
]
