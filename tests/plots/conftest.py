import matplotlib.pyplot as plt
import networkx as nx
import pytest

import immunet as im


@pytest.fixture(scope="session")
def immunize():
    def run(graph, clone, **options):
        events = [im.Antigen(clone, 200, stop=40)]
        return im.simulate(im.Model(graph), 100, events=events, **{"times": 101} | options)

    return run


@pytest.fixture(scope="session")
def levels_run(immunize):
    return immunize(im.topologies.cayley_levels(10), "Ab1")


@pytest.fixture(scope="session")
def tree_run(immunize):
    """8,201 clones. Lifting the reduced run is much quicker than simulating them all."""
    model = im.Model(im.topologies.cayley_tree(10, 5))
    reduction = im.reduce(model)
    return reduction.lift(immunize(reduction.model.graph, 0))


@pytest.fixture(scope="session")
def tangle_run(immunize):
    """60 clones, no two alike, beside a pair that the antigen never reaches."""
    graph = im.topologies.with_disorder(nx.random_regular_graph(3, 60, seed=1), 0.3)
    graph.add_edge("x", "y")
    return immunize(graph, 7)


@pytest.fixture(scope="session")
def two_trees():
    events = [im.Antigen(0, 200, stop=38), im.Antigen(101, 200, start=100, stop=160)]
    return im.simulate(
        im.Model(
            nx.disjoint_union(im.topologies.cayley_tree(10, 3), im.topologies.cayley_tree(10, 3))
        ),
        200,
        events=events,
        times=201,
    )


@pytest.fixture(scope="session")
def comparison():
    model = im.Model(im.topologies.internal_image_network(5, 0.4, 3))
    dose = im.Injection(model.select(role="Ab2b")[0], 3000, day=10)
    return im.compare(model, 40, events=dose, affinity_disorder=0.05, attractors=False, times=41)


@pytest.fixture
def column():
    """Axes of a journal's column, with text of 7 points."""
    with plt.rc_context({"font.size": 7, "figure.figsize": (3.35, 2.4)}):
        yield plt.subplots(layout="constrained")[1]
