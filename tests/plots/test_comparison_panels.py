import matplotlib.pyplot as plt
import pytest

import immunet as im
from immunet.plots.comparison import comparison_figure


def test_groups_are_named_by_their_roles_from_the_treated_one_outward(comparison):
    assert [ax.get_title("left") for ax in comparison.plot().axes[:4]] == [
        "Ab2β (Ab2b): clone 20",
        "Ab1: 5 clones",
        "Ab2α (Ab2a): 15 clones",
        "Ab3: 60 clones",
    ]


def test_groups_go_on_the_axes_that_are_given(comparison):
    figure, panels = plt.subplots(2)
    assert comparison_figure(comparison, [0, 20], "b", ax=panels) is panels
    for ax, group in zip(panels, [0, 20], strict=True):
        (line,) = (line for line in ax.lines if line.get_label() == "Reduced")
        assert line.get_ydata().tolist() == comparison.reduced.b[group].tolist()
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(im.ImmunetError, match="2 groups are chosen for 1 axes"):
        comparison_figure(comparison, [0, 20], ax=panels[0])
