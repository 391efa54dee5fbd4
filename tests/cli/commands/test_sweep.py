import pandas as pd
import pytest

import immunet as im
from immunet.cli import main

pytestmark = pytest.mark.end_to_end

STUDY = """
days = 100
[topology]
builder = "cayley_levels"
z = 10
[[antigen]]
clones = "Ab1"
amount = 200
[sweep]
antigen.stop = [20, 40, 42]
topology.z = [10, 0]
"""


@pytest.fixture
def sweep(tmp_path, capsys):
    """Run the command, and return its exit code and all that it printed."""

    def run(*options, source="study.toml"):
        code = main(["sweep", str(tmp_path / source), "--workers", "1", *options])
        return code, "".join(capsys.readouterr())

    (tmp_path / "study.toml").write_text(STUDY)
    return run


def test_a_study_gives_the_known_outcomes_error_rows_and_a_map(sweep, tmp_path):
    code, printed = sweep("--out", str(tmp_path))
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert code == 0 and "3 of 6 points gave a result" in printed
    assert table["response"][::2].tolist() == ["neither", "immune", "tolerant"]
    assert table["error"][1::2].str.contains("z must be").all()
    model = im.Model(im.topologies.cayley_levels(10))
    run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    assert table["a[Ab1]"][2] == pytest.approx(run.final.a["Ab1"], rel=1e-12)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_rerun_does_the_rest_and_refuses_a_changed_study(sweep, tmp_path):
    out = ["--out", str(tmp_path)]
    journal, table = tmp_path / "sweep.journal", tmp_path / "sweep.csv"
    sweep(*out)
    lines, expected = journal.read_text().splitlines(keepends=True), table.read_text()
    journal.write_text("".join(lines[:3]))
    (tmp_path / "study.toml").write_text("# a comment is no change\n" + STUDY)
    code, printed = sweep(*out)
    assert code == 0 and table.read_text() == expected
    assert len(journal.read_text().splitlines()) == len(lines)

    assert "nearest: 'attractor'" in sweep(*out, "--color", "atractor")[1]
    code, printed = sweep(*out, "-p", "d_C=0.02")
    assert code == 1 and "study has changed" in printed and table.read_text() == expected


def test_an_edited_topology_file_is_a_changed_study_and_a_moved_folder_is_not(sweep, tmp_path):
    def attempt(folder):
        options = ["--no-attractor", "--days", "5", "--vary", "start.a.x=1,2"]
        return sweep(*options, "--out", str(tmp_path / folder), source=f"{folder}/pair.csv")

    (tmp_path / "here").mkdir()
    (tmp_path / "here/pair.csv").write_text("source,target,weight\nx,y,1\n")
    assert attempt("here")[0] == 0
    (tmp_path / "here").rename(tmp_path / "there")
    assert attempt("there")[0] == 0
    (tmp_path / "there/pair.csv").write_text("source,target,weight\nx,y,2\n")
    assert "study has changed" in attempt("there")[1]


def test_without_out_it_prints_the_rows(sweep):
    code, printed = sweep("--vary", "antigen.stop=40", "--vary", "topology.z=10")
    assert code == 0 and "steady, localized, immune" in printed and "Nothing was" in printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "parameters.d_Z=1,2"], "d_Z"),
        (["--vary", "antigen.amount=1,many"], "should be a number"),
        (["--vary", "topology.z=0,-1"], "z must be"),
        (["--vary", "topology.z=[]"], "is empty"),
        (["--vary", "z"], "NAME=VALUE"),
        (["--max-days", "0"], "above 0"),
        (["--scheduler", ""], "tcp://HOST:PORT"),
        (["--color", "extent"], "only --out"),
    ],
)
def test_mistakes_are_named(sweep, options, message):
    code, printed = sweep(*options)
    assert code == 1 and message in printed


def test_a_vaccine_is_judged_by_the_clones_named_and_mapped_as_a_pdf(tmp_path):
    source = "internal_image_levels:z=10,fraction=0.2,levels=4"
    flags = "--injection Ab2b:dose=100 --vary injection.dose=100,10000 --response-of Ab1"
    more = ["--workers", "1", "--picture", "pdf", "--out", str(tmp_path)]
    assert main(["sweep", source, *flags.split(), *more]) == 0
    assert pd.read_csv(tmp_path / "sweep.csv").response.tolist() == ["neither", "immune"]
    assert (tmp_path / "sweep.pdf").read_bytes().startswith(b"%PDF")
    assert not (tmp_path / "sweep.png").exists()
