"""Fitting a model to measurements: descents from several starts, and a judgement of the best."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from immunet.analysis.uncertainty.descent import POLISH, Descent, descend, search
from immunet.analysis.uncertainty.fit_result import Fit
from immunet.analysis.uncertainty.fit_tables import (
    cause_of,
    curve_table,
    residual_table,
    start_table,
)
from immunet.analysis.uncertainty.inputs import warn_if_overridden
from immunet.analysis.uncertainty.intervals import Information, parameter_table
from immunet.analysis.uncertainty.likelihood import APART, Likelihood, censor, with_sd
from immunet.analysis.uncertainty.objective import Objective
from immunet.analysis.uncertainty.observations import completed, observe
from immunet.analysis.uncertainty.profiles import End, Profiles
from immunet.analysis.uncertainty.subjects import Subjects, pooling_note
from immunet.analysis.uncertainty.unknowns import levelled, starting_points, unknowns_of
from immunet.errors import ConvergenceError
from immunet.model import Model
from immunet.model.network import require_model
from immunet.model.parameters import settable
from immunet.solver.tolerances import check_tolerances
from immunet.support.workers.on_demand import map_on_demand

_UPPER = 0.975  # the quantile at which a 95% interval ends
_MOST_ROUNDS, _MOST_RESTARTS = 10, 3
_BETTER = 0.1  # in the deviance
_INDISTINCT = 1e-4


class Scatter(NamedTuple):
    """What the residuals at one point say about the errors."""

    spread: float
    freedom: int
    counted: np.ndarray  # the rows that a change of the unknowns could bring nearer
    information: Information


class Found(NamedTuple):
    """The `best` fit of all values. The rest is of the free parameters, at their typical `x`."""

    best: Descent
    scatter: Scatter
    x: np.ndarray
    information: Information
    table: pd.DataFrame
    curves: list[pd.DataFrame]


def estimate(
    model: Model,
    measured: pd.DataFrame,
    free: Any,
    *,
    start: Any,
    events: Any,
    starts: Any,
    seed: int,
    errors: str,
    detection_limit: Any,
    sd: Any,
    per_subject: Any,
    rtol: float,
    **where: Any,
) -> Fit:
    """`fit`, for a table that `read_measurements` has checked. `where` has the workers."""
    require_model(model)
    data, notes = censor(with_sd(completed(measured, model), sd), errors, detection_limit)
    if isinstance(events, Iterator):  # each experiment would find it used up
        events = list(events)
    observed = observe(model, data, start, events)
    unknowns = unknowns_of(free, observed)
    notes += levelled(unknowns, observed)
    warn_if_overridden(model, [u.key for u in unknowns])
    likelihood = Likelihood(data, errors, apart=isinstance(sd, str))
    rtol, atol = check_tolerances(rtol, None)
    if likelihood.logarithmic:  # the smallest value counts as much as the largest
        atol *= np.clip(likelihood.values.min(), 1e-20, 1.0)
    objective = Objective(observed, unknowns, likelihood, rtol, float(atol))
    subjects = Subjects(objective, data, per_subject) if per_subject else None
    points = starting_points(unknowns, starts, seed)
    days = data["day"].to_numpy()

    def from_start(k: int) -> Descent:
        # Every other start takes all the data at once, since the early ones lead all the same way.
        return search(objective, points[k], None if k % 2 else days)

    items = range(len(points))
    outcomes = map_on_demand(
        from_start, items, description="Fitting", label="start {}".format, **where
    )
    ends = {outcome.point: outcome.value for outcome in outcomes if outcome.value}
    if not ends:
        raise ConvergenceError(
            f"The model could not be run from any of {len(points)} starts. Narrow the bounds, or "
            f"check the events. {cause_of(outcomes[0])}"
        )
    leader = min(ends, key=lambda k: objective.deviance(ends[k].predicted, likelihood.first_spread))
    if subjects:
        found = _apart(subjects, ends[leader])
    else:
        found = _pooled(objective, ends, leader)
        outcomes[leader] = outcomes[leader]._replace(value=found.best)
    best, scatter, table, information = found.best, found.scatter, found.table, found.information
    notes += [f"{name}: {note}." for name, note in table["note"].items() if note]
    notes += _doubts(objective, best, scatter, data) + ([] if subjects else pooling_note(data))
    sizes = dict(zip(data["variable"], (scatter.spread * likelihood.sd).tolist(), strict=True))
    size = scatter.spread if scatter.freedom > 0 else math.nan
    stretches = [u.stretch(v) for u, v in zip(unknowns, objective.values(found.x), strict=True)]
    units = np.where(table["identified"], stretches, np.nan)
    covariance = information.covariance() * np.outer(units, units)
    shared, values = settable(model.kinetics.parameters), table["estimate"].to_dict()
    fitted = {
        each.name: each.experiment.with_values(
            {u.key: values[u.name] for u in unknowns if u.is_input_of(each)}
        )
        for each in observed
    }
    return Fit(
        parameters=table,
        model=model.with_parameters(**{k: v for k, v in values.items() if k in shared}),
        experiments=fitted,
        data=residual_table(data, likelihood, best, scatter.spread, scatter.counted),
        curves=pd.concat(found.curves, ignore_index=True),
        covariance=pd.DataFrame(covariance, table.index, table.index.rename(None)),
        starts=start_table(objective, outcomes, _distinct(likelihood, scatter)),
        errors=errors,
        sd=None if likelihood.known else sizes if likelihood.apart else size,
        missing=len(measured) - len(data),
        notes=tuple(notes),
        subjects=subjects.table(subjects.objective.values(best.x)) if subjects else pd.DataFrame(),
    )


def _pooled(objective: Objective, ends: dict[int, Descent], leader: int) -> Found:
    """All animals share every unknown."""
    best, scatter, profiles = _best_and_profiles(objective, ends[leader], len(objective.unknowns))
    quantile, information = _quantile(objective.likelihood, scatter), scatter.information
    spread = _distinct(objective.likelihood, scatter)
    good_enough = objective.deviance(best.predicted, spread) + quantile**2
    others = (end for k, end in ends.items() if k != leader)
    rivals = [end.x for end in others if objective.deviance(end.predicted, spread) < good_enough]
    table = parameter_table(
        objective.unknowns, best.x, information, np.array([best.x, *rivals]), profiles
    )
    curves = [curve_table(objective, best.x, x, information, quantile) for x in objective.observed]
    return Found(best, scatter, best.x, information, table, curves)


def _apart(subjects: Subjects, pooled: Descent) -> Found:
    """Each animal goes on from the pooled fit, with its own values of some unknowns."""
    objective, x = subjects.objective, pooled.x[subjects.origin]
    x = np.array([u.inside(u.value(each)) for u, each in zip(objective.unknowns, x, strict=True)])
    start = Descent(x, *objective.predict(x))
    best, scatter, profiles = _best_and_profiles(objective, start, subjects.shared)
    joint, typical = scatter.information, subjects.typical(best.x)
    shared = parameter_table(objective.unknowns, best.x, joint, best.x[None], profiles)
    table = pd.concat(
        [shared, subjects.rows(best.x, joint)] if len(shared) else [subjects.rows(best.x, joint)]
    )
    variances, directions = np.linalg.eigh(subjects.covariance(best.x, joint))
    information = Information((directions / np.sqrt(np.maximum(variances, 1e-24))).T)
    quantile = stats.t.ppf(_UPPER, len(objective.observed) - 1)
    curves = [
        curve_table(subjects.pooled, typical, each, information, quantile).assign(subject="")
        for each in subjects.pooled.observed
    ]
    curves += [
        curve_table(
            objective, best.x, each, joint, _quantile(objective.likelihood, scatter)
        ).assign(subject=each.subject)
        for each in objective.observed
    ]
    table = table.loc[[u.name for u in subjects.pooled.unknowns]]
    return Found(best, scatter, typical, information, table, curves)


def _distinct(likelihood: Likelihood, scatter: Scatter) -> float:
    """The spread; but on exact data, the solver's own errors must not rank the fits."""
    return max(scatter.spread, _INDISTINCT * likelihood.first_spread)


