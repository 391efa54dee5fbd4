import enum
import fractions
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

import immunet as im
from immunet.files.runs import tagged_json
from tests.files.experiments import CLASHING, mixed_run, protocol, triangle_with_tail

DATA = Path(__file__).parents[1] / "data"
FORMAT_1 = DATA / "format-1.nc"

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


def clashing_run(days=20, **options):
    """The run in data/format-2.nc, which must never be written again."""
    model = im.Model(triangle_with_tail(pi=0.4), {"format": 0.06}, CLASHING)
    events = protocol("day", "days", "lambda")[:-1]
    return im.simulate(model, days, events=events, **({"times": days // 5 + 1} | options))


@pytest.fixture(scope="module")
def clashing():
    return clashing_run()


def assert_same_setup(loaded, run):
    assert list(map(repr, loaded.model.clones)) == list(map(repr, run.model.clones))
    assert type(loaded.model.graph) is type(run.model.graph)
    assert nx.utils.graphs_equal(loaded.model.graph, run.model.graph)
    assert loaded.model.kinetics.to_dict() == run.model.kinetics.to_dict()
    assert loaded.model.parameters == run.model.parameters
    assert loaded.start.to_frame().equals(run.start.to_frame())
    for field in ("days", "events", "rtol", "atol"):
        assert getattr(loaded, field) == getattr(run, field)


def assert_same_results(loaded, run, **tolerance):
    for name in (*run.variables, *run.model.kinetics.quantities):
        pd.testing.assert_frame_equal(loaded[name], run[name], **tolerance)
        pd.testing.assert_series_equal(loaded.final[name], run.final[name], **tolerance)
    pd.testing.assert_frame_equal(loaded.inocula, run.inocula, **tolerance)
    summaries = loaded.inoculum_summary, run.inoculum_summary
    if "rtol" in tolerance:  # the day of a peak is known only to a quarter of a solver's step
        np.testing.assert_allclose(*(each.peak_day for each in summaries), atol=0.05)
        summaries = (each.drop(columns="peak_day") for each in summaries)
    pd.testing.assert_frame_equal(*summaries, **tolerance)


def assert_same_run(loaded, run):
    assert_same_setup(loaded, run)
    assert_same_results(loaded, run, check_exact=True)
    assert loaded.stats == run.stats


def saved_and_loaded(run, folder):
    run.save(folder / "again.nc", overwrite=True)
    return im.load(folder / "again.nc")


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


def test_format_1_opens_extends_and_saves_again(run, tmp_path):
    old = im.load(FORMAT_1)
    assert_same_setup(old, run)
    assert_same_results(old, run, rtol=1e-4)
    again = saved_and_loaded(old, tmp_path)
    assert_same_run(again, old)
    for longer in (old.extend(10, times=3), again.extend(10, times=3)):
        assert_same_results(longer, run.extend(10, times=3), rtol=1e-4)
        assert_same_run(saved_and_loaded(longer, tmp_path), longer)


def test_format_1_goes_on_with_an_inoculum_whose_last_amount_it_lacks(tmp_path):
    """The first release wrote this with times=[0, 4] and record="Ab2", for a run of 12 days."""
    old = im.load(DATA / "format-1-inoculum.nc")
    events = im.Inoculum("Ab1", 100, day=1, growth=1, capacity=5000)
    whole = im.simulate(old.model, 16, events=events, times=[0, 4, 16], record="Ab2")
    for run in (old, saved_and_loaded(old, tmp_path)):
        assert_same_results(run.extend(4, times=[16]), whole, rtol=1e-4)


def test_format_2_stays_readable(clashing):
    old = im.load(DATA / "format-2.nc")
    assert_same_setup(old, clashing)
    assert_same_results(old, clashing, rtol=1e-4)


def test_any_names_and_every_event_come_back_and_go_on(clashing, tmp_path):
    loaded = saved_and_loaded(clashing, tmp_path)
    assert_same_run(loaded, clashing)
    assert loaded.inocula.columns.tolist() == ["virus", 9]
    longer = loaded.extend(10, times=3)
    assert_same_results(longer, clashing.extend(10, times=3), check_exact=True)
    assert_same_results(longer, clashing_run(30), rtol=1e-4)


@pytest.mark.parametrize(
    "text",
    ["dx/dt = 1 - x", "dh/dt = 1 - h * (1 + field(h))", "du/dt = 1 - u*field(v)\ndv/dt = field(u)"],
)
def test_a_kinetics_needs_no_parameter_antigen_or_field(text, tmp_path):
    model = im.Model(nx.path_graph(2), kinetics=im.Kinetics(text))
    start = model.state(**dict.fromkeys(model.kinetics.variables, 2.0))
    run = im.simulate(model, 1, start, times=3)
    assert_same_run(saved_and_loaded(run, tmp_path), run)


def test_the_last_state_keeps_the_rates_and_antigen_of_its_day(tmp_path):
    events = [im.Antigen(0, 300), im.Change({"theta_1": 500}, until=2)]
    run = im.simulate(im.Model(nx.empty_graph(1)), 1, events=events, times=2)
    activation = 300 / (300 + 300) * 1e4 / (1e4 + 300)
    assert saved_and_loaded(run, tmp_path).final["f"][0] == pytest.approx(activation)


def test_the_part_of_a_failed_run_is_kept(tmp_path):
    model = im.Model(nx.path_graph(2), kinetics=im.Kinetics("dx/dt = -1"))
    with pytest.raises(im.SimulationError) as failure:
        im.simulate(model, 5, model.state(x=2.5), times=6)
    assert_same_run(saved_and_loaded(failure.value.run, tmp_path), failure.value.run)


@pytest.mark.slow
def test_a_saved_run_repeats_exactly_in_a_fresh_process(clashing, tmp_path):
    clashing.save(tmp_path / "run.nc")
    script = (
        "import sys, immunet as im; old = im.load(sys.argv[1]);"
        "im.simulate(old.model, old.days, old.start, events=old.events, times=old.times,"
        " rtol=old.rtol, atol=old.atol).save(sys.argv[1], overwrite=True)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "run.nc"], check=True)
    assert_same_results(im.load(tmp_path / "run.nc"), clashing, check_exact=True)


def test_xarray_shows_every_variable_and_quantity_whatever_its_name(clashing):
    with xr.open_dataset(DATA / "format-2.nc") as data:
        names = {array.attrs.get("symbol"): name for name, array in data.items()}
        for symbol in (*CLASHING.variables, *CLASHING.quantities):
            assert data[names[symbol]].dims == ("day", "clone")
            np.testing.assert_allclose(data[names[symbol]], clashing[symbol], rtol=1e-4, atol=1e-8)
        expected = {"θ": "θ", "j": "j", "J": "J_", "day_": "day_", "day": "day__"}
        assert expected.items() <= names.items()
        assert (data.attrs["format"], data.attrs["format_"], data.attrs["lambda"]) == (2, 0.06, 1)
        assert data.attrs["equations"] == CLASHING.equations
        peak = data.inoculum_peak.sel(inoculum="virus")
        assert peak == pytest.approx(clashing.inoculum_summary.peak["virus"], rel=1e-4)


def test_plain_xarray_opens_it(tmp_path):
    model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    run = im.simulate(model, 10, events=im.Antigen("Ab1", 200), times=11)
    run.save(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc") as data:
        assert data.a.sel(clone="Ab2", day=7.0) == run.a.loc[7.0, "Ab2"]
        assert data.final_b.sel(node="Ab1") == run.final.b["Ab1"]
        assert (data.attrs["format"], data.attrs["d_C"]) == (3, 0.01)
        assert data.J.values[(data.J_row == 0) & (data.J_column == 1)] == [10]
