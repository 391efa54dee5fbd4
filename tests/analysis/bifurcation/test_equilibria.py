import itertools
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree, internal_image_levels, with_disorder

TREE = im.Model(cayley_levels(10))


def follow(model, parameter, high, bounds, **options):
    return im.continuation(model, parameter, im.localized_state(model, high), bounds, **options)


def values(branch, kind=None):
    return [point.value for point in branch.bifurcations if kind in (None, point.kind)]


@pytest.mark.parametrize(
    "high, folds",
    [
        ("Ab1", [1.025846, 15.85094]),
        ("Ab2", [2.083411, 16.46651]),
        (["Ab1", "Ab4"], [2.080826, 19.32244]),
    ],
)
def test_the_states_of_fig_3_end_in_folds(high, folds):
    branch = follow(TREE, "z", high, (0, 25))
    stable = branch.points.query("stable")["z"]
    assert [stable.min(), stable.max()] == pytest.approx(folds, rel=1e-6)
    assert {stable.min(), stable.max()} <= set(values(branch, "fold"))


def test_the_immune_state_in_z_is_a_closed_loop_with_each_fold_once():
    branch = follow(TREE, "z", "Ab1", (1, 25))
    assert branch.closed and len(values(branch, "fold")) == 2


def test_hopf_fold_and_hopf_in_mu(along_mu):
    assert [point.kind for point in along_mu.bifurcations] == ["hopf", "fold", "hopf"]
    assert values(along_mu) == pytest.approx([12.45090, 11.96070, 12.10229], rel=1e-6)
    counts = along_mu.points.query("kind == ''")["unstable"]
    assert [count for count, _ in itertools.groupby(counts)] == [0, 2, 3, 1]
    hopf = along_mu.bifurcations[0]
    assert hopf.frequency == pytest.approx(0.413012, rel=2e-6)
    assert hopf.criticality == "subcritical"


def test_every_row_is_a_steady_state_with_so_many_unstable_eigenvalues(along_mu):
    for row, (mu, unstable) in along_mu.points.query("kind == ''")[["mu", "unstable"]].iterrows():
        model, y = TREE.with_parameters(mu=mu), along_mu.state(row).y
        assert (abs(model.rhs(0, y)) < 1e-7 * y).all()
        assert (np.linalg.eigvals(model.jacobian(0, y).toarray()).real > 0).sum() == unstable


def test_the_hopf_point_in_delta():
    assert values(follow(TREE, "delta", "Ab1", (0.005, 0.2)), "hopf")[0] == pytest.approx(
        0.01361785, rel=1e-6
    )


def test_a_function_can_tie_nu_to_delta():
    def tied(delta):
        return im.Model(TREE.graph, im.Parameters.from_groups(delta=delta, nu=delta))

    branch = follow(tied(0.1), tied, "Ab1", (0.005, 0.1))
    assert branch.parameter == "delta"
    assert values(branch, "hopf")[0] == pytest.approx(0.0152, abs=5e-5)


@pytest.mark.parametrize(
    "z, parameter, bounds, value",
    [
        (10, "delta", (0.005, 0.1), 0.0155849),
        (10, "mu", (5, 20), 12.6859),
        (1, "mu", (5, 20), 12.6691),
    ],
)
def test_the_true_thresholds_of_the_star(z, parameter, bounds, value):
    branch = follow(im.Model(cayley_levels(z, 2)), parameter, "Ab1", bounds)
    assert values(branch, "hopf") == pytest.approx([value], rel=4e-6)


def test_memory_ends_at_a_share_of_images():
    branch = follow(im.Model(internal_image_levels(10, 0.2)), "fraction", "Ab1", (-1, 2))
    assert values(branch, "fold")[0] == pytest.approx(0.8474046, rel=1e-6)
    assert branch.points["fraction"].between(0, 1).all()


@pytest.mark.parametrize("z, levels", [pytest.param(6, 4, marks=pytest.mark.slow), (4, 4)])
def test_a_full_tree_has_the_fold_and_hopf_points_of_its_collapsed_form(z, levels):
    collapsed = follow(im.Model(cayley_levels(z, levels)), "mu", "Ab1", (1, 20))
    full = follow(im.Model(cayley_tree(z, levels)), "mu", 0, (1, 20))
    for kind in ("fold", "hopf"):
        simple = [p.value for p in full.bifurcations if (p.kind, p.multiplicity) == (kind, 1)]
        assert simple and simple == pytest.approx(values(collapsed, kind), rel=1e-6)


def test_eigenvalues_that_cross_together_are_one_point_with_a_multiplicity():
    """At a = 0 a mode of J with the eigenvalue x grows at the rate 0.02 x - d_A."""
    model = im.Model(nx.petersen_graph(), {"d_A": 0.1})
    branch = im.continuation(model, "d_A", model.state(), (0.01, 0.1))
    found = [(p.kind, p.value, p.multiplicity) for p in branch.bifurcations]
    assert found == [("branch", pytest.approx(0.06), 1), ("branch", pytest.approx(0.02), 5)]
    onward = im.continuation(branch.bifurcations[0].model, "d_A", branch.bifurcations[0], (0.04, 1))
    row = onward.points["d_A"].idxmin()
    near_virgin = im.localized_state(model.with_parameters(d_A=0.04), []).state
    np.testing.assert_allclose(onward.state(row).y, near_virgin.y, rtol=1e-7)


