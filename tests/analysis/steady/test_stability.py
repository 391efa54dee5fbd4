"""The sparse search for the rightmost eigenvalues, against dense and closed-form spectra."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.analysis.steady import linear_solver
from immunet.analysis.steady.rightmost import sparse_rightmost
from immunet.topologies import cayley_levels, cayley_tree, with_disorder

CASES = {
    "repeated slow modes": (cayley_tree(5, 5), {}, [0]),
    "clustered slow modes": (with_disorder(cayley_tree(5, 5), 1e-3, seed=0), {}, [0]),
    "an unstable pair behind them": (cayley_tree(5, 5), {"mu": 12}, [0]),
    "repeated pairs": (cayley_tree(4, 5), {"mu": 12}, [1, 2, 3, 4]),
    "loops": (nx.random_regular_graph(4, 350, seed=0), {}, [0]),
    "directed": (nx.gnm_random_graph(350, 2800, seed=0, directed=True), {}, []),
}


def assert_same(found, expected):
    np.testing.assert_allclose(found.real, expected.real, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(np.sort(abs(found.imag)), np.sort(abs(expected.imag)), atol=1e-6)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("count", [1, 6])
def test_sparse_agrees_with_dense(name, count):
    graph, parameters, high = CASES[name]
    found = im.localized_state(im.Model(graph, parameters), high)
    dense = np.linalg.eigvals(found.model.jacobian(0, found.state.y).toarray())
    dense = dense[np.argsort(-dense.real)]
    assert_same(sparse_rightmost(found.partials, found.model.J, count).values, dense[:count])
    assert found.unstable_count == (dense.real > 0).sum()


@pytest.mark.parametrize("mu", [20, 12.2])
def test_the_tree_of_8201_clones_needs_no_dense_matrix(mu, monkeypatch):
    modes = im.tree_spectrum(im.localized_state(im.Model(cayley_levels(10, 5), {"mu": mu}), "Ab1"))
    expected = np.repeat(modes.eigenvalue, modes.multiplicity.clip(upper=6)).to_numpy()[:6]
    monkeypatch.delattr("immunet.analysis.steady.stability._dense")
    found = im.localized_state(im.Model(cayley_tree(10, 5), {"mu": mu}), 0)
    assert_same(found.eigenvalues, expected)
    assert found.stable == (mu == 20)


def test_a_one_way_chain_keeps_its_digits():
    virgin = im.equilibrium(im.Model(nx.path_graph(400, nx.DiGraph)))
    np.testing.assert_allclose(virgin.eigenvalues, -0.05)


@pytest.mark.parametrize("size", [40, 3000])
@pytest.mark.parametrize("shift", [0, 0.1 + 0.4j])
def test_the_halved_system_solves_the_whole_one(size, shift):
    found = im.localized_state(im.Model(nx.random_regular_graph(4, size, seed=1)), [])
    r = np.random.default_rng(0).normal(size=2 * size)
    x = linear_solver(found.partials, found.model.J, shift)(r)
    np.testing.assert_allclose(found.model.jacobian(0, found.state.y) @ x - shift * x, r, atol=1e-6)
