"""The long run under other equations than the paper's."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import immunet as im
from immunet.analysis.dynamics.scales import time_scale
from immunet.topologies import cayley_levels

MEMORY = im.localized_state(im.Model(cayley_levels(10)), "Ab1").state
ONE = nx.empty_graph(1)


@pytest.mark.parametrize("k", [2, 0.2])
def test_gearing_up_lets_activity_spread_through_all_levels(k):
    model = im.Model(cayley_levels(10), {"k": k}, "gearing_up")
    found = im.attractor(model, MEMORY)
    assert found.name == "chaotic, percolating" and "resting" not in set(found.clones.activity)
    assert found.clones.g_max.between(0.4, 1).all()


def test_random_starts_have_the_geared_up_cells_that_sustain_their_antibody():
    model = im.Model(ONE, kinetics="gearing_up")
    start = im.coexisting_attractors(model, 1, seed=4).starts[0]
    assert start["g"][0] == pytest.approx(0.5 * 1e4 / 10_100) and start.b[0] > 1000


def test_b_cells_alone_localize_at_z_5_but_not_at_10():
    five, ten = (im.Model(cayley_levels(z), kinetics="b_cell") for z in (5, 10))
    found = im.attractor(five, five.state(b={"Ab1": 12_000, "Ab2": 20}))
    assert str(found) == "steady, localized: Ab1 high"
    np.testing.assert_allclose(found.state.b[:3], [11974.707, 20.405428, 3.790344], rtol=1e-6)
    assert found.exponent == pytest.approx(-0.0245860, abs=1e-7)
    assert im.attractor(ten, ten.state(b={"Ab1": 14_700, "Ab2": 10})).extent == "percolating"


def test_two_fields_keep_the_memory():
    model = im.Model(cayley_levels(10), kinetics="compartments")
    start = model.state(b=MEMORY.b * 1.3, a=MEMORY.a, c=MEMORY.a * 0.66)
    found = im.attractor(model, start)
    assert found.high == ["Ab1"] and found.clones.c_max["Ab1"] == pytest.approx(6474.600, abs=1e-3)
    assert found.exponent == pytest.approx(-0.0390481, abs=1e-7)


def test_other_names_another_order_and_another_unit_of_time():
    text = """
        F = field(Ig) + antigen
        on = F / (low + F) * top / (top + F)
        dIg/dt = (on * N - (0.05 + 0.01 * F) * Ig) / 24
        dN/dt = (1 + (on - 0.5) * N) / 24
    """
    hourly = im.Kinetics(text, {"low": 100, "top": 1e4}, thresholds=["low", "top"])
    model = im.Model(cayley_levels(10), kinetics=hourly)
    assert time_scale(model) == pytest.approx(48)
    found = im.attractor(model, events=im.Antigen("Ab1", 200, stop=24 * 40))
    assert str(found) == "steady, localized, immune: Ab1 high"
    ours = im.coexisting_attractors(model, 1).starts[0]
    assert ours["Ig"].between(1, 1e4).all() and ours["N"].between(2.1, 21_210).all()


def test_a_cycle_without_thresholds_has_dynamics_but_no_high_clones():
    text = """
        du/dt = 1 - 4 * u + u^2 * v
        dv/dt = 3 * u - u^2 * v
    """
    model = im.Model(ONE, kinetics=im.Kinetics(text))
    found = pickle.loads(pickle.dumps(im.attractor(model, model.state(u=1, v=1))))

    def brusselator(_, y):
        return [1 - 4 * y[0] + y[0] ** 2 * y[1], 3 * y[0] - y[0] ** 2 * y[1]]

    peaks = solve_ivp(brusselator, (0, 50), [1, 1], rtol=1e-9, events=lambda *x: brusselator(*x)[0])
    period = peaks.t_events[0][-1] - peaks.t_events[0][-3]
    assert (found.name, found.period) == ("periodic", pytest.approx(period, rel=1e-4))
    assert found.clones.u_max[0] == pytest.approx(peaks.y_events[0][-2:, 0].max(), rel=2e-3)
    for name in ("high", "extent", "patches", "response", "responses"):
        with pytest.raises(im.ImmunetError, match=r"not defined.*thresholds"):
            getattr(found, name)
    assert "not defined" in str(found) and found.summary()["extent"] is None

    run = im.simulate(model, 400, found.state, times=20_001)
    assert im.cycle_period(run) == pytest.approx(period, rel=1e-4)
    power = im.power_spectrum(run, variable="v")[0]
    assert power.idxmax() == pytest.approx(1 / period, abs=power.index[1])
    assert im.power_spectrum(run).equals(im.power_spectrum(run, variable="u"))


def test_the_lorenz_attractor_has_its_published_exponent():
    text = """
        X = x - 50   # shifted, since populations cannot be negative
        Y = y - 50
        dx/dt = 10 * (Y - X)
        dy/dt = X * (28 - z) - Y
        dz/dt = X * Y - 8 / 3 * z
    """
    model = im.Model(ONE, kinetics=im.Kinetics(text))
    found = im.attractor(model, model.state(x=51, y=51, z=20))
    assert (found.dynamics, found.caveat) == ("chaotic", "")
    assert found.exponent == pytest.approx(0.906, abs=0.05)


def test_a_conserved_sum_is_a_neutral_steady_state():
    text = """
        dx/dt = 0.7 * y - 0.3 * x^2
        dy/dt = 0.3 * x^2 - 0.7 * y
    """
    model = im.Model(ONE, kinetics=im.Kinetics(text))
    found = im.attractor(model, model.state(x=3, y=0.1))
    assert found.dynamics == "steady" and "neutral" in found.evidence and not found.caveat
    assert found.state.y.sum() == pytest.approx(3.1, rel=1e-6)


def test_a_census_without_thresholds_has_the_shares_of_its_ranges():
    model = im.Model(ONE, kinetics=im.Kinetics("dx/dt = x * (x - 1) * (2 - x)"))
    census = im.coexisting_attractors(model, 20, ranges={"x": (0.1, 10)})
    ends = [census[row].state["x"][0] for row in census.reached]
    assert ends == pytest.approx([2 * (start["x"][0] > 1) for start in census.starts])
    assert len(census) == 2 and set(census.table.extent) == {"not defined"}
    with pytest.raises(im.ImmunetError, match="no variable 'b'"):
        im.coexisting_attractors(model, 2, b=(1, 10))
