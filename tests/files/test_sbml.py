import sys

import libsbml
import networkx as nx
import numpy as np
import pytest
import roadrunner

import immunet as im
from tests.files.experiments import CLASHING, protocol, triangle_with_tail


def consistent_document(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""  # not even a warning
    return document


def roadrunner_courses(path, days):
    """Each species and parameter on every day, by its name."""
    document = consistent_document(path)
    elements = [*document.getModel().getListOfSpecies(), *document.getModel().getListOfParameters()]
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = 1e-10
    runner.integrator.absolute_tolerance = 1e-12
    courses = np.array(runner.simulate(0, days, days + 1, [each.getId() for each in elements]))
    return dict(zip([each.getName() for each in elements], courses.T, strict=True))


def assert_reproduced(model, start, events, days, path):
    im.write_sbml(model, path, start=start, events=events)
    theirs = roadrunner_courses(path, days)
    run = im.simulate(model, days, start, events=events, times=days + 1, rtol=1e-10)
    for name in (*run.variables, *model.kinetics.quantities):
        for clone, ours in run[name].items():
            title = f"{name} of {clone}"
            np.testing.assert_allclose(theirs[title], ours, rtol=1e-5, atol=1e-8, err_msg=title)
    for label, ours in run.inocula.items():
        np.testing.assert_allclose(theirs[f"inoculum {label}"], ours, rtol=1e-5)
    return run


def test_roadrunner_reproduces_an_immunization(tmp_path):
    model = im.Model(im.topologies.cayley_levels(z=10, levels=4))
    assert_reproduced(model, None, im.Antigen("Ab1", 200, stop=40), 100, tmp_path / "model.xml")


def test_roadrunner_reproduces_any_clones_names_and_their_own_parameters(tmp_path):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, "x y", 0.7), ("x y", 0, 3), ("x y", (1, 2), 1), (0, 0, 0.1)])
    graph.add_node("alone", m=2.0)
    graph.nodes[0].update(d_C=0.02, theta_1=80, multiplicity=3)
    model = im.Model(graph, im.Parameters(d_A=0.06))
    events = [
        im.Antigen([0, "alone"], 150, start=2.5, stop=12.5),
        im.Antigen([0, 0], 20, start=5.5),
        im.Antigen((1, 2), 1000, start=7.2, stop=7.21),
        im.Injection("x y", 4),
        im.Injection(["x y", 0, 0], 30, day=10.5),
        im.Injection("x y", 7, day=10.5),
        im.Inoculum([0, (1, 2)], 50, day=3.5, growth=0.5, clearance=0.002, capacity=500),
        im.Inoculum("alone", 300),
    ]
    start = model.state(b={0: 40}, a={(1, 2): 3, "alone": 1e-315})
    assert_reproduced(model, start, events, 30, tmp_path / "model.xml")


@pytest.mark.parametrize("kinetics", im.Kinetics.shipped())
def test_roadrunner_reproduces_every_kind_of_event(kinetics, tmp_path):
    model = im.Model(triangle_with_tail(m=2.0), kinetics=kinetics)
    assert_reproduced(model, None, protocol(), 30, tmp_path / "model.xml")


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_roadrunner_reproduces_random_protocols(seed, tmp_path):
    random = np.random.default_rng(seed)

    def some():
        return random.choice(["x", "w", "y", "Ab2"], random.integers(1, 3), replace=False).tolist()

    def day():
        return 0.0 if random.random() < 0.2 else random.integers(4) * 2 + 0.5  # so that days meet

    events = []
    for name in ("m", "p", "d_B"):
        repeats = {"every": 2, "count": random.integers(3)}
        affinities = {clone: random.random() for clone in some()}
        events += [
            im.Antigen(affinities, 300, first := day(), first + 2.25, **repeats),
            im.Inoculum(affinities, 100, day(), growth=random.random(), capacity=900, **repeats),
            im.Injection(some(), 50, day(), random.choice(["b", None]), **repeats),
            im.Depletion(some(), random.choice([0.3, 1]), day(), **repeats),
            im.Knockout(some(), first := day(), first + 2.25, **repeats),
            im.Change({name: 0.7}, first := day(), first + random.choice([0, 2.25]), some()),
            im.Change({name: 1.1}, 9.5, 20),
        ]
    events = [events[k] for k in random.permutation(len(events))[:14]]
    model = im.Model(
        triangle_with_tail(p=0.8), kinetics=random.choice(im.Kinetics.shipped()).item()
    )
    assert_reproduced(model, None, events, 12, tmp_path / "model.xml")


def test_names_that_sbml_reserves_keep_the_users_meaning(tmp_path):
    model, path = im.Model(triangle_with_tail(pi=0.4), kinetics=CLASHING), tmp_path / "model.xml"
    assert_reproduced(model, None, protocol("day", "days", "lambda"), 30, path)
    document = consistent_document(path)
    for wanted in ("time_", "pi_", "pi_x", "theta_x", "J_x", "j_x", "inoculum_virus", "antigen_4"):
        assert document.getModel().getElementBySId(wanted), wanted


def test_a_species_cannot_take_the_place_of_a_parameter(tmp_path):
    kinetics = im.Kinetics("dd/dt = body - d_B * d + field(d)", {"d_B": 2, "body": 3})
    model = im.Model(nx.path_graph("AB"), kinetics=kinetics)
    assert_reproduced(model, model.state(d={"B": 9}), (), 3, tmp_path / "model.xml")


