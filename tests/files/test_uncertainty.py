"""Saved ensembles, sensitivities and fits, as xarray alone reads them."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import immunet as im

MODEL = im.Model(nx.empty_graph(["x"]))
DOSE = im.Injection("x", 100)
DATA = pd.DataFrame({"day": [1, 5, 10, 40], "value": [95, 58, 38, "<5"]})


def results():
    vary = {"d_A": [0.1, -1], "injection.dose": [50, 1]}
    with pytest.warns(im.ImmunetWarning, match="1 of 2 members failed"):
        members = im.ensemble(MODEL, 10, vary=vary, events=DOSE, times=2)
    return {
        "ensemble": members,
        "sensitivity": im.sensitivity(MODEL, 10, parameters="d_A", events=DOSE, times=2),
        "fit": im.fit(MODEL, DATA, {"d_A": (0.01, 1)}, events=DOSE, starts=1),
    }


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for kind, found in results().items():
        found.save(folder / f"{kind}.nc")
    return {kind.stem: xr.load_dataset(kind) for kind in folder.iterdir()}


def test_the_files_hold_the_results(saved):
    members, slopes, fitted = (saved[kind] for kind in ("ensemble", "sensitivity", "fit"))
    np.testing.assert_allclose(members["a"].sel(day=10, clone="x"), [50 / np.e, np.nan], 1e-6)
    assert members["injection_dose"].values.tolist() == [50, 1]
    assert members["error"].values.tolist() == ["", "d_A must be 0 or more, but is -1."]
    assert slopes["a"].sel(day=10).item() == pytest.approx(-1000 * np.exp(-0.5))
    assert slopes["run_a"].sel(day=10).item() == pytest.approx(100 * np.exp(-0.5))
    assert fitted["low"].sel(parameter="d_A") < 0.1 < fitted["high"].sel(parameter="d_A")
    assert fitted["data_censored"].values.tolist() == ["", "", "", "below"]


@pytest.mark.parametrize("kind", ["ensemble", "sensitivity", "fit"])
@pytest.mark.parametrize("version", [1, 2])
def test_each_format_loads_and_keeps_its_layout(saved, kind, version):
    path = Path(__file__).parent / "data" / f"{kind}-format-{version}.nc"
    kept, loaded, fresh = xr.load_dataset(path), im.load(path), results()[kind]
    assert kept.attrs["format"] == version and kept.attrs.keys() <= saved[kind].attrs.keys()
    assert all(saved[kind][name].dims == each.dims for name, each in kept.variables.items())
    if kind == "fit":
        assert (
            loaded.account() == fresh.account() and loaded.parameters["low"].item() == kept["low"]
        )
        assert loaded.run(9).final.a["x"] == pytest.approx(fresh.run(9).final.a["x"], rel=1e-3)
    else:
        xr.testing.assert_allclose(loaded.data, fresh.data)
        assert repr(loaded) == repr(fresh)
    assert loaded.model.kinetics.cells == ("b",)


def test_names_that_clash_or_are_no_text(tmp_path):
    kinetics = im.Kinetics("dmember/dt = error - J * member", {"error": 1, "J": 1})
    model = im.Model(nx.empty_graph([(0, 1), "é"]), kinetics=kinetics)
    im.ensemble(model, 1, vary={"error": [2], "J": [4]}, times=2).save(tmp_path / "e.nc")
    stored = xr.load_dataset(tmp_path / "e.nc")
    assert stored["member_"].sel(clone="(0, 1)", day=1).item() == 0.5
    assert (stored["error"].item(), stored["J_"].item(), stored["error_"].item()) == (2, 4, "")


def test_a_variable_may_be_named_like_a_column_of_the_members(tmp_path):
    model = im.Model.from_matrix([[0.0]], kinetics=im.Kinetics("derror/dt = m - error", {"m": 1}))
    im.ensemble(model, 3, vary={"m": [1, 2]}, times=4).save(tmp_path / "ensemble.nc")
    saved = xr.load_dataset(tmp_path / "ensemble.nc")
    assert saved["error"].values[:, -1, 0].tolist() == [1, 2]
    assert saved["member_error"].values.tolist() == ["", ""]
