import numpy as np
import openpyxl
import pandas as pd
import pytest

import immunet as im

EXPECTED = pd.DataFrame(
    {
        "day": [0, 7.5, 14, 21],
        "clone": "Ab1",
        "value": [10, 1250.5, np.nan, 640],
        "censored": ["below", "", "", "above"],
    }
)
PLAIN = "day,clone,value\n0,Ab1,<10\n7.5,Ab1,1250.5\n14,Ab1,\n21,Ab1,>640\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "data.csv").write_text(text, encoding=encoding)
        return im.read_measurements(tmp_path / "data.csv", **options)

    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Time (days);Clone;Titre\n0;Ab1;< 10\n\n7,5;Ab1;1.250,5\n14;Ab1;n.d.\n21;Ab1;>1:640\n;;\n",
        "Mouse\tDay\tAb1 (ng/ml)\n1\t0\t≤10\n1\t7.5\t1,250.5\n1\t14\tNA\n1\t21\t>640\n",
        '"day" "Ab1"\n"1" 0 <10\n"2" 7.5 1250.5\n"3" 14 NA\n"4" 21 >640\n',
        ",Day,Clone,Mean,\n0,D0,Ab1,<10,\n1,Day 7.5,Ab1,1250.5,\n2,d14,Ab1,,\n3,21,Ab1,>640,\n",
        PLAIN.replace("14,", "day,clone,value\n14,"),
    ],
)
def test_spellings_of_one_table(read, text, encoding):
    pd.testing.assert_frame_equal(
        read(text, encoding).drop(columns="subject", errors="ignore"), EXPECTED
    )


def test_workbooks_and_frames_are_read_alike(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Serum")
    for row in [["Trial 3"], ["day", "Ab1"], [0, "<10"], [7.5, 1250.5], [14], [21, ">640"]]:
        sheet.append([None, *row])
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(im.ImmunetWarning, match="Trial 3"):
        found = im.read_measurements(tmp_path / "data.xlsx", sheet="Serum")
    pd.testing.assert_frame_equal(found, EXPECTED)
    pd.testing.assert_frame_equal(im.read_measurements(found), EXPECTED)


def test_a_column_for_each_variable(read):
    with pytest.warns(im.ImmunetWarning, match="set aside the columns 'notes'"):
        found = read("day,clone,b,a,notes\n1,007,2,3,cloudy\n")
    assert found.to_numpy().tolist() == [[1, "007", "b", 2, ""], [1, "007", "a", 3, ""]]


@pytest.mark.filterwarnings("error")
def test_replicates_may_be_numbered(read):
    found = read("day,Ab1 (mouse 1),Ab1 (mouse 2)\n7,1,2\n")
    assert found[["clone", "value"]].to_numpy().tolist() == [["Ab1", 1], ["Ab1", 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,Ab1 (x1000)\n7,1\n", "brackets"),
        ("day,Ab1 (B cells)\n7,1\n", "brackets"),
        ("day,value,\n7,1,2\n", "set aside the columns 3"),
        ("day,Ab1\n7,1\n,haemolysed\n", "set aside line 3"),
    ],
)
def test_nothing_is_passed_over_in_silence(read, text, message):
    with pytest.warns(im.ImmunetWarning, match=message):
        assert read(text)["value"].tolist() == [1]


def test_a_limit_needs_no_sd(read):
    assert read("day,value,sd\n1,<5,\n2,8,0.2\n3,0,0\n")["sd"].tolist() == [0.2] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("week,clone,value\n1,Ab1,2\n", "no column has the title day"),
        ("time (h),value\n1,2\n", "not in days"),
        ("day,titre (log10)\n1,2\n", "holds logarithms"),
        ("day,Ab1 (-log2)\n1,2\n", "holds logarithms"),
        ("time,Ab1\nweeks,ng/ml\n1,2\n", "not in days"),
        ("day,Ab1,,Ab2\n7,1,2,3\n", "column 3 has values, but no title"),
        ("day,Ab1,Unnamed: 2\n7,1,2\n", "column 3 has values, but no title"),
        ("day,Ab1 (mean),Ab1 (SD)\n7,10,2\n", "holds no measurements"),
        ("day,Ab1 (antibody),Ab1 (B cells)\n7,10,2\n", "would be pooled"),
        (",control,,treated,\nday,Ab1,Ab2,Ab1,Ab2\n7,1,2,3,4\n", "'treated Ab1' would be pooled"),
        ("day,Ab1,Ab2\n7,3,1\nday,Ab2,Ab1\n7,30,1\n", "line 3: this header differs"),
        ("day,value,SD (%)\n1,2,20\n", "on another scale"),
        ("day,value,value\n1,2,3\n", "two columns"),
        ("day,clone,value\n", "no values"),
        ("day,clone,value\n1,Ab1,2\n2,,3\n", "line 3: the clone is empty"),
        ("day,clone,value\n1,Ab1,2\n,Ab1,3\n", "line 3: the day must be a number"),
        ("day,clone,value\n1,Ab1,2\n2,Ab1,BLQ\n", "line 3.*below detection as <10"),
        ("day,clone,value\n1,Ab1,2\n2,Ab1,3,5\n", "line 3: the row has more cells"),
        ("day,clone,value\n-1,Ab1,2\n", "begins on day 0"),
        ("day,value,sd\n1,2,0.1\n2,3,\n", "line 3: the sd is missing"),
        ("day,value,sd\n1,2,0\n", "sd must be above 0"),
        ("day;value\n1;1.250\n", 'decimal="comma". That is an option of read_measurements'),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text)
