"""What the analyses cost on large graphs."""

import functools

import networkx as nx

import immunet as im
from benchmarks import timing
from immunet.topologies import cayley_levels, cayley_tree


def report(name: str, action: functools.partial, rounds: int = 3) -> None:
    """The median, after a first call that loads or compiles what is needed."""
    if rounds > 1:
        action()
    print(f"{name:<58} {timing.duration(timing.in_turns({name: action}, rounds)[name]):>8}")


def eigenvalues(model: im.Model) -> object:
    return im.localized_state(model, 0).eigenvalues


def main() -> None:
    for graph in (cayley_tree(10, 7), nx.path_graph(100_000), nx.path_graph(1_000_000)):
        name = f"reduce, {graph.graph.get('builder', 'path')} of {len(graph):,} clones"
        report(name, functools.partial(im.reduce, im.Model(graph)))
    memory = im.localized_state(im.Model(cayley_levels(10)), "Ab1")
    report("tree_spectrum, 484,275,611 clones", functools.partial(im.tree_spectrum, memory))
    tree = im.Model(cayley_tree(10, 5))
    report("localized_state, 8,201 clones", functools.partial(im.localized_state, tree, 0))
    report("the same with its six rightmost eigenvalues", functools.partial(eigenvalues, tree))
    tree = im.Model(cayley_tree(8, 5))
    branch = functools.partial(im.continuation, tree, "mu", im.localized_state(tree, 0), (12, 20))
    report("continuation through a Hopf point, 3,201 clones", branch, 1)
    for levels, follow, arguments in (
        (100, im.bifurcation_curve, ("delta", (0.05, 0.2))),
        (40, im.periodic_branch, ((12, 15),)),
    ):
        chain = im.Model(cayley_levels(5, levels))
        start = im.localized_state(chain, "Ab1")
        hopf = im.continuation(chain, "mu", start, (12, 20)).bifurcations[0]
        name = f"{follow.__name__}, at its limit of {levels} clones"
        report(name, functools.partial(follow, hopf, *arguments), 1)


if __name__ == "__main__":
    main()
