"""Sweeps on a real Dask cluster: two worker processes, on the loopback interface alone."""

import os
import socket

import dask
import distributed
import pandas as pd
import pytest

from immunet import Model, simulate, sweep
from immunet.cli import main

pytestmark = pytest.mark.end_to_end

STUDY = ["sweep", "cayley_levels:z=10", "--antigen", "Ab1:amount=200"]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 3}
    # Even without a dashboard the scheduler serves HTTP, and would take the fixed port 8787.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, scheduler_kwargs=scheduler, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_client_or_its_executor_gives_the_table_and_stays_open(client, tmp_path):
    def point(k):
        return {"v": 60 / k, "pid": os.getpid()}

    first = sweep(point, {"k": range(300)}, executor=client, journal=tmp_path / "journal")
    second = sweep(point, {"k": range(300)}, executor=client.get_executor())
    assert first.v[1:].tolist() == [60 / k for k in range(1, 300)]
    assert first.error.dropna().to_dict() == {0: "ZeroDivisionError: division by zero"}
    assert set(first.pid.dropna()) == set(client.run(os.getpid).values())
    pd.testing.assert_frame_equal(first.drop(columns="pid"), second.drop(columns="pid"))


def test_the_threads_of_a_worker_may_all_begin_to_simulate_at_once(client):
    def titre(m):
        import immunet as im

        model = im.Model(im.topologies.cayley_levels(z=10, levels=4), {"m": m})
        return {"a": im.simulate(model, 30, events=im.Antigen("Ab1", 200)).final.a["Ab1"]}

    workers = set(client.nthreads())
    table = sweep(titre, {"m": range(1, 7)}, executor=client)
    assert set(client.nthreads()) == workers
    assert table.a.tolist() == [titre(m)["a"] for m in range(1, 7)]


@pytest.mark.slow
def test_the_command_line_takes_a_schedulers_address(client, tmp_path):
    options = ["--vary", "antigen.stop=20,40,42", "--out", str(tmp_path)]
    with distributed.get_task_stream(client) as tasks:
        assert main([*STUDY, *options, "--scheduler", client.scheduler.address]) == 0
    assert pd.read_csv(tmp_path / "sweep.csv").response.tolist() == [
        "neither",
        "immune",
        "tolerant",
    ]
    assert len(tasks.data) == 3


def test_files_are_the_callers_whatever_folder_the_workers_are_in(client, tmp_path, monkeypatch):
    for folder, weight in (("mine", 1), ("theirs", 9)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "pair.csv").write_text(f"source,target,weight\nx,y,{weight}\n")
    client.run(os.chdir, tmp_path / "theirs")
    monkeypatch.chdir(tmp_path / "mine")
    command = "sweep pair.csv --days 1 -a 9 --no-attractor --vary d_C=0.01 --out . --scheduler"
    assert main([*command.split(), client.scheduler.address]) == 0
    model = Model.from_matrix([[0, 1], [1, 0]])
    expected = simulate(model, 1, model.state(a=9)).final.a[0]
    assert pd.read_csv("sweep.csv")["a[x]"][0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_point_that_kills_its_workers_is_a_row(client):
    table = sweep(lambda k: os._exit(1) if k == 2 else {"v": k}, {"k": range(4)}, executor=client)
    assert table.v.dropna().tolist() == [0, 1, 3]
    assert "KilledWorker" in table.error[2]


def test_an_address_where_nothing_listens_is_an_error(capsys):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main([*STUDY, "--vary", "antigen.stop=40", "--scheduler", address]) == 1
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
