"""Branches, curves and cycles under other kinetics, against closed forms and SciPy."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import immunet as im
from immunet.topologies import cayley_levels

LONE = nx.empty_graph(1)
# Its steady state is (A, B / A), with a Hopf point at B = 1 + A^2 whose frequency is A.
BRUSSELATOR = im.Kinetics(
    "turnover = x^2 * y\ndx/dt = A - (B + 1) * x + turnover\ndy/dt = B * x - turnover",
    {"A": 1.5, "B": 2},
)
# A clone that feels itself alone has r = x - w x^2 / (1 + x^2).
SWITCH = im.Kinetics("dx/dt = r + w * field(x)^2 / (1 + field(x)^2) - x", {"r": 0.01, "w": 1.8})


def found(branch):
    return [(point.kind, point.value) for point in branch.bifurcations]


def assert_steady(branch, model_at):
    """Every third row, against the model's own equations and NumPy's eigenvalues."""
    for row in branch.points.query("kind == ''").index[::3]:
        model, y = model_at(branch.points[branch.parameter][row]), branch.state(row).y
        assert (abs(model.rhs(0, y)) < 1e-7 * y + 1e-10).all()
        growth = np.linalg.eigvals(model.jacobian(0, y).toarray()).real
        assert (growth > 0).sum() == branch.points["unstable"][row]


@pytest.fixture(scope="module")
def brusselator():
    model = im.Model(LONE, kinetics=BRUSSELATOR)
    return im.continuation(model, "B", model.state(x=1.4, y=1.4), (1, 9))


@pytest.fixture(scope="module")
def gearing_up():
    model = im.Model(cayley_levels(10), kinetics="gearing_up")
    return im.continuation(model, "k", im.localized_state(model, "Ab1"), (0.2, 10))


def test_gearing_up_is_unstable_below_a_hopf_point(gearing_up):
    assert found(gearing_up) == [("hopf", pytest.approx(2.736290, rel=1e-6))]
    assert (gearing_up.points["stable"] == (gearing_up.points["k"] > 2.7362)).all()
    np.testing.assert_allclose(gearing_up.b["Ab1"], 20975.72, rtol=1e-6)
    np.testing.assert_allclose(gearing_up["g"], gearing_up["f"], atol=1e-12)
    assert gearing_up.leading_clone == "Ab1" and "g[Ab2]" in gearing_up.to_frame()


@pytest.mark.parametrize(
    "kinetics, z, parameter, bounds",
    [
        ("b_cell", 5, "z", (2, 9)),
        ("b_cell", 5, "theta_2", (5e3, 5e4)),
        ("crowding", 10, "K", (5e4, 1e6)),
        ("compartments", 10, "e", (0, 10)),
        ("compartments", 10, "mu", (10, 25)),
    ],
)
def test_the_shipped_kinetics(kinetics, z, parameter, bounds):
    def model_at(value):
        changes = {} if parameter == "z" else {parameter: value}
        return im.Model(cayley_levels(value if parameter == "z" else z, 5), changes, kinetics)

    model = im.Model(cayley_levels(z, 5), kinetics=kinetics)
    branch = im.continuation(model, parameter, im.localized_state(model, "Ab1"), bounds)
    assert_steady(branch, model_at)
    assert len(branch.points) > 20 and not any("stalled" in end for end in branch.stopped)
    for point in branch.bifurcations:
        values = np.linalg.eigvals(point.model.jacobian(0, point.state.y).toarray())
        assert point.converged and abs(values - 1j * (point.frequency or 0)).min() < 1e-6
    np.testing.assert_allclose(
        branch["h"].iloc[-1],
        model_at(branch.points[parameter].iloc[-1]).J @ branch[model.kinetics.binding].iloc[-1],
    )


def test_a_kinetics_without_fields_has_the_brusselators_hopf_point(brusselator):
    (hopf,) = brusselator.bifurcations
    assert (hopf.value, hopf.frequency) == pytest.approx((3.25, 1.5), rel=1e-7)
    assert hopf.criticality == "supercritical"
    assert hopf.state["turnover"][0] == pytest.approx(1.5 * 3.25)
    copy = pickle.loads(pickle.dumps(brusselator))
    np.testing.assert_allclose(copy["turnover"][0], 1.5 * copy.points["B"], rtol=1e-9)
    assert copy.state(0)["turnover"][0] == copy["turnover"][0][0]
    assert not hasattr(copy, "a")
    with pytest.raises(im.ImmunetError, match="no variable or quantity 'turnove'"):
        copy["turnove"]


def test_its_hopf_curve_is_a_parabola(brusselator):
    curve = im.bifurcation_curve(brusselator.bifurcations[0], "A", (0.5, 2))
    A, B, frequency = (curve.points[name] for name in ("A", "B", "frequency"))
    assert [A.min(), A.max()] == [0.5, 2] and not curve.points["unstable"].any()
    np.testing.assert_allclose([B, frequency, curve["x"][0]], [1 + A**2, A, A], rtol=1e-8)


def assert_cycle(cycles, model, quantity):
    times = np.linspace(0, cycles.points["period"].iloc[-1], 1001)
    y = cycles.state(-1).y
    lap = solve_ivp(model.rhs, times[[0, -1]], y, "LSODA", times, rtol=1e-9, atol=1e-12).y
    np.testing.assert_allclose(lap[:, -1], y, rtol=1e-4, atol=1e-9)
    values = np.array([model.conditions.quantity(quantity, column) for column in lap.T])
    np.testing.assert_allclose(cycles[f"{quantity}_max"].iloc[-1], values.max(axis=0), rtol=1e-3)
    np.testing.assert_allclose(cycles.minimum(quantity).iloc[-1], values.min(axis=0), rtol=1e-3)


def test_its_cycles_are_stable_and_close_under_scipy(brusselator):
    hopf = brusselator.bifurcations[0]
    cycles = im.periodic_branch(hopf, (1, 3.6))
    assert cycles.points["stable"].all() and list(cycles.to_frame())[-1] == "y_max[0]"
    model = hopf.model.with_parameters(B=3.6)
    assert_cycle(cycles, model, "turnover")
    run = im.simulate(model, 300, model.state(x=1, y=1))
    again = im.periodic_branch(run, (3.5, 3.6), parameter="B").points.set_index("B")
    assert again["period"][3.6] == pytest.approx(cycles.points["period"].iloc[-1], rel=1e-6)


def test_a_curve_and_cycles_with_three_variables_and_two_fields():
    model = im.Model(cayley_levels(10, 3), kinetics="compartments")
    branch = im.continuation(model, "e", im.localized_state(model, "Ab1"), (0.5, 10))
    hopf = branch.bifurcations[0]
    curve = im.bifurcation_curve(hopf, "z", (9, 11))
    for row in (0, -1):
        e, z, frequency = curve.points[["e", "z", "frequency"]].iloc[row]
        there = im.Model(cayley_levels(z, 3), {"e": e}, "compartments")
        values = np.linalg.eigvals(there.jacobian(0, curve.state(row).y).toarray())
        assert z in (9, 11) and abs(values - 1j * frequency).min() < 1e-7
    cycles = im.periodic_branch(hopf, (0.5, 10), max_steps=3)
    assert cycles.points["stable"].iloc[0] == (hopf.criticality == "supercritical")
    assert_cycle(cycles, model.with_parameters(e=cycles.points["e"].iloc[-1]), "f")


@pytest.mark.parametrize("clones", [3, 101])
def test_the_folds_of_one_variable_without_thresholds(clones):
    """All clones feel the first, and so follow it."""
    graph = nx.DiGraph([(0, 0), *((0, i) for i in range(1, clones))])
    model = im.Model(graph, kinetics=SWITCH)
    branch = im.continuation(model, "r", model.state(), (0.001, 0.5))
    x = np.roots([1, 0, 2, -3.6, 1])  # where the slope of the response is 1
    x = np.sort(x[x.imag == 0].real)
    folds = x - 1.8 * x**2 / (1 + x**2)
    assert sorted(found(branch)) == [("fold", pytest.approx(r, rel=1e-7)) for r in sorted(folds)]


def test_its_fold_curve_turns_at_the_cusp():
    model = im.Model(nx.DiGraph([(0, 0)]), kinetics=SWITCH)
    fold = im.continuation(model, "r", model.state(), (0.001, 0.5)).bifurcations[0]
    curve = im.bifurcation_curve(fold, "w", (1, 1.9))
    x, (r, w) = curve["x"][0], curve.points[["r", "w"]].to_numpy().T
    np.testing.assert_allclose([r, w], [x * (1 - x**2) / 2, (1 + x**2) ** 2 / (2 * x)], rtol=1e-8)
    assert w.min() == pytest.approx(8 / 27**0.5, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e15])
def test_a_branch_point_at_zero_is_found_and_left_in_any_units(unit):
    """At x = 0 the uniform mode grows at the rate 2 c - 1; beyond, x = K (2 c - 1) / 2."""
    kinetics = im.Kinetics("dx/dt = c * field(x) * K / (K + field(x)) - x", {"c": 0.2, "K": unit})
    model = im.Model(nx.cycle_graph(3), kinetics=kinetics)
    (point,) = im.continuation(model, "c", model.state(), (0.1, 2)).bifurcations
    onward = im.continuation(point.model, "c", point, (0.1, 2))
    assert found(onward) == [("branch", pytest.approx(0.5, rel=1e-6))]
    assert onward.points["c"].max() == 2
    np.testing.assert_allclose(onward["x"][1] / unit, onward.points["c"] - 0.5, atol=1e-7)


def test_equations_that_have_no_meaning_below_zero_end_there():
    kinetics = im.Kinetics("dx/dt = c * field(x) - x - x^2.5", {"c": 2})
    model = im.Model(nx.path_graph(2), kinetics=kinetics)
    branch = im.continuation(model, "c", model.state(x=1), (0.5, 3))
    np.testing.assert_allclose(1 + branch["x"][0] ** 1.5, branch.points["c"], rtol=1e-5)
    assert branch.points["c"].min() == pytest.approx(1, abs=1e-4)


def test_a_branch_goes_round_the_corners_of_min_and_max():
    """It is a Z, which turns back at r = 2 and again at r = 1."""
    kinetics = im.Kinetics("dx/dt = r + min(max(2 * x - 4, 0), 2) - x", {"r": 0.5})
    model = im.Model(LONE, kinetics=kinetics)
    with pytest.warns(im.ImmunetWarning, match="corner"):
        branch = im.continuation(model, "r", None, (0.5, 3))
    assert sorted(found(branch)) == [("fold", pytest.approx(r, abs=1e-4)) for r in (1, 2)]
    assert branch["x"][0].max() == pytest.approx(5)


@pytest.mark.parametrize("name", ["z", "mu", "lambda", "period"])
def test_a_parameter_may_have_any_name_and_sign_and_be_a_clones_own(name):
    graph = nx.empty_graph(2)
    graph.nodes[1][name] = 0.0
    model = im.Model(graph, kinetics=im.Kinetics(f"dx/dt = exp({name}) - x", {name: -1}))
    branch = im.continuation(model, name, None, (-3, 2))
    values = branch.points[branch.parameter]
    assert [values.min(), values.max()] == [-3, 2]
    np.testing.assert_allclose(branch["x"].T, [np.exp(values), np.ones(len(values))], rtol=1e-9)


def test_a_function_keeps_the_equations(gearing_up):
    def delayed(lag):
        return im.Model(cayley_levels(10), {"k": 1 / lag}, "gearing_up")

    branch = im.continuation(delayed(0.3), delayed, gearing_up.state(0), (0.3, 0.4))
    assert found(branch) == [("hopf", pytest.approx(1 / 2.736290, rel=1e-6))]
    with pytest.raises(im.ImmunetError, match="other equations"):
        im.continuation(delayed(1), lambda z: im.Model(cayley_levels(z)), None, (5, 15))
    with pytest.raises(im.ImmunetError, match="no parameter 'mu'"):
        im.continuation(im.Model(LONE, kinetics=BRUSSELATOR), "mu", None, (5, 15))
