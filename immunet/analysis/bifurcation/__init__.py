"""Bifurcation analysis (Section 6): branches of steady states, curves and cycles."""

from immunet.analysis.bifurcation.curves import bifurcation_curve
from immunet.analysis.bifurcation.cycles import periodic_branch
from immunet.analysis.bifurcation.equilibria import continuation
from immunet.analysis.bifurcation.results import Branch, Curve, PeriodicBranch
from immunet.analysis.bifurcation.special_points import Bifurcation

__all__ = [
    "Bifurcation",
    "Branch",
    "Curve",
    "PeriodicBranch",
    "bifurcation_curve",
    "continuation",
    "periodic_branch",
]
