"""Ensembles that judge a vaccine: their members, their success, their journal and their plots."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import immunet as im
from immunet.analysis.uncertainty import members
from immunet.analysis.uncertainty.success import tied_with_best
from immunet.cli import main
from immunet.topologies import cayley_levels, internal_image_levels, internal_image_network

ONE = im.Model(cayley_levels(10, 1))


def decay(dose, **options):
    """Antibody on day 10 is dose * exp(-10 d_A), so it passes 50 if d_A < log(dose / 50) / 10."""
    options = {"count": 200, "success": "a[Ab1] > 50", "times": 2, "workers": 1} | options
    vary = {"d_A": stats.uniform(0, 0.1)}
    return im.ensemble(ONE, 10, vary=vary, events=im.Injection("Ab1", dose), **options)


def test_members_differ_clone_by_clone():
    found = im.ensemble(
        im.Model(internal_image_network(4, 0.25, 3)), 5, rate_disorder={"m": 0.2}, count=30
    )
    assert np.log(found.data["b"][:, -1]).std("clone").mean() == pytest.approx(0.2, rel=0.1)
    assert found.data["b"][7, -1].values == pytest.approx(2 * found.run(7).model.rates.m)


def test_members_differ_in_a_builders_argument_and_in_an_antigens_affinity():
    vary = {"topology.fraction": [0.1, 0.5], "antigen.clones.Ab1": [2, 3]}
    model = im.Model(internal_image_levels(10, 0.2, 3))
    found = im.ensemble(model, 20, vary=vary, events=im.Antigen("Ab1", 100), times=3)
    other = im.Model(internal_image_levels(10, 0.5, 3))
    expected = im.simulate(other, 20, events=im.Antigen("Ab1", 300), times=3)
    np.testing.assert_allclose(found.data["a"][1], expected.a, rtol=1e-6)
    np.testing.assert_allclose(found.courses("h")[1], expected.h, rtol=1e-6)
    with pytest.raises(im.ImmunetError, match="no builder made this graph"):
        im.ensemble(im.Model(im.topologies.with_disorder(model.graph, 0.1)), 1, vary=vary)


def test_a_sweep_pairs_its_members_and_ranks_its_points():
    table = im.sweep(decay, {"dose": [70, 100, 110, 110.2]}, workers=1)
    exact = np.log(table["dose"] / 50) / 10 / 0.1
    assert ((table["success_low"] < exact) & (exact < table["success_high"])).all()
    # The intervals of 100 and 110 overlap, and only pairing tells them apart.
    assert table["success_high"][1] > table["success_low"][2]
    assert table["tied_with_best"].tolist() == [False, False, True, True]
    ax = im.plots.outcome_map(table, "dose", None, "success")
    assert len(ax.patches) == 2 and len(ax.texts) == 4


def test_the_truly_best_point_is_seldom_left_out():
    random = np.random.default_rng(0)
    studies = (
        ["".join(map(str, row)) for row in random.integers(2, size=(8, 60))] for _ in range(300)
    )
    assert np.mean([tied_with_best(outcomes)[0] for outcomes in studies]) >= 0.95


@pytest.mark.parametrize(
    ("success", "message"),
    [
        ("__import__('os').getcwd()", "success is a comparison"),
        ("a[Ab1] > 50 or d_A < 1", "success is a comparison"),
        ("`peak[germ]` < 5", "no column of the members"),
        ("d_A < small", "needs a number"),
        ("a[Ab9] > 1", "no clone 'Ab9'"),
    ],
)
def test_a_bad_success_is_refused_before_any_work(success, message, monkeypatch):
    monkeypatch.delattr(members.Plan, "__call__")
    with pytest.raises(im.ImmunetError, match=message):
        decay(100, success=success)


def test_an_ensemble_goes_on_from_its_journal(tmp_path, monkeypatch):
    whole = decay(100, count=12, journal=tmp_path / "j")
    lines = (tmp_path / "j").read_text().splitlines(keepends=True)
    (tmp_path / "j").write_text("".join(lines[:4] + lines[6:9]) + lines[9][:20])
    done, call = [], members.Plan.__call__
    monkeypatch.setattr(
        members.Plan, "__call__", lambda plan, ks: done.extend(ks) or call(plan, ks)
    )
    again = decay(100, count=12, journal=tmp_path / "j")
    assert done == [3, 4, 8, 9, 10, 11] and again.data.equals(whole.data)
    pd.testing.assert_frame_equal(again.members, whole.members)
    with pytest.raises(im.ImmunetError, match="has changed"):
        decay(101, count=12, journal=tmp_path / "j")


def test_one_study_file_ranks_schedules(tmp_path, capsys):
    (study := tmp_path / "study.toml").write_text(
        'days = 10\ntopology = {builder = "cayley_levels", z = 10, levels = 1}\n'
        'injection = {clones = "Ab1", dose = 1}\nsweep = {"injection.dose" = [70, 110]}\n'
        '[ensemble]\nvary = {d_A = "uniform:0,0.1"}\ncount = 40\nsuccess = "`a[Ab1]` > 50"'
    )
    assert main(["sweep", str(study), "--workers", "1", "--out", str(tmp_path)]) == 0
    assert "cannot tell from it" in capsys.readouterr().out
    shares = [decay(dose, count=40).members["success"].mean() for dose in (70, 110)]
    assert pd.read_csv(tmp_path / "sweep.csv")["success"].tolist() == shares


def test_a_role_is_one_band_and_a_second_ensemble_is_outlined():
    model = im.Model(internal_image_network(4, 0.25, 2))
    found = im.ensemble(model, 20, disorder=0.05, count=3, events=im.Injection("Ab2b", 5000))
    ax = found.plot("Ab1", quantity="f", label="first")
    assert len(ax.collections) == 2 and ax.get_ylabel() == "Activation (f)"
    before = len(ax.lines)
    assert len(found.plot("Ab1", quantity="f", ax=ax).lines) >= before + 3
    assert found.plot().get_legend().get_texts()[0].get_text() == "Ab1, 4 clones"
