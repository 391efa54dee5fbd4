"""Atomic writing, the progress bar and the cache's name."""

import pytest

from immunet import ImmunetError
from immunet.support import compiling, progress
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


def test_the_cache_is_named_after_compiled_neighbours_only(tmp_path):
    def digest(subroutine, plain):
        (tmp_path / "one.py").write_text(f"import immunet.support.compiling\n{subroutine}")
        (tmp_path / "other.py").write_text(plain)
        return compiling._digest.__wrapped__(tmp_path)

    assert digest("x = 1", "y = 1") == digest("x = 1", "y = 2") != digest("x = 2", "y = 1")
