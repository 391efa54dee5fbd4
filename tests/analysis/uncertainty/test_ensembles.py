import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import immunet as im
from immunet.analysis.uncertainty import ensembles, members
from immunet.support.workers import on_demand
from immunet.topologies import cayley_levels, cayley_tree, with_disorder

VARY = {"d_C": stats.loguniform(0.005, 0.02), "antigen.stop": stats.Uniform(a=5, b=15)}
ANTIGEN = im.Antigen("Ab1", 200, stop=10)
TREE = cayley_tree(3, 3)

pytestmark = pytest.mark.filterwarnings("error::immunet.ImmunetWarning")


def varied(**options):
    given = {"vary": VARY, "disorder": 0.1, "events": ANTIGEN, "times": 5, "seed": 7} | options
    return im.ensemble(im.Model(TREE, kinetics="gearing_up"), 20, **given)


def test_each_member_is_its_single_run():
    found = pickle.loads(pickle.dumps(varied(count=3, record=[4, 0])))
    assert found.data["g"].dims == ("member", "day", "clone")
    assert found.members["disorder_seed"].is_unique
    for k, row in found.members.iterrows():
        graph = with_disorder(TREE, 0.1, seed=row["disorder_seed"])
        model = im.Model(graph, {"d_C": row["d_C"]}, "gearing_up")
        run = im.simulate(model, 20, events=im.Antigen(0, 200, stop=row["antigen.stop"]), times=5)
        for name in run.variables:
            np.testing.assert_allclose(found.data[name][k], run[name][[4, 0]], rtol=1e-9)
        np.testing.assert_allclose(found.run(k).a, run.a, rtol=1e-9)


def test_a_member_depends_on_the_seed_and_its_number_alone():
    many = varied(count=40)
    with ThreadPoolExecutor(2) as threads:
        few = varied(count=5, executor=threads, vary=dict(reversed(VARY.items())))
    assert few.data.equals(many.data.isel(member=slice(5)))
    assert few.members.equals(many.members.loc[:4, few.members.columns])
    assert not set(varied(count=40, seed=8).members["d_C"]) & set(many.members["d_C"])


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same(monkeypatch):
    distributed = pytest.importorskip("distributed")
    here = varied(count=40, workers=1)
    assert varied(count=40, workers=2).data.equals(here.data)
    with distributed.Client(processes=False, dashboard_address=None) as client:
        assert varied(count=40, executor=client).data.equals(here.data)
    monkeypatch.setattr(on_demand, "_WORTH_WORKERS", 0.0)
    assert varied(count=40).data.equals(here.data)


def test_draws_follow_their_distributions_independently():
    vary = {"m": stats.uniform(1, 2), "d_B": stats.uniform(1, 2)}
    found = im.ensemble(im.Model(nx.empty_graph(1)), 1, vary=vary, count=300, times=2)
    m, d_B = found.members["m"], found.members["d_B"]
    assert stats.kstest(m, vary["m"].cdf).pvalue > 0.01 and abs(m.corr(d_B)) < 0.15
    bands = found.quantiles([0.1, 0.9])["b"].isel(day=-1, clone=0)
    np.testing.assert_allclose(bands, np.quantile(m / d_B, [0.1, 0.9]))


def test_failed_members_are_marked_and_the_rest_kept():
    kinetics = im.Kinetics("dx/dt = k * x^2", {"k": 1})
    model = im.Model(nx.empty_graph(1), kinetics=kinetics)
    vary = pd.DataFrame({"k": [0.1, 5, -1, 0.5] * 8})
    with pytest.warns(im.ImmunetWarning, match="16 of 32 members failed"):
        found = im.ensemble(model, 1, model.state(x=1), vary=vary, times=2)
    np.testing.assert_allclose(found.data["x"][:4, -1, 0], [1 / 0.9, np.nan, np.nan, 2], rtol=1e-6)
    assert "failed on day 0.2" in found.errors[1] and "k must be 0 or more" in found.errors[2]
    assert found.quantiles(1.0)["x"][-1, 0] == pytest.approx(2)
    shares = found.shares(found.data["x"][:, -1, 0] > 1.5)
    assert shares["count"].to_dict() == {"failed": 16, "no": 8, "yes": 8}


