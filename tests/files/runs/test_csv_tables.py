import networkx as nx
import numpy as np
import pandas as pd

import immunet as im
from immunet.files.runs import csv_tables, write_inocula_csv, write_inoculum_summary_csv
from tests.files.experiments import CLASHING


def test_csv_has_a_row_for_each_day_and_clone(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_tables, "_ROWS_AT_ONCE", 4)
    run = im.simulate(im.Model(nx.Graph([("=1+1", "y")])), 4, events=im.Antigen("y", 9), times=5)
    run.to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert list(table) == ["day", "clone", "b", "a", "h"]
    assert table.clone.tolist() == ["'=1+1", "y"] * 5
    for name in "bah":
        wide = table.pivot(index="day", columns="clone", values=name)
        np.testing.assert_allclose(wide, getattr(run, name), rtol=1e-12)


def test_variables_cannot_displace_the_day_or_the_clone(tmp_path):
    model = im.Model(nx.path_graph(2), kinetics=CLASHING)
    run = im.simulate(model, 4, events=im.Antigen(0, 50), times=3, record=0)
    run.to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert list(table)[:7] == ["day", "clone", "day__", "J", "j", "clone_", "day_"]
    assert table.day.tolist() == [0, 2, 4]
    expected = np.hstack([run[name] for name in (*run.variables, "h")])
    np.testing.assert_allclose(table.iloc[:, 2:], expected, rtol=1e-12)


def test_inocula_have_a_course_and_a_summary(tmp_path):
    events = [
        im.Inoculum(0, 2, growth=0.5, clearance=0, name="day"),
        im.Inoculum(0, 3, clearance=0),
    ]
    run = im.simulate(im.Model(nx.empty_graph(1)), 2, events=events, times=3)
    write_inocula_csv(run, tmp_path / "course.csv")
    course = pd.read_csv(tmp_path / "course.csv")
    assert list(course) == ["day", "inoculum", "amount"]
    assert course.inoculum.tolist() == ["day", "1"] * 3
    np.testing.assert_allclose(course.amount, [2, 3, 2 * np.e**0.5, 3, 2 * np.e, 3], rtol=1e-6)
    write_inoculum_summary_csv(run, tmp_path / "summary.csv")
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="inoculum")
    assert list(summary) == ["final", "peak", "peak_day", "load", "cleared_day"]
    np.testing.assert_allclose(summary.load[["day", "1"]], [4 * (np.e - 1), 6], rtol=1e-6)


def test_without_inocula_their_tables_are_only_headings(tmp_path):
    run = im.simulate(im.Model(nx.empty_graph(1)), 1)
    for write in (write_inocula_csv, write_inoculum_summary_csv):
        write(run, tmp_path / "table.csv", overwrite=True)
        table = pd.read_csv(tmp_path / "table.csv")
        assert table.empty and "inoculum" in table
