"""One set of measurements, in the layouts in which laboratories keep them."""

import re
import shlex

import numpy as np
import openpyxl
import pytest

import immunet as im
from immunet.cli import main

ROWS = [("M1", 0.0, 12.5), ("M1", 7.0, 80.0), ("M2", 0.0, 20.0), ("M2", 7.0, 160.0)]
LONG = {"day": "Bleed", "value": "IgG", "subject": "Tag"}
LAYOUTS = [
    ("Tag,Age,Bleed,IgG|M1,8,0,12.5|M1,8,7,80|M2,9,0,20|M2,9,7,160", {"columns": LONG}),
    (
        "Tag,Site,Bleed,IgG|M1,serum,0,12.5|M1,serum,168,80|M1,gut,0,1|M2,serum,0,20|M2,serum,168,160",
        {"columns": LONG, "where": {"Site": "serum"}, "time_unit": "hours"},
    ),
    (
        "Tag,Bleed,IgG|M1,28/02/2024,12.5|M1,06/03/2024,80|M2,28/02/2024,20|M2,06/03/2024,160",
        {"columns": LONG, "day_zero": "2024-02-28"},
    ),
    (
        "Week,M1,M2|0,12.5,20|1,80,160",
        {"columns": {"day": "Week", "subject": ["M1", "M2"]}, "time_unit": "weeks"},
    ),
    ("Days post-immunization,M1,M2|0,12.5,20|7,80,160", {}),
    ("Day,M1,M2,BW|0,12.5,20,3|7,80,160,4", {"columns": {"value": ["M1", "M2"]}}),
    ("Tag,0,7|M1,12.5,80|M2,20,160", {"columns": {"day": [0, 7], "subject": "Tag"}}),
    ("Mouse,Week 0,Week 1|M1,12.5,80|M2,20,160", {"columns": {"value": ["Week 0", "Week 1"]}}),
    (
        "ID,TIME,DV,AMT,MDV|M1,0,0,100,1|M1,0,12.5,.,0|M1,7,80,.,0|M2,0,20,.,0|M2,7,160,.,0",
        {"columns": {"value": "DV"}},
    ),
]


def saved(folder, text, form="comma"):
    rows = [line.split(",") for line in text.split("|")]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(x) if re.fullmatch(r"\d+\.?\d*", x) else x for x in row])
        book.save(path := folder / "data.xlsx")
        return path
    if form == "semicolon":
        rows = [[x.replace(".", ",") if x != "." else x for x in row] for row in rows]
    separator, encoding = {
        "comma": (",", "utf-8-sig"),
        "semicolon": (";", "cp1252"),
        "tab": ("\t", "utf-16"),
    }[form]
    (path := folder / "data.csv").write_text("\r\n".join(map(separator.join, rows)), encoding)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["comma", "semicolon", "tab", "xlsx"])
@pytest.mark.parametrize(("text", "options"), LAYOUTS)
def test_every_layout_reads_alike(tmp_path, text, options, form):
    found = im.read_measurements(saved(tmp_path, text, form), clone="Ab1", **options)
    assert sorted(found[["subject", "day", "value"]].itertuples(index=False, name=None)) == ROWS
    assert set(found["clone"]) == {"Ab1"}


@pytest.mark.parametrize(
    "text", ["Day,Ab1,,,Ab2,,|,Mean,SD,N,Mean,SD,N", ",Ab1,,,Ab2,,|Day,Mean,SD,N,Mean,SD,N"]
)
def test_a_second_row_of_titles(tmp_path, text):
    path = saved(tmp_path, f"{text}|7,300,40,4,30,6,9")
    found = im.read_measurements(path, columns={"value": "Mean", "sd": "SD", "n": "N"})
    assert found[["clone", "value", "sd"]].to_numpy().tolist() == [["Ab1", 300, 20], ["Ab2", 30, 2]]


