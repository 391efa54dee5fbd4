"""Atomic writing and the progress bar."""

import os
import stat

import pytest

from immunet import ImmunetError
from immunet.support import progress
from immunet.support.writing import atomic_write


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    target = tmp_path / "result.csv"
    target.write_text("old")
    with pytest.raises(ImmunetError, match="No space"), atomic_write(target, overwrite=True) as new:
        new.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    target = tmp_path / "new folder" / "result.csv"
    with pytest.raises(ImmunetError, match="exists"), atomic_write(target, overwrite=False) as new:
        new.write_text("ours")
        target.write_text("theirs")
    assert target.read_text() == "theirs"


@pytest.mark.parametrize("watched", [True, False])
def test_only_the_outer_bar_shows_and_only_to_a_person(watched, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "on_terminal", lambda: watched)
    monkeypatch.setenv("TERM", "xterm")
    with progress.Progress("[red]Outer", 2) as outer, progress.Progress("Inner", 2) as inner:
        inner.update(1)
        outer.update(1)
    shown = capsys.readouterr().err
    assert ("[red]Outer" in shown) == watched
    assert "Inner" not in shown


def write(path, text="new"):
    with atomic_write(path, overwrite=True) as scratch:
        scratch.write_text(text)
        return stat.S_IMODE(scratch.stat().st_mode), scratch.suffix


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_overwriting_follows_a_link_and_keeps_the_permissions(tmp_path, mode):
    real, link = tmp_path / "store" / "blob", tmp_path / "link.csv"
    write(real, "old")
    os.utime(real, (0, 0))
    real.chmod(mode)
    link.symlink_to("store/blob")
    assert write(link) == (0o600, ".csv")
    assert link.is_symlink() and real.read_text() == "new"
    assert stat.S_IMODE(real.stat().st_mode) == mode and real.stat().st_mtime > 0


@pytest.mark.parametrize("name", ["x" * 251, "免" * 83, "🧪" * 62])
def test_the_longest_names_are_written(tmp_path, name):
    write(tmp_path / f"{name}.csv")
    assert [path.name for path in tmp_path.iterdir()] == [f"{name}.csv"]


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ImmunetError, match="not a plain file"):
        write(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()
