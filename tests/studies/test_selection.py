import networkx as nx
import pytest

import immunet as im
from immunet.model.selection import CloneSelector


@pytest.fixture(scope="module")
def select():
    graph = nx.Graph()
    graph.add_nodes_from([3, "3", 7, "007"], level=1)
    graph.add_nodes_from(["a,b", "x=1", (0, 1)], level=2.0, image=True, role="anti")
    return CloneSelector.of_graph(graph)


@pytest.mark.parametrize(
    ("typed", "clones"),
    [
        (3, [3]),
        ("3", ["3"]),
        ("7", [7]),
        ("007", ["007"]),
        ("7, 007,7", [7, "007"]),
        ("a,b", ["a,b"]),
        ("x=1", ["x=1"]),
        ("(0, 1)", [(0, 1)]),
        ("level=2", ["a,b", "x=1", (0, 1)]),
        ("image=true,7", ["a,b", "x=1", (0, 1), 7]),
        (["role=anti", 3], ["a,b", "x=1", (0, 1), 3]),
        ("*", [3, "3", 7, "007", "a,b", "x=1", (0, 1)]),
    ],
)
def test_text_finds_the_clones_that_were_meant(select, typed, clones):
    assert select(typed) == clones


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("07", "no clone '07'.*'007'"),
        ("levl=1", "no clone attribute 'levl'.*'level'"),
        ("level=9", "No clone has level=9"),
        ("7=100,3", "repeat the flag"),
        ("level=1", "One clone is needed"),
    ],
)
def test_text_that_does_not_fit_is_never_ignored(select, typed, message):
    with pytest.raises(im.ImmunetError, match=message):
        select.one(typed)


def test_a_name_is_found_however_its_accent_is_stored():
    assert CloneSelector(["Re\u0301"], {})("R\u00e9") == ["Re\u0301"]


def test_a_role_selects_its_clones_unless_a_clone_has_that_name():
    select = CloneSelector([0, 1, 2, "Ab3"], {"role": ["Ab1", "Ab2", "Ab2", "Ab1"]})
    assert (select("Ab2"), select("Ab1"), select("Ab3,Ab2")) == ([1, 2], [0, "Ab3"], ["Ab3", 1, 2])
    assert CloneSelector(["Ab1", "x"], {"role": ["Ab2", "Ab1"]})("Ab1") == ["Ab1"]
    with pytest.raises(im.ImmunetError, match="nearest: 'Ab1'"):
        select("ab1")
    with pytest.raises(im.ImmunetError, match="Choose from"):
        CloneSelector(["x", 1], {})("Ab1")


def test_one_affinity_can_be_set_among_those_typed():
    select = CloneSelector(["x", "y", "z"], {})
    assert select.with_affinities({"x,y=0.1,z=0.2": 1, "z": 0}) == {"x": 1, "y": 0.1, "z": 0}
