import numpy as np
import pytest

import immunet as im
from immunet.plots import heat_map, time_course
from tests.plots.inspecting import assert_readable, legend

MODEL = im.Model(im.topologies.cayley_tree(3, 3))


def tracks(ax):
    """The days of the marks in each tracks."""
    (strip,) = (child for child in ax.child_axes if child.get_gid() == "events")
    days = {line.get_label(): line.get_xdata() for line in strip.lines}
    return {label: np.unique(each[np.isfinite(each)]).tolist() for label, each in days.items()}


def simulate(*events):
    return im.simulate(MODEL, 100, events=events, times=51)


@pytest.mark.parametrize("draw", [heat_map, lambda run, ax: time_course(run, 0, ax=ax)])
def test_every_kind_of_event_has_its_lane_on_its_days(draw, column):
    run = simulate(
        im.Antigen({0: 1, 1: 0.1}, 200, stop=10, name="KLH", every=30, count=2),
        im.Injection("Ab2", 5, day=1, every=2, count=300),
        im.Injection(0, 5, day=20, every=1, count=0),
        im.Depletion(None, 0.5, day=50),
        im.Knockout(4, start=60),
        im.Change({"m": 2}, day=70, until=90),
    )
    assert tracks(draw(run, ax=column)) == {
        "Antigen: KLH (2 times)": [0, 10, 30, 40],
        "Injection into Ab2 (50 times)": list(range(1, 100, 2)),
        "Depletion of B cells": [50],
        "Knockout of clone 4": [60, 100],
        "Ramp of m": [70, 90],
    }
    assert column.get_xlim() == pytest.approx((0, 100)) and len(column.lines) <= 5
    assert_readable(column.figure)


def test_many_different_events_share_a_lane_by_their_kind():
    ax = time_course(simulate(*(im.Injection(k, 5, day=k) for k in range(10))), 0)
    assert tracks(ax) == {"Injection (10 times)": list(range(10))}


def test_a_second_run_adds_only_its_new_events():
    prime, boost = im.Antigen(0, 200, stop=10), im.Injection(0, 5, day=50, variable="b")
    ax = time_course(simulate(prime, boost), 0, label="boosted", ax=time_course(simulate(prime), 0))
    assert legend(ax)[1:] == ["boosted", "Antigen on clone 0", "Injection of B cells into clone 0"]
    assert len(ax.patches) == 1
