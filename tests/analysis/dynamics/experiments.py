"""Seeded random experiments: small graphs, all kinds of events, rates within a factor of ten."""

import networkx as nx
import numpy as np

import immunet as im


def random_experiment(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 9))
    graph = nx.gnp_random_graph(size, 0.45, seed=seed, directed=random.random() < 0.15)
    if random.random() < 0.5:
        nx.set_edge_attributes(graph, {e: random.lognormal(0, 0.7) for e in graph.edges}, "weight")
    kinetics = im.Kinetics.load("ab" if seed % 2 else str(random.choice(im.Kinetics.shipped())))
    varied = random.choice([0.0, 0.4, 1.0])

    def rate(name):
        return kinetics.parameters[name] * 10 ** random.uniform(-1, 1)

    def event():
        clones = random.choice(size, random.integers(1, min(size, 2) + 1), replace=False).tolist()
        day, amount = random.uniform(0, 300), 10 ** random.uniform(1, 4)
        stop = day + random.uniform(5, 200) if random.random() < 0.75 else np.inf
        repeats = {"every": random.uniform(5, 60), "count": 3} if random.random() < 0.2 else {}
        spells = repeats if stop < np.inf else {}  # what never stops cannot come again
        binders = {clone: random.uniform(0.2, 1) for clone in clones}
        variable = str(random.choice(kinetics.variables))
        growth, capacity = random.choice([0, 0.5]), random.choice([5000, 1e5, np.inf])
        name = str(random.choice(list(kinetics.parameters)))
        kinds = [
            im.Antigen(binders, amount, day, stop, **spells),
            im.Inoculum(binders, amount, day, growth, capacity=capacity, **repeats),
            im.Injection(clones, amount, day, variable if variable != "g" else None, **repeats),
            im.Depletion(clones, random.choice([0.5, 0.99, 1]), day, variable, **repeats),
            im.Knockout(clones, day, stop, **spells),
            im.Change({name: rate(name)}, day, min(stop, 600), clones if repeats else None),
        ]
        return kinds[random.choice(6, p=[0.35, 0.15, 0.15, 0.1, 0.125, 0.125])]

    rates = {name: rate(name) for name in kinetics.parameters if random.random() < varied}
    events = [event() for _ in range(random.integers(1, 5))]
    # Two changes of one parameter could contradict each other.
    changes = {tuple(e.parameters): e for e in events if isinstance(e, im.Change)}
    events = [e for e in events if not isinstance(e, im.Change)] + list(changes.values())
    return im.Model(graph, rates, kinetics), events


def assert_a_plain_run_stays(model, found, seed):
    run = im.simulate(model, found.period or 20, found.state, events=found.lasting, times=2)
    rtol = 0.05 if found.period else 1e-5
    np.testing.assert_allclose(run.final.b, found.state.b, rtol, 1e-6, err_msg=str(seed))
