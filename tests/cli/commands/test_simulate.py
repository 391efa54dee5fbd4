import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import pandas as pd
import pytest

import immunet as im
from immunet.cli import main

TREE = "cayley_levels:z=10,levels=3"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def simulate(monkeypatch):
    """Run the command without the cost of its picture, and load what it saved."""
    monkeypatch.setattr("immunet.plots.overview", lambda run: plt.figure(figsize=(1, 1)))

    def simulate(arguments, out="out"):
        assert main(["simulate", *shlex.split(arguments), "--out", out]) == 0
        return im.load(f"{out}/run.nc")

    return simulate


def test_a_file_goes_in_and_results_come_out(capsys):
    names = ["=1+1", "$x_$", "[red]", "<b>", "../x"]
    Path("edges.csv").write_text("from,to\n" + "".join(f"{names[0]},{n}\n" for n in names[1:]))
    antigen = ["--antigen", "=1+1:amount=200,stop=5"]
    assert main(["simulate", "edges.csv", *antigen, "--days", "10", "--sbml", "-o", "out"]) == 0

    written = sorted(path.as_posix() for path in Path().rglob("*.*"))
    assert written == ["edges.csv", "out/model.xml", "out/run.csv", "out/run.nc", "out/run.png"]
    assert plt.imread("out/run.png").std() > 0.05
    run = im.load("out/run.nc")
    event = im.Antigen("=1+1", 200, stop=5)
    expected = im.simulate(im.Model(nx.star_graph(names)), 10, events=event, times=run.a.index)
    pd.testing.assert_frame_equal(run.a, expected.a)
    assert pd.read_csv("out/run.csv").clone.unique().tolist() == ["'=1+1", *names[1:]]
    assert 'name="a of &lt;b&gt;"' in Path("out/model.xml").read_text()
    printed = capsys.readouterr().out
    assert "5 clones" in printed
    assert all(name in printed for name in names)


def test_every_flag_reaches_the_run(simulate):
    run = simulate(
        f"{TREE} --days 8 -p d_C=.02,m=2 -p delta=0.2 -b 3 -b level=2=9 -a Ab1,Ab3=4 "
        "--antigen Ab1:amount=50,start=1 --injection '*:dose=2,day=3' "
        "--inoculum Ab3:dose=7,growth=0.1 --times 0,2.5,8 --record Ab3 --record Ab1 "
        "--rtol 1e-6 --atol 1e-9 --set antigen.stop=4 --set topology.z=4"
    )
    assert run.model.parameters == im.Parameters(d_C=0.02, m=2, d_A=0.1)
    assert run.model.J[0, 1] == 4
    assert run.start.y.tolist() == [3, 9, 3, 4, 0, 4]
    assert run.events == (
        im.Antigen(["Ab1"], 50, start=1, stop=4),
        im.Injection(["Ab1", "Ab2", "Ab3"], 2, day=3),
        im.Inoculum(["Ab3"], 7, growth=0.1),
    )
    assert (run.a.index.tolist(), run.a.columns.tolist()) == ([0, 2.5, 8], ["Ab3", "Ab1"])
    assert (run.days, run.rtol, run.atol) == (8, 1e-6, 1e-9)


@pytest.mark.parametrize("name", ["study.toml", "STUDY.TOML.txt"])
def test_flags_prevail_over_a_study_and_add_to_its_events(simulate, name):
    Path(name).write_text(
        'days = 5\ntopology = { builder = "cayley_tree", z = 2, levels = 2 }\n'
        "parameters = { d_C = 0.5, m = 3 }\nstart.a = { 0 = 1, 1 = 2 }\n"
        "antigen = { clones = 0, amount = 10 }\nsolver.times = 3\n"
    )
    run = simulate(f"{name} --days 6 -p d_C=0.1 -a 1=8 --antigen 2:amount=20")
    assert run.model.parameters == im.Parameters(d_C=0.1, m=3)
    assert run.start.a.tolist() == [1, 8, 0]
    assert run.events == (im.Antigen([0], 10), im.Antigen([2], 20))
    assert run.a.index.tolist() == [0, 3, 6]


