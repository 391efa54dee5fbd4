from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

CLONE = "cayley_levels:z=10,levels=1"
STUDY = """
days = 10
topology = { builder = "cayley_levels", z = 10, levels = 1 }
injection = { clones = "Ab1", dose = 100 }

[ensemble]
count = 3
vary = { parameters.m = "lognormal:2,0.1", injection.dose = [1, 2, 3] }

[sensitivity]
parameters = ["m", "injection.dose"]

[fit]
data = "titres.csv"
starts = 1
free = { d_A = [0.01, 1], "high:injection.dose" = [1, 1e4] }

[fit.experiments]
low = {}
high = { injection.dose = 500, start.a.Ab1 = 100 }
"""


@pytest.fixture
def study(immunet):
    Path("trial").mkdir()
    Path("trial/study.toml").write_text(STUDY)
    Path("trial/titres.csv").write_text(
        "experiment;day;Ab1\nlow;7;50\nlow;14;25\nlow;21;12,5\nhigh;7;400\nhigh;14;\nhigh;21;100\n"
    )
    return "trial/study.toml"


def test_ensemble(immunet, study):
    said = immunet(f"ensemble {study} --vary d_A=0,0,0 --attractors --out e")
    assert "3 of 3 members" in said and "steady" in said
    members, stored = pd.read_csv("e/members.csv"), xr.load_dataset("e/ensemble.nc")
    np.testing.assert_allclose(stored["b"][:, 0, 0], 2 * members["m"])  # each at its own rest
    assert pd.read_csv("e/bands.csv").query("quantile == 0.5")["a"].tolist()[-1] == 2
    assert pd.read_csv("e/shares.csv")["count"].sum() == 3 and Path("e/shares.png").exists()


def test_an_ensemble_shows_its_inocula(immunet):
    germ = "--inoculum Ab1:dose=1,clearance=0,name=germ --vary inoculum.dose=1,2,7"
    said = immunet(f"ensemble {CLONE} {germ} --days 1 --times 2 --start near-virgin --out e")
    assert said.partition("germ")[2].split()[2] == "2" and "That start is found once" in said
    bands = pd.read_csv("e/inoculum_bands.csv").query("quantile == 0.5")
    assert bands["amount"].tolist() == pytest.approx([2, 2])


def test_an_experiment_may_have_an_event_that_the_study_lacks(immunet, study):
    # The dose is given to both, and this removes all but an eighth of it from the low one.
    own = 'low = { depletion = { fraction = 0.875, variable = "a", day = 1 } }\nhigh = {}'
    Path(study).write_text(STUDY.replace('"high:', '"').partition("low = {}")[0] + own)
    assert " 800 " in immunet(f"fit {study} --set injection.dose=5")


def test_sensitivity(immunet, study):
    immunet(f"sensitivity {study} --out s")
    assert pd.read_csv("s/ranking.csv")["largest"].tolist() == pytest.approx([1, 1], rel=1e-4)
    assert "-0.5" in immunet(f"sensitivity {study} --by d_A,mu").replace("-0.499999", "-0.5")


def test_fit(immunet, study):
    assert "1 missing" in immunet(f"fit {study} --set fit.free.d_A=[0.02,2] --out f")
    assert pd.read_csv("f/parameters.csv")["estimate"].tolist() == pytest.approx(
        [np.log(2) / 7, 700], rel=1e-4
    )
    assert Path("f/fit.png").exists() and len(pd.read_csv("f/residuals.csv")) == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"ensemble {CLONE}", "--disorder"),
        (f"ensemble {CLONE} --vary m=gauss:1,2", "no distribution 'gauss:1,2'"),
        (f"ensemble {CLONE} --vary m=uniform:2,1", "write uniform:LOW,HIGH"),
        (f"ensemble {CLONE} --vary m=-1,-2", "No member gave a result. m must be 0 or more"),
        (f"fit {CLONE}", "--data titres.csv"),
        ("fit trial/study.toml --free p=1", "fit.free.p: Give a lower and an upper bound"),
        ("fit trial/study.toml --set fit.experiments.low={days=3}", "not in days"),
    ],
)
def test_refusals(immunet, study, line, message):
    assert message in immunet(line, code=1)
