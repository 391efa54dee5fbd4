"""Running a function over a grid of settings, on local cores or on a cluster."""

from immunet.analysis.sweeps.sweeping import sweep

__all__ = ["sweep"]
