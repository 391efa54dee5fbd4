"""Pictures of runs and networks. Each takes an ``ax``, and returns the axes that it drew on."""

from immunet.plots.bifurcation import bifurcation_diagram, two_parameter_diagram
from immunet.plots.comparison import group_course, group_differences
from immunet.plots.courses import time_course
from immunet.plots.drawing import network
from immunet.plots.ensembles import outcome_shares, quantile_bands
from immunet.plots.fits import fitted_curves
from immunet.plots.heat_maps import heat_map
from immunet.plots.legends import shared_legend
from immunet.plots.outcomes import outcome_map
from immunet.plots.overview import overview
from immunet.plots.portraits import phase_portrait
from immunet.plots.reductions import reduction_error
from immunet.plots.sensitivities import sensitivity_course, sensitivity_ranking

__all__ = [
    "bifurcation_diagram",
    "fitted_curves",
    "group_course",
    "group_differences",
    "heat_map",
    "network",
    "outcome_map",
    "outcome_shares",
    "overview",
    "phase_portrait",
    "quantile_bands",
    "reduction_error",
    "sensitivity_course",
    "sensitivity_ranking",
    "shared_legend",
    "time_course",
    "two_parameter_diagram",
]
