"""Sweeps that an earlier release left half finished go on, and keep their finished points."""

import json
import runpy
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import immunet as im
from immunet.cli import main
from immunet.journals.fingerprint import fingerprint
from tests.released import interface

DATA = Path(__file__).parent / "data"
PYTHON = "{}.{}".format(*sys.version_info)


def copy_journal(name, target):
    """Copy it as if this version of Python had begun it, which the digest of data allows."""
    text = (DATA / name).read_text().replace('Python": "3.11"', f'Python": "{PYTHON}"')
    target.parent.mkdir(exist_ok=True)
    target.write_text(text)
    return text


def points_added(journal, before):
    text = journal.read_text()
    assert text.startswith(before)
    return sorted(json.loads(line)[0] for line in text.removeprefix(before).splitlines())


def test_a_study_of_format_1_goes_on(tmp_path):
    shutil.copytree(DATA, tmp_path / "moved")
    out = tmp_path / "out"
    before = copy_journal("study-format-1.journal", out / "sweep.journal")
    study = tmp_path / "moved" / "study.toml"
    assert main(["sweep", str(study), "--out", str(out), "--workers", "1"]) == 0
    assert points_added(out / "sweep.journal", before) == [2, 3]
    table, released = pd.read_csv(out / "sweep.csv"), pd.read_csv(DATA / "study-format-1.csv")
    assert set(released) <= set(table)
    columns = ["antigen.stop", "parameters.d_A", "dynamics", "a[Ab1]", "b[Ab1]", "error"]
    pd.testing.assert_frame_equal(table[columns], released[columns], rtol=1e-4)


@pytest.mark.skipif(PYTHON != "3.11", reason="a function's code differs between versions of Python")
def test_a_function_of_format_1_goes_on(tmp_path):
    script = runpy.run_path(str(DATA / "sweep_script.py"))
    journal = tmp_path / "journal"
    before = copy_journal("script-format-1.journal", journal)
    with ThreadPoolExecutor(1) as executor:
        table = im.sweep(script["point"], script["GRID"], executor=executor, journal=journal)
    assert points_added(journal, before) == [3, 4, 5]
    released = [27.44306, 22.7418, 34.43068, 26.76197, 3.06692, 2.6348]
    assert table.a.tolist() == pytest.approx(released, rel=1e-4)


def test_the_digests_of_format_1_stay():
    """Those of the grid's objects, and of each public name that a function may refer to."""
    script = runpy.run_path(str(DATA / "sweep_script.py"))
    things = interface.names() | {f"grid.{name}": axis for name, axis in script["GRID"].items()}
    pinned = json.loads((DATA / "digests-format-1.json").read_text())
    assert [name for name in pinned if not fingerprint(things[name]).startswith(pinned[name])] == []


def test_the_digests_of_the_second_release_stay():
    script = runpy.run_path(str(DATA / "sweep_script_29ba019.py"))
    things = interface.names() | {f"grid.{name}": axis for name, axis in script["GRID"].items()}
    things |= {f"data.{name}": value for name, value in script["DATA"].items()}
    pinned = json.loads((DATA / "digests-29ba019.json").read_text())
    assert [name for name in pinned if not fingerprint(things[name]).startswith(pinned[name])] == []


def test_a_study_of_the_second_release_goes_on(tmp_path):
    out = tmp_path / "out"
    before = copy_journal("study-29ba019.journal", out / "sweep.journal")
    study = DATA / "study-29ba019.toml"
    assert main(["sweep", str(study), "--out", str(out), "--workers", "1"]) == 0
    assert points_added(out / "sweep.journal", before) == [2, 3]
    table, released = pd.read_csv(out / "sweep.csv"), pd.read_csv(DATA / "study-29ba019.csv")
    columns = [name for name in released if name.startswith(("x[", "peak[", "load[", "dyn"))]
    pd.testing.assert_frame_equal(table[columns], released[columns], rtol=1e-4)


def test_a_journal_goes_on_although_a_full_trees_clones_have_gained_roles(tmp_path):
    def sweep(graph):
        grid = {"graph": [graph], "model": [im.Model(graph)]}
        with ThreadPoolExecutor(1) as executor:
            return im.sweep(dict, grid, executor=executor, journal=journal)

    journal, tree = tmp_path / "journal", im.topologies.cayley_tree(z=2, levels=2)
    before = copy_journal("tree-format-1.journal", journal)
    nx.set_node_attributes(tree, {0: "Ab1", 1: "Ab2", 2: "Ab2"}, "role")
    assert len(sweep(tree)) == 1 and points_added(journal, before) == []
    tree.nodes[2]["role"] = "Ab2b"
    with pytest.raises(im.ImmunetError, match="study has changed"):
        sweep(tree)
