import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

MODEL = im.Model(cayley_levels(z=10, levels=3))
TRUTH = {"p": 1.15, "d_A": 0.08, "s": 0.7}
FREE = {"p": (0.5, 2), "d_A": (0.01, 0.5), "s": (0.1, 10)}
ANTIGEN = im.Antigen("Ab1", 200, stop=20)
DAYS = [2, 5, 9, 14, 20, 25, 32, 40]
ONE = im.Model(nx.empty_graph(["x"]))
DOSE = im.Injection("x", 100)

pytestmark = pytest.mark.filterwarnings("error")


def measured(model, series=(("Ab1", "a"), ("Ab1", "b")), events=ANTIGEN, start=None):
    run = im.simulate(model, DAYS[-1], start, events=events, times=DAYS, rtol=1e-11)
    return pd.concat(
        pd.DataFrame({"day": DAYS, "clone": c, "variable": v, "value": run[v][c].to_numpy()})
        for c, v in series
    )


def noisy(data, seed, sd=0.15):
    return data.assign(
        value=data["value"] * np.random.default_rng(seed).lognormal(0, sd, len(data))
    )


def decay(rate=0.1):
    return pd.DataFrame({"day": DAYS, "value": 100 * np.exp(-rate * np.array(DAYS))})


def estimates(found):
    return found.parameters["estimate"].to_dict()


def test_made_up_data_give_back_their_values():
    data = measured(MODEL.with_parameters(**TRUTH))
    found = pickle.loads(pickle.dumps(im.fit(MODEL, data, FREE, events=ANTIGEN, starts=2)))
    assert estimates(found) == pytest.approx(TRUTH, rel=1e-5)
    assert found.parameters["identified"].all()
    assert found.model.parameters.p == estimates(found)["p"]
    np.testing.assert_allclose(found.run(40, times=DAYS).a["Ab1"], data["value"][:8], rtol=1e-5)


def test_one_start_gets_past_a_switch_at_the_wrong_time():
    antigen, truth = im.Antigen("Ab1", 200, stop=28), {"p": 1.1, "d_A": 0.08, "s": 0.7}
    run = im.simulate(MODEL.with_parameters(**truth), 56, events=antigen, times=range(7, 57, 7))
    found = im.fit(MODEL, run.a[["Ab1", "Ab2"]], FREE, events=antigen, starts=1)
    assert estimates(found) == pytest.approx(truth, rel=1e-4)


def test_intervals_and_band_are_those_of_a_regression():
    data, free = noisy(decay(), 0), {"d_A": (0, 1), "injection.dose": (1, 1e4)}
    found = im.fit(ONE, data, free, events=DOSE, starts=2)
    line, t = stats.linregress(data["day"], np.log(data["value"])), stats.t.ppf(0.975, 6)
    spans = t * np.array([0, -1, 1])
    rate, dose = found.parameters[["estimate", "low", "high"]].to_numpy()
    np.testing.assert_allclose(rate, -line.slope + line.stderr * spans, rtol=1e-4)
    np.testing.assert_allclose(dose, np.exp(line.intercept + line.intercept_stderr * spans), 1e-4)
    np.testing.assert_allclose(
        found.curves.loc[0, ["estimate", "low", "high"]].tolist(), dose, 1e-4
    )
    assert found.covariance.loc["d_A", "d_A"] == pytest.approx(line.stderr**2, rel=1e-3)


def test_normal_errors_of_known_size_agree_with_curve_fit():
    data = noisy(decay(), 1).assign(sd=np.linspace(12, 1, 8))
    found = im.fit(ONE, data, {"d_A": (0, np.inf)}, events=DOSE, errors="normal", starts=2)
    (rate,), ((variance,),) = optimize.curve_fit(
        lambda t, d: 100 * np.exp(-d * t), DAYS, data["value"], [0.1], data["sd"], True
    )
    assert estimates(found)["d_A"] == pytest.approx(rate, rel=1e-4)
    assert found.covariance.iloc[0, 0] == pytest.approx(variance, rel=1e-3)


