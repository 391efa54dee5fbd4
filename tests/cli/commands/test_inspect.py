import pytest

from immunet.cli import main


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        assert main(["inspect", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return run


def test_a_loop_is_described_and_drawn(inspect, tmp_path):
    said = inspect("loop_network:length=5,z=3,depth=2", "--out", tmp_path)
    for fact in ("20 clones; 20 edges", "1 to 3, mean 2", "1, of length 5", "10 + 5 + 5 clones"):
        assert fact in said
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")


def test_collapsed_nodes_are_not_passed_off_as_clones(inspect):
    assert "3 nodes, which stand for 101 clones" in inspect("cayley_levels:z=10,levels=3")


def test_parameters_decide_the_virgin_state(inspect):
    star = "cayley_tree:z=9,levels=2"
    assert "unstable: a trace of antibody grows at a rate of 0.01 per day" in inspect(star)
    assert "fades at a rate of 0.04 per day" in inspect(star, "-p", "d_A=0.1")
    assert "absent" in inspect(star, "-p", "d_B=0")


def test_a_file_with_one_way_edges_and_two_parts(inspect, tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("source,target\na,b\nb,a\nb,c\nx,y\n")
    said = inspect(path, "--directed")
    assert "One way       2 edges" in said
    assert "2 connected parts, of 3 + 2 clones" in said


def test_an_unknown_colour_writes_nothing(capsys, tmp_path):
    assert main(["inspect", "cayley_levels:z=3", "--color", "levle", "--out", str(tmp_path)]) != 0
    assert "'level'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
