import dataclasses
import datetime
import enum
import fractions
import os
import signal
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import immunet as im
from immunet.files import checksum, runs, tagged_json

FORMAT_1 = Path(__file__).parent / "data" / "format-1.nc"

plain = st.one_of(
    st.integers(),
    st.text(st.characters(), max_size=5),
    st.floats(allow_nan=False),
    st.binary(max_size=3),
    st.fractions(),
    st.dates(),
    st.uuids(),
)
names = st.recursive(
    plain, lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=1), max_leaves=3
)


def mixed_run(**options):
    """The run in data/format-1.nc, which must never be written again."""
    graph = nx.DiGraph(title="mixed <b>", built=datetime.date(1993, 1, 1))
    graph.add_node("Ab2β", level=1, d_C=0.02)
    graph.add_node(3, level=2, multiplicity=4, position=(0.5, 1))
    graph.add_nodes_from(["3", (0, "x")])
    graph.add_edge("Ab2β", 3, weight=0.5, assay="ELISA")
    graph.add_edge(3, "Ab2β", weight=4.0)
    graph.add_edge("3", (0, "x"), weight=0.0)
    graph.add_edge((0, "x"), (0, "x"), weight=1.0)
    model = im.Model(graph, im.Parameters(d_A=0.06))
    events = [
        im.Antigen(["Ab2β", "3"], 200, start=1),
        im.Injection((0, "x"), 5, day=2),
        im.Inoculum(3, 100, day=3, growth=0.1, capacity=1e4),
    ]
    options = {"times": 5, "rtol": 1e-8, "atol": 1e-11} | options
    return im.simulate(model, 20, model.state(a={3: 1.5}), events=events, **options)


@pytest.fixture(scope="module")
def run():
    return mixed_run()


@pytest.fixture
def saved(run, tmp_path):
    run.save(tmp_path / "run.nc")
    return tmp_path / "run.nc"


def assert_same_setup(loaded, run):
    assert list(map(repr, loaded.model.clones)) == list(map(repr, run.model.clones))
    assert type(loaded.model.graph) is type(run.model.graph)
    assert nx.utils.graphs_equal(loaded.model.graph, run.model.graph)
    assert loaded.model.parameters == run.model.parameters
    assert loaded.start.to_frame().equals(run.start.to_frame())
    for field in ("days", "events", "rtol", "atol"):
        assert getattr(loaded, field) == getattr(run, field)


def assert_same_run(loaded, run):
    assert_same_setup(loaded, run)
    for table in ("b", "a", "h", "inocula"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(run, table), check_exact=True)
    assert loaded.final.to_frame().equals(run.final.to_frame())
    assert loaded.stats == run.stats


@pytest.mark.parametrize("record", [None, ["3", "Ab2β"], []])
def test_a_run_comes_back_whole(record, tmp_path):
    run = mixed_run(record=record)
    run.save(tmp_path / "run.nc")
    assert_same_run(im.load(tmp_path / "run.nc"), run)


def test_a_loaded_run_can_be_repeated_exactly(saved):
    old = im.load(saved)
    tolerances = {"rtol": old.rtol, "atol": old.atol}
    new = im.simulate(
        old.model, old.days, old.start, events=old.events, times=old.a.index, **tolerances
    )
    assert new.a.equals(old.a)


@settings(max_examples=8)
@given(st.lists(names, min_size=1, max_size=4, unique=True))
def test_names_come_back_with_their_types(tmp_path_factory, clones):
    model = im.Model(nx.path_graph(clones))
    run = im.simulate(model, 1, events=im.Antigen([clones[0]], 10), times=2)
    path = tmp_path_factory.mktemp("names") / "run.nc"
    run.save(path)
    assert_same_run(im.load(path), run)


@given(st.recursive(names, lambda x: st.lists(x) | st.dictionaries(names, x), max_leaves=4))
@example({"$tuple": [1], "x": {"$": {}}})
def test_tagged_json_gives_values_back(value):
    assert repr(tagged_json.loads(tagged_json.dumps(value))) == repr(value)


def test_numpy_values_become_their_python_equals():
    given = [np.int64(3), np.float32(0.5), np.arange(2), fractions.Fraction(1, 3)]
    three, half, array, third = tagged_json.loads(tagged_json.dumps(given))
    assert (three, half, array.tolist(), third * 3) == (3, 0.5, [0, 1], 1)


