"""Sweeps on a real Dask cluster: two worker processes, on the loopback interface alone."""

import os
import socket

import dask
import distributed
import pandas as pd
import pytest

from immunet import sweep
from immunet.cli import main

STUDY = ["sweep", "cayley_levels:z=10", "--antigen", "Ab1:amount=200"]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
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