def test_an_interval_follows_a_lopsided_likelihood():
    # The rate adds to a known loss, so its logarithm is far from linear, and the rate itself is.
    kinetics = im.Kinetics("dx/dt = -(k + 0.08) * x", {"k": 0.01})
    model, data = im.Model(nx.empty_graph("x"), kinetics=kinetics), noisy(decay(), 0, 0.3)
    free, dose = {"k": (1e-5, 1), "injection.dose": (1, 1e4)}, im.Injection("x", 100, variable="x")
    found = im.fit(model, data, free, events=dose, starts=1)
    line = stats.linregress(data["day"], np.log(data["value"]))
    expected = stats.t.interval(0.95, 6, -line.slope - 0.08, line.stderr)
    assert expected[1] > 2 * expected[0]
    ends, reach = found.parameters.loc["k", ["low", "high"]].tolist(), np.ptp(expected) / 2
    assert ends == pytest.approx(expected, abs=0.01 * reach)  # where the search stops


def test_experiments_share_rates_and_have_their_own_dose_start_and_scale():
    true = MODEL.with_parameters(p=1.1)
    low = measured(true, events=im.Antigen("Ab1", 120, stop=20))
    primed = measured(true, events=[], start=true.state(a={"Ab2": 30}))
    data = pd.concat([low.assign(experiment=1), primed.assign(experiment="primed")])
    data["value"] *= np.where(data["variable"] == "a", 0.003, 1)
    free = {
        "p": (0.5, 2),
        "antigen.amount": (10, 1000),
        "primed:start.a.Ab2": (1, 100),
        "scale.a": (1e-6, 1e3),
    }
    start = {"primed": MODEL.state(a={"Ab2": 10})}
    found = im.fit(MODEL, data, free, events={1: ANTIGEN, "primed": []}, start=start, starts=1)
    assert list(estimates(found).values()) == pytest.approx([1.1, 120, 30, 0.003], rel=1e-4)
    assert found.experiments["1"].events[0].amount == pytest.approx(120, rel=1e-4)
    assert found.run(1, "primed").start.a["Ab2"] == pytest.approx(30, rel=1e-4)


def test_quantities_roles_and_inocula_under_another_kinetics():
    full, short = (im.Model(g(3, 3), kinetics="crowding") for g in (cayley_tree, cayley_levels))
    germ = im.Inoculum("Ab1", 100, growth=0.3, clearance=1e-3, capacity=1e3, name="virus")
    events = [germ, im.Change({"theta_2": 5e3}, 3, 30), im.Injection("Ab2", 1, day=90)]
    true = short.with_parameters(theta_1=60)
    load = im.simulate(true, 90, events=events, times=DAYS[:3]).inocula["virus"]
    data = pd.concat(
        [
            load.rename("value").reset_index().assign(variable="inoculum", clone="virus"),
            measured(true, [("Ab2", "f"), ("Ab1", "h")], events[:2]),
        ]
    )
    free = {"theta_1": (10, 1000), "inoculum.growth": (0.1, 1)}
    found = im.fit(full, data, free, events=events, starts={"inoculum.growth": 0.4})
    assert list(estimates(found).values()) == pytest.approx([60, 0.3], rel=1e-4)
    assert found.starts["trials"][0] < 20  # as it is only with the right derivatives


@pytest.mark.parametrize("sd", [0, 0.1])
def test_antibody_alone_cannot_tell_m_from_s(sd):
    data = noisy(measured(MODEL, [("Ab1", "a")]), 0, sd)
    free = {"m": (0.1, 10), "s": (0.1, 10), "p": (0.5, 2), "change.m": (1, 3)}
    with pytest.warns(im.ImmunetWarning, match="m: the data cannot tell it from s"):
        found = im.fit(MODEL, data, free, events=[ANTIGEN, im.Change({"m": 2}, 50)], starts=1)
    table = found.parameters
    assert table["identified"].tolist() == [False, False, True, False]
    assert table.loc["s", ["low", "high"]].tolist() == [0.1, 10]
    assert table.loc["change.m", "note"] == "the data do not depend on it"
    assert np.isfinite(found.curves["high"]).all()


def test_two_equal_peaks_are_not_identified():
    kinetics = im.Kinetics("dx/dt = -k^2 * x", {"k": -0.2})
    model = im.Model(nx.empty_graph(1), kinetics=kinetics)
    with pytest.warns(im.ImmunetWarning, match="fits about as well"):
        found = im.fit(model, noisy(decay(), 0), {"k": (-1, 1)}, start=model.state(x=100))
    assert not found.parameters["identified"].any()


