"""The study and the Python of a view give its run again, whatever the source."""

import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.cli import main
from immunet.explorer import Explorer
from immunet.explorer.experiment import Choice, carry_out
from immunet.explorer.reproducing import python_text, study_text
from immunet.explorer.source import NETWORK_FILE, Source
from immunet.studies.assembling import set_up
from immunet.studies.study import read_study

ODD = ["x'); raise SystemExit #", '"""; raise SystemExit', "a,b=c", "*", "back\\slash", "Ab2α"]
OWN = im.Kinetics(
    "dx/dt = 1 + lambda * field(x) + antigen - loss * x\ndy/dt = x - y",
    {"loss": 2, "lambda": -0.01},
)
EVERY_KIND = [
    im.Change({"m": 0.5}, day=5, until=15),
    im.Injection("Ab2", 5, day=3, every=2, count=3, variable="b"),
    im.Antigen({0: 1.0, "Ab1": 0.5, "Ab3": 0.1}, 200, stop=10, name="flu"),
    im.Inoculum([1, 2], 50, growth=0.5, capacity=1e3),
    im.Depletion(None, 0.5, day=8),
    im.Knockout(3, start=2),
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_command(line, monkeypatch):
    served = []
    monkeypatch.setattr(Explorer, "serve", lambda self, *_, **__: served.append(self._source))
    assert main(["explore", *shlex.split(line)]) == 0
    return served[0]


def check(source, expected=None, disorder=None):
    done = carry_out(source, Choice(source.document(), disorder))
    expected = done.run if expected is None else expected
    folder = Path("elsewhere")
    folder.mkdir()
    (folder / "study.toml").write_text(study_text(done), encoding="utf-8")
    if source.in_memory:
        for place in (folder, Path()):
            (place / NETWORK_FILE).write_text(source.network_text(), encoding="utf-8")
    code = python_text(done, expected.variables[0], expected.model.clones[:1])
    # Naming and drawing are slow, and the browser's test runs a whole script.
    compile(code, "study.py", "exec")
    exec(code.partition("\nprint(")[0], names := {})
    runs = [done.run, names["run"]]
    if disorder is None:
        study = read_study(folder / "study.toml")
        setup, options = set_up(study), study.solver.tolerances()
        runs.append(
            im.simulate(setup.model, study.days, setup.start, events=setup.events, **options)
        )
    for run in runs:
        np.testing.assert_allclose(run.final.y, expected.final.y, rtol=1e-9)
    return study_text(done), code


def of_objects(model, events, start=None):
    expected = im.simulate(model, 20, start, events=events)
    return check(Source.of_model(model, events, start, 20), expected)


def test_a_builders_graph_with_every_kind_of_event():
    model = im.Model(im.topologies.cayley_tree(3, 3), {"K": 3e5}, kinetics="crowding")
    study, code = of_objects(model, EVERY_KIND, model.state(a={"Ab2": 3.0}))
    assert 'builder = "cayley_tree"' in study and "im.Injection('Ab2'" in code


def test_a_graph_that_was_edited_after_its_builder_is_not_built_again():
    graph = im.topologies.cayley_tree(3, 3)
    graph.nodes[1]["d_B"] = 0.3
    study, _ = of_objects(im.Model(graph), im.Antigen(0, 200))
    assert NETWORK_FILE in study


def test_names_stay_text_under_a_kinetics_of_ones_own():
    model = im.Model(nx.path_graph(ODD), {"lambda": -0.02}, kinetics=OWN)
    events = [
        im.Antigen(name, k + 1, name=f"{name}\nraise SystemExit") for k, name in enumerate(ODD)
    ]
    of_objects(model, events, model.state(y={ODD[1]: 4.0}))


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(2, 2), nx.path_graph([np.int64(4), "x", 0.5])])
def test_clones_that_are_no_plain_text(graph):
    model = im.Model(graph)
    of_objects(model, im.Antigen(model.clones[1], 200), model.state(a={model.clones[0]: 1.0}))


@pytest.mark.parametrize(
    "line",
    [
        "pairs.csv --directed --clone-table clones.csv --antigen x:amount=200 -p mu=12 --rtol 1e-8",
        "cayley_tree:z=3,levels=2 --modify with_loop:clone=level=1,length=4 -a level=2=1",
        "cayley_levels:z=10 --start localized:Ab1 --depletion fraction=0.5,day=1",
        "cayley_levels:z=10 --start near-virgin --response-of Ab2",
    ],
)
def test_flags_and_files(line, monkeypatch):
    Path("pairs.csv").write_text("source,target\nx,y\ny,z\nz,x\n")
    Path("clones.csv").write_text("clone,d_B,a\ny,0.4,3\n")
    check(from_command(f"{line} --days 20", monkeypatch))


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_saved_run_is_repeated_unless_it_is_to_go_on(goes_on, monkeypatch):
    model = im.Model(im.topologies.cayley_tree(3, 3), {"d_C": 0.02}, kinetics="gearing_up")
    events = EVERY_KIND[1:3] if goes_on else EVERY_KIND
    run = im.simulate(model, 20, model.state(a=0.5), events=events, rtol=1e-5, atol=1e-3)
    run.save("run.nc")
    if goes_on:
        source = from_command("run.nc --from run.nc --days 9", monkeypatch)
        check(source, im.simulate(model, 9, run.final))
    else:
        check(from_command("run.nc", monkeypatch), run)


def test_a_comparison():
    model, antigen = im.Model(im.topologies.cayley_tree(3, 2), {"p": 0.4}), im.Antigen(0, 200)
    expected = im.compare(model, 20, events=antigen, affinity_disorder=0.3, attractors=False).full
    study, _ = check(Source.of_model(model, antigen, days=20), expected, disorder=0.3)
    assert study.startswith("# immunet compare study.toml --affinity-disorder 0.3\n")
