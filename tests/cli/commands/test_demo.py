import pytest

import immunet as im
from immunet.cli import main


def test_the_demo_shows_the_memory_and_a_command_that_repeats_it(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.csv", "run.nc", "run.png"]
    final = im.load(tmp_path / "run.nc").final
    assert final.a["Ab1"] == pytest.approx(9796.938, rel=1e-4)  # the immune steady state
    story = capsys.readouterr().out
    assert "stands at 9,797" in story

    program, *arguments, out, _ = story.splitlines()[-1].split()
    assert (program, out) == ("immunet", "--out")
    assert main(arguments) == 0
    assert f"{final.a['Ab1']:.6g}" in capsys.readouterr().out
