"""Steady states under equations other than the paper's."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.topologies import cayley_levels, cayley_tree

AB = im.Kinetics.load("ab")


def memory(kinetics, z=10, **rates):
    return im.localized_state(im.Model(cayley_levels(z), rates, kinetics), "Ab1")


def assert_digits(found, expected, rtol=5e-7):
    np.testing.assert_allclose(np.asarray(found)[: len(expected)], expected, rtol=rtol)


def assert_pair(found, value):
    pair = found.eigenvalues[:2]
    assert_digits(pair.real, [value.real] * 2, 5e-6)
    assert_digits(pair.imag, [value.imag, -value.imag], 5e-6)


def test_b_cells_alone():
    found = memory("b_cell", z=5)
    assert_digits(found.state.b, [11974.707, 20.405428, 3.790344])
    assert_pair(found, -0.0245860 + 0.240929j)
    assert found.stable and found.high == ["Ab1"]
    with pytest.raises(im.ConvergenceError, match="only 'Ab1' high"):
        memory("b_cell", z=10)


def test_gearing_up_moves_no_state_but_unsettles_it():
    found, plain = memory("gearing_up"), memory("ab").state
    for ours, theirs in ("bb", "aa", "gf"):
        assert_digits(found.state[ours], plain[theirs], 1e-10)
    assert_pair(found, 0.193436 + 0.430569j)
    assert not memory("gearing_up", k=2.7362).stable and memory("gearing_up", k=2.7364).stable


def test_crowding():
    found = memory("crowding", K=2e5)
    assert_digits(found.state.b, [23081.44, 2457.748])
    assert_digits(found.state.a, [9546.475, 12.98297])
    assert found.stable
    assert_pair(memory("crowding", K=1e5), 0.00675476 + 0.444119j)


def test_compartments():
    found = memory("compartments", e=1, r=0.1)
    assert_digits(found.state.b, [27690.62, 2027.174])
    assert_digits(found.state.a, [9813.667, 10.204709])
    assert_digits(found.state["c"], [6474.600])
    assert_digits(found.eigenvalues, [-0.0390481], 2e-6)
    assert_pair(memory("compartments", e=10), 0.0115377 + 0.232548j)


def test_a_run_returns_to_the_memory_of_a_users_equations(own_kinetics):
    model = im.Model(cayley_levels(5), kinetics=own_kinetics)
    found = im.localized_state(model, "Ab1")
    assert found.stable and found.residual < 1e-10
    end = im.simulate(model, 3000, model.label(1.001 * found.state.y), times=2, rtol=1e-8).final
    np.testing.assert_allclose(end.y, found.state.y, rtol=1e-5, atol=1e-7)
    rough = model.state(a={"Ab1": 1.2 * end.a["Ab1"], "Ab2": end.a["Ab2"]})
    np.testing.assert_allclose(im.equilibrium(model, rough).state.y, found.state.y, rtol=1e-8)


def test_the_virgin_state_is_exact_whatever_the_response(own_kinetics):
    model = im.Model(nx.path_graph(2), {"d_A": 0.2}, own_kinetics)
    for found in (im.equilibrium(model), im.near_virgin_state(model)):
        assert found.state.y.tolist() == model.state().y.tolist() and found.stable


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_names_order_and_units_do_not_matter(unit):
    renamed = im.Kinetics(
        """
        S = antigen + field(y)
        share = S * top / ((low + S) * (top + S))
        dy/dt = share * count - y / 20 - lambda * y * S
        dcount/dt = supply - count * (0.5 - share)
        """,
        {"low": 100 * unit, "top": 1e4 * unit, "supply": unit, "lambda": 0.01 / unit},
        thresholds=["low", "top"],
    )
    found, plain = memory(renamed), memory("ab")
    assert_digits(found.state["y"] / unit, plain.state.a, 1e-9)
    assert_digits(found.eigenvalues, plain.eigenvalues, 1e-7)
    near_virgin = im.near_virgin_state(found.model).state
    assert_digits(near_virgin["count"] / unit, [2.988933])


def test_without_thresholds_all_but_high_is_defined():
    text = AB.equations.replace("theta_1", "100").replace("theta_2", "1e4")
    rates = {name: value for name, value in AB.parameters.items() if "theta" not in name}
    model = im.Model(cayley_levels(10), kinetics=im.Kinetics(text, rates))
    found = im.equilibrium(model, model.state(a={"Ab1": 1e4, "Ab2": 10}))
    assert_digits(found.state.b, [20975.72, 2006.742])
    assert found.stable and "high" not in repr(found)
    assert_digits(im.near_virgin_state(model).state.a, [1.988225])
    for ask in (lambda: found.high, lambda: im.localized_state(model, "Ab1")):
        with pytest.raises(im.ImmunetError, match=r"not defined.*thresholds="):
            ask()
    with pytest.raises(im.ConvergenceError):
        im.near_virgin_state(model.with_parameters(m=100))


@pytest.mark.parametrize("size", [3, 400])
def test_clones_that_have_no_field(size):
    model = im.Model(nx.path_graph(size), kinetics=im.Kinetics("dx/dt = 2 * x * (1 - x / 50)"))
    for found in (im.equilibrium(model, model.state(x=30)), im.near_virgin_state(model)):
        np.testing.assert_allclose(found.state.y, 50)
        np.testing.assert_allclose(found.eigenvalues, -2)
    assert im.equilibrium(model, model.state(x={0: 0})).unstable_count == 1


@pytest.mark.parametrize("rivalry, expected", [(-0.5, [2 / 3, 2 / 3]), (-2, [1 / 3, 1 / 3])])
def test_lotka_volterra_competition(rivalry, expected):
    kinetics = im.Kinetics("dN/dt = N * (1 - N + alpha * field(N))", {"alpha": rivalry})
    model = im.Model(nx.path_graph(2), kinetics=kinetics)
    found = im.equilibrium(model, model.state(N=1.1 * np.array(expected)))
    assert_digits(found.state.y, expected, 1e-12)
    assert found.stable == (rivalry > -1)
    assert im.equilibrium(model, model.state(N=[0.8, 0])).state.y.tolist() == [1, 0]


@pytest.mark.parametrize("rate", ["x * log(10 / x)", "tanh(10 - x)", "exp(1 - x / 10) - 1"])
def test_a_rate_that_changes_sign_within_a_function(rate):
    model = im.Model(nx.empty_graph(2), kinetics=im.Kinetics(f"dx/dt = {rate}"))
    assert_digits(im.equilibrium(model, model.state(x=[0.5, 30])).state.y, [10, 10], 1e-12)


def test_a_variable_that_never_changes_keeps_its_guess():
    kinetics = im.Kinetics(AB.equations.replace("s * f", "w * f") + "\ndw/dt = 0", AB.parameters)
    model = im.Model(cayley_levels(10), kinetics=kinetics)
    found = im.equilibrium(model, model.state(a={"Ab1": 1e4, "Ab2": 10}, w=1))
    assert_digits(found.state.b, [20975.72, 2006.742])
    assert not found.stable and found.unstable_count == 0


def test_cells_with_no_supply_die_out_unless_activated():
    model = im.Model(cayley_levels(10), {"m": 0})
    found = im.localized_state(model, "Ab1").state
    assert (found.b > 0).tolist() == [True] * 2 + [False] * 8
    guess = model.state(b=found.b + 2, a=found.a + 0.1)
    np.testing.assert_allclose(im.equilibrium(model, guess).state.y, found.y, rtol=1e-9)


def test_clones_with_rates_of_their_own():
    graph = cayley_tree(4, 3)
    graph.nodes[0].update(p=2, K=1e6, theta_1=150)
    found = im.localized_state(im.Model(graph, kinetics="crowding"), 0)
    assert found.high == [0] and found.residual < 1e-10


def test_a_role_selects_its_clones():
    graph = nx.star_graph(3)
    nx.set_node_attributes(graph, dict.fromkeys([1, 2, 3], "leaf"), "role")
    assert im.localized_state(im.Model(graph), "leaf").high == [1, 2, 3]


def test_slopes_belong_to_the_papers_shape():
    found = memory("ab")
    np.testing.assert_allclose(found.slopes.a_a, -0.05 - 0.01 * found.state.h)
    np.testing.assert_allclose(found.slopes.b_b, -1 / found.state.b)
    with pytest.raises(im.ImmunetError, match=r"use \.partials"):
        _ = memory("gearing_up").slopes
