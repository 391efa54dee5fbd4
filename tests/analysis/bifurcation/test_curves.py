import numpy as np
import pytest

import immunet as im


def crossings(curve, known, value, wanted):
    """Where the straight lines between the points pass `value`."""
    x, y = curve.points[known].to_numpy(), curve.points[wanted].to_numpy()
    k = np.flatnonzero(np.diff(np.sign(x - value)))
    return y[k] + (value - x[k]) / np.diff(x)[k] * np.diff(y)[k]


def test_the_hopf_curve_of_fig_8_turns_and_returns_as_the_second(along_mu):
    first, _, second = along_mu.bifurcations
    curve = im.bifurcation_curve(first, "delta", (0.005, 0.2))
    assert crossings(curve, "delta", 0.064605, "mu").max() == pytest.approx(15.6827, rel=3e-4)
    turn = curve.points.loc[curve.points["delta"].idxmax()]
    assert [turn["mu"], turn["delta"]] == pytest.approx([11.78, 0.106], rel=4e-3)
    assert crossings(curve, "delta", 0.1, "mu").min() == pytest.approx(second.value, rel=3e-4)
    for row in range(0, len(curve.points), 20):
        mu, delta, frequency = curve.points.loc[row, ["mu", "delta", "frequency"]]
        jacobian = first.model.with_parameters(mu=mu, delta=delta).jacobian(0, curve.state(row).y)
        assert abs(np.linalg.eigvals(jacobian.toarray()) - 1j * frequency).min() < 1e-7


@pytest.mark.parametrize(
    "parameter, start, bounds, value, mu",
    [("delta", 0.1, (0.005, 0.2), 0.069836, 12.8786), ("z", 10, (2, 20), 12.257762, 15.0655)],
)
def test_the_fold_curves_of_figs_8_and_9(along_mu, parameter, start, bounds, value, mu):
    fold = along_mu.bifurcations[1]
    curve = im.bifurcation_curve(fold, parameter, bounds)
    assert crossings(curve, parameter, value, "mu") == pytest.approx([mu], rel=1e-4)
    assert curve.points["mu"].between(5, 25).all()
    ending_there = im.bifurcation_curve(fold, parameter, (value, start)).points
    assert ending_there.query(f"{parameter} == {value}")["mu"].item() == pytest.approx(mu, rel=1e-5)


def test_refusals(along_mu):
    with pytest.raises(im.ImmunetError, match="one parameter"):
        im.bifurcation_curve(along_mu.bifurcations[0], "d_C", (0, 1))
    with pytest.raises(im.ImmunetError, match="not from a Branch"):
        im.bifurcation_curve(along_mu, "delta", (0, 1))


def test_a_large_graph_is_refused_with_the_limit():
    model = im.Model(im.topologies.cayley_tree(10, 3))
    (hopf,) = im.continuation(model, "mu", im.localized_state(model, 0), (12, 20)).bifurcations
    with pytest.raises(im.ImmunetError, match="up to 100 clones, but the model has 101"):
        im.bifurcation_curve(hopf, "delta", (0.01, 1))
    with pytest.raises(im.ImmunetError, match="up to 40 clones"):
        im.periodic_branch(hopf, (12, 20))
