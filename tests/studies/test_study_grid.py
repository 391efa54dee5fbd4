import tomllib

import pytest

from immunet import ImmunetError
from immunet.studies.schema import checked
from immunet.studies.study import Study
from immunet.studies.study_grid import read_grid
from immunet.studies.study_point import StudyPoint

BASE = """
topology = {builder = "cayley_levels", z = 10}
antigen = {clones = "Ab1", amount = 200}
modify = {builder = "with_disorder", spread = 0.1}
[sweep]
"""


def grid_of(lines):
    return read_grid(checked(Study, tomllib.loads(BASE + lines)))


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("[3, 1.5]", [3, 1.5]),
        ("7", [7]),
        ("{first = 2, last = 5}", [2, 3, 4, 5]),
        ("{first = 1.1, last = 1.5, count = 5}", [1.1, 1.2, 1.3, 1.4, 1.5]),
        ("{first = 1000, last = 1, count = 4, log = true}", [1000, 100, 10, 1]),
    ],
)
def test_lists_and_ranges(given, values):
    for key in ("topology.z", '"topology.z"'):
        assert repr(grid_of(f"{key} = {given}")) == repr({"topology.z": values})


def test_parameters_doses_builder_arguments_and_seeds():
    keys = ["parameters.d_C", "antigen.0.amount", "topology.count", "modify.seed", "start.a.Ab1"]
    assert grid_of("\n".join(f"{key} = [2, 3]" for key in keys)) == {key: [2, 3] for key in keys}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "nothing to sweep"),
        ("amount = [1]", "antigen.amount"),
        ("injection.dose = [1]", "matches nothing"),
        ("antigen.amount = []", "is empty"),
        ("antigen.amount = {first = 1}", "last is missing"),
        ("antigen.amount = {first = 1, last = 9, step = 2}", "no key 'step'"),
        ("antigen.amount = {from = 1, to = 9}", "first = .*last = "),
        ("antigen.amount = {first = 0.5, last = 2}", "needs a count"),
        ("antigen.amount = {first = 0, last = 2, count = 3, log = true}", "above 0"),
        ("antigen.amount = {first = 1, last = inf, count = 3}", "finite"),
        ("topology.z = {start = 1, stop = 9}", "first = .*last = "),
        ('antigen.amount = "1, 2"', "should be a number"),
        ('antigen.amount = [1]\n"antigen.amount" = [2]', "twice"),
    ],
)
def test_mistakes_are_named(lines, message):
    with pytest.raises(ImmunetError, match=message):
        grid_of(lines)


def test_a_worker_never_reads_another_file_of_the_same_name(tmp_path):
    file = tmp_path / "pair.csv"
    file.write_text("source,target,weight\nx,y,1\n")
    study = checked(Study, {"days": 1, "topology": {"file": str(file)}, "start": {"a": 9}})
    sent, unsent = (StudyPoint.of(study, {}, False, None, send_files=way) for way in (True, False))
    expected = unsent()
    file.write_text("source,target,weight\nx,y,9\n")
    assert sent() == expected
    with pytest.raises(ImmunetError, match="not the file that the sweep began with"):
        unsent()
