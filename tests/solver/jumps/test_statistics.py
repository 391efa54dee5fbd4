"""Whole cells against closed forms, the linear noise approximation and a plain exact simulation.

Unconnected clones are independent, so one run of many gives a whole sample.
"""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

ANTIGEN = im.Antigen(0, 200, stop=38)


def sample(text, rates, start, times, *, cells="x", count=4000, noise=None, **options):
    model = im.Model(nx.empty_graph(count), kinetics=im.Kinetics(text, rates, cells=cells))
    noise = noise or im.Noise(seed=3)
    return im.simulate(model, times[-1], model.state(**start), times=times, noise=noise, **options)


def assert_moments(values, mean, variance):
    """The two statistics of Evans, Gillespie and Wilkinson (2008), with a margin for many days."""
    values, n = np.asarray(values), np.shape(values)[-1]
    mean, variance = np.reshape(mean, (-1, 1)), np.reshape(variance, (-1, 1))
    assert abs(np.sqrt(n) * ((values - mean) / np.sqrt(variance)).mean(axis=-1)).max() < 3.5
    assert abs(np.sqrt(n / 2) * (((values - mean) ** 2 / variance).mean(axis=-1) - 1)).max() < 5


def test_the_reference_cases_of_the_stochastic_test_suite():
    run = sample("dx/dt = 0.1 * x - 0.11 * x", {}, {"x": 100}, [10])
    assert_moments(run["x"], 90.48374, 13.44708**2)
    run = sample("dx/dt = 1 - 0.1 * x", {}, {"x": 0}, [10])
    assert_moments(run["x"], 6.321206, 2.514201**2)


@pytest.mark.parametrize(
    ("birth", "death", "first"), [(1, 1.1, 100), (0.1, 0.11, 1e4), (1, 0.5, 50)]
)
def test_birth_and_death(birth, death, first):
    t = np.arange(1.0, 11)
    growth = np.exp((birth - death) * t)
    variance = first * (birth + death) / (birth - death) * growth * (growth - 1)
    run = sample("dx/dt = (p - d) * x", {"p": birth, "d": death}, {"x": first}, t)
    assert_moments(run["x"], first * growth, variance)


@pytest.mark.parametrize("rate", [10, 1000, 1e13])
def test_immigration_is_poisson_even_between_the_steps(rate):
    t = np.array([0.3, 1, 2.5, 10, 30, 50])
    mean = 10 * rate * -np.expm1(-0.1 * t)
    counts = sample("dx/dt = m - 0.1 * x", {"m": rate}, {"x": 0}, t)["x"]
    assert (counts % 1 == 0).all(axis=None)
    if rate < 1e6:
        assert_moments(counts, mean, mean)
    else:  # there the steps' error in the mean is far beyond the noise
        assert counts.mean(axis=1).to_numpy() == pytest.approx(mean, rel=2e-3)
        assert counts.var(axis=1).to_numpy() == pytest.approx(mean, rel=0.1)


def test_bursts_against_their_closed_form():
    counts = sample("dx/dt = 1 - 0.5 * x", {}, {"x": 2}, [40], noise=im.Noise(1, burst=15))["x"]
    assert counts.mean(axis=None) == pytest.approx(2, abs=0.2)
    assert counts.var(axis=1).item() == pytest.approx(2 * (15 + 1) / 2, rel=0.12)
    extinct = np.exp(-2 / 15 * sum(1 / k for k in range(1, 16)))
    assert (counts == 0).mean(axis=None) == pytest.approx(extinct, abs=0.025)


def test_a_change_of_kind_keeps_the_total_and_is_binomial():
    text = "dx/dt = -k * x\ndy/dt = x * k"
    run = sample(text, {"k": 0.3}, {"x": 500, "y": 0}, [1, 4], cells=["x", "y"])
    assert (run.final["x"] + run.final["y"] == 500).all()
    share = np.exp(-0.3 * np.array([1, 4]))
    assert_moments(run["x"], 500 * share, 500 * share * (1 - share))


def test_a_depletion_kills_by_chance_and_a_fraction_of_a_cell_is_rounded_by_chance():
    events = [
        im.Depletion(None, 0.7, day=1, variable="x"),
        im.Injection(range(4000), 0.25, 2, variable="x"),
    ]
    counts = sample("dx/dt = -0 * x", {}, {"x": 10}, [1, 2], events=events)["x"]
    assert_moments(counts, [3, 3.25], [2.1, 2.1 + 0.1875])
    assert_moments(sample("dx/dt = -0 * x", {}, {"x": 2.3}, [1])["x"], 2.3, 0.21)