def test_flags_and_limits_of_censoring(tmp_path):
    path = saved(tmp_path, "day,value,flag,LLOQ|1,5,0,10|2,0,1,10|3,BLQ,,10|4,50,0,10|5,900,-1,10")
    found = im.read_measurements(path, columns={"censored": "flag"})
    assert found["value"].tolist() == [10, 10, 10, 50, 900]
    assert found["censored"].tolist() == ["below"] * 3 + ["", "above"]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Time (hpi),Ab1|0,900|168,510", (7, 510)),
        ("week,titre|0,900|1,510", (7, 510)),
        ("Date,titre|2024-03-01,900|2024-03-08,510", (7, 510)),
        ("Day,0,7|1,10,40|2,10,510", (7, 510)),
        ("Mouse,D0,D7|m1,10,510", (7, 510)),
        ("ID,TIME,DV,AMT,MDV|1,0,.,100,1|1,7,510,.,0", (7, 510)),
        ("Day,Ab1,Ab1,Ab1|,Mean,SD,N|7,510,45,5", (7, 510)),
        ("mouse,day,weight,Ab1|1,0,21,900|1,7,22,510", (7, 510)),
        ("day,Mouse 1,Mouse 2|7,3,510", (7, 510)),
    ],
)
def test_a_refusal_prints_a_call_that_reads_the_table(tmp_path, text, last):
    with pytest.raises(im.ImmunetError, match="The titles are") as refusal:
        im.read_measurements(path := saved(tmp_path, text))
    call = re.search(r"read_measurements\(.*\)(?=, or)", str(refusal.value))[0]
    found = eval(call, {"read_measurements": im.read_measurements, "path": path})
    assert tuple(found[["day", "value"]].iloc[-1]) == last


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,Id,anti-Id|7,12.5,1|14,88,9", "took the numbers in 'Id' for labels"),
        ("sample,day,Ab1|serum,7,800|saliva,7,9", "pooled rows that differ in 'sample'"),
        ("day,IgG,BMI|7,800,21", "took the columns 'IgG', 'BMI' for clones"),
    ],
)
def test_nothing_is_dropped_pooled_or_named_in_silence(tmp_path, text, message):
    with pytest.warns(im.ImmunetWarning, match=message):
        im.read_measurements(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("day,x|1,2", {"columns": {"value": "y"}}, "no column 'y'"),
        ("day,x|1,2", {"columns": {"x": "value"}}, "Ours come before theirs"),
        ("day,x,site|1,2,gut", {"where": {"site": "serum"}}, "site has 'gut'"),
        ("day,x|1,2", {"time_unit": "fortnights"}, "no time_unit"),
        ("day,x|03/04/2024,2", {"day_zero": "2024-03-01"}, "no date with one reading"),
        ("<GraphPadPrismFile>|<Table>", {}, "Prism.*Export"),
    ],
)
def test_refusals(tmp_path, text, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.read_measurements(saved(tmp_path, text), **options)


def test_receptor_sequences_are_no_topology(tmp_path):
    with pytest.raises(im.ImmunetError, match="from_shapes"):
        im.read_topology(saved(tmp_path, "sequence_id,v_call,junction_aa|r1,IGHV1,CARDW"))


@pytest.mark.parametrize(
    "text", [",x,y|x,8,1|y,2,4", "source,target,weight|x,x,8|x,y,1|y,x,2|y,y,4"]
)
def test_a_serum_and_its_strain_are_two_clones(tmp_path, text):
    graph = im.read_topology(saved(tmp_path, text), bipartite=True)
    assert len(graph) == 4 and graph.edges["y", "column:x"]["weight"] == 2


def test_the_flags(tmp_path):
    rows = [
        f"M{k},serum,{w},{80 * np.exp(-d * 7 * w):.6g}"
        for k, d in enumerate([0.05, 0.2])
        for w in (1, 2, 3)
    ]
    path = saved(tmp_path, "|".join(["Tag,Site,Bleed,IgG", *rows, "M1,gut,1,3"]))
    line = (
        "fit cayley_levels:z=1,levels=1 --injection Ab1:dose=80 --free d_A=0.01,1 --starts 1 "
        "--column day=Bleed --column value=IgG --column subject=Tag --where Site=serum --clone Ab1 "
        "--sd 0.1 --time-unit weeks --per-subject d_A"
    )
    assert main([*shlex.split(line), "--data", str(path), "--out", str(tmp_path)]) == 0
    found = im.load(tmp_path / "fit.nc")
    assert found.subjects["d_A"].tolist() == pytest.approx([0.05, 0.2], rel=1e-4)
    assert found.parameters["estimate"].item() == pytest.approx(0.1, rel=1e-4)


def test_a_row_of_totals_is_no_animal(tmp_path):
    path = tmp_path / "mice.csv"
    path.write_text("Tag,Bleed,IgG\nM1,7,80\nM2,7,160\nTotal,14,240\n")
    with pytest.warns(im.ImmunetWarning, match="total on line 4"):
        assert im.read_measurements(path, columns=LONG)["value"].tolist() == [80, 160]
