"""Plots know no variable by heart."""

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet import plots
from tests.plots.inspecting import assert_readable, legend

pytestmark = pytest.mark.filterwarnings("error")

EQUATIONS = """
    pull = field(y) + antigen
    net = pull - 1
    dx/dt = 1 - k * x
    dy/dt = x * pull / (1 + pull) - y
    dw/dt = y - w
"""


@pytest.fixture(scope="module")
def run():
    kinetics = im.Kinetics(EQUATIONS, {"k": 0.5}, labels={"y": "free IgM", "w": "mRNA"})
    events = [im.Antigen(0, 5, stop=3), im.Inoculum(5, 2, day=4, name="flu")]
    return im.simulate(im.Model(nx.path_graph(14), kinetics=kinetics), 10, events=events, times=21)


def test_the_overview_has_each_variable_under_its_label(run, column):
    figure = run.plot()
    assert [ax.get_ylabel() for ax in figure.axes[:3]] == ["Free IgM (y)", "x", "mRNA (w)"]
    assert_readable(figure)


@pytest.mark.parametrize("name", ["w", "net", "field(y)", "antigen"])
def test_any_quantity_can_be_drawn_and_one_below_zero_gets_a_linear_scale(run, name):
    ax = plots.time_course(run, 1, quantity=name)
    assert ax.lines[0].get_ydata().tolist() == run[name][1].tolist()
    assert (ax.get_yscale() == "linear") == (name == "net")
    rows = plots.heat_map(run, quantity=name).collections[0].get_array()
    np.testing.assert_allclose(rows, run[name].T, atol=1e-200)
    drawing = plots.network(run, color=name, positions={k: (k, 0) for k in range(14)})
    dots = drawing.collections[0]
    shades = dots.get_array()[np.argsort(dots.get_offsets()[:, 0])]
    np.testing.assert_allclose(shades, run[name].iloc[-1], rtol=1e-5, atol=1e-200)


def test_an_inoculum_is_drawn_alone_by_its_name(run):
    ax = plots.time_course(run, quantity="flu")
    assert legend(ax) == ["Amount of flu", "Antigen on clone 0", "Inoculum: flu"]
    assert ax.lines[0].get_ydata().tolist() == run.inocula["flu"].tolist()


def test_a_variable_of_the_paper_is_refused_with_the_choices(run):
    for draw in (plots.time_course, plots.heat_map, plots.phase_portrait):
        with pytest.raises(im.ImmunetError, match="no quantity 'a'"):
            draw(run, quantity="a")


def test_an_attractor_without_thresholds_shows_its_ranges_and_says_what_is_not_defined(run, column):
    found = im.attractor(run.model, run.final)
    ax = found.plot(ax=column, quantity="w")
    assert ax.lines[0].get_ydata() == pytest.approx(found.state["w"].to_numpy())
    assert legend(ax) == ["not defined"] and ax.get_ylabel() == "mRNA (w)"
    assert_readable(column.figure)


def test_a_branch_is_drawn_in_the_kinetics_own_terms(run):
    pair = im.Model(nx.path_graph(2), kinetics=run.model.kinetics)
    branch = im.continuation(pair, "k", im.equilibrium(pair, pair.state(x=2, y=1, w=1)), (0.2, 0.8))
    ax = branch.plot(quantity="w")
    k, w = ax.lines[0].get_data()
    assert w == pytest.approx(1 / k - 1)  # from x = 1 / k and y = x y / (1 + y)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$k$", "mRNA (w) of clone 0")


def test_a_comparison_shows_the_variable_that_binds(run, column):
    model = im.Model(nx.star_graph(4), kinetics=run.model.kinetics)
    found = im.compare(model, 10, events=im.Antigen(0, 5), affinity_disorder=0.1, attractors=False)
    figure = found.plot()
    assert [ax.get_title("left") for ax in figure.axes[:2]] == [
        "clone 0",
        "The group of clone 1: 4 clones",
    ]
    assert figure.axes[0].get_ylabel() == "Free IgM (y)"
    assert_readable(figure)
