"""The one simulator: a stiff, adaptive integrator that runs every topology."""

from immunet.solver.course import Stats
from immunet.solver.run import Run
from immunet.solver.simulation import simulate

__all__ = ["Run", "Stats", "simulate"]
