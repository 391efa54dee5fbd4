"""Kinetics by name and from files, and the parameters and states of their models."""

import dataclasses
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.kinetics import expressions

PAIR = nx.path_graph(2)
FILE = '''# my own
equations = """
h = field(x) + antigen
dx/dt = k - x  # θ
"""
thresholds = ["k", "10 * k"]

[parameters]
k = 2
'''


def test_the_default_is_the_shipped_text_with_the_papers_rates():
    model = im.Model(PAIR)
    assert model.kinetics == im.Kinetics.load("ab")
    assert dict(model.kinetics.parameters) == dataclasses.asdict(im.Parameters())
    assert model.parameters == im.Parameters()


@pytest.mark.parametrize("name", ["ab", "b_cell", "gearing_up", "crowding", "compartments"])
def test_a_shipped_kinetics_can_be_copied(name, tmp_path):
    (tmp_path / "copy.toml").write_text(im.Kinetics.load(name).to_toml())
    assert im.Model(PAIR, kinetics=tmp_path / "copy.toml").kinetics == im.Kinetics.load(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_is_read_as_editors_save_it(encoding, newline, tmp_path):
    (tmp_path / "mine.toml").write_text(FILE, encoding, newline=newline)
    model = im.Model(PAIR, kinetics=str(tmp_path / "mine.toml"))
    assert (model.kinetics.name, model.thresholds, model.state().y.tolist()) == (
        "mine",
        (2, 20),
        [2, 2],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            FILE.replace("k - x", "k - z"),
            r"mine.toml: Line 2 of the equations \(line 4 of the file\)",
        ),
        (FILE.replace("equations", "equation"), "The nearest: 'equations'"),
        (FILE.replace("[parameters]", ""), r"Parameters go below \[parameters\]"),
        ('[parameters]\nk = 1\nequations = "dx/dt = k"', "Move it above them"),
        (FILE.replace("k = 2", 'k = "2"'), "default of k must be a number"),
        (FILE.replace('"10 * k"', '"x"'), "may depend on parameters only"),
        (FILE.replace('"10 * k"', '"kk"'), "The threshold 'kk'"),
        (FILE.replace('"10 * k"', "1"), "activation first"),
        ("format = 2\n" + FILE, "format 2.*Upgrade"),
        ("dx/dt = 1 - x", "not valid TOML.*A kinetics file has equations ="),
        (FILE.replace("k = 2", "k = 0,5"), "The line is 'k = 0,5'.*decimal point"),
        (FILE.replace("k = 2", "k =\xa02"), "special space"),
        (FILE.replace("k - x", "kk - x").replace("\n", "\r"), "line 4 of the file"),
        ("", "no equations"),
    ],
)
def test_a_mistake_in_a_file_is_named(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text, "utf-8")
    with pytest.raises(im.ImmunetError, match=message):
        im.Kinetics.load(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("text", "binding"),
    [
        ("dx/dt = field(x)\ndy/dt = antigen + 2 * field(y)", "y"),
        ("dx/dt = field(y) * (field(x) + antigen)\ndy/dt = 0", "x"),
        ("dx/dt = field(y) * antigen\ndy/dt = 0", "y"),
        ("dx/dt = field(x) * field(y)\ndy/dt = antigen", None),
        ("dx/dt = antigen", None),
    ],
)
def test_the_variable_that_binds_is_the_one_whose_field_meets_the_antigen(text, binding):
    assert im.Kinetics(text).binding == binding


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dx/dt = 3 - 2 * x\ndy/dt = x - 4 * y", [1.5, 0.375]),
        ("dx/dt = y - x\ndy/dt = 3 - y", [3, 3]),
        ("dx/dt = 1e9 - x^2", [1e9**0.5]),
        ("dx/dt = x * (1 - x / 50)\ndy/dt = field(x) - y", [50, 0]),
        ("dx/dt = 2 / (1 + x) - x", [1]),
        ("dx/dt = y - x\ndy/dt = x - y", [0, 0]),
        ("dx/dt = x", [0]),
        ("dx/dt = tanh(field(x)) / field(x) * field(x) / 9 - x", [0]),
        ("dx/dt = 1 + x * exp(-log(field(x))^2) - x / 4", [4]),
    ],
)
def test_what_is_left_out_is_the_steady_state_of_a_clone_with_no_field(text, expected):
    state = im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text)).state()
    np.testing.assert_allclose(state.y, expected, rtol=1e-12)


def test_node_attributes_override_any_parameter():
    graph = nx.path_graph(3)
    graph.nodes[1]["K"] = 8.0
    model = im.Model(graph, {"K": 3}, im.Kinetics("dx/dt = x * (1 - x / K)", {"K": 1}))
    for each in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(each.state()["x"], [3, 8, 3])
    assert (model.parameters.K, dict(model.with_parameters(K=5).parameters)) == (3, {"K": 5})


