"""The linear algebra and geometry of a step, against NumPy, SciPy and closed forms."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import immunet as im
from immunet.analysis.bifurcation import gaps
from immunet.analysis.bifurcation.arclength import solve_bordered
from immunet.analysis.bifurcation.geometry import hermite, size
from immunet.analysis.steady import dense_spectrum


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_jacobian_that_is_not_finite_is_refused(entry):
    with pytest.raises(im.ConvergenceError, match="no finite derivative"):
        dense_spectrum(np.array([[1, entry], [0, 1]]))


def test_a_bordered_system_needs_pivots_and_may_be_singular():
    random = np.random.default_rng(0)
    augmented, normal = random.normal(size=(8, 10)), random.normal(size=9)
    augmented[0, 0], augmented[3:, 1] = 1e-18, 0
    products = (
        np.vstack([augmented[:, :-1], normal]) @ np.array(solve_bordered(augmented, normal)).T
    )
    np.testing.assert_allclose(products.T, [[*-augmented[:, -1], 0], np.eye(9)[-1]], atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        solve_bordered(augmented, np.zeros(9))


@pytest.mark.parametrize(
    "factor, suspect", [(1, False), (3.9, False), (4.1, True), (0.24, True), (-1, True), (-2, True)]
)
def test_a_step_is_suspect_if_one_mode_changes_fourfold(factor, suspect):
    first = np.hstack([np.diag([2.0, -1e-6, 5e3]), np.zeros((3, 2))])
    last = first * [1, factor, 1.2, 1, 1]
    assert gaps.differ(first, last, np.eye(4)[-1]) == suspect


def test_the_cubic_of_a_step_is_hermites():
    start, leaving, end, arriving = np.random.default_rng(0).normal(size=(4, 5))
    slopes = [v * np.linalg.norm(end - start) / np.linalg.norm(v) for v in (leaving, arriving)]
    cubic = CubicHermiteSpline([0, 1], [start, end], slopes)
    found = hermite(start, leaving, end, arriving, 0.3)
    np.testing.assert_allclose(found, [cubic(0.3), cubic(0.3, 1)])


def test_a_nan_has_no_size():
    assert size(np.array([1.0, -3, 2])) == 3 and np.isnan(size(np.array([1, np.nan, 2])))
