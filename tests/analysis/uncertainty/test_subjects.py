"""Animals that differ, and variables with errors of their own, on decays with closed forms."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import immunet as im

MODEL, DAYS = im.Model(im.topologies.cayley_levels(10, 1)), np.array([2, 7, 14, 21, 28.0])
OPTIONS = {"events": im.Injection("Ab1", 80), "starts": 1}


def mice(count, seed):
    random = np.random.default_rng(seed)
    rates = 0.1 * random.lognormal(0, 0.2, count)
    values = 80 * np.exp(-np.outer(rates, DAYS)) * random.lognormal(0, 0.15, (count, DAYS.size))
    subjects = np.repeat([f"m{k}" for k in range(count)], DAYS.size)
    return pd.DataFrame({"subject": subjects, "day": np.tile(DAYS, count), "value": values.ravel()})


def test_the_typical_value_is_students_interval_of_the_animals_own():
    data = mice(6, 0)
    own = -(np.log(data["value"] / 80).to_numpy().reshape(6, -1) @ DAYS) / (DAYS @ DAYS)
    found = im.fit(MODEL, data, {"d_A": (0.01, 1)}, per_subject=["d_A"], **OPTIONS)
    assert found.subjects["d_A"].to_numpy() == pytest.approx(own, rel=1e-4)
    interval = np.exp(stats.ttest_1samp(np.log(own), 0).confidence_interval())
    assert found.parameters[["low", "high"]].iloc[0].tolist() == pytest.approx(interval, rel=1e-4)
    assert len([line for line in found.plot().lines if len(line.get_xdata()) > 100]) == 7
    with pytest.warns(im.ImmunetWarning, match="bleeds of 6 animals were pooled"):
        pooled = im.fit(MODEL, data, {"d_A": (0.01, 1)}, **OPTIONS).parameters
    assert (pooled["high"] - pooled["low"]).item() < np.ptp(interval)


@pytest.mark.parametrize(
    ("data", "names", "message"),
    [
        (mice(2, 0), ["p"], "no free parameter 'p'"),
        (mice(1, 0), ["d_A"], "two animals or more"),
        (mice(2, 0).drop(columns="subject"), ["d_A"], "needs the animal of every value"),
    ],
)
def test_refusals(data, names, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.fit(MODEL, data, {"d_A": (0.01, 1)}, per_subject=names, **OPTIONS)


@pytest.mark.slow
@pytest.mark.parametrize("count", [6, 20])
def test_the_intervals_cover_the_typical_value(count):
    """The dose is free too, and its error moves all the animals' rates together."""
    free, covered = {"d_A": (0.01, 1), "injection.dose": (10, 1000)}, 0
    for seed in range(200):
        with warnings.catch_warnings(action="ignore"):
            found = im.fit(MODEL, mice(count, seed), free, per_subject=["d_A"], **OPTIONS)
        low, high = found.parameters.loc["d_A", ["low", "high"]]
        covered += low <= 0.1 <= high
    assert 180 <= covered <= 198


def test_each_variable_has_its_own_limit_and_error():
    kinetics = im.Kinetics("dx/dt = -k * x\ndy/dt = -k * y", {"k": 0.2})
    model, days = im.Model(nx.empty_graph(1), kinetics=kinetics), np.linspace(1, 20, 60)
    random, sizes = np.random.default_rng(1), {"x": 0.02, "y": 0.5}
    data = pd.concat(
        pd.DataFrame(
            {"day": days, "variable": name, "value": np.exp(random.normal(-0.1 * days, sd))}
        )
        for name, sd in sizes.items()
    )
    options = {"free": {"k": (0.01, 1)}, "start": model.state(x=1, y=1), "starts": 1}
    with pytest.warns(im.ImmunetWarning, match="y scatters far more than x"):
        im.fit(model, data, **options)
    apart = im.fit(model, data, sd="by variable", **options)
    assert apart.sd == pytest.approx(sizes, rel=0.2)
    width = 2 * 1.96 / np.sqrt(days @ days * sum(sd**-2 for sd in apart.sd.values()))
    assert np.ptp(apart.parameters[["low", "high"]].to_numpy()) == pytest.approx(width, rel=0.05)
    found = im.fit(model, data, sd=sizes, detection_limit={"y": 0.3}, **options).data
    assert set(found["variable"][found["censored"] == "below"]) == {"y"}
