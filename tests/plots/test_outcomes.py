import matplotlib.colors
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from immunet import ImmunetError
from immunet.plots import outcome_map, shared_legend
from tests.plots.inspecting import legend


def stripes(ax):
    """For each outcome, the left, right and middle height of each area that it fills."""
    return {
        drawn.get_label(): [
            (box.x0, box.x1, box.y0 + 0.5) for box in (p.get_extents() for p in drawn.get_paths())
        ]
        for drawn in ax.collections
        if not drawn.get_label().startswith("_")
    }


def test_each_outcome_is_drawn_at_its_settings_and_shares_a_cell_by_its_count():
    table = pd.DataFrame(
        [(100, "p", "lost"), (1, "q", None), (1, "p", "lost"), *[(1, "p", "kept")] * 3],
        columns=["dose", "kind", "fate"],
    )
    ax = outcome_map(table, "dose", "kind", "fate", colors={"lost": "red"})
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "100"]
    assert stripes(ax) == {
        "lost": [(0.5, 1.5, 0), (-0.5, -0.25, 0)],
        "kept": [(-0.25, 0.5, 0)],
        "no result": [(-0.5, 0.5, 1)],
    }
    assert matplotlib.colors.same_color(ax.collections[0].get_facecolor(), "red")


def test_numbers_are_averaged_over_the_rows_that_have_one():
    table = pd.DataFrame({"z": [2, 2, 2, 3], "a": [1.0, 3.0, np.nan, 8.0]})
    ax = outcome_map(table, "z", None, "a")
    assert ax.collections[0].get_array().tolist() == [[2.0, 8.0]]
    assert len(stripes(ax)["no result"]) == 1


@pytest.mark.parametrize(
    "values", [[0.0, 0.0], [0.0, 5.0], [np.inf, 1.0], [None, None], ["$", "_"]]
)
def test_awkward_values_can_be_drawn(values):
    ax = outcome_map(pd.DataFrame({"z": [1, 1 + 1e-9], "v": values}), "z", None, "v", log=True)
    ax.figure.draw_without_rendering()
    assert len({label.get_text() for label in ax.get_xticklabels()}) == 2


def test_the_rarest_of_many_outcomes_share_a_colour():
    table = pd.DataFrame({"k": range(30), "fate": [f"fate {k % 20}" for k in range(30)]})
    drawn = stripes(outcome_map(table, "k", None, "fate"))
    assert sum(map(len, drawn.values())) == 30 and len(drawn["all others"]) == 14


def test_a_misspelt_column_or_an_empty_table_is_refused():
    table = pd.DataFrame({"dose": [1], "fate": ["kept"]})
    with pytest.raises(ImmunetError, match="nearest: 'dose'"):
        outcome_map(table, "dos", None, "fate")
    with pytest.raises(ImmunetError, match="with rows"):
        outcome_map(table[:0], "dose", None, "fate")


def test_outcomes_that_hang_on_rounding_are_dotted():
    table = pd.DataFrame(
        {"dose": [1, 2, 3, 3], "fate": "kept", "sensitive": [False, None, True, False]}
    )
    ax = outcome_map(table, "dose", None, "fate")
    assert ax.lines[0].get_xydata().tolist() == [[2, 0]]
    assert legend(ax) == ["kept", "hangs on rounding"]
    assert legend(outcome_map(table[:2], "dose", None, "fate")) == ["kept"]
    assert not outcome_map(table, "dose", None, "fate", sensitive=None).lines


@pytest.mark.parametrize(("error", "label"), [(None, "not defined"), ("It failed.", "no result")])
def test_a_missing_value_is_a_failure_only_if_the_point_failed(error, label):
    table = pd.DataFrame({"dose": [1, 2], "extent": ["virgin", None], "error": [None, error]})
    assert legend(outcome_map(table, "dose", None, "extent")) == ["virgin", label]


def test_several_maps_share_one_legend():
    figure, panels = plt.subplots(2, 2, layout="constrained")
    for k, ax in enumerate(panels.flat):
        table = pd.DataFrame({"dose": [1], "fate": ["kept", "lost"][k % 2], "sensitive": k == 3})
        outcome_map(table, "dose", None, "fate", colors={"kept": "blue", "lost": "red"}, ax=ax)
    shared_legend(figure, panels)
    figure.draw_without_rendering()
    assert [t.get_text() for t in figure.legends[0].texts] == ["kept", "lost", "hangs on rounding"]
    assert not any(ax.get_legend() for ax in panels.flat)
