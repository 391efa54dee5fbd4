import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from immunet.files.tables import as_text, from_text, write_table


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t1", "-1+1"])
def test_formulas_stay_text_in_titles_labels_and_cells(name, tmp_path):
    table = pd.DataFrame({name: [name], "kind": pd.Categorical([name])}, pd.Index([name], name="x"))
    write_table(table, tmp_path / "table.csv", index=True)
    guarded = "'" + name
    assert cells(tmp_path / "table.csv") == [["x", guarded, "kind"], [guarded] * 3]


def test_ordinary_text_and_numbers_are_written_as_they_are(tmp_path):
    names = ["Ab2β", "-3", 'a,"b"', "two\nlines", "one\rline", "NA"]
    write_table(pd.DataFrame({"clone": names, "a": -0.1 - 0.2}), tmp_path / "table.csv")
    assert cells(tmp_path / "table.csv")[1:] == [[n, "-0.30000000000000004"] for n in names]


@given(st.text("'=+-@ \t1a", max_size=5))
def test_the_guard_can_be_undone(text):
    assert from_text(as_text(text)) == text
