"""Each analysis of a case, as plain numbers in the plain case's units."""

import warnings

import numpy as np
import pandas as pd

import immunet as im


class Caveat(Exception):
    """The answer came with a warning that it may be wrong."""


def rest(case):
    return case.plain(case.model.state()).to_numpy()


def run(case):
    return case.plain(
        im.simulate(case.model, case.days, case.start, events=case.events).final
    ).to_numpy()


def run_from_rest(case):
    return case.plain(im.simulate(case.model, case.days, events=case.events).final).to_numpy()


def attractor(case):
    found = im.attractor(case.model, case.start, events=case.events)
    if found.caveat or found.dynamics == "undecided":
        raise Caveat(found.caveat or found.evidence)
    words = found.dynamics, found.extent, found.response, sorted(found.high)
    if found.dynamics == "steady":
        return words, case.plain(found.state).to_numpy()
    return words, (found.period or 0.0) / case.unit("time")


def _steady(case):
    end = im.simulate(case.model, 10 * case.days, case.start).final
    return im.equilibrium(case.model, case.state(case.plain(end).round(3)))


def steady(case):
    found = _steady(case)
    if (found.spectrum.signs == 0).any():  # one of a line of steady states, any of which is right
        later = im.simulate(case.model, case.days, found.state).final
        assert found.unstable_count or np.allclose(later.y, found.state.y, rtol=1e-6, atol=0)
        return (found.unstable_count, "neutral"), 0.0
    return (found.unstable_count,), case.plain(found.state).to_numpy()


def period(case):
    found = im.simulate(case.model, 40 * case.days, case.start, times=200)
    return im.cycle_period(found, discard=30 * case.days) / case.unit("time")


def sensitivity(case):
    names, days = ["m", "s", "c", "antigen.amount"], [case.days / 4, case.days / 2]
    found = im.sensitivity(case.model, case.days, parameters=names, events=case.events, times=days)
    units = np.array([case.unit(name) for name in names])[:, None, None]
    return np.array([found.data[x].sortby("clone") / case.unit(x) * units for x in "ab"])


def fit(case):
    days = np.array([3, 4, 5, 7, 9, 12]) * case.unit("time")
    true = im.simulate(case.model, days[-1], events=case.events, times=days)["a"][0]
    data = pd.DataFrame({"day": days, "clone": 0, "value": true * ([1.04, 0.96] * 3), "sd": 0.05})
    free = {name: case.model.parameters[name] * np.array([0.2, 5]) for name in "sc"}
    found = im.fit(case.model, data, free, events=case.events, starts=1).parameters
    return (
        found[["estimate", "low", "high"]].div([case.unit("s"), case.unit("c")], axis=0).to_numpy()
    )


def bifurcations(case):
    bounds = case.model.parameters["s"] * np.array([0.2, 5])
    branch = im.continuation(case.model, "s", _steady(case), tuple(bounds))
    if any("stalled" in end or "max_steps" in end for end in branch.stopped):
        raise Caveat(branch.stopped)
    points = sorted((x.kind, x.value / case.unit("s")) for x in branch.bifurcations)
    return tuple(kind for kind, _ in points), np.array([value for _, value in points])


# With the relative error that each is allowed.
ANALYSES = {
    rest: 1e-8,
    run: 1e-4,
    run_from_rest: 1e-4,
    steady: 1e-6,
    attractor: 1e-3,
    period: 1e-3,
    sensitivity: 1e-3,
    fit: 1e-2,
    bifurcations: 1e-4,
}


def answer(analysis, case):
    """Its words and its numbers; or else the error, warning or caveat that came in their place."""
    with warnings.catch_warnings(action="error", category=im.ImmunetWarning):
        try:
            found = analysis(case)
        except (im.ImmunetError, im.ImmunetWarning, Caveat) as refusal:
            return refusal
    return found if isinstance(found, tuple) else ((), found)


def agree(analysis, one, other):
    tolerance, (words, numbers) = ANALYSES[analysis], one
    floor = tolerance * 1e-3 * np.max(np.abs(numbers), initial=0.0)
    return words == other[0] and np.allclose(numbers, other[1], tolerance, floor + 1e-12)
