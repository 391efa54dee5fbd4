import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.plots import phase_portrait, time_course
from tests.plots.inspecting import legend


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
        "clone 0 (Ab1)",
        "Ab2 (10 clones)",
        "Ab3 (90 clones)",
        "Ab4 (810 clones)",
        "Ab5 (7,290 clones)",
    ]
    assert drawn["Ab3 (90 clones)"].get_ydata().tolist() == tree_run.a[100].tolist()


def test_in_a_crowd_the_treated_clone_is_named_and_no_clone_is_lost(tangle_run):
    ax = time_course(tangle_run)
    assert next(iter(curves(ax))) == "clone 7"
    assert len(legend(ax)) <= 8
    drawn = np.array([line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 101])
    for course in tangle_run.a.to_numpy().T:
        assert np.isclose(drawn, course, rtol=0.011, atol=1e-3).all(axis=1).any()


def test_an_uneven_level_is_one_median_in_one_band(immunize):
    run = immunize(im.topologies.with_disorder(im.topologies.cayley_tree(6, 3), 0.05), 0)
    ax = time_course(run)
    second = run.a[run.model.select(level=2)]
    assert list(curves(ax))[1:] == ["Ab2 (6 clones)", "Ab3 (30 clones)"]
    assert curves(ax)["Ab2 (6 clones)"].get_ydata() == pytest.approx(second.median(axis=1))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == second.max(axis=None)


def test_a_clone_that_rises_above_its_level_is_named():
    model = im.Model(im.topologies.cayley_tree(6, 3))
    run = im.simulate(model, 5, model.state(a={0: 2e3, 20: 1e3}), times=6)
    assert "clone 20 (Ab3)" in legend(ax := time_course(run))
    assert "other Ab3 (29 clones)" in legend(ax)


def test_clones_that_rise_together_are_split_off_together():
    model = im.Model(im.topologies.cayley_tree(6, 3))
    run = im.simulate(model, 5, model.state(a={0: 2e3, 20: 1e3, 21: 1e3}), times=6)
    (line,) = (v for k, v in curves(time_course(run)).items() if k.startswith("highest"))
    assert line.get_label().endswith("(2 clones)") and line.get_ydata()[0] == 1e3


def test_two_treated_trees_have_entries_of_their_own(two_trees):
    drawn = curves(time_course(two_trees))
    assert len(drawn) == 6
    for label, clone in [("Ab2 of clone 0 (10)", 1), ("Ab2 of clone 101 (10)", 102)]:
        assert drawn[label].get_ydata() == pytest.approx(two_trees.a[clone])


def test_overlaid_runs_take_their_colours_and_labels(levels_run):
    ax = time_course(levels_run, "Ab1", color="red", label="primed", linestyle=":")
    time_course(levels_run, ["Ab1", "Ab2"], color="blue", label="naive", ax=ax)
    time_course(levels_run, "Ab1", ax=time_course(levels_run, "Ab1", ax=ax))
    assert legend(ax) == [
        "primed",
        "naive: Ab1",
        "naive: Ab2",
        "Ab1",
        "Ab1, run 2",
        "Antigen on Ab1",
    ]
    looks = [(line.get_color(), line.get_linestyle()) for line in curves(ax).values()]
    assert looks[:3] == [("red", ":"), ("blue", "-"), ("blue", "--")]


def test_two_quantities_on_one_axis_are_told_apart(levels_run):
    ax = time_course(levels_run, "Ab1", quantity="b", ax=time_course(levels_run, "Ab1"))
    assert legend(ax)[:2] == ["Ab1, Antibody (a)", "Ab1, B cells (b)"]
    assert ax.get_ylabel() == "Amount"


@pytest.mark.parametrize("quantity", ["a", "inocula"])
def test_each_inoculum_has_a_look_and_a_name_of_its_own(levels_run, quantity):
    germs = [im.Inoculum("Ab1", 50, day) for day in (0, 5, 10, 15, 20)]
    run = im.simulate(levels_run.model, 30, events=germs, times=31)
    lines = [
        line for line in time_course(run, quantity=quantity).lines if line.get_gid() == "inoculum"
    ]
    assert [line.get_ydata().tolist() for line in lines] == run.inocula.T.to_numpy().tolist()
    assert len({line.get_label() for line in lines}) == 5
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in lines}) == 5
    assert all(line.get_gid() != "inoculum" for line in time_course(run, inocula=False).lines)


def test_portraits_overlay_in_single_colours(levels_run):
    ax = phase_portrait(levels_run, color="red", label="one")
    phase_portrait(levels_run, label="two", ax=ax)
    assert legend(ax) == ["one", "Start", "Event", "End", "two"] and not ax.collections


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
