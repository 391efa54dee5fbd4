"""The sparse search for the rightmost eigenvalues, against dense and closed-form spectra."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import immunet as im
from immunet.analysis.steady import dense_jacobian, linear_solver
from immunet.analysis.steady.rightmost import sparse_rightmost
from immunet.kinetics import Partials
from immunet.model.conditions import assemble_jacobian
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
@pytest.mark.parametrize("count", [pytest.param(1, marks=pytest.mark.slow), 6])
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


@pytest.mark.parametrize("m", [1, 1e-4])
def test_a_hub_with_few_distinct_modes_does_not_exhaust_the_search(m):
    found = im.localized_state(im.Model(nx.star_graph(2000), {"m": m}), 0)
    np.testing.assert_allclose(found.eigenvalues[2:], -m / found.state.b[1], rtol=1e-5)


def test_a_one_way_chain_keeps_its_digits():
    virgin = im.equilibrium(im.Model(nx.path_graph(400, nx.DiGraph)))
    np.testing.assert_allclose(virgin.eigenvalues, -0.05)


@pytest.mark.parametrize(
    "kinetics, rates",
    [("b_cell", {}), ("gearing_up", {}), ("gearing_up", {"k": 30}), ("compartments", {"e": 10})],
)
def test_sparse_agrees_with_dense_under_other_kinetics(kinetics, rates):
    model = im.Model(with_disorder(cayley_tree(4, 5), 1e-3, seed=0), rates, kinetics)
    found = im.localized_state(model, 0)
    dense = np.linalg.eigvals(model.jacobian(0, found.state.y).toarray())
    dense = dense[np.argsort(-dense.real)]
    assert_same(sparse_rightmost(found.partials, model.J, 6).values, dense[:6])


@pytest.mark.parametrize("kinetics, size", [("ab", 3000), ("compartments", 1500), ("b_cell", 40)])
@pytest.mark.parametrize("shift", [0, 0.1 + 0.4j])
def test_the_solver_solves_a_networks_jacobian(kinetics, size, shift):
    model = im.Model(nx.random_regular_graph(4, size, seed=1), kinetics=kinetics)
    found = im.near_virgin_state(model)
    r = np.random.default_rng(0).normal(size=len(found.state.y))
    x = linear_solver(found.partials, model.J, shift)(r)
    np.testing.assert_allclose(model.jacobian(0, found.state.y) @ x - shift * x, r, atol=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_takes_any_variables_fields_and_units(seed):
    random = np.random.default_rng(seed)
    k, size, shift = 1 + seed % 4, [5, 120][seed // 12], [0.3, 1j][seed % 5 == 0]
    sources = tuple(random.permutation(k)[: random.integers(k + 1)].tolist())
    own, by_field = random.normal(size=(k, k, size)), random.normal(size=(k, len(sources), size))
    own[0, 0] = shift.real if k > 1 else own[0, 0]  # no pivot
    partials = Partials(own, by_field, own[0], sources)
    J = sp.random_array((size, size), density=2 / size, rng=random, format="csr")
    units, r = random.lognormal(size=(k, size)), random.normal(size=(k * size, 2))
    x = linear_solver(partials, J, shift, units)(r)
    matrix = assemble_jacobian(partials, J).toarray()
    np.testing.assert_allclose(dense_jacobian(partials, J), matrix, atol=1e-15)
    column = units.reshape(-1, 1)
    np.testing.assert_allclose(matrix @ (x * column) - shift * x * column, r * column, atol=1e-7)
