import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.plots import network
from tests.plots.inspecting import overlapping


def drawn(ax, what):
    (found,) = (shapes for shapes in ax.collections if shapes.get_gid() == what)
    return found


def values_in_a_row(source, model, *state, **options):
    """The value that each clone is coloured by, found from where it is drawn."""
    row = {clone: (k, 0) for k, clone in enumerate(model.clones)}
    dots = drawn(network(source, *state, positions=row, **options), "clones")
    return dots.get_array()[np.argsort(dots.get_offsets()[:, 0])].filled(np.nan)


def test_each_clone_has_the_colour_of_its_own_value(tangle_run):
    run, model = tangle_run, tangle_run.model
    for values, expected in [
        (values_in_a_row(run, model), run.final.a),
        (values_in_a_row(run, model, color="h", day=20.2), run.h.loc[20]),
        (values_in_a_row(model, model, run.final, color="b"), run.final.b),
        (values_in_a_row(run, model, clones=["y", 7], color="b"), run.final.b[[7, "y"]]),
    ]:
        np.testing.assert_allclose(values, expected, atol=1e-200)


def test_clones_that_were_not_recorded_have_no_value(immunize):
    run = immunize(nx.path_graph(3), 0, record=[2, 0])
    values = values_in_a_row(run, run.model, color="b", day=30)
    np.testing.assert_array_equal(values, [run.b.loc[30, 0], np.nan, run.b.loc[30, 2]])


def test_an_equilibrium_brings_its_state(levels_run):
    steady = im.equilibrium(levels_run.model, levels_run.final)
    assert values_in_a_row(steady, steady.model).tolist() == steady.state.a.tolist()


def test_roles_take_the_colours_of_the_legend():
    graph = im.topologies.internal_image_network(3, 1 / 3, 3)
    ax = network(graph, positions={clone: (clone, 0) for clone in graph})
    key = {dot.get_label(): tuple(dot.get_color()) for dot in ax.get_legend().legend_handles}
    dots = drawn(ax, "clones")
    for (clone, _), colour in zip(dots.get_offsets(), dots.get_facecolor(), strict=True):
        assert tuple(colour) == key[graph.nodes[clone]["role"]]


def test_an_arrow_points_at_the_clone_whose_field_it_feeds():
    graph = nx.DiGraph([("x", "y"), ("y", "z"), ("z", "y")])
    ax = network(graph, positions={"x": (0, 0), "y": (1, 0), "z": (2, 0)})
    ((barb, tip, _),) = drawn(ax, "arrows").get_segments()
    assert 0.5 < barb[0] < tip[0] < 1


def test_a_large_tree_shows_every_clone_and_names_the_treated_one(tree_run):
    ax = network(tree_run)
    assert len(drawn(ax, "clones").get_offsets()) == 8201
    assert len(drawn(ax, "edges").get_paths()) == 8200
    assert [text.get_text() for text in ax.texts] == ["0"]


def test_edges_that_are_left_out_are_counted():
    ax = network(nx.complete_graph(130), positions=nx.circular_layout(range(130)))
    count = len(drawn(ax, "edges").get_paths())
    assert [text.get_text() for text in ax.texts] == [f"The shortest {count:,} of 8,385 edges"]


def circles(ax):
    dots = drawn(ax, "clones")
    return np.asarray(dots.get_offsets()), dots.get_widths() / 2


@pytest.mark.parametrize(
    ("graph", "positions"),
    [
        (im.topologies.internal_image_network(5, 0.4, 3), None),
        (im.topologies.internal_image_network(6, 0.5, 2), None),
        (im.topologies.internal_image_network(8, 0.75, 3), None),
        (im.topologies.bit_string_network(50, 7, 6), None),
        (nx.complete_bipartite_graph(4, 4), None),
        (nx.complete_graph(6), {k: (k, 0) for k in range(6)}),
        *((nx.gnm_random_graph(10 * k, 25 * k, seed=k), None) for k in (1, 2, 4, 8)),
    ],
    ids=lambda given: str(given)[:32],
)
def test_no_edge_runs_through_a_clone_that_it_does_not_join(graph, positions):
    ax = network(graph, positions=positions)
    centres, radii = circles(ax)
    lines = drawn(ax, "edges").get_segments()
    assert len(lines) == graph.number_of_edges()
    for line in lines:
        path = np.vstack(
            [np.linspace(*ends, 400 // len(line)) for ends in itertools.pairwise(line)]
        )
        touched = (np.linalg.norm(path[:, None] - centres, axis=2) < radii).any(axis=0)
        assert touched.sum() == 2


@pytest.mark.parametrize(
    "graph",
    [
        im.topologies.cayley_levels(10),
        im.topologies.internal_image_network(4, 0.5, 2),
        nx.relabel_nodes(nx.gnm_random_graph(22, 40, seed=1), "IGHV{}-23*01".format),
        nx.relabel_nodes(nx.star_graph(23), "clonotype {}".format),
    ],
    ids=str,
)
def test_names_cover_no_clone_and_no_name(graph, column):
    ax = network(graph, ax=column)
    ax.figure.draw_without_rendering()
    assert len(ax.texts) == len(graph) and not overlapping(ax.texts)
    centres, radii = circles(ax)
    for text in ax.texts:
        box = text.get_window_extent().transformed(ax.transData.inverted())
        assert (np.linalg.norm(np.clip(centres, box.min, box.max) - centres, axis=1) > radii).all()


def test_mistakes_are_named(levels_run):
    run, model = levels_run, levels_run.model
    for draw, cause in [
        (lambda: network(run.final), "A state goes second"),
        (lambda: network(model, color="a"), "needs a state"),
        (lambda: network(model, color="levle"), "'level'"),
        (lambda: network(model, day=3), "Give a Run"),
        (lambda: network(run, day=101), "ends on day 100"),
        (lambda: network(run, highlight="Ab11"), "no clone 'Ab11'"),
        (lambda: network(run, clones=[]), "empty"),
        (lambda: network(run, positions={"Ab1": (0, 0)}), "lacks 'Ab2'"),
        (lambda: network(run, positions=dict.fromkeys(model.clones, 1)), "two finite numbers"),
    ]:
        with pytest.raises(im.ImmunetError, match=cause):
            draw()
    assert not plt.get_fignums()
