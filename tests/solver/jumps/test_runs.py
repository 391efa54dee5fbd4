"""What a run in whole cells promises, beyond its statistics."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import immunet as im
from immunet.cli import main
from immunet.topologies import cayley_tree

STAR, ANTIGEN = im.Model(cayley_tree(10, 2)), im.Antigen(0, 200, stop=38)


def star(days=60, seed=1, **options):
    return im.simulate(STAR, days, events=ANTIGEN, noise=im.Noise(seed), **options)


def alone(text, cells="x", **start):
    model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text, {}, cells=cells))
    return im.simulate(model, 50, model.state(**start), noise=im.Noise())


def test_a_run_depends_on_its_seed_alone():
    many, few = star(times=601), star(times=[10, 33.3, 60], record=[3, 0])
    assert (many.final.y == few.final.y).all()
    np.testing.assert_allclose(many.b.iloc[[100, 333, 600]][[3, 0]], few.b, atol=0)
    assert (star(seed=2).final.y != many.final.y).any()
    with ThreadPoolExecutor(3) as threads:
        assert all((run.final.y == many.final.y).all() for run in threads.map(star, [60] * 3))
    assert (star(rtol=1e-3).final.y == many.final.y).all()


@pytest.mark.parametrize("name", im.Kinetics.shipped())
def test_counts_are_whole_in_every_shipped_kinetics(name):
    model = im.Model(nx.cycle_graph(5), kinetics=name)
    cells = im.simulate(model, 30, events=ANTIGEN, noise=im.Noise()).b
    assert ((cells % 1 == 0) & (cells >= 0)).all(axis=None) and cells.max(axis=None) > 10


def test_a_clone_that_has_died_out_stays_so():
    cells = alone("dx/dt = 0.5 * x - x", x=5)["x"][0]
    assert cells.iloc[-1] == 0 and not cells[cells.idxmin() :].any()


def test_a_saved_run_goes_on_as_the_unsaved_one(tmp_path):
    run = star(30)
    run.save(tmp_path / "run.nc")
    again = im.load(tmp_path / "run.nc")
    assert again.noise == im.Noise(1)
    pd.testing.assert_frame_equal(again.extend(30).b, run.extend(30).b, check_exact=True)
    assert (run.extend(30).b % 1 == 0).all(axis=None)


def test_a_file_of_format_3_opens_with_its_noise():
    run = im.load(Path(__file__).parents[2] / "files" / "data" / "format-3.nc")
    assert run.noise == im.Noise(1, burst=15) and (run.extend(5).b % 1 == 0).all(axis=None)


def test_a_member_depends_on_the_seed_and_its_number():
    options = {"events": ANTIGEN, "noise": im.Noise(4), "times": 3}
    few, more = (im.ensemble(STAR, 150, count=n, attractors=n == 3, **options) for n in (3, 5))
    assert (few.data["b"] == more.data["b"][:3]).all()
    seed = int(few.members["noise_seed"][2])
    assert (star(150, seed, times=3).b.to_numpy() == few.data["b"][2]).all()
    assert (few.run(2).b.to_numpy() == few.data["b"][2]).all()
    high = few.data["a"][:, -1, 0].values > 1000
    assert (few.members["response"] == "immune").tolist() == high.tolist()
    assert len(few.plot(0, members=2).lines) >= 3


def test_the_reactions():
    text = "f = x - 1\ndx/dt = m - (k + d) * x / (1 + y)\ndy/dt = x * k / (1 + y) - -f * y^2"
    found = im.Kinetics(text, {"m": 1, "k": 1, "d": 1}, cells=["y", "x"]).reactions
    assert set(found) == {
        ("m", None, "x"),
        ("f * y^2", None, "y"),
        ("k * x / (1 + y)", "x", "y"),
        ("d * x / (1 + y)", "x", None),
    }
    assert "x → y at the rate k * x / (1 + y)" in str(found)


@pytest.mark.parametrize(
    ("text", "cells", "message"),
    [
        ("f = 3 - x\ndx/dt = 4 + f * x", "x", r"the term f \* x is -"),
        ("dx/dt = -1", "x", "the term 1 removes a cell of x"),
        ("dx/dt = 1 - x\ndy/dt = -1", "x", "below zero"),
        ("dx/dt = x * x", "x", "failed on day"),
        ("dx/dt = 1 - x", [], r'cells=\["x"\]'),
        ("dx/dt = 1 - x", "b", "no variable to count"),
    ],
)
def test_refusals(text, cells, message):
    with pytest.raises(im.ImmunetError, match=message):
        alone(text, cells, x=2, **({"y": 1} if "dy" in text else {}))


def test_flags_and_studies(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(
        'days = 60\ntopology = {builder = "cayley_tree", z = 10, levels = 2}\n'
        "antigen = {clones = 0, amount = 200, stop = 38}\nnoise = {seed = 1}"
    )
    assert main(["simulate", "study.toml", "--times", "2", "--out", "run"]) == 0
    assert (im.load("run/run.nc").final.y == star().final.y).all()
    assert (
        main(["sweep", "study.toml", "--vary", "noise.seed=1,2", "--workers", "1", "-o", "s"]) == 0
    )
    assert pd.read_csv("s/sweep.csv")["b[0]"].tolist() == [star(seed=k).final.b[0] for k in (1, 2)]
    assert main(["steady", "study.toml"]) != 0
    assert "takes no noise" in capsys.readouterr().err


def test_the_spectrum_of_measured_values():
    days = np.arange(400.0)
    wide = pd.DataFrame({"day": days, "Ab1": 5 + np.sin(2 * np.pi * days / 20)})
    for table in (wide, im.read_measurements(wide), wide.set_index("day")["Ab1"]):
        power = im.power_spectrum(table)["Ab1"]
        assert (power.idxmax(), power.sum() * power.index[1]) == pytest.approx((0.05, 0.5))
    with pytest.raises(im.ImmunetError, match="evenly spaced"):
        im.power_spectrum(wide.drop(index=7))