@pytest.mark.slow
def test_a_graph_of_thousands_of_clones():
    graph = with_disorder(cayley_tree(8, 5), 1e-4)
    full = follow(im.Model(graph), "mu", 0, (12, 20))
    collapsed = follow(im.Model(cayley_levels(8, 5)), "mu", "Ab1", (12, 20))
    assert len(graph) == 3201
    assert values(full) == pytest.approx(values(collapsed), rel=1e-3)


def test_a_stalled_branch_comes_back_with_the_reason():
    def broken(mu):
        return TREE.with_parameters(mu=mu, s=1 if mu > 15 else 0.1)

    branch = follow(TREE, broken, "Ab1", (5, 20))
    assert any(reason.startswith("stalled: ") for reason in branch.stopped)
    assert branch.points["mu"].min() == pytest.approx(15, abs=1e-3)
    assert "took max_steps = 3 steps" in follow(TREE, "mu", "Ab1", (5, 20), max_steps=3).stopped


def test_a_branch_is_plain_data(along_mu, tmp_path):
    pickle.loads(pickle.dumps(along_mu)).to_csv(tmp_path / "branch.csv")
    table = pd.read_csv(tmp_path / "branch.csv")
    np.testing.assert_allclose(table["b[Ab1]"], along_mu.b["Ab1"])


def test_the_diagram_is_solid_just_where_stable(along_mu):
    (solid,) = (line for line in along_mu.plot().lines if line.get_linestyle() == "-")
    assert [min(solid.get_xdata()), max(solid.get_xdata())] == pytest.approx(
        [12.4509, 25], abs=1e-4
    )


@pytest.mark.parametrize(
    "model, parameter, bounds, message",
    [
        (TREE, "dc", (0, 1), "no parameter 'dc'"),
        (TREE, "mu", (1, 5), "outside the bounds"),
        (TREE, "mu", 5, "must be a pair"),
        (TREE, "fraction", (0, 1), "no 'fraction'"),
        (TREE, lambda value: value, (0, 1), "must return a Model"),
        (im.Model(cayley_tree(3, 3)), "z", (2, 5), "pass a function"),
    ],
)
def test_refusals(model, parameter, bounds, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.continuation(model, parameter, model.state(), bounds)


def test_a_narrow_gap_between_two_branches_is_not_jumped():
    J = nx.to_numpy_array(nx.Graph([(0, 1, {"weight": 0.5331948}), (0, 2, {"weight": 3.6219465})]))
    J[1, 2] = J[2, 1] = 1.2723925
    branch = follow(im.Model.from_matrix(J), "d_B", 0, (0.05, 1.2))
    assert [point.kind for point in branch.bifurcations] == ["hopf", "fold"]
    fold = branch.bifurcations[1]
    assert abs(np.linalg.eigvals(fold.model.jacobian(0, fold.state.y).toarray())).min() < 1e-8


def test_a_point_is_right_or_is_marked_as_in_doubt(along_mu):
    """Next to d_B = 0.8266, the peak of p f, many branches all but touch."""
    edges = [(0, 1), (0, 4), (1, 4), (1, 5), (2, 5), (3, 5), (4, 6), (5, 6)]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        points = follow(im.Model(nx.Graph(edges)), "d_B", 0, (0.05, 1.2)).bifurcations
    assert bool(said) == any(not point.converged for point in points)
    assert all(point.converged for point in along_mu.bifurcations)
    for point in filter(lambda point: point.converged, points):
        spectrum = np.linalg.eigvals(point.model.jacobian(0, point.state.y).toarray())
        assert abs(spectrum - 1j * (point.frequency or 0)).min() < 1e-6


def test_a_branch_point_is_listed_once():
    edges = [(0, 3), (0, 4), (0, 6), (0, 7), (1, 4), (1, 6), (2, 3), (3, 7), (4, 7), (6, 7)]
    branch = follow(im.Model(nx.Graph(edges)), "d_B", 0, (0.05, 1.2), step=0.04, max_steps=8000)
    assert len(values(branch, "branch")) == 1


def test_the_unit_of_time_does_not_matter(along_mu):
    rates = {
        name: 1e-7 * getattr(TREE.parameters, name) for name in ("m", "p", "d_B", "s", "d_A", "d_C")
    }
    slow = follow(im.Model(TREE.graph, rates), "mu", "Ab1", (5, 25))
    assert values(slow) == pytest.approx(values(along_mu), rel=1e-7)
    assert slow.bifurcations[0].frequency == pytest.approx(0.413012e-7, rel=2e-6)
    assert slow.bifurcations[0].criticality == "subcritical"


def test_the_diagram_shows_the_clone_that_starts_high(along_mu):
    assert along_mu.points["mu"][along_mu.start] == 20
    assert follow(TREE, "d_B", "Ab1", (0.3, 0.9), max_steps=300).leading_clone == "Ab1"
