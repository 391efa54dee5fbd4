"""Equations unlike the paper's, on which a plausible shortcut gives a wrong number."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import immunet as im


def alone(text, **rates):
    return im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text, rates))


def test_a_variable_that_nothing_feeds_or_removes_rests_at_zero():
    model = alone("db/dt = 1 - b\ndP/dt = b * field(P) / (1 + field(P))")
    assert model.state().y.tolist() == pytest.approx([1, 0])


def test_rest_is_the_first_steady_state_on_the_way():
    first = optimize.brentq(lambda x: 0.9 + 60 * x**6 / (5**6 + x**6) - x, 0, 2)
    assert alone("dx/dt = 0.9 + 60 * x^6 / (5^6 + x^6) - x").state().y[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("term", "limit"),
    [
        ("(exp(h) - 1 - h) / h^2", 0.5),
        ("(sqrt(1 + h) - 1) / h", 0.5),
        ("log((3 + h) / 3) / h", 1 / 3),
        ("(1 - exp(-2 * h)) / h", 2),
    ],
)
def test_the_limit_at_zero_field(term, limit):
    model = alone(f"h = field(x) + antigen\ndx/dt = {term} - x")
    assert model.state().y[0] == pytest.approx(limit)


def test_a_run_from_the_unstable_rest_of_an_oscillator_warns():
    model = alone("dx/dt = 1 + antigen - 4 * x + x^2 * v\ndv/dt = 3 * x - x^2 * v")
    with pytest.warns(im.ImmunetWarning, match="oscillates"):
        assert im.simulate(model, 1).start.y == pytest.approx([1, 3])
    im.simulate(model, 1, model.state(x=2))


def test_a_limit_that_cannot_be_computed_is_refused():
    with pytest.raises(im.ImmunetError, match=r"limit is 0.166667.* Cancel the common factor"):
        alone("h = field(x) + antigen\ndx/dt = (exp(h) - 1 - h - h^2 / 2) / h^3 - x").state()


def test_an_overflow_within_a_finite_expression_is_harmless():
    model = alone("dx/dt = 1 / (1 + exp(500 * (4 - antigen))) - x")
    run = im.simulate(model, 3, events=im.Antigen(0, 9, start=1), times=2)
    assert run.final.y[0] == pytest.approx(-np.expm1(-2))


def test_further_functions():
    model = alone("dx/dt = log10(1000) + log2(8) + 4 * step(2 - 1, 0.001) - x")
    assert model.state().y[0] == pytest.approx(10)


def test_a_derivative_at_a_boundary_is_one_sided():
    found = im.sensitivity(alone("dx/dt = max(k, 0) - x", k=0), 2, parameters="k", times=2)
    assert found.data["x"].values.ravel()[-1] == pytest.approx(1)


def test_a_slow_bystander_does_not_alias_the_period():
    cycle = "dx/dt = 1 - 4 * x + x^2 * y\ndy/dt = 3 * x - x^2 * y"
    for text in (cycle, f"{cycle}\ndw/dt = 1e-3 * (x - w)"):
        model = alone(text)
        assert im.attractor(model, model.state(x=2, y=2)).period == pytest.approx(7.157, rel=1e-3)


def test_an_interval_reaches_into_a_second_valley():
    model, days = (
        alone("dx/dt = -f * x\ndy/dt = f * x - k * y", f=30, k=0.3),
        np.array([1, 2, 3, 4, 6, 8]),
    )
    values = np.array([7.2, 5.6, 4.0, 3.1, 1.6, 0.9])
    data = pd.DataFrame({"day": days, "variable": "y", "value": values, "sd": 0.2})
    f, k = np.meshgrid(np.geomspace(1, 1e5, 1500), np.linspace(0.25, 0.4, 600))
    curves = (
        10
        * f
        * (np.exp(-np.multiply.outer(days, k)) - np.exp(-np.multiply.outer(days, f)))
        / (f - k)
    )
    deviance = (((curves.T - values) / 0.2) ** 2).sum(axis=-1).T
    inside = k[deviance < deviance.min() + 1.96**2]
    with pytest.warns(im.ImmunetWarning, match="f: "):
        free = dict.fromkeys("fk", (1e-5, 1e5))
        found = im.fit(model, data, free, start=model.state(x=10, y=0), errors="normal", starts=1)
    ends = found.parameters.loc["k", ["low", "high"]].tolist()
    assert ends == pytest.approx([inside.min(), inside.max()], abs=1e-3)


def test_many_changes_follow_their_closed_form():
    events = [im.Change({"m": day % 7}, day=day) for day in range(300)]
    run = im.simulate(alone("dx/dt = m - 0 * x", m=0), 300, events=events, times=2)
    assert run.final.y[0] == pytest.approx(sum(day % 7 for day in range(300)))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*im.Kinetics.shipped(), "bell"])
def test_copasi_runs_our_sbml(name, tmp_path):
    basico = pytest.importorskip("basico")
    bell = "h = field(a) + antigen\nf = exp(-log(h / 900)^2 / 8)\ndb/dt = 1 + (f - 0.5) * b\n"
    bell += "da/dt = f * b - (0.05 + h / 100) * a"
    kinetics = im.Kinetics(bell) if name == "bell" else name
    model, antigen = (
        im.Model(im.topologies.cayley_levels(5, 4), kinetics=kinetics),
        im.Antigen("Ab1", 200, stop=20),
    )
    im.write_sbml(model, tmp_path / "model.xml", events=antigen)
    basico.load_model(str(tmp_path / "model.xml"))
    theirs = basico.run_time_course(duration=30, intervals=30, use_sbml_id=True, r_tol=1e-9)
    ours = im.simulate(model, 30, events=antigen).final.b["Ab1"]
    assert theirs["b_Ab1"].iloc[-1] == pytest.approx(ours, rel=1e-3)
