"""Every command, under a kinetics that has none of the paper's names, and no thresholds."""

import pytest

from immunet.cli import main

# A pair has the steady state x = y = 1 / (loss - 1), whose eigenvalues are -loss ± 1 and -1.
KINETICS = '''
equations = """
dx/dt = 1 + field(x) + antigen - loss * x
dy/dt = x - y
"""
parameters.loss = 3
'''
PAIR = "cayley_levels:z=1,levels=2"
COMMANDS = {
    f"simulate {PAIR} --days 50 --attractor": "0.5",
    f"steady {PAIR} -p loss=5": "0.25",
    f"attractor {PAIR} --rtol 1e-8": "steady",
    f"census {PAIR} --starts 2 --range x=1,2": "steady",
    f"lyapunov {PAIR} --days 100": "Lyapunov exponents",
    f"power-spectrum {PAIR} --days 20 --times 101 --variable y": "variance",
    f"continuation {PAIR} --vary loss --bounds 2 4": "loss",
    "compare cayley_tree:z=2,levels=2 --days 5 -p loss=4": "full",
    f"sweep {PAIR} --days 50 --vary loss=3,5 --workers 1": "2 of 2 points",
    f"inspect {PAIR}": "Virgin state",
    f"ensemble {PAIR} --days 5 --vary loss=3,5 --workers 1": "Quantiles of x",
}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
def test_a_command_runs_and_draws(command, tmp_path, capsys):
    (tmp_path / "linear.toml").write_text(KINETICS)
    more = ["--kinetics", str(tmp_path / "linear.toml"), "--out", str(tmp_path)]
    draws = not command.startswith("steady")
    more += ["--picture", "svg"] * draws
    assert main([*command.split(), *more]) == 0, capsys.readouterr().err
    assert COMMANDS[command] in capsys.readouterr().out
    pictures = [path.read_text() for path in tmp_path.glob("*.svg")]
    assert ["<svg" in text for text in pictures] == [True] * draws


@pytest.mark.parametrize("command", ["simulate --days 50", "steady"])
def test_names_that_tables_and_graphs_use_too(immunet, tmp_path, command):
    text = KINETICS.replace("x", "clone").replace("1 +", "level +") + "parameters.level = 9"
    (tmp_path / "odd.toml").write_text(text)
    said = immunet(f"{command} {PAIR} --kinetics odd.toml")
    assert "Clones have their own level" in said and "0.875" in said  # (3 * 2 + 1) / 8


@pytest.mark.parametrize(
    "command, said",
    [
        ("curve --second A --second-bounds 1.45 1.5", "Curve of Hopf points in B and A"),
        ("cycles --max-steps 2", "born at the Hopf point at B = 3.25,"),
    ],
    ids=["curve", "cycles"],
)
def test_the_brusselators_hopf_point_is_followed(command, said, tmp_path, capsys):
    """It lies at B = 1 + A^2. With no field, no state is more virgin than another."""
    equations = "dx/dt = A - (B + 1) * x + x^2 * y\ndy/dt = B * x - x^2 * y"
    path = tmp_path / "brusselator.toml"
    path.write_text(f"equations = '''{equations}'''\nparameters = {{ A = 1.5, B = 3 }}")
    line = f"{command} cayley_levels:z=1,levels=1 --vary B --bounds 3 4"
    assert main([*line.split(), "--kinetics", str(path)]) == 0
    out = capsys.readouterr().out
    assert said in out and "virgin" not in out


def test_inspect_speaks_of_no_antibody_where_there_is_none(immunet, tmp_path):
    (tmp_path / "alone.toml").write_text('equations = "dx/dt = 1 - 2 * x"')
    assert "a disturbance fades at a rate of 2" in immunet(f"inspect {PAIR} --kinetics alone.toml")
