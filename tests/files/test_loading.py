"""`load` gives back every kind of result, whole."""

import warnings

import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import immunet as im

MODEL = im.Model(im.topologies.cayley_tree(3, 2))
EVENTS = [im.Antigen(0, 200, stop=10), im.Inoculum(0, 5, day=12, growth=0.1, name="germ")]


def again(found, folder):
    found.save(folder / "result.nc", overwrite=True)
    return im.load(folder / "result.nc")


@pytest.mark.parametrize(
    "options",
    [
        {"vary": {"m": [1, -1, 2], "antigen.amount": [1, 2, 3]}, "attractors": True},
        {"vary": {"p": stats.uniform(1, 0.1)}, "disorder": 0.1, "success": "peak[germ] < 9"},
        {"rate_disorder": {"m": 0.1}, "noise": im.Noise(2, burst=3), "record": [2, 0]},
    ],
)
def test_an_ensemble(options, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        found = im.ensemble(MODEL, 20, events=EVENTS, count=3, times=3, seed=5, **options)
    loaded = again(found, tmp_path)
    xr.testing.assert_identical(loaded.data, found.data)
    plain = [each.members.astype(object).fillna("").to_dict() for each in (loaded, found)]
    assert plain[0] == plain[1] and repr(loaded) == repr(found) and loaded.success == found.success
    assert loaded.run(2).b.equals(found.run(2).b)


def test_a_sensitivity(tmp_path):
    found = im.sensitivity(MODEL, 20, parameters=["m", "antigen.amount"], events=EVENTS, times=3)
    loaded = again(found, tmp_path)
    xr.testing.assert_identical(loaded.relative, found.relative)
    assert repr(loaded) == repr(found)


def test_a_fit(tmp_path):
    data = pd.DataFrame({"experiment": list("xxxyyy"), "day": [7, 14, 21] * 2, "clone": 0})
    data["value"] = [41, 19, "<12", 60, 44, 30]
    free, model = (
        {"x:d_A": (0.01, 1), "y:d_A": (0.01, 1)},
        im.Model(im.topologies.cayley_tree(1, 1)),
    )
    found = im.fit(model, data, free, events=im.Injection(0, 80), starts=2)
    loaded = again(found, tmp_path)
    for name in ("parameters", "data", "curves", "covariance", "starts"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(found, name), check_dtype=False
        )
    assert repr(loaded) == repr(found) and loaded.run(9, "y").a.equals(found.run(9, "y").a)
