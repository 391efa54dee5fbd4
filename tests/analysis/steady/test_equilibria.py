import pickle

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import (
    cayley_levels,
    cayley_tree,
    internal_image_levels,
    loop_network,
    with_disorder,
)

TREE = im.Model(cayley_levels(10))


def assert_digits(found, expected, rtol=5e-7):
    np.testing.assert_allclose(np.asarray(found)[: len(expected)], expected, rtol=rtol)


def test_the_immune_state():
    immune = im.localized_state(TREE, "Ab1")
    assert_digits(immune.state.b, [20975.72, 2006.742, 3.558249])
    assert_digits(immune.state.a, [9796.938, 10.20422, 2.351296])
    pair = [-0.0332407 + 0.492582j, -0.0332407 - 0.492582j]
    assert_digits(immune.eigenvalues, [-0.0282490, *pair], 2e-6)
    assert immune.stable and immune.high == ["Ab1"] and immune.residual < 1e-10
    assert pickle.loads(pickle.dumps(immune)).state.a.equals(immune.state.a)


def test_the_start_of_fig_5():
    state = im.localized_state(im.Model(cayley_levels(15)), "Ab1").state
    assert_digits(state.b / 50, [418.479, 26.7972, 0.134192], 4e-6)
    assert_digits(state.a / 1000, [9.77277], 1e-6)


def test_the_tolerant_state():
    state = im.localized_state(TREE, "Ab2").state
    assert_digits(state.b, [2.454259, 20970.56, 2229.030])
    assert_digits(state.a, [2.318824e-4, 9794.530, 11.33800])


def test_the_near_virgin_state():
    for found in (
        im.near_virgin_state(TREE),
        im.localized_state(TREE, []),
        im.equilibrium(TREE, TREE.state(a=1)),
    ):
        assert_digits([found.state.b["Ab1"], found.state.a["Ab1"]], [2.988933, 1.988225])
        assert found.stable


@pytest.mark.parametrize(
    "kinetics, graph, rates",
    [
        ("ab", nx.path_graph(2), {"m": 10, "p": 0.55, "s": 10}),
        ("ab", nx.cycle_graph(3), {"m": 30, "p": 0, "s": 10}),
        ("gearing_up", nx.path_graph(2), {"m": 10, "p": 0.55, "s": 10, "k": 5}),
        ("b_cell", nx.empty_graph(2), {"m": 100}),
    ],
)
def test_clones_can_be_high_on_their_supply(kinetics, graph, rates):
    model = im.Model(graph, rates, kinetics)
    end = im.simulate(model, 5000, model.label(model.state().y + 10), times=2, rtol=1e-9).final
    np.testing.assert_allclose(im.localized_state(model, list(graph)).state.y, end.y, rtol=1e-6)


def test_traces_are_exact_down_a_chain_until_they_underflow():
    graph = nx.compose(nx.star_graph(3), nx.path_graph(range(3, 1500)))
    found = im.localized_state(im.Model(graph), 0)
    a = found.state.a.to_numpy()
    # Far out, 0.05 a_i = 0.02 (a_(i-1) + a_(i+1)), so each clone has half of what the last has.
    np.testing.assert_allclose(a[101:900] / a[100:899], 0.5, rtol=1e-9)
    assert a[-1] == 0 and found.residual < 1e-10


def test_memory_with_internal_images():
    state = im.localized_state(im.Model(internal_image_levels(10, 0.2)), "Ab1").state
    assert_digits(state.a[["Ab1", "Ab2a", "Ab2b"]], [9791.852, 12.75522, 2.320163e-4])


@pytest.mark.parametrize("leaves, stable", [(6, True), (7, False)])
def test_the_virgin_state_is_stable_below_a_spectral_radius_of_2_5(leaves, stable):
    virgin = im.equilibrium(im.Model(nx.star_graph(leaves)))
    assert (virgin.state.a == 0).all() and (virgin.state.b == 2).all()
    assert virgin.stable == stable
    assert virgin.eigenvalues[0] == pytest.approx(0.02 * leaves**0.5 - 0.05)


