"""The tables of a `Fit`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.uncertainty.descent import Descent
from immunet.analysis.uncertainty.intervals import Information
from immunet.analysis.uncertainty.likelihood import Likelihood
from immunet.analysis.uncertainty.objective import Objective
from immunet.analysis.uncertainty.observations import SERIES, Observed
from immunet.analysis.uncertainty.recording import unused
from immunet.model.timeline import Timeline
from immunet.support.workers import Outcome

_CURVE_POINTS = 201


def residual_table(
    data: pd.DataFrame, likelihood: Likelihood, best: Descent, spread: float, counted: np.ndarray
) -> pd.DataFrame:
    """The data beside the model. Only rows that are `counted`, and no limits, have a residual."""
    z = -likelihood.deviations(best.predicted)[0] / spread
    residual = np.where(counted & (likelihood.side == 0), z, np.nan)
    columns = [*SERIES, *data.columns.difference(SERIES, sort=False)]
    return data[columns].assign(fitted=best.predicted, residual=residual)


def curve_table(
    objective: Objective, x: np.ndarray, each: Observed, information: Information, quantile: float
) -> pd.DataFrame:
    """Each series of an experiment, with its band by the delta method."""
    last = each.times[-1] or each.days
    jumps = Timeline(each.experiment.model, each.days, each.experiment.events).moments[1:]
    extra = [each.times, jumps[jumps <= last], jumps[jumps <= last] * (1 - 1e-6)]
    times = np.unique(np.concatenate([np.linspace(0, last, _CURVE_POINTS), *extra]))
    times = times[
        np.isin(times, each.times) | (abs(times[:, None] - each.times).min(axis=1) > 1e-9 * last)
    ]
    values, gradient = objective.courses(x, each, times)
    errors = information.errors(gradient)
    reach = np.multiply(quantile, errors, out=np.zeros_like(errors), where=errors > 0)
    low, high = values - reach, values + reach
    if objective.likelihood.logarithmic:
        with np.errstate(all="ignore"):
            factor = np.exp(reach / values)
            low, high = np.where(values > 0, [values / factor, values * factor], [values, high])
    return pd.concat(
        pd.DataFrame(
            dict(zip(SERIES, (each.name, one.clone, one.variable), strict=True))
            | {"day": times, "estimate": values[:, k], "low": low[:, k], "high": high[:, k]}
        )
        for k, one in enumerate(each.series)
    )


def start_table(objective: Objective, outcomes: list[Outcome], spread: float) -> pd.DataFrame:
    """Where each start ended, and how well that fits."""
    names, rows = [u.name for u in objective.unknowns], []
    for outcome in outcomes:
        row: dict[str, Any] = {"converged": False, "trials": 1, "failed_trials": 1}
        if end := outcome.value:
            row = {
                "deviance": objective.deviance(end.predicted, spread),
                "converged": end.converged,
                "trials": end.trials,
                "failed_trials": len(end.failures),
            }
        rows.append(row | {"error": outcome.error and cause_of(outcome)})
    ends = [objective.values(o.value.x) if o.value else [math.nan] * len(names) for o in outcomes]
    columns = ["deviance", "converged", "trials", "failed_trials", "error"]
    own = pd.DataFrame(rows, columns=columns).rename(columns=lambda name: unused(name, names))
    return pd.DataFrame(ends, columns=names).join(own).rename_axis("start")


def cause_of(outcome: Outcome) -> str:
    """Why a start gave nothing."""
    return str(outcome.error).removeprefix("ConvergenceError: ")
