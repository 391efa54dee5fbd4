"""Every kind of event on one timeline, and runs that go on."""

import dataclasses
import warnings

import networkx as nx
import numpy as np
import pytest

import immunet as im
from immunet.model.timeline import Timeline
from immunet.solver.tangents import derivatives
from tests.kinetics.invented import invent
from tests.solver.oracle import worst_error
from tests.solver.protocols import by_scipy, everything, random_graph, random_protocol

CHAIN = im.Model(im.topologies.cayley_levels(z=10, levels=4))
LONE = im.Model(nx.empty_graph(2))
KINETICS = ["ab", "compartments", "b_cell", "gearing_up", "crowding"]
SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 150))]


def experiment(seed):
    kinetics = KINETICS[seed % 6] if seed % 6 < 5 else invent(seed)
    model = im.Model(random_graph(seed), kinetics=kinetics)
    return model, random_protocol(model, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_protocols_agree_with_scipy(seed):
    (model, events), times = experiment(seed), np.append(np.arange(14.0), 14.25)
    run = im.simulate(model, times[-1], events=events, times=times)
    assert worst_error(everything(run), by_scipy(model, None, events, times)) < 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_a_run_in_parts_equals_the_whole(seed):
    model, events = experiment(seed)
    seam = [5.0, 5.5, 7.0][seed % 3]
    begins = [getattr(event, "day", getattr(event, "start", 0)) for event in events]
    early = [day < seam or (day == seam and k % 2) for k, day in enumerate(begins)]
    early = [
        e and not (isinstance(x, im.Antigen) and x.start == seam)
        for e, x in zip(early, events, strict=True)
    ]
    old, new = (
        [x for x, e in zip(events, early, strict=True) if bool(e) == side] for side in (True, False)
    )
    first = im.simulate(model, seam, events=old, times=np.arange(0, seam + 0.1, 0.5), record=[1, 0])
    both = first.extend(14 - seam, events=new, times=np.arange(seam, 14.1, 0.5))
    whole = im.simulate(model, 14, events=old + new, times=29, record=[1, 0])
    assert both.days == 14 and both.times.equals(whole.times) and both.events == whole.events
    assert worst_error(everything(both), everything(whole)) < 1e-6
    assert worst_error(both.final.y, whole.final.y) < 1e-6
    np.testing.assert_allclose(both.h, whole.h, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(
        *(r.inoculum_summary[["peak", "load"]] for r in (both, whole)), rtol=1e-4
    )


def test_an_extension_records_round_days_or_a_count_of_them():
    first = im.simulate(CHAIN, 0.1, times=2, events=im.Injection("Ab1", 5, 0.1))
    assert first.extend(0.2, times=3).times.tolist() == pytest.approx([0, 0.1, 0.2, 0.3])
    longer = first.extend(399.9)
    assert longer.times[[1, 2, 3, -1]].tolist() == [0.1, 0.2, 0.3, 400]
    assert longer.a.loc[0.1, "Ab1"] == 5


def test_events_of_one_day_have_an_order_of_their_own():
    events = [
        im.Injection([0, 1], 100, 5, variable="b"),
        im.Knockout(1, 5, 6),
        im.Depletion(None, 0.5, 5),
        im.Injection(1, 7, 6, variable="b"),
    ]
    for listed in (events, events[::-1]):
        b = im.simulate(LONE, 6, events=listed, times=7).b
        assert b.loc[5].tolist() == [101, 0]
        assert b.loc[6, 1] == 7


def test_a_late_arrival_grows_from_nothing():
    b = im.simulate(LONE, 10, events=im.Knockout(0, stop=4), times=11).b[0]
    np.testing.assert_allclose(b, 2 * -np.expm1(-0.5 * np.maximum(b.index - 4, 0)), rtol=1e-6)


def test_a_ramp_sets_out_from_the_value_in_force_and_is_kept():
    model = im.Model(nx.empty_graph(2), kinetics=im.Kinetics("dx/dt = k", {"k": 1}))
    events = [im.Change({"k": 0}, 2, 4), im.Change({"k": 4}, 2, clones=1)]
    x = im.simulate(model, 6, model.state(x=0), events=events, times=[2, 3, 6])["x"]
    np.testing.assert_allclose(x, [[2, 2], [2.75, 5], [3, 6]], rtol=1e-7)


def test_a_change_may_be_of_a_scaled_rate():
    start = CHAIN.state(a=50)
    changed = im.simulate(CHAIN, 9, start, events=im.Change({"mu": 12})).final.y
    np.testing.assert_allclose(changed, im.simulate(CHAIN.with_parameters(mu=12), 9, start).final.y)


def test_repeated_doses_land_on_the_days_as_typed():
    model = im.Model(nx.empty_graph(1), {"d_A": 0})
    doses = im.Injection(0, 1, day=0.1, every=0.1, count=30)
    assert [once.day for once in doses.occurrences()] == [k / 10 for k in range(1, 31)]
    a = im.simulate(model, 2, events=doses, times=21).a[0]
    assert a.tolist() == list(range(21))
    none = dataclasses.replace(doses, count=0)
    assert im.simulate(model, 2, events=none).final.a[0] == 0


@pytest.mark.parametrize("day", [0.3, 3 * 0.1, 0.7 - 0.4])
@pytest.mark.parametrize("days", [0.3, 3 * 0.1, 0.7 - 0.4, 1])
def test_days_that_differ_by_rounding_are_one_day(day, days):
    events = [im.Injection(0, 100, day), im.Depletion(0, 1, 0.3, "a"), im.Antigen(1, 5, 0, day)]
    run = im.simulate(LONE, days, events=events, times=[0, 0.3])
    assert (run.a.iloc[-1, 0], run.h.iloc[-1, 1]) == (100, 0)


def test_an_inoculums_peak_load_and_clearance_follow_closed_forms():
    model = im.Model(
        nx.empty_graph(1), kinetics=im.Kinetics("da/dt = 1 + 1e-300 * (field(a) + antigen)")
    )
    germ = im.Inoculum(0, 3, growth=2, clearance=0.5, name="virus")
    run = im.simulate(model, 30, model.state(a=0), events=germ, times=2)
    found = run.inoculum_summary.loc["virus"]  # G = 3 exp(2 t - t^2 / 4)
    load = 3 * np.exp(4) * np.sqrt(np.pi) * (1 + 0.995322265)
    cleared = 4 + np.sqrt(16 + 4 * np.log(3e20))
    assert found.tolist() == pytest.approx([0, 3 * np.exp(4), 4, load, cleared], rel=1e-2)
    assert found[["peak", "load", "cleared_day"]].tolist() == pytest.approx(
        [3 * np.exp(4), load, cleared], rel=1e-4
    )
    np.testing.assert_allclose(dataclasses.replace(run, fates=None).inoculum_summary, [found])


def test_doses_that_share_a_name_are_one_inoculum():
    events = [im.Inoculum(0, 2, day, clearance=0, name="toxoid") for day in (0, 3)]
    assert im.simulate(LONE, 4, events=events, times=3).inocula["toxoid"].tolist() == [2, 2, 4]


def test_an_inoculum_below_the_floor_is_cleared_at_once():
    run = im.simulate(LONE, 200, events=im.Inoculum(0, 1e-25, day=1, growth=1))
    assert run.inocula[0].max() == 0
    assert run.inoculum_summary.loc[0, "cleared_day"] == 1


def test_a_role_selects_its_clones_and_a_name_goes_first():
    graph = nx.path_graph(["x", "y", "left"])
    nx.set_node_attributes(graph, {"x": "left", "y": "right", "left": "right"}, "role")
    model = im.Model(graph)
    assert model.state(a={"left": 1, "right": 2}).a.tolist() == [0, 2, 1]
    run = im.simulate(model, 1, events=im.Injection("right", 5), record="right")
    assert run.a.iloc[0].to_dict() == {"y": 5, "left": 5}


def test_endless_activation_is_warned_of_and_does_not_stall_an_injection():
    model = im.Model(nx.DiGraph([(0, 1)]))
    antigen = im.Antigen(0, 1000)
    with pytest.warns(im.ImmunetWarning, match=r'of 0 reached .*"crowding"'):
        dosed = im.simulate(model, 400, events=[antigen, im.Injection(1, 1e4, 300)], times=2)
        plain = im.simulate(model, 400, events=antigen, times=2)
    assert plain.final.b[0] > 1e50
    np.testing.assert_allclose(dosed.final.y, plain.final.y, rtol=1e-4, atol=1e-20)
    with warnings.catch_warnings(action="error"):
        crowded = im.Model(model.graph, kinetics="crowding")
        assert im.simulate(crowded, 400, events=antigen).final.b[0] < 2e5


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_derivatives_through_every_kind_of_event_agree_with_finite_differences(seed):
    (model, events), times = experiment(seed), np.arange(14.0)
    sizes = {"amount", "dose", "fraction", "growth", "clearance"}

    def moved(step):
        rates = {
            k: v * (1 + step * (n % 3 - 1))
            for n, (k, v) in enumerate(dict(model.parameters).items())
        }
        changed = [
            dataclasses.replace(
                e,
                **{
                    k: v * (1 - step / 2)
                    for k, v in vars(e).items()
                    if k in sizes - {"growth"} or (k == "growth" and e.capacity == np.inf)
                },
            )
            for e in events
        ]
        return model.with_parameters(**rates), changed, model.label(model.state().y + 1 + step)

    def run(step):
        other, changed, start = moved(step)
        return everything(im.simulate(other, 13, start, events=changed, times=times, rtol=1e-12))

    (base, y), unit = ((Timeline(m, 13, e), s.y) for m, e, s in map(moved, (0, 0.5)))
    values, found = derivatives(base, y, [unit], times, np.arange(base.size))
    assert worst_error(values, run(0)) < 1e-6
    assert (
        worst_error(2 * found[0] / (values + 1), (run(1e-5) - run(-1e-5)) / 2e-5 / (values + 1))
        < 1e-4
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: im.Depletion("Ab1", 1.5), "fraction of a Depletion must be 1 or less"),
        (lambda: im.Depletion("Ab1", -0.1), "0 or more"),
        (lambda: im.Change({"m": 1}, 5, until=4), "cannot end before it begins"),
        (lambda: im.Change(0.5, 5), "takes a mapping"),
        (lambda: im.Knockout("Ab1", 5, 5), "A Knockout must stop after it starts"),
        (lambda: im.Injection("Ab1", 1, every=1, count=-1), "count of an Injection"),
        (lambda: im.Injection("Ab1", 1, every=1, count=2.5), "whole number"),
        (lambda: im.Injection("Ab1", 1, every=0, count=2), "above 0"),
        (lambda: im.Injection("Ab1", 1, every=7), "both every="),
        (lambda: im.Injection("Ab1", 1, count=3), "both every="),
        (lambda: im.Injection({"Ab1": 2}, 1), "For unequal amounts"),
        (lambda: im.Antigen({"Ab1": -2}, 1), "affinity for 'Ab1'"),
        (lambda: im.Antigen("Ab1", 1, name=3), "must be text"),
        (lambda: [im.Change({"m": 1}, 2), im.Change({"m": 3}, 2, clones="Ab2")], "contradict"),
        (lambda: [im.Change({"d_C": 1}, 2, 6), im.Change({"mu": 3}, 4)], "d_C contradict"),
        (lambda: im.Change({"dC": 1}, 2), "The nearest: 'd_C'"),
        (lambda: im.Change({"m": -1}, 2), "m must be 0 or more"),
        (lambda: im.Injection("Ab1", 1, variable="g"), "no variable 'g'"),
        (lambda: im.Depletion("Ab1", 1, variable="h"), "no variable 'h'"),
        (lambda: im.Knockout("Ab1", 11), "A Knockout begins on day 11"),
        (lambda: [im.Inoculum("Ab1", 1, name="x"), im.Inoculum("Ab2", 1, name="x")], "named 'x'"),
    ],
)
def test_bad_events_are_refused_before_any_work(make, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.simulate(CHAIN, 10, events=make())


@pytest.mark.parametrize(
    ("text", "event", "message"),
    [
        ("dx/dt = 1 - x + field(x)", im.Antigen(0, 1), "never uses `antigen`"),
        ("dx/dt = antigen - x", im.Inoculum(0, 1), "which variable binds"),
        ("dx/dt = antigen - x", im.Injection(0, 1), "or give variable="),
        ("dx/dt = antigen - x", im.Depletion(0, 1), "no variable 'b'"),
    ],
)
def test_an_event_that_the_kinetics_cannot_take_is_refused(text, event, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.simulate(im.Model(nx.empty_graph(1), kinetics=im.Kinetics(text)), 1, events=event)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"days": 0}, "above 0"),
        ({"events": im.Injection(0, 1, 3)}, "has reached day 10"),
        ({"events": im.Injection(0, 1, 16)}, "ends on day 15"),
        ({"times": [1, 2]}, "has reached day 10"),
    ],
)
def test_a_bad_extension_is_refused(arguments, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.simulate(LONE, 10).extend(**({"days": 5} | arguments))


@pytest.mark.parametrize("given", [(im.Antigen, 0, 200), (im.Knockout, 0)])
def test_what_never_ends_cannot_be_repeated(given):
    with pytest.raises(im.ImmunetError, match="give the stop of its first time"):
        given[0](*given[1:], every=28, count=2)
