"""The commands that wrap one analysis each: right numbers, in the summary and in the files."""

import pandas as pd
import pytest

TREE = "cayley_levels:z=10"
BRANCH = f"{TREE} --high Ab1 --vary mu"


def test_theory(immunet):
    said = immunet("theory")
    assert "20975.7" in said and "0.00472583" in said
    assert "No exact state" in immunet("theory --z 16")


def test_a_steady_state_can_start_a_run(immunet):
    assert "It is stable" in immunet(f"steady {TREE} --high Ab2 --out s")
    assert pd.read_csv("s/eigenvalues.csv").shape == (6, 2)
    assert "9794.53" in immunet(f"simulate {TREE} --clone-table s/state.csv --days 1")
    assert "not stable" in immunet(f"steady {TREE}")
    assert "No steady state" in immunet("steady cayley_levels:z=16 --high Ab1", code=1)


def test_attractor(immunet):
    immunet(f"attractor {TREE} --antigen Ab1:amount=200,stop=42 --out a")
    assert pd.read_csv("a/attractor.csv")["response"].item() == "tolerant"
    assert pd.read_csv("a/clones.csv")["activity"][:3].tolist() == [
        "suppressed",
        "high",
        "suppressed",
    ]


def test_census(immunet):
    immunet("census cayley_levels:z=1 --starts 20 --out c")
    assert pd.read_csv("c/census.csv")["count"].sum() == 20


def test_lyapunov(immunet):
    immunet(f"lyapunov {TREE} --antigen Ab1:amount=200,stop=40 --out e")
    assert pd.read_csv("e/exponents.csv")["exponent"].item() == pytest.approx(-0.028249, abs=1e-4)


def test_power_spectrum(immunet):
    said = immunet(
        "power-spectrum cayley_levels:z=1 -p d_C=0.00005 -b Ab1=50 -a Ab1=30 -a Ab2=75 --out p"
    )
    peak = pd.read_csv("p/power.csv", index_col=0)["Ab1"].idxmax()
    assert "repeats every 124.7" in said and 1 / peak == pytest.approx(124.7, rel=0.02)


def test_compare(immunet):
    line = "compare cayley_tree:z=10,levels=3 --antigen 0:amount=200,stop=40 --out c"
    immunet(line)
    assert pd.read_csv("c/comparison.csv")["gap"].max() < 1e-4
    assert pd.read_csv("c/cells.csv")["cell"].value_counts().tolist() == [90, 10, 1]


def test_convert(immunet):
    immunet("convert cayley_tree:z=3,levels=3 tree.net")
    immunet("convert tree.net tree.csv")
    assert len(pd.read_csv("tree.csv")) == 9
    assert "exists already" in immunet("convert tree.net tree.csv", code=1)


def test_continuation(immunet):
    assert "fold at mu = 11.9607" in immunet(f"continuation {BRANCH} --bounds 5 25 --out b")
    assert pd.read_csv("b/branch.csv")["kind"].dropna().tolist() == ["hopf", "fold", "hopf"]


def test_curve(immunet):
    line = f"curve {BRANCH} --bounds 5 25 --second z --second-bounds 10 12.257762 --point"
    immunet(f"{line} 2 --out c")
    assert pd.read_csv("c/curves.csv")["mu"].max() == pytest.approx(15.0655, abs=1e-4)
    assert "has only 3" in immunet(f"{line} 4", code=1)


def test_cycles(immunet):
    immunet(f"cycles {BRANCH} -p mu=14 --bounds 12 14.99968 --out c")
    assert pd.read_csv("c/cycles.csv")["period"].iloc[-1] == pytest.approx(14.48854, abs=1e-4)
    assert "no hopf point" in immunet(f"cycles {BRANCH} --bounds 15 25", code=1)
    pair = "cayley_levels:z=1 -p d_C=0.00005 -b Ab1=50 -a Ab1=30 -a Ab2=75"
    immunet(f"cycles {pair} --after 2000 --vary d_C --bounds 0.00005 0.000051 --out d")
    assert pd.read_csv("d/cycles.csv")["period"].iloc[0] == pytest.approx(124.7, abs=0.05)


def test_a_sweep_takes_bare_names_and_says_what_its_map_pools(immunet):
    axes = "--vary z=3,4 --vary d_C=0.01,0.02 --vary antigen.stop=20,40"
    said = immunet(f"sweep {TREE} --antigen Ab1:amount=200 {axes} --workers 1 --out s")
    assert "pools all values of antigen.stop" in said
    assert list(pd.read_csv("s/sweep.csv"))[:2] == ["topology.z", "parameters.d_C"]


def test_an_antigen_without_a_stop_is_remarked(immunet):
    assert "Add stop=DAY" in immunet(f"simulate {TREE} --antigen Ab1:amount=200")
