import contextlib
import random
import warnings

import pandas as pd
import pytest

import immunet as im
from immunet.files.clone_table import read_clone_table
from tests.files.topology.test_safety import mangled

CLONES = ["NA", "007", "Ré"]
CLEAN = "clone,b,d_C\nNA,2.5,\nRé,100,0.006\n"
VALUES = {"b": {"NA": 2.5, "Ré": 100}, "d_C": {"Ré": 0.006}}
FORMS = {
    "clean": CLEAN,
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows": CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "title and padding": "Start values\n\n" + CLEAN.replace(",", " , "),
    "other order and case": "DC,B (cells),Name\n,2.5,NA\n0.006,100,Ré\n",
    "untitled names": CLEAN.removeprefix("clone"),
    "R's write.csv": '"","clone","b","d_C"\n"1","NA",2.5,NA\n"2","Ré",100,0.006\n',
    "R's write.table": '"clone" "b" "d_C"\n"1" "NA" 2.5 NA\n"2" "Ré" 100 0.006\n',
    "R's row names": '"b" "d_C"\n"NA" 2.5 NA\n"Ré" 100 0.006\n',
    "extra column": "clone,note,b,d_C\nNA,x,2.5\nRé,,100,0.006\n",
}


@pytest.fixture
def read(tmp_path):
    def run(content, clones=CLONES):
        (tmp_path / "clones.csv").write_bytes(content.encode() if type(content) is str else content)
        return read_clone_table(tmp_path / "clones.csv", clones)

    return run


@pytest.mark.filterwarnings("ignore::immunet.ImmunetWarning")
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_table_gives_the_clean_values(read, form):
    assert read(FORMS[form]) == VALUES


def test_a_state_from_pandas_comes_back(tmp_path):
    state = im.Model.from_matrix([[0, 1], [1, 0]]).state(b=[0.1, 7], a=[1e-30, 0])
    state.to_frame().to_excel(tmp_path / "start.xlsx")
    found = read_clone_table(tmp_path / "start.xlsx", [0, 1])
    assert pd.DataFrame(found).to_numpy().tolist() == [[0.1, 1e-30], [7, 0]]


def test_an_unknown_column_is_reported(read):
    with pytest.warns(im.ImmunetWarning, match="set aside the columns 'note'"):
        read(FORMS["extra column"])


@pytest.mark.parametrize(
    "text, message",
    [
        ("clone,b\n7,1\n", "line 2: There is no clone '7'. The nearest: '007'"),
        ("clone,b\nNA,-1\n", "line 2: b of 'NA' must be 0 or more"),
        ("clone,a\nNA,<10\n", "line 2: a of 'NA' must be a number, but is '<10'"),
        ("clone,theta_1\nNA,0\n", "above 0"),
        ("clone,b\nNA,1\nNA,2\n", "line 3: 'NA' has two values of b"),
        ("clone,b\nNA,1,5\n", "line 2: the row has more cells"),
        ("clone,b,B\nNA,1,1\n", "two columns hold b"),
        ("clone,b,thetaa_1\nNA,1,1\n", "nearest: 'theta_1'"),
        ("clone\tb\nNA\t1,000\n", "decimals or thousands.*takes no options"),
        ("b,a\n1,2\n", "no column holds the names"),
        ("NA,1\n", "Begin with a header"),
        ("clone,b\n", "no values"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text)


def test_a_mangled_table_gives_sound_values_or_our_error(read):
    chance = random.Random(0)
    for content in [form.encode() for form in FORMS.values() if type(form) is str] * 50:
        with contextlib.suppress(im.ImmunetError), warnings.catch_warnings(action="ignore"):
            columns = read(mangled(content, chance)).values()
            assert all(c in CLONES and v >= 0 for column in columns for c, v in column.items())


def test_a_role_sets_its_clones_except_where_they_have_their_own(tmp_path):
    (tmp_path / "clones.csv").write_text("clone,b\n2,9\nAb2,5\n")
    found = read_clone_table(
        tmp_path / "clones.csv", [0, 1, 2], roles={0: "Ab1", 1: "Ab2", 2: "Ab2"}
    )
    assert found == {"b": {1: 5, 2: 9}}


def test_titles_are_those_of_the_kinetics_and_case_counts_where_it_must(tmp_path):
    kinetics = im.Kinetics("dx/dt = k - K * x + d_x * field(x)", {"k": 1, "K": 1, "d_x": -1})
    (tmp_path / "clones.csv").write_text("clone,K (per day),k,DX,X\n0,1,2,-3,4\n")
    found = read_clone_table(tmp_path / "clones.csv", [0], kinetics)
    assert found == {"K": {0: 1}, "k": {0: 2}, "d_x": {0: -3}, "x": {0: 4}}
    (tmp_path / "clones.csv").write_text("clone,k_\n0,1\n")
    with pytest.raises(im.ImmunetError, match="may be k or K"):
        read_clone_table(tmp_path / "clones.csv", [0], kinetics)
