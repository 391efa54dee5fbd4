"""Any kinetics, every kind of event and the named starts, in study files and in flags."""

import tomllib

import pandas as pd
import pytest

import immunet as im
from immunet.cli import experiment_options as flags
from immunet.cli import main, options
from immunet.journals.fingerprint import fingerprint
from immunet.studies.assembling import set_up
from immunet.studies.schema import checked
from immunet.studies.study import Study, read_study
from immunet.studies.study_grid import read_grid
from immunet.studies.study_point import StudyPoint

TREE = 'topology = { builder = "cayley_levels", z = 10, levels = 4 }\n'
PROTOCOL = """
kinetics = "gearing_up"
parameters = { k = 3 }
start = { g = { Ab1 = 0.5 } }
antigen = { clones = { Ab1 = 1, "level=3" = 0.25 }, amount = 200, stop = 5, name = "flu" }
injection = { clones = "Ab2", dose = 5, day = 1, variable = "b", every = 0.1, count = 3 }
inoculum = { clones = "Ab1", dose = 9, day = 6, name = "germ" }
depletion = { fraction = 0.5, day = 7, variable = "a" }
knockout = { clones = "Ab4" }
change = { parameters = { m = 2 }, k = 4, day = 2, until = 8 }
"""
EVENTS = (
    im.Antigen({"Ab1": 1, "Ab3": 0.25}, 200, stop=5, name="flu"),
    im.Injection(["Ab2"], 5, day=1, variable="b", every=0.1, count=3),
    im.Inoculum(["Ab1"], 9, day=6, name="germ"),
    im.Depletion(["Ab1", "Ab2", "Ab3", "Ab4"], 0.5, day=7, variable="a"),
    im.Knockout(["Ab4"]),
    im.Change({"m": 2, "k": 4}, day=2, until=8),
)
FLAGS = """cayley_levels:z=10,levels=4 --kinetics gearing_up -p k=3 --initial g:Ab1=0.5
--antigen Ab1,level=3=0.25:amount=200,stop=5,name=flu
--injection Ab2:dose=5,day=1,variable=b,every=0.1,count=3 --inoculum Ab1:dose=9,day=6,name=germ
--depletion fraction=0.5,day=7,variable=a --knockout Ab4 --change m=2,k=4,day=2,until=8"""
DECAY = "dx/dt = {} - r * x * (1 + 0 * field(x))"


def study_of(text):
    return checked(Study, tomllib.loads(TREE + text))


def test_a_study_gives_its_kinetics_start_and_every_kind_of_event():
    setup = set_up(study_of(PROTOCOL))
    assert setup.model.kinetics == im.Kinetics.load("gearing_up") and setup.model.parameters.k == 3
    assert setup.start["g"].tolist() == [0.5, 0, 0, 0]
    assert setup.events == EVENTS


def test_flags_give_the_same_run_which_can_be_extended(tmp_path, capsys):
    assert main(["simulate", *FLAGS.split(), "--days", "7.5", "--out", str(tmp_path / "one")]) == 0
    assert "germ" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "one" / "inoculum_summary.csv").peak.tolist() == [9]
    assert set(pd.read_csv(tmp_path / "one" / "inocula.csv").inoculum) == {"germ"}
    more = ["--days", "2.5", "--injection", "Ab1:dose=3,day=9", "--out", str(tmp_path / "two")]
    assert main(["extend", str(tmp_path / "one" / "run.nc"), *more]) == 0
    run, setup = im.load(tmp_path / "two" / "run.nc"), set_up(study_of(PROTOCOL))
    assert run.events == (*EVENTS, im.Injection(["Ab1"], 3, day=9))
    whole = im.simulate(setup.model, 10, setup.start, events=run.events)
    assert run.final.y == pytest.approx(whole.final.y, rel=1e-4, abs=1e-6)


def test_any_field_of_an_event_can_be_swept():
    lines = """[sweep]
        antigen.flu.amount = [7]
        antigen.flu.clones.Ab3 = [0.5]
        injection.count = { first = 0, last = 0 }
        injection.variable = "a"
        inoculum.clones.Ab2 = 0.1
        change.parameters.m = [3]
        change.k = [5]
        knockout.0.stop = [2]
        start.g.Ab2 = [0.25]"""
    study = study_of(PROTOCOL + lines)
    setup = set_up(study.with_values({key: only for key, [only] in read_grid(study).items()}))
    antigen, injection, inoculum, _, knockout, change = setup.events
    assert (antigen.amount, antigen.clones) == (7, {"Ab1": 1, "Ab3": 0.5})
    assert (injection.occurrences(), injection.variable) == ([], "a")
    assert inoculum.clones == {"Ab1": 1, "Ab2": 0.1}
    assert (knockout.stop, change.parameters) == (2, {"m": 3, "k": 5})
    assert setup.start["g"].tolist() == [0.5, 0.25, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depletion.fraction": 1.5}, r"depletion\.0.*1 or less"),
        ({"injection.count": -1}, "count.*0 or more"),
        ({"injection.variable": "c"}, "no variable 'c'"),
        ({"change.until": 1}, "end before it begins"),
        ({"change.K": 1}, "no parameter 'K'.*'k'"),
        ({"start.G": 1}, "'G'.*nearest: 'g'"),
        ({"start.stat": "virgin"}, "nearest: 'state'"),
        ({"kinetics": "gearing"}, "nearest: 'gearing_up'"),
        ({"kinetics": "ab"}, "no parameter 'k'"),
        ({"kinetics.k": 1}, r"use parameters\.k"),
        ({"antigen.flue.amount": 1}, "nearest: 'flu'"),
        ({"knockout.clones": {"Ab1": 1}}, "Only antigens and inocula"),
        ({"antigen.clones": {"Ab1": "high"}}, "must be a number"),
        ({"start": "near-virgen"}, "nearest: 'near-virgin'"),
        ({"start": "census:0,seed=x"}, "whole numbers"),
        ({"start": "virgin", "start.run": "run.nc"}, "not both"),
    ],
)
def test_mistakes_are_refused_before_any_work(changes, message):
    with pytest.raises(im.ImmunetError, match=message):
        set_up(study_of(PROTOCOL).with_values(changes))


