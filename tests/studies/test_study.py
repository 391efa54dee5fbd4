import contextlib
import warnings

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import immunet as im
from immunet.studies.assembling import set_up
from immunet.studies.study import read_study

STUDY = """\
# Memory – and its loss
days = 100

[topology]
builder = "cayley_levels"
z = 10
levels = 4

[parameters]
mu = 12

[start]
b = 5
a = { "level=2" = 10, "Ab1,Ab3" = 7, Ab3 = 1 }

[[antigen]]
clones = "Ab1"
amount = 200
stop = 40

[[antigen]]
clones = ["Ab2", "level=4"]
amount = 1e3

[injection]
clones = "*"
dose = 3
day = 50
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_study(path)

    return read


def test_a_study_gives_its_model_start_and_events(read):
    setup = set_up(read(STUDY))
    assert nx.utils.graphs_equal(setup.model.graph, im.topologies.cayley_levels(10, 4))
    assert setup.model.parameters == im.Parameters(d_C=0.006)
    assert setup.start.y.tolist() == [5, 5, 5, 5, 7, 10, 1, 0]
    assert setup.events == (
        im.Antigen(["Ab1"], 200, stop=40),
        im.Antigen(["Ab2", "Ab4"], 1000),
        im.Injection(["Ab1", "Ab2", "Ab3", "Ab4"], 3, day=50),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_the_way_it_was_saved_does_not_matter(read, encoding, ending):
    assert read(STUDY.replace("\n", ending).encode(encoding)) == read(STUDY)


def test_a_guessed_encoding_is_reported(read):
    with pytest.warns(im.ImmunetWarning, match="Windows-1252"):
        assert read(STUDY.encode("cp1252")) == read(STUDY)


def test_files_are_sought_from_the_study(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to\n1,2\n2,3\n")
    (tmp_path / "clones.csv").write_text("clone;a;d_C\n1;0,5;\n3;4;0,02\n")
    (tmp_path / "study.toml").write_text(
        'clone_table = "clones.csv"\ntopology = { file = "edges.csv", directed = true }\n'
        'modify = { builder = "with_disorder", spread = 0 }\nstart.a.3 = 9\n'
    )
    setup = set_up(read_study(tmp_path / "study.toml"))
    assert list(setup.model.graph.edges) == [(1, 2), (2, 3)]
    assert setup.model.graph.is_directed()
    assert setup.start.a.to_dict() == {1: 0.5, 2: 0, 3: 9}
    assert setup.model.rates.d_C.tolist() == [0.01, 0.01, 0.02]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("days", "dayz", r"study\.toml: There is no key 'dayz'\. The nearest: 'days'"),
        ("amount = 200", "amont = 200", r"antigen\.0: There is no key 'amont'.*'amount'"),
        ("amount = 1e3", "", r"antigen\.1\.amount is missing"),
        ("amount = 200", 'amount = "200"', "should be a number, but is '200'"),
        ("amount = 200", "amount = true", "should be a number, but is True"),
        ("amount = 200", "amount = 0,5", "line 18.*decimal point"),
        ('"Ab1"\n', "“Ab1”\n", "straight quotes"),
        ('"Ab1"\n', "Ab1\n", "The line is 'clones = Ab1'. Put text in quotes"),
        ("z = 10", "z\u00a0= 10", "special space"),
        ("z = 10", 'file = "C:\\data"', "'single' quotes"),
        ("day = 50\n", "day = [50\n", r"The line is 'day = \[50'"),
        ('"Ab1"\n', "1e5\n", "name in quotes"),
        ('"Ab1"\n', '"ab1"\n', "no clone 'ab1'. The nearest: 'Ab1'"),
        ("mu =", "d_c =", "no parameter 'd_c'. The nearest: 'd_C'"),
        ("mu =", "self =", "no parameter 'self'"),
        ("mu = 12", "days = 3", r"days stands in \[parameters\]"),
        ("z = 10", "", "cayley_levels needs z"),
        ("levels = 4", "level = 4", "no cayley_levels argument 'level'.*'levels'"),
        ("z = 10", 'file = "x.csv"', "exactly one of"),
        ('builder = "cayley_levels"', 'file = "x.csv"\npath = 1', "no reading option 'path'"),
        ("days = 100", "format = 2\nweeks = 3", "format is 2.*Upgrade"),
        ("days = 100", "days = " + "[" * 5000, "nested too deeply"),
        ("z = 10", "z = " + "[" * 300 + "]" * 300, "nested too deeply"),
        ("days = 100", "days" + ".x" * 5000 + " = 1", "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_fix(read, old, new, message):
    with pytest.raises(im.ImmunetError, match=message):
        set_up(read(STUDY.replace(old, new)))


def test_dotted_keys_change_a_copy(read):
    study = read(STUDY)
    changes = {"antigen.amount": 1, "antigen.1.amount": 2, "start.a.*": 4, "start.a.Ab2": 6}
    setup = set_up(study.with_values(changes))
    assert [event.amount for event in setup.events[:2]] == [1, 2]
    assert setup.start.a.tolist() == [4, 6, 4, 4]
    assert study == read(STUDY)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"topolgy.z": 3}, "The nearest: 'topology.z'"),
        ({"antigen.2.amount": 3}, "matches nothing"),
        ({"days.x": 3}, "single value"),
        ({"antigen": 5, "antigen.amount": 3}, "should be a table"),
    ],
)
def test_a_dotted_key_must_fit_the_study(read, changes, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(STUDY).with_values(changes)


JUNK = ["", "-1", "nan", "inf", "true", '""', '"*"', "[]", "[[1]]", "{}", "{a=1}", "1993-01-01"]


@settings(max_examples=150)
@given(st.integers(0, STUDY.count("\n")), st.sampled_from([*JUNK, "9" * 400]), st.booleans())
def test_a_mangled_study_raises_only_our_error(read, line, junk, whole_line):
    lines = STUDY.split("\n")
    key = lines[line].partition("=")[0].strip("[] ")
    lines[line] = junk if whole_line else f"{key} = {junk}"
    with contextlib.suppress(im.ImmunetError), warnings.catch_warnings():
        warnings.simplefilter("error")
        assert set_up(read("\n".join(lines))).model.clones[0] == "Ab1"
