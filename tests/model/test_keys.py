"""One key means one thing, in a study and in an ensemble, and keys that overlap are refused."""

import pytest

import immunet as im
from immunet.cli import main
from immunet.studies.assembling import set_up
from immunet.studies.study import Study, checked

STUDY = checked(
    Study,
    {
        "topology": {"builder": "cayley_tree", "z": 2, "levels": 3},
        "antigen": [
            {"clones": "Ab1", "amount": 50, "name": "flu.A"},
            {"clones": "Ab2", "amount": 9, "stop": 2},
        ],
        "inoculum": {"clones": {"Ab1": 0.5}, "dose": 3},
        "change": {"m": 2, "day": 1},
    },
)
KEYS = """d_C parameters.d_C mu antigen.amount antigen.1.stop antigen.flu.A.amount
antigen.0.clones.Ab1 antigen.clones.level=3 inoculum.clones.2 change.m change.0.parameters.m
start.a start.b.Ab2 start.a.level=2 start.a.1,2"""


def final(setup):
    return im.simulate(setup.model, 3, setup.start, events=setup.events).final.y


@pytest.mark.parametrize("key", KEYS.split())
def test_a_member_is_the_study_with_that_key_set(key):
    base, changed = set_up(STUDY), set_up(STUDY.with_values({key: 0.7}))
    found = im.ensemble(base.model, 3, base.start, events=base.events, vary={key: [0.7]}, times=2)
    assert found.run(0).final.y == pytest.approx(final(changed), rel=1e-12)
    assert found.run(0).final.y != pytest.approx(final(base))


@pytest.mark.parametrize(
    "keys",
    [
        ("start.a.Ab1", "start.a"),
        ("antigen.amount", "antigen.1.amount"),
        ("antigen.0.clones.1", "antigen.flu.A.clones.Ab2"),
        ("change.m", "change.parameters.m"),
        ("d_C", "parameters.d_C"),
    ],
)
def test_keys_that_overlap_are_refused(keys):
    base = set_up(STUDY)
    with pytest.raises(im.ImmunetError, match=f"{keys[0]} and {keys[1]} overlap"):
        im.ensemble(base.model, 3, events=base.events, vary={key: [1, 2] for key in keys})


def test_a_sweep_refuses_them_too(capsys):
    keys = ["--vary", "start.a.level=2=1,2", "--vary", "start.a.Ab2=3,4"]
    assert main(["sweep", "cayley_levels:z=3", *keys]) != 0
    assert "start.a.level=2 and start.a.Ab2 overlap" in capsys.readouterr().err