def test_the_papers_parameters_and_scaled_rates_serve_other_kinetics():
    model = im.Model(PAIR, im.Parameters(d_A=0.1), "crowding").with_parameters(mu=12)
    assert (model.rates.d_A, model.rates.d_C, model.rates.K) == (0.1, 0.006, 2e5)
    assert im.Model(PAIR, im.Parameters(m=3), "b_cell").state().y.tolist() == [6, 6]


def test_a_state_gives_variables_and_quantities_in_order():
    model = im.Model.from_matrix([[0, 2], [0, 0]], kinetics="gearing_up")
    state = model.state(a={1: 50}, g=0.5)
    assert state.y.tolist() == [2, 2, 0.5, 0.5, 0, 50]
    assert list(state.to_frame()) == ["b", "g", "a"]
    assert (state.h[0], state["f"][0]) == (100, pytest.approx(0.5 * 1e4 / 10100))
    assert not hasattr(im.Model(PAIR, kinetics="b_cell").state(), "a")


def test_a_state_starts_a_model_with_other_variables():
    plain, geared = (im.Model(PAIR, kinetics=name) for name in ("ab", "gearing_up"))
    assert geared.vector(plain.state(b=5, a=7)).tolist() == [5, 5, 0, 0, 7, 7]
    with pytest.warns(im.ImmunetWarning, match="variables: 'g'"):
        assert plain.vector(geared.state(g=1, a=7)).tolist() == [2, 2, 7, 7]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: im.Model(PAIR, kinetics="crowded"), "The nearest: 'crowding'"),
        (lambda: im.Model(PAIR, kinetics="nowhere/mine.toml"), "Could not read the kinetics"),
        (lambda: im.Model(PAIR, kinetics="dx/dt = 1"), r"given as Kinetics\("),
        (lambda: im.Model(PAIR, kinetics=3), "must be a Kinetics"),
        (lambda: im.Model(PAIR, {"d_C": 1}, "b_cell"), "no parameter 'd_C'"),
        (lambda: im.Model(PAIR, {"mu": 1}, "b_cell"), "no parameter 'mu'"),
        (lambda: im.Model(PAIR, im.Parameters(d_C=1), "b_cell"), "no parameter 'd_C'"),
        (lambda: im.Model(PAIR, {"K": -1}, "crowding"), "K must be 0 or more"),
        (lambda: im.Model(PAIR, kinetics="b_cell").state(a=1), "no variable 'a'"),
        (lambda: im.Model(PAIR).state()["g"], "no variable or quantity 'g'"),
        (lambda: im.Model(PAIR, kinetics=im.Kinetics("dx/dt = -1")).state(), "virgin level of x"),
        (lambda: im.Kinetics("dx/dt = 1", {"log": 1}), "log is built in"),
        (lambda: im.Kinetics("dx/dt = 1", {"k on": 1}), "cannot name a parameter"),
        (lambda: im.Kinetics("dx/dt = 1", {"k": np.nan}), "finite"),
        (lambda: im.Kinetics("dx/dt = 1", ["k"]), "must map names"),
        (lambda: im.Kinetics(["dx/dt = 1"]), "one text"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(im.ImmunetError, match=message):
        make()


def crowded(*values):
    graph = nx.path_graph(len(values))
    nx.set_node_attributes(graph, dict(enumerate(values)), "K")
    return im.Model(graph, kinetics="crowding")


@pytest.mark.parametrize("typed", [("1.5e3", " ", 7), ("1500,0", "", "7"), ("1,500.0", None, "7")])
def test_own_parameters_may_be_stored_as_text(typed):
    model = crowded(*typed)
    assert model.rates.K.tolist() == [1500, model.parameters.K, 7]
    assert dict(model.graph.nodes(data="K")) == {0: 1500, 1: None, 2: 7}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (("1,500", "7"), "decimal mark"),
        (("1,5", "2.5"), "decimal mark"),
        (("7", "high"), "clone 1"),
    ],
)
def test_text_that_is_no_clear_number_is_refused(typed, message):
    with pytest.raises(im.ImmunetError, match=message):
        crowded(*typed)


def test_threads_that_build_one_expression_get_one_object(monkeypatch):
    class Slow(dict):
        def setdefault(self, key, new):
            if (found := self.get(key)) is None:
                time.sleep(0.01)
                self[key] = found = new
            return found

    monkeypatch.setattr(expressions, "_known", Slow())
    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(expressions.symbol, "xx")
    assert first is second


@pytest.mark.parametrize(
    ("equations", "rest"),
    [
        ("dx/dt = 1.5 - 4 * x + x^2 * y\ndy/dt = 3 * x - x^2 * y", [1.5, 2]),
        ("dx/dt = 34 / (1 + y^4) - x\ndy/dt = x - y", [2, 2]),
        ("dx/dt = 1 - 9 * x^3 / (1 + x^3)", [0.5]),
    ],
)
def test_a_clone_rests_where_undamped_newton_steps_would_go_round(equations, rest):
    model = im.Model(PAIR, kinetics=im.Kinetics(equations))
    assert model.state().y[::2] == pytest.approx(rest, rel=1e-10)