@pytest.mark.parametrize(
    "activation",
    [
        "exp(-log(h / c)^2)",
        "h^n / (c^n + h^n) + 1 / (1 + (c / h)^4)",
        "(1 - exp(-h / c)) / (h / c) + log(1 + h) / h",
        "min(0.9, h / (h + 3 * a), 2) + max(h / (h + a), 0.1) + h * log(h) / (c + h^2)",
        "tanh(sqrt(h / c)) - -2^-n * a / (1 + a)^3",
    ],
)
def test_functions_and_their_limits_at_zero(activation, tmp_path):
    text = (
        f"h = field(a) + antigen\nf = {activation}\ndb/dt = 1 + f - b\nda/dt = f * h / (9 + h) - a"
    )
    graph = nx.Graph([(0, 1)])
    graph.add_node("untouched")
    model = im.Model(graph, kinetics=im.Kinetics(text, {"c": 20, "n": 1.5}))
    start = model.state(b=1, a=0)
    assert_reproduced(model, start, im.Antigen(0, 30, start=1.5), 5, tmp_path / "model.xml")


def test_nothing_comes_of_nothing(tmp_path):
    model = im.Model(nx.path_graph(2), kinetics=im.Kinetics("dx/dt = field(x)^0.1 - x"))
    im.write_sbml(model, tmp_path / "model.xml", start=model.state(x=0))
    assert not roadrunner_courses(tmp_path / "model.xml", 5)["x of 0"].any()


def test_constant_and_repeated_parts_need_no_field_or_parameter(tmp_path):
    nested = "min(" * 4 + "x" + ", 3 - x / 7)^2" * 4
    text = f"one = 1\nsame = x\nagain = same\ndx/dt = one / (1 + {nested})\ndy/dt = 0\ndz/dt = x"
    model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text))
    assert_reproduced(model, model.state(x=0, y=2, z=0), (), 3, tmp_path / "model.xml")


def test_one_days_events_act_in_the_stated_order_though_the_days_differ_by_rounding(tmp_path):
    model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics("db/dt = k * antigen", {"k": 0}))
    events = [
        im.Injection(0, 5, day=0.3, variable="b"),
        im.Depletion(0, 0.5, day=3 * 0.1),
        im.Antigen(0, 1, start=3 * 0.1),
        im.Change({"k": 4}, day=0.3, until=1.3),
        im.Change({"k": 2}, day=3 * 0.1),
    ]
    im.write_sbml(model, tmp_path / "model.xml", start=model.state(b=8), events=events)
    expected = 8 / 2 + 5 + (2 + 4) / 2 + 0.7 * 4
    assert roadrunner_courses(tmp_path / "model.xml", 2)["b of 0"][-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dose", "day", "antibody", "returns"),
    [
        (1e-25, 0, 0, False),
        (1e-25, 1.5, 0, False),
        (1e-320, 1.5, 0, False),
        (1e-20, 0, 0, True),
        (1e-20, 1.5, 0, True),
        (1, 0, 48, True),  # it falls to 3e-19
        (1, 0, 53, False),
    ],
)
def test_an_inoculum_returns_from_above_the_floor_only(dose, day, antibody, returns, tmp_path):
    model = im.Model(nx.empty_graph(1), {"s": 0, "d_A": 1, "d_C": 0})
    inoculum = im.Inoculum(0, dose, day, growth=1.2, clearance=1, capacity=100)
    run = assert_reproduced(model, model.state(a=antibody), inoculum, 50, tmp_path / "model.xml")
    assert run.inocula[0].iloc[-1] == pytest.approx(100 * returns, rel=0.01)


def test_a_cleared_inoculum_can_be_given_and_cleared_again(tmp_path):
    model = im.Model(nx.empty_graph(1), {"s": 0, "d_A": 0, "d_C": 0})
    doses = im.Inoculum(0, 1, day=0.5, clearance=1, every=6, count=3)
    run = assert_reproduced(model, model.state(a=10), doses, 20, tmp_path / "model.xml")
    assert (run.inocula.loc[[5, 6, 7, 12, 13, 20], 0] > 0).tolist() == [1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize("name", ["<b>", "a&b", "&lt;", 'say "Ab2β"', "../x", "time", "1e5"])
def test_names_stay_text(name, tmp_path):
    im.write_sbml(im.Model(nx.Graph([(name, "y")])), tmp_path / "model.xml")
    document = consistent_document(tmp_path / "model.xml")
    assert document.getModel().getSpecies(0).getName() == f"b of {name}"


def test_ids_follow_plain_names_and_never_clash(tmp_path):
    for clones, ids in (["Ab1", 7], ["b_Ab1", "b_7"]), ([3, "3"], ["b_0", "b_1"]):
        im.write_sbml(im.Model(nx.path_graph(clones)), tmp_path / "model.xml", overwrite=True)
        document = consistent_document(tmp_path / "model.xml")
        assert [document.getModel().getSpecies(i).getId() for i in (0, 1)] == ids


def test_bad_requests_write_nothing(tmp_path, monkeypatch):
    model, path = im.Model(nx.path_graph(2)), tmp_path / "model.xml"
    with pytest.raises(im.ImmunetError, match="no clone '1'"):
        im.write_sbml(model, path, events=im.Antigen("1", 200))
    with pytest.raises(im.ImmunetError, match="Expected a Model"):
        im.write_sbml(model.graph, path)
    with pytest.raises(im.ImmunetError, match="contradict"):
        im.write_sbml(model, path, events=[im.Change({"m": 2}, day=1), im.Change({"m": 3}, day=1)])
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(im.ImmunetError, match="pip install"):
        im.write_sbml(model, path)
    assert not list(tmp_path.iterdir())
