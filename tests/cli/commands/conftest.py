import shlex

import pytest

from immunet.cli import main


@pytest.fixture
def immunet(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(shlex.split(line)) == code
        said = capsys.readouterr()
        return said.err if code else said.out

    return run