def test_going_on_from_a_saved_run_equals_one_longer_run(simulate):
    setup = f"{TREE} -p d_C=0.02 --antigen Ab1:amount=200,stop=10 --times 2 --rtol 1e-10"
    simulate(f"{setup} --days 20", out="first")
    second = simulate("first/run.nc --days 10 --times 2 --rtol 1e-10", out="second")
    whole = simulate(f"{setup} --days 30")
    assert second.final.y == pytest.approx(whole.final.y, rel=1e-6)


def test_going_on_in_a_changed_network_matches_clones_by_name(simulate, capsys):
    first = simulate(f"{TREE} --antigen Ab1:amount=200 --days 5 --times 2", out="first")
    run = simulate("cayley_levels:z=20,levels=4 --from first/run.nc -a Ab2=1 --days 1 --times 2")
    assert run.start.b.tolist() == [*first.final.b, 2]
    assert run.start.a.tolist() == [first.final.a["Ab1"], 1, first.final.a["Ab3"], 0]
    assert capsys.readouterr().err.startswith("Warning: The saved run ended with antigen present")


def test_the_table_of_a_large_network_fits_a_spreadsheet(simulate, monkeypatch):
    monkeypatch.setattr(im.Run, "to_csv", lambda *arguments, **options: None)
    run = simulate("cayley_tree:z=8,levels=4")
    assert run.a.shape == (366, 457)


@pytest.mark.parametrize(("stop", "name"), [(40, "immune"), (42, "tolerant")])
def test_the_attractor_is_named_on_request(stop, name, capsys):
    antigen = f"Ab1:amount=200,stop={stop}"
    assert main(["simulate", "cayley_levels:z=10", "--antigen", antigen, "--attractor"]) == 0
    line = next(x for x in capsys.readouterr().out.splitlines() if x.startswith("Attractor:"))
    assert name in line
    assert not list(Path().iterdir())


def test_a_run_without_a_stimulus_says_so(capsys):
    assert main(["simulate", TREE]) == 0
    assert "Add --antigen" in capsys.readouterr().out


def test_results_are_replaced_only_on_request(simulate, capsys):
    Path("out").mkdir()
    Path("out/run.png").write_text("mine")
    assert main(["simulate", TREE, "--out", "out"]) == 1
    assert capsys.readouterr().out == ""  # before any work
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]
    simulate(f"{TREE} --times 2 --overwrite")
    assert Path("out/run.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_keeps_its_first_part(capsys):
    arguments = ["simulate", TREE, "--inoculum", "Ab1:dose=1,growth=50,clearance=0", "-o", "out"]
    assert main(arguments) == 1
    assert "Error: The run failed on day" in capsys.readouterr().err
    assert [path.name for path in Path("out").iterdir()] == ["failed-run.nc"]
    assert im.load("out/failed-run.nc").stats.stopped.startswith("failed")
    assert main(arguments) == 1
    assert "exists already" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.csv", "Could not read missing.csv"),
        ("missing", "no file or builder 'missing'"),
        ("~nobody-at-all/run.nc", "Could not read"),
        ("cayley_tree:z=10,levels=10", "484,275,611 clones"),
        ("cayley_tree", "needs z and levels"),
        ("cayley_tree:z=2,z=3", "same key twice"),
        ("with_loop", "Give it as --modify"),
        (f"{TREE} --modify with_loop:clone=Ab9,length=3", "no clone 'Ab9'"),
        (f"{TREE} -p d_C=0,006", "should be a number, but is '0,006'"),
        (f"{TREE} -p d_C=-1", "d_C must be 0 or more"),
        (f"{TREE} -b Ab11=5", "The nearest: 'Ab1'"),
        (f"{TREE} --antigen Ab1:200", "--antigen takes CLONES:amount=X"),
        (f"{TREE} --injection Ab1:dose=1,day=400", "the run ends on day 365"),
        (f"{TREE} --days 0", "days must be above 0"),
        (f"{TREE} --times 2.5", "a count or a list of days"),
        (f"{TREE} --set dayz=3", "The nearest: 'days'"),
    ],
)
def test_bad_input_gives_one_message_and_no_files(arguments, message, capsys):
    assert main(["simulate", *shlex.split(arguments), "--out", "out"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: ")
    assert message in line
    assert not list(Path().iterdir())


def test_a_place_for_the_results_is_checked_first(capsys):
    Path("taken").touch()
    assert main(["simulate", TREE, "--out", "taken/results"]) == 1
    assert main(["simulate", TREE, "--sbml"]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "taken is not a folder" in printed.err
    assert "Add --out" in printed.err
