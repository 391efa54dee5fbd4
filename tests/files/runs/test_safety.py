"""Damaged and foreign files are refused, and a write that fails loses nothing."""

import dataclasses
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import immunet as im
from immunet.files.runs import checksum, saving


def test_truncation_anywhere_is_reported(saved):
    whole = saved.read_bytes()
    for size in (0, 5, 100, len(whole) // 2, len(whole) - 97, len(whole) - 1):
        saved.write_bytes(whole[:size])
        with pytest.raises(im.ImmunetError, match="truncated"):
            im.load(saved)


def test_a_flipped_bit_anywhere_is_reported(saved):
    whole = saved.read_bytes()
    places = [*range(0, len(whole), 211), *range(len(whole) - 100, len(whole))]
    for place in places:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(im.ImmunetError, match=r"damaged|truncated"):
            im.load(saved)


def test_a_newer_format_asks_for_an_upgrade(run, tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT", 4)
        run.save(tmp_path / "run.nc")
    with pytest.raises(im.ImmunetError, match=r"format 4.*Upgrade"):
        im.load(tmp_path / "run.nc")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "edges.nc").write_text("a,b\n")
    with pytest.raises(im.ImmunetError, match="not a saved run"):
        im.load(tmp_path / "edges.nc")
    with pytest.raises(im.ImmunetError, match="Could not read"):
        im.load(tmp_path / "missing.nc")


def test_an_array_that_is_not_in_the_file_is_not_read(saved):
    with h5py.File(saved, "r+") as dataset:
        del dataset["a"]
        dataset.create_dataset("a", (10**6, 10**6), float, compression="gzip").attrs["symbol"] = "a"
    with saved.open("r+b") as file:
        checksum.append(file, "run", saving.FORMAT)
    with pytest.raises(im.ImmunetError, match="not a plain array"):
        im.load(saved)


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("kinetics_json", '{"equations": "db/dt = __import__(1)"}', "Line 1 of the equations"),
        ("kinetics_json", '{"equations": "dq/dt = 1"}', "no parameter"),
        ("kinetics_json", "[]", "AttributeError"),
        ("parameters_json", '{"m": -1}', "m must"),
        ("events_json", '[{"kind": "eval"}]', "no kind of event"),
        ("events_json", '[{"kind": "Knockout", "clones": "nobody"}]', "no clone 'nobody'"),
        ("events_json", "[]", "inocula has the wrong shape"),
        ("names_json", '[{"$Fraction": "1e999999999"}]', "1e999999999"),
        ("names_json", "[" * 100_000, "RecursionError"),
        ("clone_node", np.array([0, 1, 2, -1]), "position that does not exist"),
        ("day", np.array([0, 5, 4, 15, 20.0]), "out of order"),
        ("inoculum_load", np.zeros(3), "wrong shape"),
        ("J", h5py.SoftLink("/day"), "not a plain array"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_wrong_content_under_a_right_checksum_is_reported(saved, name, content, fault):
    with h5py.File(saved, "r+") as dataset:
        del dataset[name]
        dataset[name] = content
    with saved.open("r+b") as file:
        checksum.append(file, "run", saving.FORMAT)
    with pytest.raises(im.ImmunetError, match=rf"(?s)run\.nc is not laid out.*{fault}"):
        im.load(saved)


def test_the_last_line_cannot_pass_a_file_off_as_another(saved):
    whole = saved.read_bytes()
    for line, fault in (b"run, format 1", "damaged"), (b"census, format 3", "holds a saved census"):
        saved.write_bytes(whole.replace(b"run, format 3", line))
        with pytest.raises(im.ImmunetError, match=fault):
            im.load(saved)


def test_nothing_is_overwritten_unasked(run, saved):
    other = dataclasses.replace(run, rtol=1e-3)
    with pytest.raises(im.ImmunetError, match="exists already"):
        other.save(saved)
    assert im.load(saved).rtol == run.rtol
    other.save(saved, overwrite=True)
    assert im.load(saved).rtol == 1e-3


@pytest.mark.parametrize("room", [100, 5000, 20000])
def test_a_full_disk_leaves_the_old_file(run, saved, room):
    resource = pytest.importorskip("resource")
    before, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(im.ImmunetError, match="Could not write"):
            run.save(saved, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_in_mid_write_leaves_the_old_file(run, saved):
    def write_half_and_die(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    before = saved.read_bytes()
    if (child := os.fork()) == 0:
        try:
            Path.write_bytes = write_half_and_die
            dataclasses.replace(run, rtol=1e-3).save(saved, overwrite=True)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert saved.read_bytes() == before
