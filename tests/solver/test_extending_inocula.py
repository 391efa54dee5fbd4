"""The inocula of an extended run, which pandas 2 would slice by day and not by position."""

import immunet as im


def test_the_earlier_rows_stay():
    germ = im.Inoculum("Ab1", dose=10, growth=1, capacity=1e4)
    run = im.simulate(
        im.Model(im.topologies.cayley_levels(10)), 90, events=germ, times=[0, 7, 40, 90]
    )
    assert run.extend(10).inocula.iloc[:3].equals(run.inocula.iloc[:3])
