import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import immunet as im
from immunet import theory


@pytest.mark.parametrize(
    "rate, whole_f, value",
    [
        ("d_A", False, 0.00249214),
        ("d_C", False, 0.00599951),
        ("d_A", True, 0.00472583),
        ("d_C", True, 0.00595232),
        ("mu", True, 2000 * 0.00595232),
    ],
)
def test_thresholds(rate, whole_f, value):
    assert theory.star_threshold(rate, whole_f=whole_f) == pytest.approx(value, rel=3e-6)


def test_a_star_that_needs_no_decay_has_the_threshold_0():
    assert theory.star_threshold("d_A", {"d_C": 0.1}) == 0
    assert np.linalg.eigvals(theory.star_jacobian(10, {"d_C": 0.1, "d_A": 0})).real.max() < 0


def test_the_jacobian_is_eq_4_3():
    expected = [
        [0, 0, 0, 10 * 100 * 21_000 / 200**2],
        [0.5, -1.05, 0, 10 * 100 * 21_000 / 200**2 - 0.01 * 10 * 1e4],
        [0, -1e4 * 2001 / 2e4**2, 0, 0],
        [0, -1e4 * 2001 / 2e4**2 - 0.01 * 10, 0.5, -100.05],
    ]
    np.testing.assert_allclose(theory.star_jacobian(10), expected, atol=1e-12)


@pytest.mark.parametrize("x", [0.001, 0.05, 0.7])
def test_the_polynomial_is_eqs_4_11_to_4_14_and_4_19_to_4_22_as_corrected(x):
    in_d_A = [[6.25, 6.3125, 0.0625], [25, 50, 0.25], [25, 175.75, 1.25], [101, 2, 0], [1, 0, 0]]
    in_d_C = [[0.00015625, 31.5625, 62_500], [0.000625, 250, 250_000], [0.003125, 878.75, 250_000]]
    in_d_C += [[0.1, 10_100, 0], [1, 0, 0]]
    for rate, table in (("d_A", in_d_A), ("d_C", in_d_C)):
        found = theory.star_polynomial(10, {rate: x})
        np.testing.assert_allclose(found, np.dot(table, [1, x, x * x]), rtol=1e-9)


@given(z=st.floats(1, 1000), d_A=st.floats(1e-3, 1), p=st.floats(0.6, 3), whole_f=st.booleans())
def test_the_polynomial_does_not_depend_on_z(z, d_A, p, whole_f):
    rates = {"d_A": d_A, "p": p}
    one, other = (theory.star_polynomial(each, rates, whole_f=whole_f) for each in (z, 1))
    np.testing.assert_allclose(one, other, rtol=1e-8)


@given(st.lists(st.floats(-3, 3), min_size=5, max_size=5), st.booleans())
def test_lienard_chipart_agrees_with_the_roots(values, positive):
    coefficients = np.exp(values) if positive else np.array(values)
    assume(abs(coefficients[4]) > 0.01)
    rightmost = np.roots(coefficients[::-1]).real.max()
    assume(abs(rightmost) > 1e-6)
    assert theory.lienard_chipart(coefficients) == (rightmost < 0)


def test_refusals():
    with pytest.raises(im.ImmunetError, match="five real coefficients"):
        theory.lienard_chipart([1, 2, 3])
    with pytest.raises(im.ImmunetError, match="no removal rate 'd_c'"):
        theory.star_threshold("d_c")