def test_names_of_other_types_are_saved_as_text_with_a_warning(tmp_path):
    Clone = enum.Enum("Clone", "x y")
    run = im.simulate(im.Model(nx.path_graph(Clone)), 1, events=im.Antigen(Clone.y, 1), times=2)
    with pytest.warns(im.ImmunetWarning, match="type Clone"):
        run.save(tmp_path / "run.nc")
    loaded = im.load(tmp_path / "run.nc")
    assert (loaded.model.clones, loaded.events[0].clones) == (["Clone.x", "Clone.y"], "Clone.y")


def test_format_1_stays_readable(run):
    old = im.load(FORMAT_1)
    assert_same_setup(old, run)
    for table in ("b", "a", "h", "inocula"):
        pd.testing.assert_frame_equal(getattr(old, table), getattr(run, table), rtol=1e-4)


def test_plain_xarray_opens_it(tmp_path):
    model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    run = im.simulate(model, 10, events=im.Antigen("Ab1", 200), times=11)
    run.save(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc") as data:
        assert data.a.sel(clone="Ab2", day=7.0) == run.a.loc[7.0, "Ab2"]
        assert data.final_b.sel(node="Ab1") == run.final.b["Ab1"]
        assert (data.attrs["format"], data.attrs["d_C"]) == (1, 0.01)
        assert data.J.values[(data.J_row == 0) & (data.J_column == 1)] == [10]


def test_truncation_anywhere_is_reported(saved):
    whole = saved.read_bytes()
    for size in (0, 5, 100, len(whole) // 2, len(whole) - 97, len(whole) - 1):
        saved.write_bytes(whole[:size])
        with pytest.raises(im.ImmunetError, match="truncated"):
            im.load(saved)


def test_a_flipped_bit_anywhere_is_reported(saved):
    whole = saved.read_bytes()
    places = [*range(0, len(whole), 211), *range(len(whole) - 100, len(whole))]
    for place in places:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(im.ImmunetError, match=r"damaged|truncated"):
            im.load(saved)


def test_a_newer_format_asks_for_an_upgrade(run, tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(runs, "FORMAT", 2)
        run.save(tmp_path / "run.nc")
    with pytest.raises(im.ImmunetError, match=r"format 2.*Upgrade"):
        im.load(tmp_path / "run.nc")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "edges.nc").write_text("a,b\n")
    with pytest.raises(im.ImmunetError, match="not a saved run"):
        im.load(tmp_path / "edges.nc")
    with pytest.raises(im.ImmunetError, match="Could not read"):
        im.load(tmp_path / "missing.nc")


def test_an_array_that_is_not_in_the_file_is_not_read(saved):
    with h5py.File(saved, "r+") as dataset:
        del dataset["a"]
        dataset.create_dataset("a", (10**6, 10**6), float, compression="gzip")
    with saved.open("r+b") as file:
        checksum.append(file, 1)
    with pytest.raises(im.ImmunetError, match="not a plain array"):
        im.load(saved)


def test_nothing_is_overwritten_unasked(run, saved):
    other = dataclasses.replace(run, rtol=1e-3)
    with pytest.raises(im.ImmunetError, match="exists already"):
        other.save(saved)
    assert im.load(saved).rtol == run.rtol
    other.save(saved, overwrite=True)
    assert im.load(saved).rtol == 1e-3


@pytest.mark.parametrize("room", [100, 5000, 20000])
def test_a_full_disk_leaves_the_old_file(run, saved, room):
    resource = pytest.importorskip("resource")
    before, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(im.ImmunetError, match="Could not write"):
            run.save(saved, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_in_mid_write_leaves_the_old_file(run, saved):
    def write_half_and_die(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    before = saved.read_bytes()
    if (child := os.fork()) == 0:
        try:
            Path.write_bytes = write_half_and_die
            dataclasses.replace(run, rtol=1e-3).save(saved, overwrite=True)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert saved.read_bytes() == before


def test_csv_has_a_row_for_each_day_and_clone(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "_ROWS_AT_ONCE", 4)
    run = im.simulate(im.Model(nx.Graph([("=1+1", "y")])), 4, events=im.Antigen("y", 9), times=5)
    run.to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert list(table) == ["day", "clone", "b", "a", "h"]
    assert table.clone.tolist() == ["'=1+1", "y"] * 5
    for name in "bah":
        wide = table.pivot(index="day", columns="clone", values=name)
        np.testing.assert_allclose(wide, getattr(run, name), rtol=1e-12)
