import networkx as nx
import numpy as np
import pytest
from scipy.stats import beta

import immunet as im

PAIR = im.Model(im.topologies.cayley_levels(z=1))


@pytest.fixture(scope="module")
def census():
    return im.coexisting_attractors(PAIR, 60, seed=1)


def test_two_clones_have_the_virgin_state_and_two_mirrored_memories(census):
    by_high = {tuple(found.high): row for row, found in enumerate(census.attractors)}
    assert set(by_high) == {(), ("Ab1",), ("Ab2",)}
    one, other = (census.table.iloc[by_high[clone,]] for clone in PAIR.clones)
    assert one["lower"] < other["upper"] and other["lower"] < one["upper"]


def test_each_start_is_counted_where_a_plain_run_ends(census):
    for start, row in zip(census.starts[:15], census.reached, strict=False):
        end = im.simulate(PAIR, 20_000, start, times=2).final
        np.testing.assert_allclose(end.y, census.attractors[row].state.y, rtol=1e-3, atol=1e-6)
    assert np.bincount(census.reached).tolist() == census.table["count"].tolist()


def test_the_intervals_are_clopper_and_pearsons(census):
    k = census.table["count"]
    np.testing.assert_allclose(census.table["lower"], beta.ppf(0.025, k, 61 - k), rtol=1e-6)
    np.testing.assert_allclose(census.table["upper"], beta.ppf(0.975, k + 1, 60 - k), rtol=1e-6)


def test_the_seed_fixes_the_starts(census):
    same, other = (im.coexisting_attractors(PAIR, 2, seed=seed).starts[1].y for seed in (1, 2))
    assert (same == census.starts[1].y).all() and (other != same).all()


def test_a_range_must_be_a_rising_pair():
    with pytest.raises(im.ImmunetError, match="high end of a"):
        im.coexisting_attractors(PAIR, 2, a=(10, 1))


def test_the_usual_starts_are_antibody_and_the_cells_that_sustain_it(census):
    cells = (0.05 + 0.01 * 100) / (0.5 * 1e4 / 10_100)  # for each unit of antibody, at h = 100
    given = im.coexisting_attractors(PAIR, 2, seed=1, a=(1, 1e4), b=(cells, 1e4 * cells))
    np.testing.assert_allclose(given.starts[1].y, census.starts[1].y, rtol=1e-12)


def test_mirror_cycles_are_two_rows():
    census = im.coexisting_attractors(PAIR.with_parameters(mu=0.6), 12)
    peaks = sorted(found.clones.a_max.tolist() for found in census if found.period)
    np.testing.assert_allclose(peaks, [[16_310, 21_550], [21_550, 16_310]], rtol=0.01)


def test_waves_that_go_opposite_ways_round_a_ring_are_two_rows():
    # Oscillators that repel each other's phase settle a third of a turn apart, in either order.
    text = """
        X = x - 5
        Y = y - 5
        dx/dt = X * (1 - X^2 - Y^2) - Y - 0.1 * (field(x) - 10)
        dy/dt = Y * (1 - X^2 - Y^2) + X - 0.1 * (field(y) - 10)
    """
    ring = im.Model(nx.cycle_graph(3), kinetics=im.Kinetics(text))
    census = im.coexisting_attractors(ring, 5, ranges={"x": (4, 6), "y": (4, 6)})
    phases = [(each.state["x"] - 5 + 1j * (each.state["y"] - 5)).to_numpy() for each in census]
    lags = sorted(np.angle(z[1] / z[0], deg=True) for z in phases)
    assert lags == pytest.approx([-120, 120], abs=0.1)
