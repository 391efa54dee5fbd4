"""The variational equations against eigenvalues, the trace and finite differences."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from examples.paper.captions import caption
from immunet.solver.tangents import tangent_growth


def rates(tangents):
    half = len(tangents.growth) // 2
    return np.sort(tangents.growth[half:].sum(axis=0)) / (tangents.times[-1] / 2)


def test_all_vectors_together_shrink_at_the_trace():
    model = im.Model(nx.wheel_graph(5))
    state = im.simulate(model, 1e4, model.state(a=1)).final
    jacobian = model.jacobian(0, state.y).toarray()
    found = rates(tangent_growth(model, state, 2000, count=10))
    assert found.sum() == pytest.approx(jacobian.trace(), rel=1e-4)
    np.testing.assert_allclose(found, np.sort(np.linalg.eigvals(jacobian).real), atol=2e-3)


def test_the_volume_grows_through_events_as_finite_differences_say():
    model = im.Model(nx.DiGraph([(0, 1), (1, 0)]), {"d_C": 1e-4})
    start = model.state(b=[50, 20], a=[30, 80])
    events = [im.Antigen(0, 100, 1.1, 3.3), im.Injection(1, 50, 2.5)]

    def end(y):
        begin = im.State.from_vector(y, model.index)
        return im.simulate(model, 5, begin, events=events, rtol=1e-12).final.y

    flow = np.array([(end(start.y + d) - end(start.y - d)) / 2e-3 for d in 1e-3 * np.eye(4)])
    rescaling = np.log((start.y + 0.01) / (end(start.y) + 0.01)).sum()
    found = tangent_growth(model, start, 5, count=4, intervals=7, events=events, rtol=1e-9)
    assert found.growth.sum() == pytest.approx(np.linalg.slogdet(flow)[1] + rescaling, abs=1e-5)
    np.testing.assert_allclose(found.final.y, end(start.y), rtol=1e-6)


def test_a_reduced_run_carries_the_disturbances_of_the_full_tree():
    collapsed, start, _ = caption("10a", im.topologies.cayley_levels(3, 4))
    full = im.Model(im.topologies.cayley_tree(3, 4))
    cells = np.array([level - 1 for _, level in full.graph.nodes(data="level")])
    state = im.simulate(collapsed, 5000, start).final
    y = state.y.reshape(2, -1)[:, cells].ravel()
    rightmost = np.linalg.eigvals(full.jacobian(0, y).toarray()).real.max()
    found = tangent_growth(collapsed, state, 2e4, coupling=full.J, cells=cells)
    assert rates(found)[0] == pytest.approx(rightmost, rel=0.01)


def test_too_many_vectors_are_refused():
    with pytest.raises(im.ImmunetError, match="only 4 exponents"):
        tangent_growth(im.Model(nx.path_graph(2)), None, 1, count=5)
