import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.plots import phase_portrait, time_course


def curves(ax):
    return {line.get_label(): line for line in ax.lines if line.get_gid() == "clone"}


@pytest.mark.parametrize("quantity", ["a", "b", "h"])
def test_each_of_ten_clones_has_its_own_curve(levels_run, quantity):
    ax = plt.figure().add_subplot()
    assert time_course(levels_run, quantity=quantity, ax=ax) is ax
    drawn = curves(ax)
    assert list(drawn) == levels_run.model.clones
    assert len({(line.get_color(), line.get_linestyle()) for line in drawn.values()}) == 10
    for clone, line in drawn.items():
        assert line.get_ydata().tolist() == getattr(levels_run, quantity)[clone].tolist()
    assert len(plt.get_fignums()) == 1


def test_clones_that_move_together_share_a_curve(tree_run):
    drawn = curves(time_course(tree_run))
    assert list(drawn) == [
        "clone 0 (level 1)",
        "level 2 (10 clones)",
        "level 3 (90 clones)",
        "level 4 (810 clones)",
        "level 5 (7,290 clones)",
    ]
    assert drawn["level 3 (90 clones)"].get_ydata().tolist() == tree_run.a[100].tolist()


def test_in_a_crowd_the_treated_clone_is_named_and_no_clone_is_lost(tangle_run):
    ax = time_course(tangle_run)
    assert next(iter(curves(ax))) == "clone 7"
    assert len(ax.get_legend().get_texts()) <= 8
    drawn = np.array([line.get_ydata() for line in ax.lines])
    for course in tangle_run.a.to_numpy().T:
        assert np.isclose(drawn, course, rtol=0.011, atol=1e-3).all(axis=1).any()


def test_a_second_run_gets_new_colours_and_room(levels_run):
    ax = time_course(levels_run, "Ab1")
    time_course(levels_run, "Ab9", ax=ax)
    assert len({line.get_color() for line in curves(ax).values()}) == 2
    assert (
        ax.get_ylim()[0] < levels_run.a["Ab9"].max() < levels_run.a["Ab1"].max() < ax.get_ylim()[1]
    )


def test_runaway_antigen_leaves_the_clones_in_view(levels_run):
    run = im.simulate(levels_run.model, 200, events=im.Inoculum("Ab1", 50, growth=0.3), times=201)
    low, high = time_course(run, "Ab1").get_ylim()
    assert run.inocula.max().item() > 1e20
    assert low < run.a["Ab1"].max() < high


def test_a_portrait_joins_the_treated_clone_and_its_partner(levels_run):
    ax = phase_portrait(levels_run, log=False)
    ends = np.array(ax.collections[0].get_segments())[:, 1]
    assert ends.tolist() == levels_run.a[["Ab1", "Ab2"]].iloc[1:].to_numpy().tolist()
    assert ax.get_xlim()[1] > levels_run.a["Ab1"].max()


def test_a_small_spiral_fills_its_portrait_and_has_ticks(levels_run):
    run = im.simulate(levels_run.model, 50, levels_run.final, times=101)
    ax = phase_portrait(run, "Ab1", quantity=("b", "a"))
    low, high = ax.get_xlim()
    assert np.ptp(run.b["Ab1"]) > 0.9 * (high - low)
    assert sum(low <= tick <= high for tick in ax.get_xticks()) >= 2
    assert ax.get_ylabel() == "Antibody (a) of Ab1"


def test_mistakes_are_named(immunize):
    run = immunize(nx.path_graph(3), 0, record=[0])
    for draw, cause in [
        (lambda: time_course(run, 2), "did not record 2"),
        (lambda: time_course(run, "0"), "no clone '0'"),
        (lambda: time_course(run, []), "empty"),
        (lambda: time_course(run, quantity="A"), "no quantity 'A'"),
        (lambda: time_course(run.final), "takes a Run"),
        (lambda: time_course(run, ax=[1, 2]), "one matplotlib Axes"),
        (lambda: phase_portrait(run), "one clone only"),
    ]:
        with pytest.raises(im.ImmunetError, match=cause):
            draw()
    assert not plt.get_fignums()