def test_a_crash_costs_only_its_own_member(monkeypatch):
    def fragile(tasks, *others, run=members.integrate_all):
        if any(task.number == 5 for task in tasks):
            raise MemoryError
        return run(tasks, *others)

    monkeypatch.setattr(members, "integrate_all", fragile)
    with pytest.warns(im.ImmunetWarning, match="Member 5: MemoryError"):
        found = im.ensemble(im.Model(nx.empty_graph(1)), 1, vary={"m": range(1, 65)}, times=2)
    assert list(found.errors.index) == [5] and found.data["b"][4, 0, 0] == 10
    assert (
        found.data["b"].isnull().sum(["day", "clone"]).values.tolist() == [0] * 5 + [2] + [0] * 58
    )


def test_members_have_their_inoculums_fate():
    germ = im.Inoculum(0, 100, growth=0, clearance=0, name="germ")
    found = im.ensemble(im.Model(nx.empty_graph(1)), 3, vary={"inoculum.dose": [1, 2]}, events=germ)
    assert found.members["load[germ]"].tolist() == pytest.approx([3, 6])


def test_shares_of_attractors():
    model, antigen = im.Model(cayley_levels(z=10)), im.Antigen("Ab1", 200, stop=40)
    vary = {"antigen.amount": [0, 200, 0]}
    found = im.ensemble(model, 10, vary=vary, events=antigen, attractors=True)
    assert found.members["attractor"][1] == im.attractor(model, events=antigen).name
    assert found.shares().loc["steady, virgin"].tolist() == pytest.approx(
        [2, 2 / 3, 0.20766, 0.93851], rel=1e-4
    )
    with pytest.raises(im.ImmunetError, match="attractors=True"):
        varied(count=1).shares()


def test_inocula_and_start_values():
    model, germ = (
        im.Model(nx.empty_graph([(0, 1)])),
        im.Inoculum([(0, 1)], 1, clearance=0, name="v"),
    )
    vary = {"inoculum.v.growth": [0.1, 0.2], "start.a.(0, 1)": [3, 4], "m": [1, 2]}
    data = im.ensemble(model, 5, vary=vary, events=germ).data
    np.testing.assert_allclose(data["inocula"].sel(day=5, inoculum="v"), np.exp([0.5, 1]), 1e-6)
    assert data["a"][:, 0, 0].values.tolist() == [3, 4]
    assert data["b"][:, 0, 0].values.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 10**11}, "`record`, or ask for fewer `times`"),
        ({"count": 0}, "count must be 1 or more"),
        ({"vary": None, "disorder": None}, "would be the same"),
        ({"vary": {"dC": [1]}}, "nearest: 'd_C'"),
        ({"vary": {"m": 1.0}}, "a number for each member"),
        ({"vary": {"m": stats.lognorm}}, "valid arguments"),
        ({"vary": {"m": stats.norm(1, -1)}}, "valid arguments"),
        ({"vary": {"m": [1], "p": [1, 2]}}, "use sweep"),
        ({"vary": {"m": [1]}, "count": 2}, "only 1 rows"),
        ({"disorder": -1}, "disorder must be 0 or more"),
        ({"record": "Ab9"}, "no clone 'Ab9'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(im.ImmunetError, match=message):
        varied(**options)


def test_bounds_are_not_taken_for_two_members():
    with pytest.raises(im.ImmunetError, match="between bounds, give a distribution"):
        im.ensemble(im.Model(im.topologies.cayley_levels(3)), 1, vary={"p": (0.5, 2)})


def test_an_answer_that_no_member_gives_has_its_interval():
    found = im.ensemble(im.Model(im.topologies.cayley_levels(3)), 1, vary={"m": [1, 2, 3]})
    z = stats.norm.ppf(0.975)
    expected = [0, 0, 0, z**2 / (3 + z**2)]
    assert found.shares(found.members["m"] > 5).loc["yes"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 3, 9, 100, 3000])
@pytest.mark.parametrize("workers", [1, 2, 40])
def test_batches_hold_each_member_once_and_shrink_toward_the_end(count, workers):
    batches = list(ensembles._batches(list(range(count)), 256, workers))
    sizes = list(map(len, batches))
    assert [k for batch in batches for k in batch] == list(range(count))
    assert sizes == sorted(sizes, reverse=True) and sizes[0] <= 256
    assert sizes[0] == min(count, 256) if workers == 1 else len(sizes) >= min(workers, count // 12)
