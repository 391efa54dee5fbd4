"""Each eigenvalue is judged by its own error, however fast the other modes are."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.analysis.steady import dense_spectrum


@pytest.mark.parametrize("leaves", [3, 400])
@pytest.mark.parametrize(
    "rates",
    [
        {"p": 5, "theta_2": 1e5},
        {"p": 10, "theta_2": 1e5, "d_B": 0.05, "d_C": 0.1, "m": 0.1, "s": 0.1},
        {"m": 1e-8},
    ],
)
def test_siblings_even_out_at_their_supply_over_their_cells(leaves, rates):
    memory = im.localized_state(im.Model(nx.star_graph(leaves), rates), 0)
    slowest = -memory.model.parameters.m / memory.state.b[1]
    assert memory.eigenvalues[0].real == pytest.approx(slowest, rel=1e-3, abs=0)
    assert memory.stable and memory.unstable_count == 0


@pytest.mark.parametrize("leaves", [3, 40, 400])
@pytest.mark.parametrize("rates", [{}, {"p": 10, "theta_2": 1e5, "d_C": 0.1}])
def test_with_no_supply_they_are_neutral(leaves, rates):
    memory = im.localized_state(im.Model(nx.star_graph(leaves), rates | {"m": 0}), 0)
    assert not memory.stable and memory.unstable_count == 0
    assert (memory.spectrum.signs == 0).sum() == min(leaves - 1, len(memory.eigenvalues))


def test_partners_that_bind_each_other_are_a_slow_saddle():
    model = im.Model(nx.complete_graph(3), {"p": 5, "theta_2": 1e5})
    even = im.localized_state(model, 0)
    difference = np.kron(np.eye(2), [[0], [1], [-1]]) / 2**0.5
    block = difference.T @ model.jacobian(0, even.state.y) @ difference
    assert even.eigenvalues[0] == pytest.approx(np.linalg.det(block) / block.trace(), rel=1e-5)
    assert even.unstable_count == 1
    uneven = im.localized_state(model, 0, stable=True)
    assert uneven.stable and uneven.high == [0]
    assert uneven.state.b.drop(0).max() > 2 * uneven.state.b.drop(0).min()


@pytest.mark.parametrize("seed", range(20))
def test_slow_modes_keep_their_signs_beside_fast_ones(seed):
    """Fast variables that follow the slow ones at once leave those the Schur complement's modes."""
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.normal(size=(4, 4)))[0]
    slow = basis @ np.diag([1e-9, 0, -1e-9, -1]) @ basis.T
    back, forth, speed = random.random((4, 3)) / 4, random.random((3, 4)), 10 ** (4 + seed / 2)
    matrix = np.block([[slow - back @ forth, back], [speed * forth, -speed * np.eye(3)]])
    order = random.permutation(7)
    assert dense_spectrum(matrix[order][:, order]).signs.tolist() == [1, 0] + [-1] * 5


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("block", [[[0, 1], [0, 0]], [[0, 300], [-300, 0]]])
def test_defective_and_turning_modes_on_the_axis_are_neutral(seed, block):
    basis = np.random.default_rng(seed).normal(size=(3, 3))
    matrix = np.diag([0.0, 0.0, -1.0])
    matrix[:2, :2] = block
    assert dense_spectrum(basis @ matrix @ np.linalg.inv(basis)).signs.tolist() == [0, 0, -1]
