import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im
from immunet import theory


def test_the_papers_estimates_of_the_immune_state():
    guess = theory.estimate(z=10)
    np.testing.assert_allclose(guess.b[:2], [21_000, 2000], rtol=1e-3)
    np.testing.assert_allclose(guess.a[:2], [10_000, 10])


@pytest.mark.parametrize("z, b_3, a_3", [(10, 0.687, 0.630), (15, 0.341, 0.310)])
def test_level_3_falls_short_of_the_exact_values(z, b_3, a_3):
    ratio = theory.estimate_table(z)["ratio"]
    assert [ratio["b_3"], ratio["a_3"]] == pytest.approx([b_3, a_3], abs=5e-4)


@given(z=st.floats(2.5, 50), p=st.floats(0.6, 3), d_C=st.floats(1e-4, 1), s=st.floats(0.1, 9))
def test_estimates_solve_the_equations_that_they_come_from(z, p, d_C, s):
    """Eq. 4.1 with m = 0, and Eqs. 3.12 and 3.14, as corrected, for level 3."""
    rates = im.Parameters(p=p, d_C=d_C, s=s)
    for level, partners in ((1, z), (2, z - 1), (5, z - 1)):
        guess = theory.estimate(z, rates, level=level)
        assert guess.a.index[0] == f"Ab{level}"
        (b_1, b_2, *_), (a_1, a_2, *_) = guess.b, guess.a
        h = np.array([partners * a_2, a_1])
        f = np.array([h[0] / (h[0] + 100), 1e4 / (1e4 + h[1])])
        np.testing.assert_allclose(p * f, 0.5)
        np.testing.assert_allclose(s * f * [b_1, b_2], (0.05 + d_C * h) * [a_1, a_2])
    guess = theory.estimate(z, rates)
    f = guess.a["Ab2"] / (guess.a["Ab2"] + 100)
    assert guess.b["Ab3"] == pytest.approx(1 / (0.5 - p * f))
    assert guess.a["Ab3"] == pytest.approx(s * f * guess.b["Ab3"] / (0.05 + d_C * guess.a["Ab2"]))


def test_the_tolerant_estimate_is_near_the_exact_state():
    table = theory.estimate_table(10, level=2)
    assert list(table.index) == ["b_2", "b_3", "a_2", "a_3"]
    assert table["exact"]["a_3"] == pytest.approx(11.33800, rel=1e-6)
    np.testing.assert_allclose(table["ratio"], 1, atol=0.025)


def test_conditions():
    def failing(*arguments):
        holds = theory.conditions(*arguments)["holds"]
        return list(holds.index[~holds])

    assert failing(100) == []
    assert failing(1) == ["3.10", "5.6", "6.4"]
    assert failing(100, {"m": 1e4}) == ["3.17"]
    assert failing(100, {"p": 0.5}) == ["2.4", "3.17"]


def test_refusals():
    with pytest.raises(im.ImmunetError, match="p > d_B"):
        theory.estimate(10, {"p": 0.4})
    with pytest.raises(im.ImmunetError, match="nothing lies below"):
        theory.estimate(1, level=2)
    with pytest.raises(im.ConvergenceError, match="No steady state"):
        theory.estimate_table(16)


@pytest.mark.parametrize("kinetics", ["b_cell", "crowding"])
@pytest.mark.parametrize("function", [im.theory.estimate, im.theory.star_jacobian])
def test_another_kinetics_is_refused(kinetics, function):
    model = im.Model(im.topologies.cayley_levels(5), kinetics=kinetics)
    for foreign in (model.parameters, model.kinetics, model, kinetics, {"K": 1e5}):
        with pytest.raises(im.ImmunetError, match="kinetics 'ab', and for no other"):
            function(5, foreign)
