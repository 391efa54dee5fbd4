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
