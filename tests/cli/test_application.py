import subprocess
import sys

import pytest

import immunet as im
from immunet.cli import main, terminal

HEAVY = {"numba", "numpy", "pandas", "networkx", "matplotlib", "scipy", "pydantic"}


def test_help_loads_no_heavy_library():
    script = "import sys, immunet.cli; immunet.cli.main(); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert "simulate" in done.stdout
    assert not HEAVY & set(done.stderr.split())


def test_a_process_ends_with_one_message_and_an_exit_code():
    command = [sys.executable, "-m", "immunet", "simulate", "cayley_tree:10,3"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "Error: cayley_tree takes NAME=VALUE, but got '10,3'.\n"


def test_the_overview_and_the_version(capsys):
    assert main([]) == main(["--version"]) == 0
    assert capsys.readouterr().out.endswith(f"\nimmunet {im.__version__}\n")


def test_a_misspelt_command_is_a_usage_error(capsys):
    assert main(["simulat"]) == 2
    assert "simulat" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (MemoryError(), 1, "Error: Memory ran out"),
        (PermissionError(13, "Permission denied"), 1, "Error: [Errno 13] Permission denied"),
    ],
)
def test_what_the_system_raises_gives_no_traceback(error, code, message, monkeypatch, capsys):
    def fail(study):
        raise error

    monkeypatch.setattr(terminal, "set_up", fail)
    assert main(["simulate", "cayley_levels:z=2"]) == code
    assert capsys.readouterr().err.startswith(message)