def _scatter(objective: Objective, end: Descent, spread: float) -> Scatter:
    likelihood = objective.likelihood

    def information() -> Information:
        return Information(likelihood.weights(end.predicted, spread)[:, None] * end.gradient)

    # A baseline titre where the model is 0, whatever its rates, says nothing about the assay.
    counted = (end.predicted != 0) | end.gradient.any(axis=1) | (not likelihood.logarithmic)
    freedom = int((counted & (likelihood.side == 0)).sum()) - information().rank
    if freedom > 0 and not likelihood.known:
        spread = likelihood.best_spread(end.predicted, counted, freedom)
    return Scatter(spread, freedom, counted, information())


def _polish(objective: Objective, best: Descent) -> tuple[Descent, Scatter]:
    """Converge, and estimate the size of the errors, on which censored values' weight depends."""
    likelihood, spread = objective.likelihood, objective.likelihood.first_spread
    for _ in range(_MOST_ROUNDS):
        best = descend(objective, best, spread, POLISH)
        scatter = _scatter(objective, best, spread)
        settled = math.isclose(spread, scatter.spread, rel_tol=0.01)
        used = 1 - scatter.freedom / max((scatter.counted & (likelihood.side == 0)).sum(), 1)
        reweighed = likelihood.reweigh(best.predicted, scatter.counted, scatter.spread, used) > 0.01
        if not reweighed and (settled or not (best.converged and likelihood.side.any())):
            break
        spread = scatter.spread
    return best, scatter


