import networkx as nx
import numpy as np

import immunet as im
from immunet.plots import heat_map, style


def bands(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_rows_stand_in_order_of_distance(levels_run):
    ax = heat_map(levels_run, "Ab10", quantity="b")
    assert ax.collections[0].get_array().tolist() == levels_run.b.to_numpy().T[::-1].tolist()
    assert ax.get_ylabel() == "Steps from Ab10"


def test_thousands_of_clones_fit_the_pixels(tree_run):
    ax = heat_map(tree_run)
    assert bands(ax) == ["0", "1 (10)", "2 (90)", "3 (810)", "4 (7,290)"]
    rows = ax.collections[0].get_array()
    assert len(rows) <= 240
    assert rows[0].tolist() == np.maximum(tree_run.a[0], style.TINY).tolist()


def test_unreachable_clones_have_their_own_band(tangle_run):
    assert bands(heat_map(tangle_run))[-1] == "no path (2)"


def test_thinning_keeps_the_burst_of_one_clone_on_one_day():
    model = im.Model(nx.star_graph(300))
    run = im.simulate(model, 30, events=im.Injection(123, 1e4, day=10.01), times=3001)
    assert heat_map(run, 0).collections[0].get_array().max() == run.a[123].max()
