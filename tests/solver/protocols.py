"""Seeded random experiments, and SciPy's answer to any experiment under any kinetics."""

import itertools

import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp

import immunet as im
from tests.kinetics.invented import by_python


def random_graph(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 8))
    graph = nx.gnp_random_graph(size, 0.5, seed=seed, directed=bool(seed % 2))
    for *_, data in graph.edges(data=True):
        data["weight"] = random.uniform(0.3, 2)
    return graph


def random_protocol(model, seed, days=12, amount=100):
    """One event of each kind and a few more, on whole days so that many coincide."""
    random = np.random.default_rng(seed)
    variables, rates = model.kinetics.variables, list(model.kinetics.parameters)

    def some():
        return random.choice(model.clones, random.integers(1, 3), replace=False).tolist()

    def day():
        return float(random.integers(days))

    def affinities():
        return {clone: random.uniform(0.2, 2) for clone in some()}

    first, second = random.choice([name for name in rates if name != "n"], 2, replace=False)
    events = [
        im.Antigen(affinities(), amount, begin := day(), begin + 2, every=3, count=2, name="x"),
        im.Injection(some(), amount / 2, day(), every=1.5, count=int(random.integers(4))),
        im.Injection(some(), 3, day(), variable=str(random.choice(variables))),
        im.Inoculum(affinities(), amount / 5, day(), 0.5, 0.01, 10 * amount, every=4, count=2),
        im.Inoculum(some(), amount, day(), name="dead"),
        im.Depletion(some(), random.uniform(), day(), str(random.choice(variables))),
        im.Knockout(some()[:1], begin := day(), begin + random.integers(1, 6)),
        im.Change({first: 1.5 * model.parameters[first]}, day(), clones=some()),
        im.Change({second: 0.6 * model.parameters[second]}, begin := day(), begin + 5),
    ]
    return [events[k] for k in random.permutation(len(events))]


def by_scipy(model, start, events, times, method="LSODA"):
    """Rows of the variables and then the inocula, at `times`."""
    kinetics, J, clones = model.kinetics, model.J.toarray(), model.clones
    rhs, shape = by_python(kinetics), (len(kinetics.variables), len(clones))
    binds = kinetics.variables.index(kinetics.binding)
    germs = [event for event in events if isinstance(event, im.Inoculum)]
    changes = [event for event in events if isinstance(event, im.Change)]

    def weights(event):
        if isinstance(event.clones, dict):
            return np.array([event.clones.get(clone, 0.0) for clone in clones])
        return np.isin(clones, clones if event.clones is None else event.clones) * 1.0

    def shifts(event):
        return [k * (event.every or 0) for k in range(1 if event.count is None else event.count)]

    def lasting(kind, t):
        chosen = (event for event in events if isinstance(event, kind))
        return [e for e in chosen for s in shifts(e) if e.start + s <= t < e.stop + s]

    def given(kind, t):
        chosen = (event for event in events if isinstance(event, kind))
        return [e for e in chosen for s in shifts(e) if e.day + s == t]

    bound = np.array([weights(germ) for germ in germs]).reshape(-1, len(clones))

    def change(t, y, begin, antigen, present):
        rates = model.rates._asdict()
        for e in changes:
            share = np.clip((t - e.day) / (e.until - e.day), 0, 1) if e.until else e.day <= begin
            for name, value in e.parameters.items():
                rates[name] = rates[name] + share * weights(e) * (value - rates[name])
        own, G = y[: np.prod(shape)].reshape(shape), y[np.prod(shape) :]
        dG = [
            (e.growth * (1 - g / e.capacity) - e.clearance * row @ own[binds]) * g
            for e, g, row in zip(germs, G, bound, strict=True)
        ]
        return np.append(rhs(own, J, antigen + np.maximum(G, 0) @ bound, rates) * present, dG)

    moments = {0.0, times[-1]}
    for e in events:
        marks = (getattr(e, name, None) for name in ("day", "until", "start", "stop"))
        later = [0] if isinstance(e, im.Change) else shifts(e)
        moments |= {m + s for m in marks if m is not None for s in later if m + s < times[-1]}
    own, G, rows = model.vector(start).reshape(shape), np.zeros(len(germs)), {}
    for begin, end in itertools.pairwise(sorted(moments)):
        for e in given(im.Depletion, begin):
            own[kinetics.variables.index(e.variable)] *= 1 - e.fraction * weights(e)
        for e in given(im.Injection, begin):
            own[kinetics.variables.index(e.variable or kinetics.binding)] += e.dose * weights(e)
        for e in given(im.Inoculum, begin):
            G[germs.index(e)] += e.dose
        present = np.prod([1 - weights(e) for e in lasting(im.Knockout, begin)], axis=0)
        antigen = sum(e.amount * weights(e) for e in lasting(im.Antigen, begin))
        wanted = np.union1d(times[(times >= begin) & (times <= end)], [end])
        y, arguments = np.append(own * present, G), (begin, antigen, present)
        found = solve_ivp(
            change, (begin, end), y, method, wanted, args=arguments, rtol=1e-9, atol=1e-11
        )
        assert found.success
        rows.update(zip(wanted, found.y.T.copy(), strict=True))
        own, G = found.y[: own.size, -1].reshape(shape), found.y[own.size :, -1]
    return np.array([rows[day] for day in times])


def everything(run):
    """A run in the form of `by_scipy`."""
    return np.hstack([*(run[name] for name in run.variables), run.inocula])