def test_starts_by_name():
    def start(name, more=""):
        return set_up(study_of(f'start = "{name}"\n{more}')).start

    model = set_up(study_of("")).model
    assert start("virgin").y.tolist() == model.state().y.tolist()
    assert start("near-virgin").y == pytest.approx(im.localized_state(model, []).state.y)
    assert start("localized:Ab1").y == pytest.approx(im.localized_state(model, "Ab1").state.y)
    census = im.coexisting_attractors(model, 3, seed=1, clones=["Ab1", "Ab2"])
    row = start("census:0,starts=3,seed=1,clones=Ab1,Ab2")
    assert row.y == pytest.approx(census.attractors[0].state.y)


def test_a_named_start_replaces_a_studys_saved_run_and_values_are_laid_over_it():
    document = study_of('start = { run = "absent.nc" }').document()
    flags.start(document, start_state="localized:Ab1", initial=["a:Ab2=3"])
    options.parameters(document, ["d_A=0.06"])
    start = set_up(checked(Study, document)).start
    assert start.a["Ab2"] == 3 and start.a["Ab1"] > 9000


@pytest.mark.parametrize(
    "kinetics",
    [
        'kinetics = "decay.toml"',
        f'kinetics = "{DECAY.format(4)}"',
        f'kinetics = {{ equations = "{DECAY.format(4)}", parameters = {{ r = 9 }} }}',
    ],
)
def test_a_kinetics_from_a_file_or_inline_with_a_clone_table(tmp_path, kinetics):
    (tmp_path / "decay.toml").write_text(f'equations = "{DECAY.format(4)}"\nparameters.r = 9')
    (tmp_path / "clones.csv").write_text("clone,r,X\nAb2,8,\nAb3,,7\n")
    text = f'{kinetics}\nclone_table = "clones.csv"\n{TREE}parameters.r = 2'
    (tmp_path / "study.toml").write_text(text)
    assert set_up(read_study(tmp_path / "study.toml")).start["x"].tolist() == pytest.approx(
        [2, 0.5, 7, 2]
    )


def test_two_kinetics_share_neither_a_journal_nor_a_resting_workers_code(tmp_path, capsys):
    def sweep(source, *more):
        file = tmp_path / "decay.toml"
        file.write_text(f'equations = "{DECAY.format(source)}"\nparameters.r = 1')
        given = "cayley_levels:z=2,levels=2 --days 50 --initial x=1 --vary r=2 --no-attractor"
        where = ["--kinetics", str(file), "--workers", "1", "--out", str(tmp_path)]
        code = main(["sweep", *given.split(), *where, *more])
        return code, round(pd.read_csv(tmp_path / "sweep.csv")["x[Ab1]"][0], 4)

    assert sweep(4) == (0, 2)
    assert sweep(6) == (1, 2) and "study has changed" in capsys.readouterr().err
    assert sweep(6, "--overwrite") == (0, 3)


def test_a_digest_tells_kinetics_variables_and_new_fields_of_events_apart():
    def models():
        texts = [im.Kinetics(DECAY.format(source), {"r": 1}) for source in (4, 6)]
        return [im.Model.from_matrix([[0]], kinetics=k) for k in ("ab", "crowding", *texts)]

    events = [im.Injection("x", 1, **more) for more in ({}, {"variable": "b"}, {"count": 0})]
    things = [*models(), *(model.state() for model in models()[1:]), *events]
    assert len(set(map(fingerprint, things))) == len(things)
    assert list(map(fingerprint, models())) == list(map(fingerprint, things[:4]))


def test_a_row_has_each_antigens_response_and_each_inoculums_fate():
    study = study_of("""
        antigen = { clones = "Ab1", amount = 200, stop = 40, name = "flu" }
        [[inoculum]]
        clones = "Ab1"
        dose = 100
        day = 300
        name = "challenge"
    """)
    row = StudyPoint.of(study, {}, True, None)()
    assert (row["response[flu]"], row["sensitive"]) == ("immune", False)
    # Antibody near 9,800 clears it at about 98 per day.
    assert row["peak[challenge]"] == 100
    assert row["load[challenge]"] == pytest.approx(100 / 98, rel=0.02)
    assert row["cleared_day[challenge]"] == pytest.approx(300 + 50.66 / 98, abs=0.02)


def test_a_shipped_kinetics_prints_as_a_file_to_copy(tmp_path, capsys):
    assert main(["kinetics"]) == 0 and "compartments" in capsys.readouterr().out
    assert main(["kinetics", "crowding"]) == 0
    (tmp_path / "mine.toml").write_text(capsys.readouterr().out)
    assert im.Kinetics.load(tmp_path / "mine.toml") == im.Kinetics.load("crowding")
    assert main(["theory", "--kinetics", "crowding"]) == 1
    assert "immunet steady" in capsys.readouterr().err
