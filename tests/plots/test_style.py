import matplotlib.pyplot as plt
import pytest

import immunet as im
from immunet.plots import style


def test_a_log_range_ignores_zeros_and_stops_at_eight_decades():
    assert style.log_range([0, 3, 50]) == (3, 50)
    assert style.log_range([1e-38, 1e4]) == (1e-4, 1e4)


@pytest.mark.parametrize(
    ("value", "text"), [(1e4, "10,000"), (1e-4, "0.0001"), (1e-5, "1e-5"), (3e10, "3e10")]
)
def test_numbers_are_short(value, text):
    assert style.short(value, 6) == text


def test_a_long_name_keeps_both_ends():
    assert style.literal("IGHV3-23*01_CARDRGYSSGWYFDYW_7", longest=13) == "IGHV3-…FDYW_7"


def test_saving_refuses_to_overwrite_or_to_guess_a_format(tmp_path):
    (tmp_path / "old.png").write_text("kept")
    for name, cause in [("old.png", "exists already"), ("new.pgn", "'.png'")]:
        with pytest.raises(im.ImmunetError, match=cause):
            style.save(style.figure((1, 1)), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
    assert not plt.get_fignums()
