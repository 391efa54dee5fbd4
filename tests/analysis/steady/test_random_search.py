"""Do the stable states that simulation reaches turn up when asked for by their high clones?"""

import collections
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import eigvals

import immunet as im
from immunet.kinetics import as_kinetics
from tests.analysis.dynamics.experiments import assert_a_plain_run_stays, random_experiment


def random_model(random, kinetics):
    """A graph of 2 to 8 clones. About half of the rates are moved, by a factor of up to ten."""
    size, seed = int(random.integers(2, 9)), int(random.integers(2**31))
    graph = [
        nx.path_graph(size),
        nx.star_graph(size - 1),
        nx.cycle_graph(size),
        nx.random_labeled_tree(size, seed=seed),
        nx.gnp_random_graph(size, 0.5, seed=seed),
        nx.gnp_random_graph(size, 0.5, seed=seed, directed=True),
    ][random.integers(6)]
    if random.random() < 0.5:
        for edge in graph.edges.values():
            edge["weight"] = random.lognormal(0, 0.3)
    rates = {
        name: value * 10 ** random.uniform(-1, 1)
        for name, value in as_kinetics(kinetics).parameters.items()
        if random.random() < 0.5
    }
    return im.Model(graph, rates, kinetics)


def reached_state(random, model):
    """Where a run from a random start has come to rest, or None."""
    size, names = len(model.clones), set(model.kinetics.variables) & {"b", "a"}
    end = model.state(**{name: 10 ** random.uniform(-1, 5, size) for name in sorted(names)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", im.ImmunetWarning)
        try:
            for days in (2e3, 1e4, 2e5):
                end = im.simulate(model, days, end, times=2, rtol=1e-6).final
                drift = abs(model.rhs(0, end.y)) / (end.y + 1e-3)
                if end.y.max() > 1e15 or drift.max() > 50 / days:
                    return None
        except im.ImmunetError:
            return None
    return end


def growth_rate(model, y):
    """The largest real part, from complex steps and the QZ algorithm, with each row scaled."""
    scale = np.maximum(y, 1e-3)
    steps = 1e-30j * np.diag(scale)
    jacobian = np.array([model.rhs(0, y + step).imag for step in steps]).T / 1e-30 / scale[:, None]
    rows = np.maximum(abs(jacobian).max(axis=1), 1)
    values = eigvals(jacobian / rows[:, None], np.diag(1 / rows))
    return values[np.isfinite(values)].real.max()


def from_a_random_start(kinetics, seed):
    random = np.random.default_rng(seed)
    model = random_model(random, kinetics)
    end = reached_state(random, model)
    return "no rest" if end is None else outcome(model, end, seed)


def after_random_events(seed):
    model, events = random_experiment(seed)
    found = im.attractor(model, events=events)
    if found.dynamics in ("steady", "periodic"):
        assert_a_plain_run_stays(model, found, seed)
    if found.dynamics == "undecided":
        return "runaway" if "without limit" in found.caveat else "undecided"
    if found.dynamics != "steady":
        return "no rest"
    return "lasting events" if found.lasting else outcome(model, found.state, seed)


def outcome(model, end, seed):
    """What the search makes of the high clones of a run that has come to rest at `end`."""
    try:
        reached = im.equilibrium(model, end)
    except im.ConvergenceError:  # the run only creeps
        return "no rest"
    growth = growth_rate(model, reached.state.y)
    assert abs(growth) < 1e-11 or reached.stable == (growth < 0), (seed, reached, growth)
    if not (reached.stable and reached.high == im.Equilibrium(model, end).high):
        return "no rest"
    try:
        found = im.localized_state(model, reached.high)
        growth = growth_rate(model, found.state.y)
        assert abs(growth) < 1e-11 or found.stable == (growth < 0), (seed, found, growth)
        if not (at_once := found.stable):
            found = im.localized_state(model, reached.high, stable=True)
            assert growth_rate(model, found.state.y) < 1e-11
    except im.ConvergenceError:
        return "missed"
    assert found.high == reached.high
    if not at_once:
        return "after an unstable one"
    same = np.allclose(found.state.y, reached.state.y, rtol=1e-4, atol=1e-6)
    return "the same" if same else "another stable one"


def assert_nearly_all_are_found(outcomes):
    counts = collections.Counter(outcomes)
    print(dict(counts))
    found = counts["the same"] + counts["another stable one"] + counts["after an unstable one"]
    assert found > counts.total() / 3
    assert counts["missed"] <= 0.02 * (found + counts["missed"]), counts
    assert counts["undecided"] <= 1 + 0.03 * counts.total(), counts


@pytest.mark.slow
@pytest.mark.parametrize("kinetics", im.Kinetics.shipped())
def test_localized_state_finds_the_stable_states_that_runs_reach(kinetics):
    assert_nearly_all_are_found(from_a_random_start(kinetics, seed) for seed in range(400))


@pytest.mark.slow
def test_it_does_so_under_a_users_equations(own_kinetics):
    assert_nearly_all_are_found(from_a_random_start(own_kinetics, seed) for seed in range(100))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::immunet.errors.ImmunetWarning")
def test_attractor_always_answers_and_its_stable_states_are_found():
    assert_nearly_all_are_found(map(after_random_events, range(500)))
