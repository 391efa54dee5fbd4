"""Bifurcation analysis (Section 6): branches of steady states, curves and cycles."""

from immunet.analysis.bifurcation.curves import bifurcation_curve
from immunet.analysis.bifurcation.equilibria import continuation
from immunet.analysis.bifurcation.results import Bifurcation, Branch, Curve

__all__ = ["Bifurcation", "Branch", "Curve", "bifurcation_curve", "continuation"]