def exact_run(random, days):
    """Gillespie's method with thinning, for cells whose fast product kills them."""
    day, x, y = 0.0, 3, 0.0
    while True:
        bound = 2 + 0.5 * x * max(x, y)
        wait = min(random.exponential(1 / bound), days - day)
        day, y = day + wait, x + (y - x) * np.exp(-20 * wait)
        if day >= days:
            return x
        pick = random.uniform(0, bound)
        x += int(pick < 2) - int(2 <= pick < 2 + 0.5 * x * y)


def test_fast_feedback_through_a_continuous_variable_against_an_exact_simulation():
    text = "dx/dt = 2 - 0.5 * x * y\ndy/dt = 20 * (x - y)"
    ours = sample(text, {}, {"x": 3, "y": 0}, [4], count=1500)["x"].to_numpy().ravel()
    alone = im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text, {}, cells="x"))
    start = alone.state(x=3, y=0)
    singly = [
        im.simulate(alone, 4, start, times=2, noise=im.Noise(k)).final["x"][0] for k in range(400)
    ]
    random = np.random.default_rng(0)
    exact = [exact_run(random, 4) for _ in range(4000)]
    for found in (ours, singly):
        table = [np.bincount(np.minimum(each, 4).astype(int)) for each in (found, exact)]
        assert stats.chi2_contingency(table).pvalue > 1e-3


def test_the_variance_about_the_immune_state_is_that_of_the_linear_noise_approximation():
    model = im.Model(cayley_levels(10, 2))
    memory = im.localized_state(model, "Ab1").state
    y, steps = memory.y, 1e-5 * np.diag(memory.y)
    rhs = model.conditions.rhs
    jacobian = np.array([(rhs(y + d) - rhs(y - d)) / (2 * d.sum()) for d in steps]).T
    noise = np.diag([*(2 * 0.5 * y[:2] / model.multiplicity), 0, 0])
    expected = linalg.solve_continuous_lyapunov(jacobian, -noise).diagonal()
    run = im.simulate(model, 40_000, memory, times=20_001, noise=im.Noise(1))
    found = np.hstack([run.b, run.a])[200:]
    assert found.var(axis=0) == pytest.approx(expected, rel=0.12)
    assert found.mean(axis=0) == pytest.approx(y, rel=0.005)


def test_many_cells_follow_the_equations_through_every_kind_of_event():
    graph = cayley_levels(10, 3)
    nx.set_node_attributes(graph, 1e12, "multiplicity")
    events = [
        im.Antigen("Ab1", 200, stop=38),
        im.Change({"m": 2}, day=5, until=50, clones="Ab2"),
        im.Knockout("Ab3", start=10, stop=20),
        im.Depletion("Ab1", 0.2, day=3, variable="b"),
        im.Injection("Ab2", 5, day=7),
        im.Inoculum("Ab1", 100, day=45, growth=1, clearance=1e-15, capacity=5000),
    ]
    smooth, whole = (
        im.simulate(im.Model(graph), 60, events=events, times=61, noise=noise)
        for noise in (None, im.Noise())
    )
    for name in "bah":
        np.testing.assert_allclose(whole[name] + 1, smooth[name] + 1, rtol=0.05)
    np.testing.assert_allclose(whole.inoculum_summary, smooth.inoculum_summary, rtol=0.02)
    area = integrate.trapezoid(whole.inocula.iloc[45:, 0])
    assert whole.inoculum_summary["load"].item() < area


def immune_share(graph, count, root=0, **options):
    antigen = im.Antigen(root, 200, stop=38)
    options |= {"events": antigen, "times": [20, 150], "record": root, "workers": 1}
    data = im.ensemble(im.Model(graph), 150, count=count, noise=im.Noise(1), **options).data
    return (data["a"][:, 1] > 1000).mean().item(), data["b"][:, 0].values


def test_the_reference_share_on_the_collapsed_star():
    share, cells = immune_share(cayley_levels(10, 2), 500, "Ab1")
    assert share == pytest.approx(0.535, abs=0.06)
    assert (cells.mean(), cells.std()) == pytest.approx((211, 177), abs=24)


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-9, 1e-12])
def test_the_reference_shares_at_two_tolerances(rtol):
    share, cells = immune_share(cayley_tree(10, 2), 4000, rtol=rtol)
    assert share == pytest.approx(0.535, abs=0.025)
    assert (cells.mean(), cells.std()) == pytest.approx((211, 177), abs=11)
    assert immune_share(cayley_tree(10, 3), 800, rtol=rtol)[0] == pytest.approx(0.405, abs=0.055)


@pytest.mark.slow
def test_the_tree_keeps_its_memory():
    model = im.Model(cayley_tree(10, 3))
    memory = im.localized_state(model, 0).state
    found = im.ensemble(model, 3000, memory, count=60, noise=im.Noise(), times=2, record=0)
    assert (found.data["a"][:, -1] > 1000).all()
