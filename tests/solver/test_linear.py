"""The layout and the step's linear solver, against dense algebra."""

import networkx as nx
import numba
import numpy as np
import pytest
import scipy.sparse as sp

from immunet.solver import linear
from immunet.solver.layout import arrange
from immunet.solver.products import add_field

GRAPHS = {
    "lone": nx.empty_graph(1),
    "pair": nx.path_graph(2),
    "forest": nx.disjoint_union(nx.balanced_tree(3, 3), nx.path_graph(6)),
    "lollipop": nx.lollipop_graph(6, 5),
    "sparse": nx.gnm_random_graph(40, 50, seed=1, directed=True),
    "regular": nx.random_regular_graph(4, 30, seed=2),
}


@numba.njit
def solve_and_multiply(layout, system, scale, product):
    outcome = linear.solve(layout, system, scale, 1e-12, True)
    add_field(layout, system.r, product)
    return outcome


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
    system = linear.linear_system(layout, r.copy(), g.copy(), np.empty(size))
    product = np.zeros(size)
    assert solve_and_multiply(layout, system, np.ones(size), product) != linear.UNSOLVED
    x = np.linalg.solve(np.eye(size) - g[:, None] * J, r)
    for found, expected in ((system.r, x), (system.u, J @ x), (product, J @ x)):
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert layout.radius >= abs(np.linalg.eigvals(J)).max() - 1e-12


def test_only_loops_are_left_to_iteration():
    layout = arrange(nx.to_scipy_sparse_array(GRAPHS["lollipop"], dtype=float))
    assert sorted(layout.clone[layout.parent.size :]) == list(range(6))
