"""The one simulator: a stiff, adaptive integrator that runs every topology."""

from immunet.solver.run import Run
from immunet.solver.simulation import simulate
from immunet.solver.solution import Stats

__all__ = ["Run", "Stats", "simulate"]