def test_a_trace_that_barely_grows_still_reaches_the_near_virgin_state():
    model = im.Model(nx.barabasi_albert_graph(800, 1, seed=0), {"m": 0.3})
    assert 0 < im.equilibrium(model).rightmost(1)[0].real < 1e-3
    found = im.near_virgin_state(model)
    assert found.state.a.min() > 0 and found.stable and found.residual < 1e-10


def test_a_part_that_antibody_cannot_reach_keeps_none():
    model = im.Model(nx.disjoint_union(nx.star_graph(9), nx.star_graph(9)))
    found = im.equilibrium(model, model.state(a={0: 1e4} | dict.fromkeys(range(1, 10), 10)))
    assert found.high == [0] and (found.state.a.loc[10:] == 0).all()


@pytest.mark.parametrize("z", [16, 20, 50])
def test_a_lost_immune_state_is_reported_and_not_replaced(z):
    with pytest.raises(im.ConvergenceError, match="only 'Ab1' high"):
        im.localized_state(im.Model(cayley_levels(z)), "Ab1")


@pytest.mark.parametrize("z, high", [(1.03, "Ab1"), (15.85, "Ab1"), (2.09, "Ab2"), (16.46, "Ab2")])
def test_states_are_found_up_to_their_folds(z, high):
    assert im.localized_state(im.Model(cayley_levels(z)), high).stable


def test_unstable_states_are_found_too():
    past_hopf = im.localized_state(TREE.with_parameters(mu=12.2), "Ab1")
    assert not past_hopf.stable and past_hopf.unstable_count == 2
    with pytest.raises(im.ConvergenceError, match=r"No stable state.*not stable"):
        im.localized_state(past_hopf.model, "Ab1", stable=True)
    branch = im.continuation(TREE, "mu", im.localized_state(TREE, "Ab1"), (5, 20))
    saddle = branch.state(-1)
    rough = TREE.state(b=saddle.b * 1.1, a=saddle.a * 0.9)
    found = im.equilibrium(TREE, rough)
    assert found.unstable_count == 1
    np.testing.assert_allclose(found.state.y, saddle.y, rtol=1e-7)


GRAPHS = {
    "weighted tree": (with_disorder(cayley_tree(6, 4), 0.002, seed=1), [0]),
    "loop of six": (loop_network(6, 5, 2), ["Ab1"]),
    "two memories": (cayley_levels(10), ["Ab1", "Ab4"]),
    "random regular": (nx.random_regular_graph(6, 2000, seed=1), [0, 1000]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_run_returns_to_a_localized_state(name):
    graph, high = GRAPHS[name]
    model = im.Model(graph)
    found = im.localized_state(model, high)
    assert found.high == [clone for clone in model.clones if clone in high]
    near = model.state(b=found.state.b * 1.001, a=found.state.a)
    end = im.simulate(model, 3e5, near, times=2, rtol=1e-9).final
    np.testing.assert_allclose(end.y, found.state.y, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 10))]
)
def test_any_guess_gives_a_true_steady_state_or_an_error(seed):
    random = np.random.default_rng(seed)
    J = random.uniform(0, 2, (8, 8)) * (random.random((8, 8)) < 0.35)
    model, found = im.Model.from_matrix(J), 0
    for _ in range(5):
        guess = model.state(*10 ** random.uniform(-2, 4, (2, 8)))
        try:
            y = im.equilibrium(model, guess).state.y
        except im.ConvergenceError:
            continue
        found += 1
        assert y.min() >= 0 and (abs(model.rhs(0, y)) <= 1e-8 * y).all()
    assert found or im.equilibrium(model).residual == 0


@pytest.mark.parametrize(
    "model, high, message",
    [
        (TREE, "Ab11", "no clone 'Ab11'"),
        (TREE.with_parameters(p=0.4), "Ab1", "divide as fast as they die"),
        (TREE.with_parameters(d_B=0), "Ab1", "never removed"),
        (im.Model(nx.empty_graph(2)), 0, "no antibody binds"),
        (cayley_levels(3), "Ab1", "Expected a Model"),
    ],
)
def test_refusals(model, high, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.localized_state(model, high)
