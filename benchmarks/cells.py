"""Whole cells: a small network beside GillesPy2, and a large one beside its own equations."""

import functools
import itertools

import numpy as np

import immunet as im
from benchmarks import timing
from immunet.topologies import cayley_tree

ANTIGEN = im.Antigen(0, 200, stop=38)


def gillespy_star():
    """The same star for GillesPy2's hybrid solver in C++, as a function of the seed."""
    import gillespy2 as g

    model = g.Model(name="star")
    model.add_parameter([g.Parameter("antigen", 200)])
    for i in range(11):
        model.add_species([g.Species(f"b{i}", 2, mode="discrete")])
        model.add_species([g.Species(f"a{i}", 0, mode="continuous")])
    for i in range(11):
        h = "a0" if i else f"({' + '.join(f'a{j}' for j in range(1, 11))} + antigen)"
        f, b = f"({h} / (100 + {h}) * 10000 / (10000 + {h}))", f"b{i}"
        model.add_reaction(
            g.Reaction(f"birth{i}", {}, {b: 1}, propensity_function=f"1 + {f} * {b}")
        )
        model.add_reaction(g.Reaction(f"death{i}", {b: 1}, {}, propensity_function=f"0.5 * {b}"))
        formula = f"{f} * {b} - (0.05 + 0.01 * {h}) * a{i}"
        model.add_rate_rule(g.RateRule(name=f"rule{i}", variable=f"a{i}", formula=formula))
    ends = [g.EventAssignment(variable="antigen", expression="0")]
    model.add_event(g.Event("stop", trigger=g.EventTrigger("t >= 38"), assignments=ends))
    model.timespan(np.linspace(0, 150, 151))
    solver = g.TauHybridCSolver(model=model)
    return lambda seed: solver.run(seed=seed + 1)


def main() -> None:
    star, tree = (im.Model(cayley_tree(10, levels)) for levels in (2, 5))
    peer, ours, theirs = gillespy_star(), itertools.count(), itertools.count()

    def small() -> None:
        im.simulate(star, 150, events=ANTIGEN, times=151, noise=im.Noise(next(ours)))

    with timing.on_cores(1):
        small()
        seconds = timing.in_turns({"ours": small, "peer": lambda: peer(next(theirs))}, 7)
        took = map(timing.duration, seconds.values())
        print(
            "star: {} against GillesPy2's {}".format(*took),
            timing.ratio(seconds["peer"], seconds["ours"]),
        )
        year = functools.partial(im.simulate, tree, 365, events=ANTIGEN, times=21)
        ways = {"cells": lambda: year(noise=im.Noise(next(ours))), "equations": year}
        seconds = timing.in_turns(ways, 7)
        took = map(timing.duration, seconds.values())
        print("tree: {} against the equations' {}".format(*took), timing.ratio(*seconds.values()))


if __name__ == "__main__":
    main()