def test_a_single_value_gives_no_interval():
    with pytest.warns(im.ImmunetWarning, match="too few values"):
        found = im.fit(ONE, decay().head(1), {"d_A": (0.01, 1)}, events=DOSE, starts=1)
    assert found.parameters.iloc[0, :4].tolist() == [pytest.approx(0.1, 1e-4), 0.01, 1, False]


@pytest.mark.parametrize("bounds", [(1, 5), (0.01, 1), (0, 1), (1, np.inf)])
def test_a_start_on_a_bound_moves(bounds):
    rate = 1.2 if bounds[0] == 1 else 0.3
    model = ONE.with_parameters(d_A=bounds[0] if bounds[0] != 0.01 else 1)
    found = im.fit(model, decay(rate).head(3), {"d_A": bounds}, events=DOSE, starts=1)
    assert estimates(found)["d_A"] == pytest.approx(rate, rel=1e-5)


def test_an_end_on_a_bound_is_reported():
    with pytest.warns(im.ImmunetWarning, match="d_A: it ended on its upper bound"):
        found = im.fit(ONE, decay(), {"d_A": (0.01, 0.09)}, events=DOSE, starts=1)
    assert found.parameters.loc["d_A", ["estimate", "at_bound"]].tolist() == [0.09, True]


def test_an_interval_that_a_bound_cuts_off_is_reported():
    with pytest.warns(im.ImmunetWarning, match="cut off by its upper bound"):
        found = im.fit(ONE, decay().assign(sd=0.2), {"d_A": (0.01, 0.101)}, events=DOSE, starts=1)
    assert found.parameters.loc["d_A", ["high", "at_bound"]].tolist() == [0.101, False]


def test_values_below_detection_count_by_their_probability():
    data, limit = noisy(decay(), 3, 0.3).assign(sd=0.3), 9.0
    low, logs = data["value"] < limit, np.log(data["value"])

    def deviance(rate):
        model = stats.norm(np.log(100) - rate * data["day"], 0.3)
        return -np.where(low, model.logcdf(np.log(limit)), model.logpdf(logs)).sum()

    best = optimize.minimize_scalar(deviance, (0.05, 0.2)).x
    typed = data.assign(value=data["value"].astype(object).mask(low, "<9"))
    zeros = data.assign(value=data["value"].mask(low, 0))
    for table, options in [(typed, {}), (zeros, {"detection_limit": limit})]:
        found = im.fit(ONE, table, {"d_A": (0.01, 1)}, events=DOSE, starts=1, **options)
        assert estimates(found)["d_A"] == pytest.approx(best, rel=1e-4)
        assert (found.data["censored"] == "below").sum() == low.sum() > 1


def test_zeros_and_missing_values():
    early = pd.DataFrame({"day": [0, 3], "clone": "Ab1", "variable": "a", "value": [0, np.nan]})
    data = pd.concat([early, measured(MODEL.with_parameters(p=1.1))])
    with pytest.warns(im.ImmunetWarning, match="1 of the values are 0 or less"):
        found = im.fit(MODEL, data, {"p": (0.5, 2)}, events=ANTIGEN, starts=1)
    assert estimates(found)["p"] == pytest.approx(1.1, rel=1e-5)
    assert found.missing == 1 and "1 missing and skipped" in str(found)
    with pytest.warns(im.ImmunetWarning, match="where the model is 0 whatever is fitted"):
        found = im.fit(MODEL, data.replace({"value": {0: 1}}), FREE, events=ANTIGEN, starts=1)
    assert found.sd < 1e-3 and estimates(found)["p"] == pytest.approx(1.1, rel=1e-4)


def test_failed_trials_do_not_end_a_fit():
    model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics("dx/dt = k * x^2", {"k": 0.6}))
    days, options = np.array([0.9, 1]), {"start": model.state(x=1), "rtol": 1e-7}
    data = pd.DataFrame({"day": days, "value": 1 / (1 - 0.95 * days)})
    found = im.fit(model, data, {"k": (0.01, 100)}, starts=[{"k": 0.6}, {"k": 50}], **options)
    assert estimates(found)["k"] == pytest.approx(0.95, rel=1e-4)
    assert found.starts["failed_trials"][0] > 0 and "k=50" in found.starts["error"][1]
    with pytest.raises(im.ConvergenceError, match=r"any of 2 starts.*At k=2.*failed on day 0.49"):
        im.fit(model, data, {"k": (2, 100)}, starts=2, **options)


