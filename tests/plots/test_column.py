"""Every kind of plot, at a journal column's width and 7 points."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import immunet as im
from immunet import plots
from immunet.plots import dynamics
from tests.plots.inspecting import assert_readable

pytestmark = pytest.mark.filterwarnings("error")

SWEEP = pd.DataFrame(
    {"dose": dose, "net": f"one loop of {size}", "fate": dose > 3000, "load": dose / size}
    for dose in np.logspace(2, 6, 9)
    for size in range(3, 9)
)
SMALL = im.Model(im.topologies.cayley_levels(10, 4))


@functools.cache
def branch():
    return im.continuation(SMALL, "mu", im.localized_state(SMALL, "Ab1"), (5, 25))


KINDS = {
    "ten courses": lambda get, ax: plots.time_course(get("levels_run"), ax=ax),
    "8,201 courses": lambda get, ax: plots.time_course(get("tree_run"), ax=ax),
    "two trees": lambda get, ax: plots.time_course(get("two_trees"), ax=ax),
    "portrait": lambda get, ax: plots.phase_portrait(get("levels_run"), ax=ax),
    "heat map": lambda get, ax: plots.heat_map(get("tree_run"), ax=ax),
    "network": lambda get, ax: plots.network(get("levels_run"), ax=ax),
    "doses": lambda get, ax: plots.outcome_map(SWEEP, "dose", "net", "fate", ax=ax),
    "branch": lambda get, ax: branch().plot(ax=ax),
    "group": lambda get, ax: plots.group_course(get("comparison"), ax=ax),
    "attractor": lambda get, ax: im.attractor(SMALL, im.localized_state(SMALL, "Ab1")).plot(ax=ax),
}
DEARER = {
    "words": lambda get, ax: plots.outcome_map(SWEEP, "net", "dose", "load", log=True, ax=ax),
    "differences": lambda get, ax: plots.group_differences(get("comparison"), ax=ax),
    "spectrum": lambda get, ax: dynamics.spectrum(im.power_spectrum(get("levels_run")), ax),
    "curve": lambda get, ax: im.bifurcation_curve(branch().bifurcations[0], "z", (9, 11)).plot(
        ax=ax
    ),
    "cycles": lambda get, ax: im.periodic_branch(branch().bifurcations[0], (12, 13)).plot(
        ax=branch().plot(ax=ax)
    ),
    "exponents": lambda get, ax: im.lyapunov(SMALL, SMALL.state(a=50.0), 300, count=4).plot(ax=ax),
    "census": lambda get, ax: im.coexisting_attractors(SMALL, 12).plot(ax=ax),
    "8,201 in a network": lambda get, ax: plots.network(get("tree_run"), ax=ax),
}


@pytest.mark.parametrize(
    "kind", [*KINDS, *(pytest.param(k, marks=pytest.mark.slow) for k in DEARER)]
)
def test_a_panel_is_readable_and_its_data_get_half_of_it(kind, column, request):
    assert (KINDS | DEARER)[kind](request.getfixturevalue, column) is column
    assert_readable(column.figure)
    assert column.get_position().width >= 0.5 and column.get_position().height >= 0.45
    if legend := column.get_legend():
        assert not legend.get_window_extent().overlaps(column.bbox)


@pytest.mark.parametrize("result", ["two_trees", "comparison"])
def test_a_sheet_takes_the_users_width_and_the_height_that_it_needs(result, column, request):
    figure = request.getfixturevalue(result).plot()
    assert figure.get_figwidth() == 3.35
    assert_readable(figure)


def test_a_figure_may_be_shrunk_after_it_is_plotted(two_trees):
    with plt.rc_context({"font.size": 7}):
        ax = plots.time_course(two_trees)
        ax.figure.draw_without_rendering()
        assert ax.get_legend().get_window_extent().x0 > ax.bbox.x1
        ax.figure.set_size_inches(3.35, 2.4)
        assert_readable(ax.figure)
    assert ax.get_position().width > 0.7


def test_a_legend_stays_where_the_user_puts_it(two_trees, column):
    plots.time_course(two_trees, [0], ax=column).get_legend().set_loc("lower right")
    column.figure.draw_without_rendering()
    assert column.bbox.count_contains(column.get_legend().get_window_extent().get_points()) == 2


def test_a_legend_is_not_cut_off_where_nothing_makes_room(two_trees):
    figure, ax = plt.subplots()
    plots.time_course(two_trees, ax=ax)
    figure.draw_without_rendering()
    assert figure.bbox.count_contains(ax.get_legend().get_window_extent().get_points()) == 2


def test_the_users_colours_widths_and_sizes_win(levels_run):
    own = {"axes.prop_cycle": plt.cycler(color=["red", "teal"]), "lines.linewidth": 0.4}
    own |= {"image.cmap": "Greys", "legend.fontsize": 5, "xtick.labelsize": 6}
    with plt.rc_context(own):
        ax, heat = plots.time_course(levels_run, ["Ab1", "Ab2"]), plots.heat_map(levels_run)
    assert [(line.get_color(), line.get_lw()) for line in ax.lines] == [("red", 0.4), ("teal", 0.4)]
    assert ax.get_legend().texts[0].get_fontsize() == 5
    assert ax.get_xticklabels()[0].get_fontsize() == 6
    assert heat.collections[0].get_cmap().name == "Greys"
