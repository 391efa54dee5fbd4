"""Pictures of runs and networks. Each takes an ``ax``, and returns the axes that it drew on."""

from immunet.plots.courses import phase_portrait, time_course
from immunet.plots.drawing import network
from immunet.plots.outcomes import outcome_map
from immunet.plots.spreading import heat_map

__all__ = ["heat_map", "network", "outcome_map", "phase_portrait", "time_course"]
