import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

import immunet as im
from tests.plots.inspecting import assert_readable, legend

MODEL = im.Model(im.topologies.cayley_levels(z=10, levels=2))
DOSE = im.Injection("Ab1", 1e-3)


@pytest.fixture(autouse=True)
def column():
    with mpl.rc_context({"font.size": 7, "figure.figsize": (3.35, 2.6)}):
        yield


def test_bands_and_shares():
    found = im.ensemble(MODEL, 10, vary={"m": np.linspace(1, 2, 11)}, events=DOSE, times=5)
    ax = found.plot("Ab2", variable="b", bands=[0.8])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert [heights.min(), heights.max()] == pytest.approx([2.2, 3.8], rel=0.01)
    assert ax.lines[0].get_ydata() == pytest.approx(3, rel=0.01)
    assert_readable(ax.figure)
    ax = im.plots.outcome_shares(found, np.where(found.members["m"] > 1.25, "many", "few"))
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([8 / 11, 3 / 11])
    assert_readable(ax.figure)


def test_bands_of_many_clones_keep_the_highest_and_say_so():
    tree = im.Model(im.topologies.cayley_tree(z=40, levels=2))
    doses = [im.Injection(clone, 1e-3 * clone) for clone in (7, 20, 30, 40)]
    found = im.ensemble(tree, 1, vary={"m": [1, 2]}, events=doses, times=3)
    ax = found.plot(list(range(1, 41)))
    assert legend(ax)[:4] == [f"clone {clone} (Ab2)" for clone in (7, 20, 30, 40)]
    assert "4 highest of 40 clones" in ax.get_legend().get_title().get_text()
    assert_readable(ax.figure)


def test_two_ensembles_share_axes():
    ax = None
    for label, color, rates in [("young", "black", [1, 2]), ("old", "red", [0.1, 0.2])]:
        found = im.ensemble(MODEL, 1, vary={"m": rates}, times=3)
        ax = found.plot("Ab1", variable="b", color=color, label=label, ax=ax)
    assert legend(ax) == ["young", "old"]
    assert [line.get_color() for line in ax.lines] == ["black", "red", "red", "red"]


def test_ranking_and_course():
    found = im.sensitivity(MODEL, 10, parameters=["d_A", "injection.dose"], events=DOSE)
    ax = found.plot(variable="a", clones="Ab1")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["injection.dose", "d_A"]
    assert_readable(ax.figure)
    ax = found.plot("Ab1")
    assert legend(ax)[:2] == ["injection.dose", "d_A"]
    assert ax.lines[2].get_ydata()[-1] == pytest.approx(-0.5, rel=0.02)
    assert_readable(ax.figure)


def test_fitted_curves():
    data = pd.DataFrame({"day": [1, 5, 10, 40], "Ab1": [9.5, 5.8, 3.8, "<1"]})
    both = pd.concat([data.assign(experiment=name) for name in ("young", "old")])
    found = im.fit(MODEL, both, {"d_A": (0.01, 1), "scale": (1, 1e6)}, events=DOSE, starts=1)
    ax = found.plot()
    assert legend(ax) == ["young", "old", "below the limit"]
    assert ax.get_ylabel() == "Antibody (a), as assayed" and ax.get_yscale() == "log"
    limits = next(line for line in ax.lines if line.get_marker() == "v")
    assert limits.get_xydata().tolist() == [[40, 1]]
    assert_readable(ax.figure)
    with pytest.raises(im.ImmunetError, match="no measured experiment 'olde'"):
        found.plot(experiment="olde")
