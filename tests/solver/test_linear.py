"""The layout and the step's linear solver, against dense algebra."""

import networkx as nx
import numba
import numpy as np
import pytest
import scipy.sparse as sp

from immunet.native.team import new_team
from immunet.solver.linear import trees as linear
from immunet.solver.linear.layout import arrange, interleave
from immunet.solver.linear.products import product_loop

GRAPHS = {
    "lone": nx.empty_graph(1),
    "pair": nx.path_graph(2),
    "forest": nx.disjoint_union(nx.balanced_tree(3, 3), nx.path_graph(6)),
    "lollipop": nx.lollipop_graph(6, 5),
    "sparse": nx.gnm_random_graph(40, 50, seed=1, directed=True),
    "regular": nx.random_regular_graph(4, 30, seed=2),
}


@numba.njit
def solve(layout, room, team, r, g, u):
    return linear.solve(layout, room, team, r, g, u, np.ones(r.size), 1e-12, True)


def multiply(layout, x):
    product = np.full(x.size, np.nan)
    product_loop().bound(x.size, [*layout.slices, x, product])()
    return product


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("strength", [0.05, 0.9], ids=["short step", "long step"])
def test_solution_and_field_match_dense_algebra(name, strength):
    random = np.random.default_rng(0)
    size = len(GRAPHS[name])
    J = nx.to_numpy_array(GRAPHS[name]) * random.uniform(0.5, 1.5, (size, size))
    J[0, 0] = 0.7
    layout = arrange(sp.csr_array(J))
    J = J[np.ix_(layout.clone, layout.clone)]
    r, g = random.normal(size=size), strength * random.uniform(-1, 0.3, size)
    u = np.full(size, np.nan)
    assert solve(layout, linear.room_for(layout, size), new_team(), r, g, u) != linear.UNSOLVED
    x = np.linalg.solve(np.eye(size) - g[:, None] * J, r)
    for found, expected in ((r + g * u, x), (u, J @ x), (multiply(layout, x), J @ x)):
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert layout.radius >= abs(np.linalg.eigvals(J)).max() - 1e-12


def test_only_loops_are_left_to_iteration():
    layout = arrange(nx.to_scipy_sparse_array(GRAPHS["lollipop"], dtype=float))
    assert sorted(layout.clone[layout.parent.size :]) == list(range(6))


@pytest.mark.parametrize("size", [1, 3, 4, 5, 8, 31])
@pytest.mark.parametrize("density", [0, 0.3, 1])
@pytest.mark.parametrize("equal", [False, True])
def test_slices_multiply_as_the_matrix_does(size, density, equal):
    J = sp.random_array((size, size), density=density, format="csr", rng=size)
    J.data[:] = 0.7 if equal else J.data
    layout, x = arrange(J), np.random.default_rng(0).normal(size=size)
    np.testing.assert_allclose(multiply(layout, x[layout.clone]), (J @ x)[layout.clone], atol=1e-14)


def test_interleaved_forests_keep_their_own_weights():
    random, pattern = np.random.default_rng(0), nx.to_numpy_array(GRAPHS["forest"])
    pattern[3, 3] = 1
    matrices = pattern * random.uniform(0.5, 1.5, (4, *pattern.shape))
    layout = interleave([arrange(sp.csr_array(J)) for J in matrices])
    x = random.normal(size=(len(pattern), 4))
    found = multiply(layout, x[layout.clone].ravel()).reshape(x.shape)[layout.place]
    np.testing.assert_allclose(found, np.einsum("kij,jk->ik", matrices, x), atol=1e-13)