def _best_and_profiles(
    objective: Objective, best: Descent, count: int
) -> tuple[Descent, Scatter, list[list[End]]]:
    """The best fit and the ends of its first profiles. A better fit that they meet replaces it."""
    for _ in range(_MOST_RESTARTS):
        best, scatter = _polish(objective, best)
        quantile, information = _quantile(objective.likelihood, scatter), scatter.information
        if quantile == math.inf:
            return best, scatter, [[End(best.x, False)] * 2] * count
        profiles = Profiles(objective, best, scatter.spread, quantile)
        ends = profiles.ends(
            information.errors(np.eye(best.x.size)[:count]), information.covariance()
        )
        found = best, scatter, ends
        spread = _distinct(objective.likelihood, scatter)
        before, after = (objective.deviance(x.predicted, spread) for x in (best, profiles.lowest))
        if after > before - _BETTER:
            break
        best = profiles.lowest._replace(trials=best.trials, failures=best.failures)
    return found


def _quantile(likelihood: Likelihood, scatter: Scatter) -> float:
    """How many standard errors an interval reaches either way."""
    if likelihood.known:
        return float(stats.norm.ppf(_UPPER))
    return float(stats.t.ppf(_UPPER, scatter.freedom)) if scatter.freedom > 0 else math.inf


def _doubts(objective: Objective, best: Descent, scatter: Scatter, data: pd.DataFrame) -> list[str]:
    likelihood, notes = objective.likelihood, []
    if not best.converged:
        notes.append("The best descent had not converged. Start again from these estimates.")
    if best.failures and len(best.failures) > best.trials / 3:
        notes.append(f"Failed trials may have held the fit back. {best.failures[-1]}")
    if len(beyond := data[~scatter.counted & (likelihood.side >= 0)]):
        first = beyond.iloc[0]
        notes.append(
            f"{len(beyond):,} of the values are above 0 where the model is 0 whatever is fitted, "
            f"as is {first['variable']} of {first['clone']} on day {first['day']:g}, and count for "
            "nothing. Check the events and the start, or give a detection_limit."
        )
    if scatter.freedom <= 0 and not likelihood.known:
        notes.append("There are too few values to tell the size of their errors. Add an sd column.")
    if scatter.freedom > 0 and likelihood.known:
        z = likelihood.deviations(best.predicted)[0][scatter.counted & (likelihood.side == 0)]
        if stats.chi2.sf(z @ z, scatter.freedom) < 1e-4:
            notes.append(
                f"The data lie {math.sqrt(z @ z / scatter.freedom):.2g} times further from the fit "
                "than their sd allows, so the intervals are too narrow. Check the model and the sd."
            )
    if not (likelihood.known or likelihood.apart) and data["variable"].nunique() > 1:
        misses = pd.Series(likelihood.deviations(best.predicted)[0])[
            scatter.counted & (likelihood.side == 0)
        ]
        sizes = (misses**2).groupby(data["variable"]).agg(["mean", "size"]).sort_values("mean")
        (least, few), (most, many) = sizes.iloc[0], sizes.iloc[-1]
        if scatter.freedom > 0 and most > stats.f.isf(1e-3, many, few) * max(least, 1e-12):
            notes.append(
                f"{sizes.index[-1]} scatters far more than {sizes.index[0]}, but one size of error "
                f'served both. Give sd="{APART}".'
            )
    if likelihood.logarithmic and likelihood.known and likelihood.sd.max() > 2:
        notes.append(
            f"An sd of {likelihood.sd.max():.3g} is very large: with log-normal errors it is that "
            'of the natural logarithm. Divide it by the value, or use errors="normal".'
        )
    spread = scatter.spread if scatter.freedom > 0 and not likelihood.known else 0.0
    if likelihood.logarithmic and spread > 1:
        notes.append(
            f"The fit misses the data by a factor of {math.exp(spread):.2g} on average. Check the "
            "model, its events and the assay's scale, or try more starts."
        )
    return notes
