"""Rates, and the groups of Section 6.1."""

import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

import immunet as im


def test_standard_groups_are_the_papers():
    assert im.Parameters().groups() == pytest.approx(
        {"delta": 0.1, "sigma": 0.04, "rho": 2, "nu": 0.1, "mu": 20}
        | {"Theta_1": 0.1, "Theta_2": 10, "alpha": 1000, "beta": 50, "d_B": 0.5}
    )


@given(st.lists(st.floats(1e-4, 1e4), min_size=8, max_size=8))
def test_groups_round_trip(values):
    back = im.Parameters.from_groups(**im.Parameters(*values).groups())
    assert dataclasses.astuple(back) == pytest.approx(tuple(values))


def test_mu_and_delta_move_one_rate_each():
    assert im.Parameters().replace(mu=12, delta=0.02) == im.Parameters(d_C=0.006, d_A=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: im.Parameters(d_C=-1), "d_C must be 0 or more"),
        (lambda: im.Parameters(p=float("nan")), "p must be a finite"),
        (lambda: im.Parameters(theta_1=0), "theta_1 must be above 0"),
        (lambda: im.Parameters(theta1=5), "The nearest: 'theta_1'"),
        (lambda: im.Parameters().replace(mu=1, d_C=1), "Give one of them"),
        (lambda: im.Parameters(d_B=0).replace(mu=1), "undefined"),
        (lambda: im.Parameters(s=0).groups(), "above 0"),
        (lambda: im.Parameters.from_groups(Mu=1), "The nearest: 'mu'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(im.ImmunetError, match=message):
        make()
