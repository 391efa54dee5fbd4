import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.plots import heat_map, style
from tests.plots.inspecting import darkest


def bands(ax):
    return [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]


def test_rows_stand_in_order_of_distance(levels_run):
    ax = heat_map(levels_run, "Ab10", quantity="b")
    assert ax.collections[0].get_array().tolist() == levels_run.b.to_numpy().T[::-1].tolist()
    assert ax.get_ylabel() == "By steps from Ab10"


def test_thousands_of_clones_fit_the_pixels(tree_run):
    ax = heat_map(tree_run)
    assert bands(ax) == [
        "Ab1",
        "Ab2 (10)",
        "Ab3 (90)",
        "Ab4 (810)",
        "Ab5 (7,290)",
    ]
    rows = ax.collections[0].get_array()
    assert len(rows) <= 240
    assert rows[0].tolist() == np.maximum(tree_run.a[0], style.TINY).tolist()


def test_unreachable_clones_have_their_own_band(tangle_run):
    assert bands(heat_map(tangle_run))[-1] == "no path (2)"


def test_thinning_keeps_the_burst_of_one_clone_on_one_day():
    model = im.Model(nx.star_graph(300))
    run = im.simulate(model, 30, events=im.Injection(123, 1e4, day=10.01), times=3001)
    assert heat_map(run, 0).collections[0].get_array().max() == run.a[123].max()


@pytest.mark.parametrize("dpi", [72, 200])
def test_each_burst_shows_in_the_pixels_of_a_figure_that_was_shrunk(dpi):
    """Forty leaves peak higher than the last one, whose burst lasts for a thousandth of the run."""
    model = im.Model(nx.star_graph(300), {"d_A": 5.0})
    events = [im.Injection(range(1, 41), 2e4, day=100), im.Injection(123, 1e4, day=700)]
    ax = heat_map(im.simulate(model, 1000, events=events, times=1001), 0)
    ax.figure.set(size_inches=(3.35, 2.4), dpi=dpi)
    assert darkest(ax, (690, 710), (1.05, 1.95)) < 0.35
    assert darkest(ax, (890, 910), (1.05, 1.95)) > 0.7


def test_the_highest_clone_of_a_crowded_band_is_not_lost_under_the_rule(two_trees, column):
    ax = heat_map(two_trees, ax=column)
    assert two_trees.a.loc[170].idxmax() == 101 and bands(ax)[-1] == "no path (101)"
    assert darkest(ax, (165, 170), (3.04, 3.11)) < 0.3
