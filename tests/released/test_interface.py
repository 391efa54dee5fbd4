"""A program written against an earlier release keeps working."""

import json
import warnings
from pathlib import Path

import pytest

from tests.released import interface


@pytest.fixture(params=["afa7255", "29ba019"])
def pinned(request):
    path = Path(__file__).parent / "data" / f"interface-{request.param}.json"
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def results():
    with warnings.catch_warnings(action="ignore"):
        return interface.results()


def faults(old, new):
    """The ways in which a call that fits the arguments `old` may not fit `new`."""

    def by_position(arguments):
        listed = arguments[: arguments.index("*")] if "*" in arguments else arguments
        return [each.partition("=")[0] for each in listed]

    before, now = (dict(each.partition("=")[::2] for each in listed) for listed in (old, new))
    open_ended = [{name.count("*") for name in each if name != "*"} for each in (before, now)]
    found = [f"takes no more {'*' * stars}" for stars in open_ended[0] - open_ended[1] - {0}]
    if by_position(new)[: len(by_position(old))] != by_position(old):
        found.append(f"the order is now {by_position(new)}")
    for name in (before | now).keys() - {name for name in before | now if "*" in name}:
        if name not in now and 2 not in open_ended[1]:
            found.append(f"{name} is gone")
        elif name in now and not now[name] and before.get(name, "new"):
            found.append(f"{name} is now required")
        # None stands for a default that is worked out later.
        elif before.get(name) and now.get(name, "None") not in (before[name], "None", ""):
            found.append(f"{name} defaults to {now[name]}, not {before[name]}")
    return found


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (["x", "y=1", "z=None", "*", "k=2", "more=3"], True),
        (["y=1", "x=0", "*", "k=2"], False),
        (["x", "y=1"], False),
        (["x", "y", "*", "k=2"], False),
        (["x", "y=1", "*", "k=3"], False),
        (["x", "y=1", "*", "k=2", "needed"], False),
    ],
)
def test_the_comparison_notices_a_break(new, fits):
    assert (faults(["x", "y=1", "*", "k=2"], new) == []) == fits


def test_names_and_their_arguments_stay(pinned):
    names = interface.names()
    assert pinned["names"].keys() - names.keys() == set()
    found = {n: faults(old, interface.arguments(names[n])) for n, old in pinned["names"].items()}
    assert {name: broken for name, broken in found.items() if broken} == {}


def test_results_keep_their_attributes_and_methods(pinned, results):
    broken = {}
    for kind, attributes in pinned["results"].items():
        for name, old in attributes.items():
            if name not in dir(results[kind]) and not hasattr(results[kind], name):
                broken[kind, name] = "is gone"
            elif old and (found := faults(old, interface.arguments(getattr(results[kind], name)))):
                broken[kind, name] = found
    assert broken == {}


def test_commands_keep_their_flags(pinned):
    now = interface.flags()
    gone = [(c, f) for c, old in pinned["flags"].items() for f in old if f not in now.get(c, ())]
    assert gone == []
