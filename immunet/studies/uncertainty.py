"""A study's ensemble, sensitivities and fit."""

import contextlib
from typing import Any

import numpy as np
from scipy import stats

from immunet.analysis.uncertainty import Ensemble, Fit, Sensitivity, ensemble, sensitivity
from immunet.errors import ImmunetError
from immunet.model import State
from immunet.model.events import KINDS
from immunet.studies.assembling import Setup, noise_of, set_up
from immunet.studies.fit_entry import FitEntry
from immunet.studies.fitting import fit
from immunet.studies.study import Study
from immunet.studies.uncertainty_entries import EnsembleEntry
from immunet.support.checks import unknown

_DAYS = 365.0
_DISTRIBUTIONS = {
    "uniform": ("LOW,HIGH", lambda low, high: stats.uniform(low, high - low)),
    "loguniform": ("LOW,HIGH", stats.loguniform),
    "normal": ("MEAN,SD", stats.norm),
    "lognormal": ("MEDIAN,SD_OF_LOG", lambda median, sd: stats.lognorm(sd, scale=median)),
}


def run_ensemble(study: Study, setup: Setup, **options: Any) -> Ensemble:
    """The study's [ensemble]. `options` go to `ensemble`."""
    entry = study.ensemble or EnsembleEntry()
    if not (entry.vary or entry.rate_disorder or study.noise) and entry.disorder is None:
        raise ImmunetError(
            "All members would be the same. Give --vary d_C=loguniform:0.005,0.02, --disorder "
            "0.01, --rate-disorder 0.05 or --noise, or the same in a study."
        )
    vary = {name: _distribution(name, given) for name, given in entry.vary.items()}
    given = entry.model_dump(exclude={"vary"}, exclude_none=True) | _run_options(study, setup)
    options = given | options | {"noise": noise_of(study)}
    return ensemble(setup.model, vary=vary, response_of=setup.response_of, **options)


def run_sensitivity(study: Study, setup: Setup) -> Sensitivity:
    """The study's [sensitivity]."""
    names = study.sensitivity.parameters if study.sensitivity else None
    names = names and [name.removeprefix("parameters.") for name in names]
    return sensitivity(setup.model, parameters=names, **_run_options(study, setup))


def run_fit(study: Study, setup: Setup, **options: Any) -> Fit:
    """The study's [fit]. `options` go to `fit`."""
    entry = study.fit or FitEntry()
    if entry.data is None or not entry.free:
        raise ImmunetError(
            "A fit needs data and something to fit. Give --data titres.csv and --free p=0.5,2, or "
            "the same in a [fit] table."
        )
    start: Any = _start(setup)
    events: Any = setup.events
    if entry.experiments:
        own = {name: _variant(study, name, keys) for name, keys in entry.experiments.items()}
        start = {name: _start(each) for name, each in own.items()}
        events = {name: each.events for name, each in own.items()}
    options |= entry.model_dump(exclude={"data", "experiments"}, exclude_none=True)
    options |= study.solver.model_dump(include={"rtol"}, exclude_none=True)
    return fit(setup.model, entry.data, start=start, events=events, **options)


def _variant(study: Study, name: str, keys: dict[str, Any]) -> Setup:
    try:
        for key in keys:
            if key.partition(".")[0] not in ("start", *KINDS):
                raise ImmunetError(
                    f"experiments differ in their start and their events, and not in {key}. For a "
                    "parameter of its own, give the experiment a change on day 0."
                )
        # Keys of a kind of event that the study lacks make a new event.
        values: dict[str, Any] = {}
        for key, value in keys.items():
            kind, _, field = key.partition(".")
            if field and kind in KINDS and not getattr(study, kind):
                table, _, inner = field.partition(".")
                entry = values.setdefault(kind, {})
                (entry.setdefault(table, {}) if inner else entry)[inner or field] = value
            else:
                values[key] = value
        return set_up(study.with_values(values))
    except ImmunetError as error:
        raise ImmunetError(f"In fit.experiments.{name}: {error}") from None


def _start(setup: Setup) -> State | None:
    """None for the resting state, which is to move with the parameters."""
    values = setup.start.y.reshape(-1, len(setup.model.clones))
    return None if (values == setup.model.resting).all() else setup.start


def _run_options(study: Study, setup: Setup) -> dict[str, Any]:
    solver = study.solver
    return {
        "days": _DAYS if study.days is None else study.days,
        "start": _start(setup),
        "events": setup.events,
        "times": solver.times,
        "record": None if solver.record is None else setup.select(solver.record),
        **solver.tolerances(),
    }


def _distribution(name: str, given: Any) -> Any:
    """The distribution that text such as ``loguniform:0.5,2`` names. A list stays as it is."""
    if not isinstance(given, str):
        return given
    kind, _, arguments = given.partition(":")
    if (kind := kind.strip().lower().replace("-", "")) not in _DISTRIBUTIONS:
        forms = [f"{each}:{form}" for each, (form, _) in _DISTRIBUTIONS.items()]
        raise ImmunetError(f"To vary {name}: {unknown('distribution', given, forms)}")
    form, build = _DISTRIBUTIONS[kind]
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        first, second = map(float, arguments.split(","))
        if np.isfinite((found := build(first, second)).median()):
            return found
    raise ImmunetError(f"To vary {name}, write {kind}:{form} with valid numbers, not {given!r}.")
