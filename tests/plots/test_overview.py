import io
import subprocess
import sys

import matplotlib as mpl
import networkx as nx
import pytest

import immunet as im
from immunet.plots import overview, phase_portrait

pytestmark = pytest.mark.filterwarnings("error")


def as_svg(picture):
    file = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        picture.figure.savefig(file, format="svg")
    return file.getvalue()


def test_four_panels_share_one_colour_scale_and_leave_settings_alone(levels_run):
    settings = dict(mpl.rcParams)
    figure = levels_run.plot()
    scales = [
        shapes.get_clim() for ax in figure.axes for shapes in ax.collections if shapes.colorbar
    ]
    assert len(figure.axes) == 4
    assert len(scales) == 2 and scales[0] == scales[1]
    assert dict(mpl.rcParams) == settings


def test_parts_without_antibody_are_left_out_with_a_note(tangle_run):
    notes = [text.get_text() for ax in overview(tangle_run).axes for text in ax.texts]
    assert "Not drawn: 2 clones, in parts without antibody" in notes


def test_names_stay_text(immunize):
    run = immunize(nx.path_graph(["$x_$", "_hidden", r"\alpha^"]), "$x_$")
    sheet = as_svg(overview(run))
    for name in run.model.clones:
        assert f"{name}</text>" in sheet
    assert "By steps from $x_$</text>" in sheet
    assert "of $x_$</text>" in as_svg(phase_portrait(run))


@pytest.mark.parametrize("options", [{}, {"times": [5]}, {"record": []}], ids=str)
def test_one_clone_with_nothing_to_show_still_draws(options):
    run = im.simulate(im.Model(nx.empty_graph(1)), 10, **options)
    assert "The network at the end" in as_svg(overview(run))


@pytest.mark.slow
def test_a_time_course_loads_no_analysis_and_no_typesetter():
    script = (
        "import sys, io, immunet as im, matplotlib.mathtext as m; m.MathTextParser.parse = None\n"
        "model = im.Model(im.topologies.cayley_levels(10))\n"
        "run = im.simulate(model, 9, events=im.Antigen('Ab1', 9))\n"
        "run.plot('Ab1').figure.savefig(io.BytesIO())\n"
        "assert not {'immunet.analysis.steady', 'immunet.analysis.reduction'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
