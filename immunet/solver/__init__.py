"""The one simulator: a stiff, adaptive integrator that runs every topology."""

from immunet.solver.noise import Noise
from immunet.solver.run import Run
from immunet.solver.simulation import simulate
from immunet.solver.solution import Stats

__all__ = ["Noise", "Run", "Stats", "simulate"]