def test_doses_that_differ_are_not_made_equal_in_silence():
    data = pd.concat([decay().assign(experiment=name) for name in ("low", "high")])
    events = {"low": im.Injection("x", 10), "high": DOSE}
    with pytest.warns(im.ImmunetWarning, match="given as 10 and as 100, but one value"):
        im.fit(ONE, data, {"injection.dose": (1, 1e3)}, events=events, starts=1)
    with pytest.raises(im.ImmunetError, match="the experiments 'low' and 'Low'"):
        im.fit(ONE, data.replace("high", "Low"), {"low:d_A": (0.01, 1)}, events=DOSE)


def test_a_fit_goes_on_from_its_estimates_and_runs_for_fewer_days():
    given, events = (ONE, decay(), {"d_A": (0.01, 1)}), [DOSE, im.Injection("x", 5, day=50)]
    first = im.fit(*given, events=events, starts=1)
    found = im.fit(*given, events=events, starts=first.parameters["estimate"])
    assert found.run(10).final.a["x"] == pytest.approx(100 / np.e, rel=1e-5)


def test_an_executor_changes_nothing():
    given = ONE, noisy(decay(), 0), {"d_A": (0.01, 1)}
    with ThreadPoolExecutor(2) as threads:
        shared = im.fit(*given, events=DOSE, starts=3, executor=threads)
    assert shared.starts.equals(im.fit(*given, events=DOSE, starts=3).starts)


@pytest.mark.parametrize(
    ("sd", "message"), [(0.01, "intervals are too narrow"), (15, "of the natural logarithm")]
)
def test_an_implausible_sd_is_noted(sd, message):
    with pytest.warns(im.ImmunetWarning, match=message):
        im.fit(ONE, noisy(decay(), 0).assign(sd=sd), {"d_A": (0.01, 1)}, events=DOSE, starts=1)


@pytest.mark.parametrize(
    ("free", "options", "message"),
    [
        (["p"], {}, "map parameters to their bounds"),
        ({"p": (0, [1, 2])}, {}, "must be a number"),
        ({"p": (1, 2)}, {"start": "near-virgin"}, "near_virgin_state"),
        ({"p": (2, 1)}, {}, "first must be lower"),
        ({"p": (-1, 1)}, {}, "lower bound of p must be 0 or more"),
        ({"dA": (1, 2)}, {}, "nearest: 'd_A'"),
        ({"mu": (1, 2), "d_C": (1, 2)}, {}, "mu and d_C overlap"),
        ({"scale.b": (1, 2)}, {}, "no scale 'scale.b'"),
        ({"high:p": (1, 2)}, {}, "no experiment 'high'"),
        ({"p": (1, 2)}, {"starts": {"p": 3}}, "start of p must be 2 or less"),
        ({"p": (1, 2)}, {"events": {"high": []}}, "no column `experiment`"),
        ({"p": (1, 2)}, {"errors": "poisson"}, "no kind of errors"),
    ],
)
def test_refusals(free, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.fit(ONE, decay(), free, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("third", "limit"), [("d_C", None), ("d_C", 10.0), ("d_A", None)])
def test_the_intervals_cover_the_truth(third, limit):
    # These data determine d_C well, and d_A hardly.
    truth = pd.Series(TRUTH | {"d_C": 0.012})[["p", "s", third]]
    free = {name: (FREE | {"d_C": (0.001, 0.1)})[name] for name in truth.index}
    exact, count = measured(MODEL.with_parameters(**truth)), 200
    options = {"events": ANTIGEN, "starts": 2, "detection_limit": limit, "workers": 1}
    covered, in_band = [], []
    for seed in range(count):
        with warnings.catch_warnings(action="ignore", category=im.ImmunetWarning):
            found = im.fit(MODEL, noisy(exact, seed), free, **options)
        table = found.parameters
        # The bounds stand in for the interval of what is not identified, which is no hit.
        counts = table["identified"] | (table.index == "d_A")
        covered.append(counts & truth.between(table["low"], table["high"]))
        band = exact.astype({"day": float}).merge(found.curves)
        in_band.append(band["value"].between(band["low"], band["high"]).mean())
    shares = pd.DataFrame(covered).mean().to_dict() | {"band": np.mean(in_band)}
    print(f"Coverage over {count} data sets, with the limit {limit}: {shares}")
    assert all(0.90 <= share <= 0.99 for share in shares.values())
