import errno
import io
import subprocess
import sys

import pandas as pd
import pytest

from immunet.cli import terminal

pytestmark = pytest.mark.end_to_end


def test_names_cannot_steer_the_terminal_or_break_a_table(capsys):
    names = ["[red]", "\x1b[2J", "a\nb", "\u202ex"]
    terminal.show_table(pd.DataFrame({"a": [1.0, 20.5, None, 1e-9]}, pd.Index(names, name="clone")))
    assert capsys.readouterr().out.splitlines() == [
        r"  clone        a",
        r"  [red]        1",
        r"  \x1b[2J   20.5",
        r"  a\nb",
        r"  \u202ex  1e-09",
    ]


def test_a_long_table_says_what_it_leaves_out(capsys):
    table = pd.DataFrame({"n": pd.array([1, None, 3], dtype="Int64")})
    terminal.show_table(table, most=2, index=False)
    assert capsys.readouterr().out.splitlines() == ["  n", "  1", "", "  ... and 1 more"]


def test_a_terminal_without_unicode_still_gets_the_name(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", newline=""))
    terminal.say("Ab2β")
    assert sys.stdout.buffer.getvalue() == b"Ab2\\u03b2\n"


@pytest.mark.parametrize("streams", ["2>&1", ">&- 2>&- <&-", ">/dev/full 2>&1"])
def test_the_files_are_written_whatever_has_become_of_the_streams(tmp_path, streams):
    # SIF holds no levels, which gives a warning on standard error.
    command = [sys.executable, "-m", "immunet", "convert", "cayley_tree:z=3,levels=2", "star.sif"]
    shell = ["sh", "-c", f'"$@" {streams}', "sh", *command]
    with subprocess.Popen(shell, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and (tmp_path / "star.sif").exists()


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EIO])
def test_a_stream_may_fail_in_any_way(monkeypatch, code):
    attempts = []

    class Failing(io.StringIO):
        def write(self, text):
            attempts.append(text)
            raise OSError(code, "failed")

    monkeypatch.setattr(sys, "stdout", Failing())
    monkeypatch.setattr(sys, "stderr", Failing())
    terminal.say("one")
    terminal.complain("Warning", "two")
    assert attempts == ["one", "Warning: two"]
